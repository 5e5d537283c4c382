"""The cascade kernel beside numpy that is batched over scenarios, and the stage `scenarios` as a user runs it.

python benchmarks/scenarios.py EBA_FOLDER [kernel | table | draws | large …]
"""

import os

from isingrisk.runner.config import default_settings

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import logging
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from printing import heading, row, timed
from scale import measure, write_banks

from isingrisk import contagion_graph, read_banks
from isingrisk.contagion.batch import CompiledBatch, batch_of
from isingrisk.stages.scenario_set import scenario_set
from isingrisk.stages.scenarios import ScenariosSummary
from isingrisk.stages.settings import ScenarioSource
from isingrisk.storage import read_record

SCENARIOS = 100_000


def batched(buffer: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """One matrix product for each wave."""
    fails = buffer < 0
    while not np.array_equal(fails, more := buffer < fails @ losses):
        fails = more
    return fails


def batched_without_the_finished(buffer: np.ndarray, losses: np.ndarray) -> np.ndarray:
    fails = buffer < 0
    growing = np.flatnonzero(fails.any(axis=1))
    while len(growing):
        more = buffer[growing] < fails[growing] @ losses
        has_grown = (more != fails[growing]).any(axis=1)
        fails[growing] = more
        growing = growing[has_grown]
    return fails


def kernel(eba: Path) -> None:
    """From each bank's buffer in each scenario to who fails. The scenarios are drawn from the table's rows."""
    banks = read_banks(eba / "banks.csv", assets=eba / "assets.csv", reconstruct="max_entropy", loss_given_default=0.6)
    table = scenario_set(banks, default_settings("scenarios", ScenarioSource, table=eba / "scenarios.csv"))
    drawn = np.random.default_rng(0).integers(table.design.count, size=SCENARIOS)
    batch = batch_of(contagion_graph(banks), table.parts(drawn))
    assert isinstance(batch, CompiledBatch)
    buffer, losses = batch.scenarios.buffer, 0.6 * banks.exposures.toarray().T

    def ours(threads: int) -> np.ndarray:
        with ThreadPoolExecutor(threads) as pool:
            parts = np.array_split(np.arange(SCENARIOS), threads)
            return np.concatenate(list(pool.map(lambda part: batch.run(part, wanted=["exceeded"])[0].exceeded, parts)))

    methods = {
        "numpy, batched": lambda: batched(buffer, losses),
        "numpy, dropping finished scenarios": lambda: batched_without_the_finished(buffer, losses),
        "ours, one thread": lambda: batch.run(np.arange(SCENARIOS), wanted=["exceeded"])[0].exceeded,
        "ours, two threads": lambda: ours(2),
    }
    found = {name: timed(method, repeats=9) for name, method in methods.items()}
    slowest, expected = found["numpy, batched"]
    heading(f"{SCENARIOS:,} cascades among the EBA's 51 banks", "method", "time", "speed-up", "same failures")
    for name, (seconds, fails) in found.items():
        row(name, f"{1000 * seconds:.0f} ms", f"{slowest / seconds:.1f}", np.array_equal(fails, expected))


def stage(case: str, eba: Path, folder: Path) -> None:
    """The target `scenarios` on two cores, with the single-scenario plans that it is held against."""
    files = f"institutions: {eba / 'banks.csv'}, assets: {eba / 'assets.csv'}, loss_given_default: 0.6, budget: 3"
    files += ", injection: {budget: 50000}"
    if case == "table":
        name = "EBA, table"
        keys = f"{files}, reconstruct: {{method: max_entropy}}, shock: {{'sovereign_*': 0.8}}"
        keys += f", scenarios: {{table: {eba / 'scenarios.csv'}}}"
    elif case == "draws":
        name = "EBA, 100 draws"
        keys = f"{files}, reconstruct: {{method: sparse, draws: 100}}, shock: {{'sovereign_*': 0.92}}"
        keys += ", scenarios: {count: 10000, volatility: {'sovereign_*': 0.05, '*': 0.01}, correlation: 0.5, "
        keys += "loss_given_default: [0.3, 0.8]}"
    else:
        name = "5,000 banks"
        keys = f"institutions: institutions.csv, {write_banks(5000, folder)}, budget: 8"
        keys += ", scenarios: {count: 10000, volatility: 0.01, correlation: 0.5}"
    (folder / "isingrisk.yaml").write_text(f"networks: {{it: {{{keys}}}}}")
    seconds, memory = measure(folder, "scenarios")
    found = read_record(folder / "results/it/scenarios.json", ScenariosSummary)
    plans = [
        f"{plan.score:.3f} ({'proven' if plan.proven_optimal else f'bound {plan.lower_bound:.2f}'}), "
        f"{plan.unseen.value:.2f} unseen"
        for plan in found.plans.values()
    ]
    cells = f"{found.scenarios:,}", f"{seconds:.0f} s", f"{memory:.1f} GB", f"{found.failures.mean.value:.2f}"
    row(name, *cells, *[*plans, ""][:2])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    data, cases = Path(sys.argv[1]).resolve(), sys.argv[2:] or ["kernel", "table", "draws", "large"]
    cases = [case for case in cases if case == "large" or (data / "scenarios.csv").exists()]
    if "kernel" in cases:
        kernel(data)
    heading("The target `scenarios`", "network", "scenarios", "time", "memory", "mean failures", "rescues", "injection")
    for each in (case for case in cases if case != "kernel"):
        with tempfile.TemporaryDirectory() as scratch:
            stage(each, data, Path(scratch))
