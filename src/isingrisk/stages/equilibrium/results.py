"""The exact equilibrium beside the answers of the two valuation QUBOs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from msgspec.structs import asdict, replace

from isingrisk.network.banks import BankNetwork
from isingrisk.network.holdings import Network
from isingrisk.network.kinds import AnyNetwork
from isingrisk.solvers.reads import Reads, Reference
from isingrisk.stages.equilibrium.exact import solve_equilibrium
from isingrisk.stages.equilibrium.qubo import Valuation
from isingrisk.stages.equilibrium.settings import Clearing, Grid, StepGrid
from isingrisk.stages.equilibrium.step import StepValuation
from isingrisk.stages.equilibrium.summary import AnnealedStep, AnnealedValuation, Cleared, EquilibriumSummary

_ROUNDING = 1e-9  # of the largest squared value: the QUBO's energy is a difference of terms of that size


def _summary(network: AnyNetwork, table: pd.DataFrame) -> EquilibriumSummary:
    initial = float(table.initial_value.sum())
    return EquilibriumSummary(
        institutions=len(network),
        initial_value=initial,
        loss=initial - float(table.value.sum()),
        failed_names=tuple(table.institution[table.failed]),
        worst_failed=int(table.worst_failed.sum()) if "worst_failed" in table else None,
        references={},
        premises=network.premises,
    )


def clearing_results(network: BankNetwork, clearing: Clearing) -> tuple[pd.DataFrame, EquilibriumSummary]:
    table = solve_equilibrium(network, alpha=clearing.alpha, beta=clearing.beta)
    unpaid = float((table.owed - table.payment).sum())
    cleared = Cleared(
        **asdict(clearing),
        failed_at_once=int((table.wave == 0).sum()),
        unpaid=unpaid,
        default_costs=float(table.default_cost.sum()),
    )
    return table, replace(_summary(network, table), clearing=cleared)


def equilibrium_results(
    network: Network, grid: Grid, step_grid: StepGrid, annealed: Mapping[str, Reads]
) -> tuple[pd.DataFrame, EquilibriumSummary]:
    """`annealed` has the reads of the problems `step` and `valuation`, as far as they ran."""
    table = solve_equilibrium(network)
    summary = _summary(network, table)
    if "valuation" in annealed:
        table, summary = _with_the_papers(network, grid, annealed["valuation"], table, summary)
    if "step" in annealed:
        table, summary = _with_the_step(StepValuation(network, step_grid.step_bits), annealed["step"], table, summary)
    return table, summary


def _with_the_step(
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


def _with_the_papers(
    network: Network, grid: Grid, reads: Reads, table: pd.DataFrame, summary: EquilibriumSummary
) -> tuple[pd.DataFrame, EquilibriumSummary]:
    initial = summary.initial_value
    valuation = Valuation(network, grid.order)
    smoothed = valuation.fixed_point()
    sampled = valuation.decode(reads.best)
    table = table.assign(
        smoothed_value=smoothed, qubo_value=sampled, qubo_failed=sampled < table.threshold, solver=reads.solver
    )
    energy, exact = valuation.ground_energy()
    ground = Reference(energy=energy, exact=exact, tolerance=_ROUNDING * valuation.top**2)
    found = not np.isnan(smoothed).any()
    annealed = AnnealedValuation(
        **asdict(reads.against(ground)),
        loss=initial - float(sampled.sum()),
        failed=int(table.qubo_failed.sum()),
        grid_step=float(valuation.grid[1]),
        smoothed_loss=initial - float(smoothed.sum()) if found else None,
        smoothing_error=float(np.abs(smoothed - table.value).max()) if found else None,
        grid_and_solver_error=float(np.abs(sampled - smoothed).max()) if found else None,
    )
    return table, replace(summary, references={"valuation": ground}, annealed=annealed)
