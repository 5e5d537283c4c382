"""The exact equilibrium beside the answers of the two valuation QUBOs."""

import numpy as np
import pandas as pd
from msgspec.structs import asdict, replace

from isingrisk.contagion.equilibrium import Clearing, equilibrium_in
from isingrisk.network.holdings import Network
from isingrisk.qubos.valuation import StepValuation, Valuation
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.reads import Reads, Reference
from isingrisk.solvers.run import solve
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.equilibrium import AnnealedStep, AnnealedValuation, Cleared, EquilibriumSummary
from isingrisk.stages.settings import BankSettings, Grid, StepGrid
from isingrisk.storage import Outputs
from isingrisk.tolerances import VALUATION_ENERGY_ERROR


def compute(analysis: Analysis) -> Outputs:
    network, clearing = analysis.network, analysis.settings.section("equilibrium", BankSettings).clearing
    table = equilibrium_in(network, network.scenario, clearing)
    initial = float(table.initial_value.sum())
    summary = EquilibriumSummary(
        institutions=len(network),
        initial_value=initial,
        loss=initial - float(table.value.sum()),
        failed_names=tuple(table.institution[table.failed]),
        worst_failed=int(table.worst_failed.sum()) if "worst_failed" in table else None,
        references={},
        clearing=_cleared(table, clearing) if "payment" in table else None,
        assumptions=network.assumptions,
    )
    annealed = analysis.reads(["valuation", "step"])
    if "valuation" in annealed:
        table, summary = _add_cubic_qubo(cubic_valuation(analysis), annealed["valuation"], table, summary)
    if "step" in annealed:
        table, summary = _add_step_qubo(step_valuation(analysis), annealed["step"], table, summary)
    return {"equilibrium.csv": table, "equilibrium.json": summary}


def _cleared(table: pd.DataFrame, clearing: Clearing) -> Cleared:
    return Cleared(
        **asdict(clearing),
        failed_at_once=int((table.wave == 0).sum()),
        unpaid=float((table.owed - table.payment).sum()),
        default_costs=float(table.default_cost.sum()),
    )


def _add_step_qubo(
    step: StepValuation, reads: Reads, table: pd.DataFrame, summary: EquilibriumSummary
) -> tuple[pd.DataFrame, EquilibriumSummary]:
    income, _, failure_cost = step.network.balance_sheets()
    fails = step.fails(reads.best)
    values = step.network.value_of(income - failure_cost * fails)
    exact = table.failed.to_numpy()
    ground = Reference(energy=step.ground_energy(), exact=True, tolerance=step.tie_break / 2)
    annealed = AnnealedStep(
        **asdict(reads.against(ground)),
        loss=summary.initial_value - float(values.sum()),
        failed=int(fails.sum()),
        is_exact=bool((fails == exact).all()),
        share_exact=float((step.fails(reads.samples) == exact).all(axis=1).mean()),
    )
    return (
        table.assign(solver=reads.solver, step_failed=fails, step_value=values),
        replace(summary, references={"step": ground, **summary.references}, step=annealed),
    )


def _add_cubic_qubo(
    valuation: Valuation, reads: Reads, table: pd.DataFrame, summary: EquilibriumSummary
) -> tuple[pd.DataFrame, EquilibriumSummary]:
    initial = summary.initial_value
    smoothed = valuation.fixed_point()
    sampled = valuation.decode(reads.best)
    table = table.assign(
        smoothed_value=smoothed, qubo_value=sampled, qubo_failed=sampled < table.threshold, solver=reads.solver
    )
    energy, exact = valuation.ground_energy()
    ground = Reference(energy=energy, exact=exact, tolerance=VALUATION_ENERGY_ERROR * valuation.top**2)
    has_fixed_point = not np.isnan(smoothed).any()
    annealed = AnnealedValuation(
        **asdict(reads.against(ground)),
        loss=initial - float(sampled.sum()),
        failed=int(table.qubo_failed.sum()),
        grid_step=float(valuation.grid[1]),
        smoothed_loss=initial - float(smoothed.sum()) if has_fixed_point else None,
        smoothing_error=float(np.abs(smoothed - table.value).max()) if has_fixed_point else None,
        grid_and_solver_error=float(np.abs(sampled - smoothed).max()) if has_fixed_point else None,
    )
    return table, replace(summary, references={"valuation": ground}, annealed=annealed)


def step_valuation(analysis: Analysis) -> StepValuation:
    assert isinstance(analysis.network, Network)
    return StepValuation(analysis.network, analysis.settings.section("equilibrium", StepGrid).step_bits)


def cubic_valuation(analysis: Analysis) -> Valuation:
    assert isinstance(analysis.network, Network)
    return Valuation(analysis.network, analysis.settings.section("equilibrium", Grid).order)


def anneal(analysis: Analysis, problem: str, call: SolverCall) -> Reads:
    valuation = step_valuation(analysis) if problem == "step" else cubic_valuation(analysis)
    return solve(valuation.qubo, call, analysis.threads)
