"""The cascade in words."""

from pathlib import Path

from isingrisk.contagion.rules import RULES, conditions
from isingrisk.stages.cascade.summary import CascadeSummary, Losses, read_summary
from isingrisk.wording import counted, fail, money, opening


def under_rule(found: CascadeSummary) -> str:
    return f"at θ = {found.theta:g}" if found.rule == "graph" else f"under {RULES[found.rule].title}"


def annealed_set(found: CascadeSummary) -> str:
    """What the share of reads in `share_closure` found."""
    if found.closure is None:
        return "the same set"
    return f"the {found.closure:,} that fall to single hits, which is all that a QUBO can express"


def _banks(found: CascadeSummary, losses: Losses) -> str:
    seeds = 0 if found.seed_institution is None else 1
    start = opening(conditions(found.rule, found.premises))
    if seeds:
        start += f", with {found.seed_institution} failing first"
    later = found.failed - seeds - losses.failed_at_once
    if found.failed == seeds:
        outcome = f"there is no contagion, and no {'other ' if seeds else ''}bank fails"
    elif not later:
        outcome = f"{fail(found.failed)} at the start, of {found.institutions:,} banks, and there is no contagion"
    else:
        outcome = (
            f"{found.failed:,} of {found.institutions:,} banks fail: {found.failed - later:,} at the start, "
            f"and {later:,} by contagion in {counted(found.waves, 'wave')}"
        )
    amounts = {"to the shock": losses.by_shock, "on loans to failed banks": losses.by_contagion}
    lost = " and ".join(f"{money(amount)} {cause}" for cause, amount in amounts.items() if amount > 0)
    return f"{start}, {outcome}." + (f" The banks lose {lost}." if lost else "")


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    if found.losses:
        return [_banks(found, found.losses)]
    assert found.annealed
    return [
        f"With the failure of {found.seed_institution}, {found.failed - 1:,} of the other "
        f"{found.institutions - 1:,} institutions fail {under_rule(found)}. That count is exact, and "
        f"{found.annealed.share_closure:.0%} of the reads of {found.annealed.solver} found {annealed_set(found)}."
    ]
