"""The bailout in words."""

from pathlib import Path

from isingrisk.contagion.rules import RULES, conditions
from isingrisk.errors import some
from isingrisk.stages.bailout.summary import BailoutSummary, read_summary
from isingrisk.wording import counted, money, opening


def verdict(found: BailoutSummary) -> str:
    """Who found the plan, and how far from best it can be."""
    proof = "proven optimal" if found.proven_optimal else f"no plan can go below {found.lower_bound:,.6g}"
    lost = f"lost value {found.objective:,.6g}, " if found.minimised == "lost_value" else ""
    qubos = f" QUBOs ran on {found.solver}." if found.solver else ""
    return f"Found by {found.method}, replayed on {RULES[found.rule].title}; {lost}{proof}.{qubos}"


def _budget(found: BailoutSummary) -> str:
    return counted(int(found.budget), "rescue") if found.budget_unit == "count" else money(found.budget)


def _banks(found: BailoutSummary, shortfall: float) -> str:
    start = opening(conditions(found.rule, found.premises))
    if found.failed_before == (0 if found.seed_institution is None else 1):
        but = "" if found.seed_institution is None else f" but the seed, {found.seed_institution}"
        return f"{start}, no bank fails{but}, so no rescue is needed, and none would help."
    if found.minimised == "failures":
        aim, least = "the number of failures", counted(int(found.lower_bound), "failure")
    else:
        aim, least = "the value lost", f"{money(found.lower_bound)} of lost value"
    proof = f"No plan within the budget leaves less than {least}"
    proof += "." if found.proven_optimal else ", so this one is not proven to be the best."
    if not found.objective:
        proof = ""
    if not found.rescued:
        return f"{start}, no plan was found that lowers {aim} with a budget of {_budget(found)}. {proof}"
    spent = "" if found.budget_unit == "count" else f", at a cost of {money(found.cost)}"
    lost = "" if found.minimised == "failures" else f", and the value lost is {money(found.objective)}"
    return (
        f"{start}, the best plan found to lower {aim} with a budget of {_budget(found)} is to rescue "
        f"{some(found.rescued)}{spent}. Failures go from {found.failed_before:,} to {found.failed:,}{lost}. "
        f"The rescued are short of {money(shortfall)} of capital in all. {proof}"
    ).strip()


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    if found.shortfall is not None:
        return [_banks(found, found.shortfall)]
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
