"""From a network's config keys to its results, by the stages' own functions."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
from msgspec.structs import replace
from tqdm import tqdm

from isingrisk.arguments import checked, plain
from isingrisk.errors import InputError
from isingrisk.reading.source import build_network, with_tables
from isingrisk.report.chapter import SHARED_FILES, Chapter
from isingrisk.runner.config import config_of
from isingrisk.runner.manifest import file_hash
from isingrisk.runner.plan import network_run
from isingrisk.runner.preflight import work_for
from isingrisk.stages import ranking
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.registry import STAGES
from isingrisk.stages.result import run_stage
from isingrisk.stress.result import StressTest

_QUIET_SECONDS = 2  # shorter work shows no progress
_ONLY_FOR_QUBOS = {"compare", "samplers", "formulations"}


@checked
def stress_test(
    *, name: str = "network", seed: int | None = None, threads: int | None = None, progress: bool = True, **keys: Any
) -> StressTest:
    """Run every stage that applies to one network. It gives the workflow's numbers, and writes no file.

    The paper's methods run only on request: its QUBOs with a `solver` such as 'sa', and its Monte Carlo with the key
    `susceptibility`, or where `stages` lists that.

    Parameters
    ----------
    name
        The network's, in the summary and the report.
    seed
        Of all random numbers. The default is the workflow's.
    threads
        By default, one for each core. No result depends on it.
    progress
        Whether to show a bar on long work.
    keys
        [Those of a network in a config](configuration.md#settings), with a DataFrame wherever a path may stand.

    Returns
    -------
    StressTest

    References
    ----------
    Upper (2011), Simulation methods to assess the danger of contagion in interbank markets.

    Examples
    --------
    >>> banks = pd.DataFrame({"bank": ["a", "b"], "equity": [8, 5], "total_assets": [100, 60]})
    >>> loans = pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [20]})
    >>> result = ir.stress_test(institutions=banks, exposures=loans, shock={"b": 0.9}, budget=1)
    >>> result.tables["bailout"].state.tolist()
    ['protected', 'rescued']
    """
    tables: dict[str, Any] = {}
    layer = {"run": [name], "networks": {name: _without_the_papers_methods(_as_yaml(plain(keys), "", tables))}}
    config = config_of([("stress_test", layer | ({} if seed is None else {"seed": seed}))])
    stated = config.networks[name]
    settings = replace(stated, sections=with_tables(stated.sections, tables))
    work = work_for(settings, lambda: build_network(settings.source, tables))
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}.")

    network, results = work.network, []
    analysis = Analysis(network, settings, threads or os.cpu_count() or 1)
    analysis.files.add(
        {f"{network.links_name}.csv": network.links_table(), "institutions.csv": network.institutions_table()}
    )
    with _bar(1 + len(work.stages), progress) as bar:
        bar.set_description_str("ranking", refresh=False)
        if work.ranked:
            analysis.files.add(ranking.compute(analysis))
        for stage in work.stages:
            bar.set_description_str(stage, refresh=False)
            bar.update()
            results.append(run_stage(STAGES[stage], analysis))
    run = network_run(name, stated, work.stages, work.notes)
    chapter = Chapter(name, run, network, analysis.files.only(SHARED_FILES), list(filter(None, results)))
    return StressTest(chapter, config, {path: digest for path in run.files if (digest := file_hash(path))})


def _as_yaml(given: Any, key: str, tables: dict[str, Any]) -> Any:
    """With a name in place of each DataFrame or graph, which goes into `tables` under that name."""
    if isinstance(given, Mapping):
        return {inner: _as_yaml(value, key if inner == "path" else inner, tables) for inner, value in given.items()}
    if isinstance(given, set):
        return sorted(given, key=str)
    if isinstance(given, os.PathLike):
        return os.fspath(given)
    if isinstance(given, pd.DataFrame) or hasattr(given, "edges"):
        label = f"the {'scenarios' if key == 'table' else key} table"
        tables[label] = given
        return label
    return {"method": given} if key == "reconstruct" and isinstance(given, str) else given


def _without_the_papers_methods(keys: dict[str, Any]) -> dict[str, Any]:
    """Unless some key asks for them."""
    sections = [keys, *(keys[stage] for stage in STAGES if isinstance(keys.get(stage), dict))]
    asks_for_qubos = any(section.get(key) for section in sections for key in _ONLY_FOR_QUBOS)
    stages = [stage for stage in STAGES if stage != "susceptibility" or stage in keys]
    return {"stages": stages} | ({} if asks_for_qubos else {"solver": None}) | keys


@contextmanager
def _bar(steps: int, is_shown: bool) -> Iterator[tqdm]:
    """A thread keeps its clock going, since one stage may take most of the time."""
    layout, done = "{desc}: step {n} of {total} |{bar}| {elapsed}", threading.Event()
    options: dict[str, Any] = {"delay": _QUIET_SECONDS, "leave": False, "miniters": 0, "disable": not is_shown}
    with tqdm(total=steps, initial=1, bar_format=layout, **options) as bar:

        def tick() -> None:
            while not done.wait(1):
                bar.update(0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield bar
        finally:
            done.set()
            clock.join()
