"""The paper's computations beside the stages: an anneal on a rugged surface, and an ensemble of generated networks."""

import numpy as np
import pandas as pd
from msgspec.structs import replace
from tqdm import trange

from isingrisk.contagion.contagion import build_contagion
from isingrisk.optimisation.rescues.search import Effort, best_rescues
from isingrisk.qubos import PaperTerms
from isingrisk.qubos.bailout import paper_qubo
from isingrisk.reading.source import NetworkSource, build_network
from isingrisk.solvers.catalogue import SamplerSettings, SolverCall
from isingrisk.stages.bailout.compute import anneal, bailout_of, best_sample
from isingrisk.stages.settings import Goal, SearchSettings, Settings, bailout_problem

_HALF_WIDTH = 4.0  # The surface is a square that reaches this far from the origin.
_GRID_POINTS = 321
_STEPS = 500
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 1.5, 0.02  # from above the height of the ripples to far below it
_ENSEMBLE_SAMPLER = SamplerSettings(reads=64, sweeps=1000)


def energy(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A bowl under two ripples."""
    return (
        0.14 * ((x - 0.9) ** 2 + (y + 0.6) ** 2)
        - np.cos(2.6 * (x - 0.9)) * np.cos(2.3 * (y + 0.6))
        + 0.25 * np.sin(1.1 * x + 1.7 * y)
    )


def anneal_landscape(seed: int) -> dict[str, np.ndarray]:
    """The surface on a grid, and each step's position, proposal and verdict."""
    rng, axis = np.random.default_rng(seed), np.linspace(-_HALF_WIDTH, _HALF_WIDTH, _GRID_POINTS)
    surface = energy(*np.meshgrid(axis, axis))
    row, column = np.unravel_index(surface.argmin(), surface.shape)
    temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _STEPS)
    path, proposals, accepted = [rng.uniform(-_HALF_WIDTH, _HALF_WIDTH, 2)], [], []
    for temperature in temperatures:
        step_size = 0.15 + 0.55 * np.sqrt(temperature)  # Steps shrink as it cools, so that some are still accepted.
        proposal = path[-1] + rng.normal(0, step_size, 2)
        rise = energy(*proposal) - energy(*path[-1]) if np.abs(proposal).max() <= _HALF_WIDTH else np.inf
        accepted.append(rise < temperature * rng.exponential())
        proposals.append(proposal)
        path.append(proposal if accepted[-1] else path[-1])
    return {
        "axis": axis,
        "surface": surface,
        "minimum": axis[[column, row]],
        "path": np.array(path),
        "energies": energy(*np.transpose(path)),
        "proposals": np.array(proposals),
        "accepted": np.array(accepted),
        "temperatures": temperatures,
    }


def ensemble(source: NetworkSource, settings: Settings, draws: int, effort: float, threads: int) -> pd.DataFrame:
    """A row for each of the draws 0, 1, …, with the network's own θ, seed institution and budget."""
    generator, search = source.generate, settings.section("bailout", SearchSettings)
    assert generator
    rows = []
    for draw in trange(draws, delay=10, mininterval=10):
        network = build_network(replace(source, generate=replace(generator, draw=draw)))
        contagion = build_contagion(network, settings.contagion)
        problem = bailout_problem(contagion, settings.section("bailout", Goal), search.rule)
        joint = paper_qubo(problem, settings.section("bailout", PaperTerms))
        call = SolverCall(solver="sa", settings=_ENSEMBLE_SAMPLER, seed=search.seed, store="")
        sample = best_sample(joint, anneal(joint, call))
        offered = {} if sample is None else {"paper QUBO": joint.rescued(sample)}
        best = bailout_of(problem, best_rescues(problem, Effort(effort, effort, search.seed, threads), offered))
        rows.append(
            {
                "draw": draw,
                "institutions": len(network),
                "dependents": len(contagion.dependents),
                "failed_before": best.failed_before,
                "failed_paper_qubo": best.methods.set_index("method").failed.get("paper QUBO"),
                "failed_best": best.failed,
                "lower_bound": best.lower_bound,
                "proven_optimal": best.proven_optimal,
            }
        )
    return pd.DataFrame(rows)
