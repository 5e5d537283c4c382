"""The cascade and the bailout over many draws of a generator."""

import pandas as pd
from msgspec.structs import replace
from tqdm import trange

from isingrisk.contagion.scenario import contagion_graph
from isingrisk.reading.source import build_network
from isingrisk.solvers.catalogue import SamplerSettings, SolverCall
from isingrisk.stages.bailout.formulations import anneal, best_sample
from isingrisk.stages.bailout.plan import best_plan
from isingrisk.stages.bailout.problem import pose
from isingrisk.stages.bailout.qubo import paper_qubo
from isingrisk.stages.bailout.settings import Goal, PaperTerms, Search
from isingrisk.stages.settings import NetworkSettings

_ANNEAL = SamplerSettings(reads=64, sweeps=1000)


def ensemble(settings: NetworkSettings, draws: int, effort: float, seed: int, threads: int) -> pd.DataFrame:
    """A row for each of the draws 0, 1, …, with the network's own θ, seed institution and budget."""
    generator = settings.source.generate
    assert generator
    rows = []
    for draw in trange(draws, delay=10, mininterval=10):
        network = build_network(replace(settings.source, generate=replace(generator, draw=draw)))
        contagion = contagion_graph(network, settings.theta, settings.seed_institution, rule=settings.rule)
        problem = pose(contagion, settings.section("bailout", Goal), settings.section("bailout", Search).rule)
        joint = paper_qubo(problem, settings.section("bailout", PaperTerms))
        sample = best_sample(joint, anneal(joint, SolverCall(solver="sa", settings=_ANNEAL, seed=seed, store="")))
        offered = {} if sample is None else {"paper QUBO": joint.rescued(sample)}
        best = best_plan(problem, offered, effort, seed, threads)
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
