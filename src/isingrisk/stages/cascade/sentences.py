"""The cascade in words."""

from pathlib import Path

from isingrisk.contagion.rules import RULES
from isingrisk.stages.cascade.summary import CascadeSummary, read_summary


def under_rule(found: CascadeSummary) -> str:
    return f"at θ = {found.theta:g}" if found.rule == "graph" else f"under {RULES[found.rule].title}"


def annealed_set(found: CascadeSummary) -> str:
    """What the share of reads in `share_closure` found."""
    if found.closure is None:
        return "the same set"
    return f"the {found.closure:,} that fall to single hits, which is all that a QUBO can express"


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    return [
        f"With the failure of {found.seed_institution}, {found.failed - 1:,} of the other "
        f"{found.institutions - 1:,} institutions fail {under_rule(found)}. That count is exact, and "
        f"{found.annealed.share_closure:.0%} of the reads of {found.annealed.solver} found {annealed_set(found)}."
    ]
