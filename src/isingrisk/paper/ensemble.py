"""The cascade and the bailout over many draws of a generator."""

import pandas as pd
from msgspec.structs import replace
from tqdm import trange

from isingrisk.contagion.contagion import build_contagion
from isingrisk.reading.source import NetworkSource, build_network
from isingrisk.solvers.catalogue import SamplerSettings, SolverCall
from isingrisk.stages.bailout.formulations import anneal, best_sample
from isingrisk.stages.bailout.plan import best_plan
from isingrisk.stages.bailout.problem import bailout_problem
from isingrisk.stages.bailout.qubo import paper_qubo
from isingrisk.stages.bailout.settings import Goal, PaperTerms, Search
from isingrisk.stages.settings import Settings

_ANNEAL = SamplerSettings(reads=64, sweeps=1000)


def ensemble(source: NetworkSource, settings: Settings, draws: int, effort: float, threads: int) -> pd.DataFrame:
    """A row for each of the draws 0, 1, …, with the network's own θ, seed institution and budget."""
    generator, search = source.generate, settings.section("bailout", Search)
    assert generator
    rows = []
    for draw in trange(draws, delay=10, mininterval=10):
        network = build_network(replace(source, generate=replace(generator, draw=draw)))
        contagion = build_contagion(network, settings.contagion)
        problem = bailout_problem(contagion, settings.section("bailout", Goal), search.rule)
        joint = paper_qubo(problem, settings.section("bailout", PaperTerms))
        call = SolverCall(solver="sa", settings=_ANNEAL, seed=search.seed, store="")
        sample = best_sample(joint, anneal(joint, call))
        offered = {} if sample is None else {"paper QUBO": joint.rescued(sample)}
        best = best_plan(problem, offered, effort, search.seed, threads)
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
