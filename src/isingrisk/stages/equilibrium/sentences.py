"""The equilibrium in words."""

from pathlib import Path

from isingrisk.errors import some
from isingrisk.stages.equilibrium.summary import Cleared, EquilibriumSummary, read_summary
from isingrisk.wording import money


def clearing_model(cleared: Cleared) -> str:
    if cleared.alpha == cleared.beta == 1:
        return "Eisenberg–Noe clearing"
    return f"Rogers–Veraart clearing (α = {cleared.alpha:g}, β = {cleared.beta:g})"


def _clearing(found: EquilibriumSummary, cleared: Cleared) -> str:
    failed = len(found.failed_names)
    later = failed - cleared.failed_at_once
    opening = f"Under {clearing_model(cleared)}, {found.premises.after_shock}{found.premises.on_links},"
    equity = f"Total equity goes from {money(found.initial_value)} to {money(found.initial_value - found.loss)}."
    if not failed:
        return f"{opening} every bank pays all that it owes." + (f" {equity}" if found.loss else "")
    return (
        f"{opening} {failed:,} of {found.institutions:,} banks cannot pay in full ({some(found.failed_names, 5)}): "
        f"{cleared.failed_at_once:,} at once, and {later or 'none'} because others do not pay them. "
        f"Debts of {money(cleared.unpaid)} go unpaid. {equity}"
    )


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    if found.clearing:
        return [_clearing(found, found.clearing)]
    names = f" ({some(found.failed_names, 5)})" if found.failed_names else ""
    text = (
        f"In the best equilibrium, {len(found.failed_names):,} of {found.institutions:,} institutions fail{names}, "
        f"and {found.loss:,.2f} of an initial {found.initial_value:,.2f} is lost. "
        f"In the worst, {found.worst_failed:,} fail."
    )
    if found.step:
        agrees = "just these failures" if found.step.is_exact else f"another set, of {found.step.failed:,}"
        text += f" The step QUBO's best sample, on {found.step.solver}, has {agrees}."
    if found.annealed:
        text += f" The paper's QUBO, on {found.annealed.solver}, puts the loss at {found.annealed.loss:,.2f}."
    return [text]
