"""The equilibrium in words."""

from isingrisk.errors import some
from isingrisk.result_files import ResultFiles
from isingrisk.solvers.catalogue import SOLVERS
from isingrisk.stages import topics
from isingrisk.stages.equilibrium.summary import Cleared, EquilibriumSummary, read_summary
from isingrisk.stages.findings import Finding
from isingrisk.wording import money

_WHICH_TO_USE = (
    "Clearing is the orderly case, with no bank made to fail first, in which creditors recover what a failed bank "
    "owns. The cascade writes off a fixed share at once, as in a sudden failure. Use its count to plan rescues."
)


def clearing_model(cleared: Cleared) -> str:
    if cleared.alpha == cleared.beta == 1:
        return "Eisenberg–Noe clearing"
    return f"Rogers–Veraart clearing (α = {cleared.alpha:g}, β = {cleared.beta:g})"


def _clearing(found: EquilibriumSummary, cleared: Cleared) -> str:
    failed = len(found.failed_names)
    later = failed - cleared.failed_at_once
    opening = f"Under {clearing_model(cleared)}, {found.assumptions.after_shock}{found.assumptions.on_links},"
    net = ", net of the failed banks' deficits," if failed else ""
    after = found.assumptions.money(found.initial_value - found.loss)
    equity = f"Total equity{net} goes from {money(found.initial_value)} to {after}."
    if not failed:
        return f"{opening} every bank pays all that it owes." + (f" {equity}" if found.loss else "")
    costs = f" Default costs destroy {found.assumptions.money(cleared.default_costs)}." if cleared.default_costs else ""
    return (
        f"{opening} {failed:,} of {found.institutions:,} banks cannot pay in full ({some(found.failed_names, 5)}): "
        f"{cleared.failed_at_once:,} at once, and {later or 'none'} because others do not pay them. "
        f"Debts of {found.assumptions.money(cleared.unpaid)} go unpaid.{costs} {equity}"
    )


def _valuation(found: EquilibriumSummary) -> str:
    failed = len(found.failed_names)
    names = f" ({some(found.failed_names, 5)})" if failed else ""
    text = (
        f"By the balance sheets, {found.assumptions.after_shock} and with nobody made to fail first, "
        f"{failed or 'none'} of {found.institutions:,} institutions {'fails' if failed < 2 else 'fail'}{names}"
    )
    lost = f", and {money(found.loss)} of an initial {money(found.initial_value)} is lost" if found.loss > 0 else ""
    return f"{text}{lost}."


def _methods(found: EquilibriumSummary) -> list[str]:
    failed = len(found.failed_names)
    said = [
        f"By the balance sheets, {found.assumptions.after_shock}, the best equilibrium has {failed:,} failed. "
        f"The worst, in which failures cause each other as in a panic, has {found.worst_failed:,}."
    ]
    if step := found.step:
        agrees = "just the failures of the best" if step.is_exact else f"another set, of {step.failed:,}, than the best"
        said.append(f"The step QUBO, by {SOLVERS[step.solver].title}, gave {agrees} equilibrium.")
    if cubic := found.annealed:
        said.append(
            f"The paper's QUBO, by {SOLVERS[cubic.solver].title}, puts the loss at "
            f"{money(cubic.loss)} and the failures "
            f"at {cubic.failed:,}, against the exact {money(found.loss)} and {failed:,}. It has a cubic in place of a "
            "step, and is here only for comparison."
        )
    return said


def no_losses(files: ResultFiles) -> str | None:
    table = files.table("equilibrium.csv")
    if (table.failed | (table.value < table.initial_value)).any():
        return None
    return "Every bank pays in full, and none loses equity."


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    if found.clearing:
        lacks = found.assumptions.channels.left_out_by("Clearing")
        return [
            Finding(topics.EQUILIBRIUM, _clearing(found, found.clearing) + lacks, headline=True),
            Finding(topics.EQUILIBRIUM, _WHICH_TO_USE),
        ]
    methods = [Finding(topics.METHODS, text) for text in _methods(found)]
    return [Finding(topics.EQUILIBRIUM, _valuation(found), headline=True), *methods]
