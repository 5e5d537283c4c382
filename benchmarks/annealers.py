"""Our annealers beside dwave-neal, OpenJij and QAnneal, in one run. Prints Markdown.

python benchmarks/annealers.py [FOLDER with G1.txt, G11.txt and G22.txt]
"""

import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from isingrisk.runner.config import default_settings

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
CACHE = tempfile.TemporaryDirectory()  # empty, so that compilation is measured and its output can be read
os.environ["NUMBA_CACHE_DIR"] = CACHE.name

import dimod
import neal
import numpy as np
import openjij
import qanneal
from networks import CONFIG, generated
from printing import heading, row, timed
from scipy.stats import binomtest

from isingrisk.annealing import SASampler, SQAPTSampler, SQASampler, sweeps
from isingrisk.contagion.contagion import build_contagion
from isingrisk.lanes import LANES
from isingrisk.qubos import CascadeTerms
from isingrisk.qubos.cascade import cascade_qubo

READS, SWEEPS, SLICES = 128, 1000, 32
BEST_CUTS = {"G1": 11624, "G11": 564, "G22": 13359}
SWEEPS_FOR_A_CUT = {"G1": 1000, "G11": 5000, "G22": 10_000}  # enough that some reads reach the best known cut
SECONDS_FOR_A_CUT = 8  # for each solver and graph
SOLVERS = "isingrisk", "dwave-neal", "OpenJij", "QAnneal"


def cascade(name: str, **changes: int) -> tuple[dimod.BQM, np.ndarray]:
    settings = CONFIG.networks[name]
    network = generated(name, **changes)
    contagion = build_contagion(network, settings.contagion)
    return cascade_qubo(contagion.implications, default_settings("cascade", CascadeTerms)).bqm, contagion.waves() >= 0


def gset(path: Path) -> dimod.BQM:
    i, j, weight = np.loadtxt(path, skiprows=1, dtype=int).T
    return dimod.BQM.from_numpy_vectors(np.zeros(max(i.max(), j.max())), (i - 1, j - 1, weight), 0, "SPIN")


def for_qanneal(bqm: dimod.BQM) -> Any:
    linear, quadratic, offset = bqm.spin.to_numpy_vectors(range(bqm.num_variables))
    return qanneal.SparseIsing(linear, [qanneal.SparseEdge(*edge) for edge in zip(*quadratic)], len(linear), offset)


def qanneal_reads(annealer: Any, reads: int, *arguments: int) -> np.ndarray:
    annealer.set_seed(1)
    return np.array([annealer.run(*arguments).best_energy for _ in range(reads)])


def mean(energies: np.ndarray) -> str:
    return f"{energies.mean():.2f} ± {energies.std(ddof=1) / np.sqrt(len(energies)):.2f}"


def annealers(bqm: dimod.BQM, num_sweeps: int) -> dict[str, Callable[[int], np.ndarray]]:
    """For each solver, the energies of so many reads. All follow our default β range."""
    betas = SASampler().sample(bqm, num_sweeps=2).info["beta_range"]
    spins = bqm.change_vartype("SPIN", inplace=False)
    schedule = qanneal.AnnealSchedule.from_betas(list(np.geomspace(betas[0], betas[1], num_sweeps)))
    annealer = qanneal.Annealer(for_qanneal(bqm), schedule)

    def reads_of(sampler: Any, model: dimod.BQM, **options: Any) -> Callable[[int], np.ndarray]:
        return lambda reads: sampler.sample(model, num_reads=reads, num_sweeps=num_sweeps, **options).record.energy

    return {
        "isingrisk": reads_of(SASampler(), bqm, beta_range=betas, seed=1),
        "dwave-neal": reads_of(neal.SimulatedAnnealingSampler(), bqm, beta_range=betas, seed=1),
        # Given a seed, OpenJij repeats one read.
        "OpenJij": reads_of(openjij.SASampler(), spins, beta_min=betas[0], beta_max=betas[1], sparse=True),
        "QAnneal": lambda reads: qanneal_reads(annealer, reads, 1),
    }


def classical(name: str, bqm: dimod.BQM) -> None:
    """We and the fastest peer take further turns, since the host's speed drifts."""
    runs = {solver: partial(anneal, READS) for solver, anneal in annealers(bqm, SWEEPS).items()}
    found = {solver: timed(run) for solver, run in runs.items()}
    seconds = {solver: found[solver][0] for solver in runs}
    fastest = min(runs.keys() - {"isingrisk"}, key=seconds.__getitem__)
    for solver in ("isingrisk", fastest) * 2:
        seconds[solver] = min(seconds[solver], timed(runs[solver])[0])
    cells = [f"{seconds[solver]:.3f} s, {mean(energies)}" for solver, (_, energies) in found.items()]
    row(name, *cells, f"{seconds[fastest] / seconds['isingrisk']:.0f}×")


def quantum(name: str, bqm: dimod.BQM) -> None:
    options: dict[str, Any] = {"num_reads": 64, "num_sweeps": 100, "num_slices": SLICES, "seed": 1}
    seconds, ours = timed(lambda: SQASampler().sample(bqm, **options), 2)
    path = (list(np.geomspace(a, b, 100)) for a, b in (ours.info["beta_range"], ours.info["gamma_range"]))
    annealer = qanneal.SQAAnnealer(for_qanneal(bqm), qanneal.SQASchedule.from_vectors(*path), SLICES)
    slower, theirs = timed(partial(qanneal_reads, annealer, options["num_reads"], 1, 1))
    row(
        name,
        f"{seconds:.3f} s, {mean(ours.record.energy)}",
        f"{slower:.2f} s, {mean(theirs)}",
        f"{slower / seconds:.0f}×",
    )


def threads(name: str, bqm: dimod.BQM) -> None:
    """The best of five turns each, since a shared host does not always give two whole cores."""
    anneal = partial(SASampler().sample, bqm, num_reads=512, num_sweeps=2000)
    one, two = np.min([[timed(partial(anneal, num_threads=k))[0] for k in (1, 2)] for _ in range(5)], axis=0)
    row(name, f"{one:.3f} s", f"{two:.3f} s", f"{one / two:.2f}×")


def closures(name: str, sampler: Any) -> None:
    shares, times = [], []
    for draw in range(10):
        bqm, closure = cascade(name, draw=draw)
        seconds, answer = timed(partial(sampler.sample, bqm, seed=draw))
        shares.append((answer.record.sample == closure).all(axis=1).mean())
        times.append(seconds)
    row(len(closure), type(sampler).__name__, f"{min(shares):.0%}", f"{np.mean(shares):.0%}", f"{max(times):.2f} s")


def time_to_solution(anneal: Callable[[int], np.ndarray], at_once: int, target: float) -> str:
    """The time for enough reads that one of them reaches the target with 99 % confidence, and its 95 % interval."""
    reads = at_once * max(1, round(SECONDS_FOR_A_CUT / timed(partial(anneal, at_once))[0]))
    seconds, energies = timed(partial(anneal, reads))
    hits = binomtest(int((energies <= target + 0.5).sum()), reads)
    rarest, commonest = hits.proportion_ci()

    def wait(chance: float) -> str:
        needed = np.log(0.01) / np.log1p(-chance) if chance < 1 else 1
        return f"{np.ceil(needed / at_once) * at_once * seconds / reads:.3g}"

    if not hits.k:
        return f"over {wait(commonest)} s; 0 of {reads}"
    return f"{wait(hits.statistic)} s ({wait(commonest)} to {wait(rarest)}); {hits.k} of {reads}"


def cut(name: str, bqm: dimod.BQM) -> None:
    """Our reads come in blocks, so our time is rounded up to a whole block."""
    target = sum(bqm.quadratic.values()) - 2 * BEST_CUTS[name]
    solvers = annealers(bqm, SWEEPS_FOR_A_CUT[name])
    cells = [time_to_solution(run, LANES if solver == "isingrisk" else 1, target) for solver, run in solvers.items()]
    row(name, BEST_CUTS[name], f"{SWEEPS_FOR_A_CUT[name]:,}", *cells)


def main(folder: Path) -> None:
    models = {"MCFP, n = 1000": cascade("paper1000")[0]}
    graphs = {name: gset(path) for name in BEST_CUTS if (path := folder / f"{name}.txt").exists()}
    if len(graphs) < len(BEST_CUTS):
        print(f"{folder} lacks {', '.join(BEST_CUTS.keys() - graphs.keys())}, so their rows are left out.")
    models |= graphs

    heading("Compilation, once", "first call", "seconds")
    for name in list(models)[:2]:
        for sampler in (SASampler(), SQASampler()):
            row(
                f"{type(sampler).__name__} on {name}",
                f"{timed(partial(sampler.sample, models[name], num_sweeps=2))[0]:.1f}",
            )
    heading("Generated code", "fields", "vector instructions", "lanes taken out one by one")
    for signature, code in sweeps.run.inspect_asm().items():
        vector, single = (
            len(re.findall(p, code)) for p in (r"%[yz]mm|\bv\d+\.(?:4s|8h|16b)", r"\bv?pextr[bwd]|\bumov")
        )
        row(f"{signature[0][2].dtype}, {'SA' if str(signature[4]) == 'none' else 'SQA'}", vector, single)

    heading("SA: time, and mean energy", "model", *SOLVERS, "against the fastest")
    for name, bqm in models.items():
        classical(name, bqm)
    heading("SQA: time, and mean energy", "model", "isingrisk", "QAnneal", "ratio")
    for name in ("MCFP, n = 1000", "G11"):
        if name in models:
            quantum(name, models[name])
    heading("Threads", "model", "one", "two", "ratio")
    for name in list(models)[:2]:
        threads(name, models[name])
    heading("Reads that are the closure", "n", "sampler", "worst of 10 networks", "mean", "longest time")
    for name in ("paper100", "paper1000"):
        for each in (SASampler(), SQASampler(), SQAPTSampler()):
            closures(name, each)
    heading("Time to the best known cut, and the reads that reach it", "graph", "cut", "sweeps", *SOLVERS)
    for name, bqm in graphs.items():
        cut(name, bqm)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
