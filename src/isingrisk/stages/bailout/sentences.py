"""The bailout in words."""

from pathlib import Path

from isingrisk.contagion.rules import RULES
from isingrisk.errors import some
from isingrisk.stages.bailout.summary import BailoutSummary, read_summary


def verdict(found: BailoutSummary) -> str:
    """Who found the plan, and how far from best it can be."""
    proof = "proven optimal" if found.proven_optimal else f"no plan can go below {found.lower_bound:,.6g}"
    lost = f"lost value {found.objective:,.6g}, " if found.minimised == "lost_value" else ""
    qubos = f" QUBOs ran on {found.solver}." if found.solver else ""
    return f"Found by {found.method}, replayed on {RULES[found.rule].title}; {lost}{proof}.{qubos}"


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    measure = "failures" if found.minimised == "failures" else "in lost value"
    proof = "No plan does better."
    if not found.proven_optimal:
        proof = (
            f"It is not proven optimal: it leaves {found.objective:,.6g} {measure}, "
            f"and no plan can go below {found.lower_bound:,.6g}."
        )
    text = (
        f"With a budget of {found.budget:,.10g}, the best plan found ({found.method}) rescues "
        f"{some(found.rescued) or 'nobody'}. Failures go from {found.failed_before:,} to {found.failed:,}, "
        f"the seed included. {proof}"
    )
    if found.rule_distance:
        before = found.rule_distance.before
        text += (
            f" Without a rescue, {before.graph:,} fail on the θ-graph and {before.value:,} by the balance sheets; "
            f"the two rules disagree on {before.only_graph + before.only_value:,}."
        )
    return [text]
