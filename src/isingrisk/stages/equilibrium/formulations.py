"""Anneal either of the two valuation QUBOs."""

from isingrisk.network.holdings import Network
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.reads import Reads
from isingrisk.solvers.run import solve
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.equilibrium.qubo import Valuation
from isingrisk.stages.equilibrium.settings import Grid, StepGrid
from isingrisk.stages.equilibrium.step import StepValuation


def step_valuation(analysis: Analysis) -> StepValuation:
    assert isinstance(analysis.network, Network)
    return StepValuation(analysis.network, analysis.settings.section("equilibrium", StepGrid).step_bits)


def cubic_valuation(analysis: Analysis) -> Valuation:
    assert isinstance(analysis.network, Network)
    return Valuation(analysis.network, analysis.settings.section("equilibrium", Grid).order)


def anneal(analysis: Analysis, problem: str, call: SolverCall) -> Reads:
    valuation = step_valuation(analysis) if problem == "step" else cubic_valuation(analysis)
    return solve(valuation.qubo, call, analysis.threads)
