"""The bailout in words."""

from pathlib import Path

from isingrisk.contagion.rules import conditions
from isingrisk.errors import some
from isingrisk.solvers.catalogue import SOLVERS
from isingrisk.stages.bailout.summary import BailoutSummary, read_summary
from isingrisk.stages.findings import Finding, Topic
from isingrisk.storage import read_table
from isingrisk.wording import counted, money, opening

_QUBOS = {"firebreak": "The firebreak QUBO", "paper": "The paper's joint QUBO"}


def start(found: BailoutSummary) -> str:
    return opening(conditions(found.rule, found.premises, found.theta, found.seed_institution))


def _amount(found: BailoutSummary, objective: float) -> str:
    return counted(int(objective), "failure") if found.minimised == "failures" else f"{money(objective)} of lost value"


def _budget(found: BailoutSummary, budget: float) -> str:
    return counted(int(budget), "rescue") if found.budget_unit == "count" else money(budget)


def proof(found: BailoutSummary) -> str:
    less = "fewer" if found.minimised == "failures" else "less"
    text = f"No plan within the budget leaves {less} than {_amount(found, found.lower_bound)}"
    if not found.objective:
        return ""
    return f"{text}." if found.proven_optimal else f"{text}, so this one is not proven to be the best."


def title(found: BailoutSummary) -> str:
    aim = "" if found.minimised == "failures" else " to lower the value lost"
    return (
        f"The best plan found{aim} with a budget of {_budget(found, found.budget)}: "
        f"failures go from {found.failed_before:,} to {found.failed:,}"
    )


def _is_needless(found: BailoutSummary) -> bool:
    return found.failed_before == (0 if found.seed_institution is None else 1)


def _plan(found: BailoutSummary) -> str:
    if _is_needless(found):
        other = "" if found.seed_institution is None else "other "
        return (
            f"{start(found)}, no {other}{found.premises.members[:-1]} fails, so no rescue is needed, and "
            "none would help."
        )
    aim = "the number of failures" if found.minimised == "failures" else "the value lost"
    budget = _budget(found, found.budget)
    if not found.rescued:
        return f"{start(found)}, no plan was found that lowers {aim} with a budget of {budget}. {proof(found)}".strip()
    spent = "" if found.budget_unit == "count" else f", at a cost of {money(found.cost)}"
    effect = f"Failures go from {found.failed_before:,} to {found.failed:,}."
    if found.minimised == "lost_value":
        before = "" if found.objective_before is None else f"from {money(found.objective_before)} "
        effect = f"The value lost goes {before}to {money(found.objective)}. {effect[:-1]}, though they are not the aim."
    if found.shortfall is not None:
        effect += f" The rescued are short of {money(found.shortfall)} of capital in all."
    return (
        f"{start(found)}, the best plan found to lower {aim} with a budget of {budget} is to rescue "
        f"{some(found.rescued, 6)}{spent}. {effect} {proof(found)}"
    ).strip()


def _more_money(found: BailoutSummary, folder: Path) -> list[Finding]:
    if _is_needless(found) or not (folder / "budget_curve.csv").exists():
        return []
    curve = read_table(folder / "budget_curve.csv").pivot(index="budget", columns="method", values="objective")
    steps = []
    least = found.objective
    for budget, row in curve[curve.index > found.budget].iterrows():
        if row["best plan"] < least:
            least = row["best plan"]
            doubt = f" (and no plan below {money(row['lower bound'])})" if row["lower bound"] < least else ""
            steps.append(f"a budget of {_budget(found, budget)} leaves {_amount(found, least)}{doubt}")
    if steps:
        text = f"Under the same conditions, {'; '.join(steps)}."
    elif found.failed == (0 if found.seed_institution is None else 1):
        text = (
            "Under the same conditions, more money would buy nothing: the plan already stops all that can be stopped."
        )
    else:
        text = f"Under the same conditions, no better plan was found with up to {_budget(found, curve.index.max())}."
    return [Finding(Topic.MORE_MONEY, text, headline=bool(steps), source="budget_curve.csv")]


def _methods(found: BailoutSummary) -> list[Finding]:
    if _is_needless(found):
        return []
    origin = f"The plan came from the method “{found.method}”, and was checked by replaying the cascade with it."
    said = [Finding(Topic.PLAN, origin, figure=stem) for stem in ("fig3_bailout", "rescues")]
    for key, name in _QUBOS.items():
        if key in found.qubos and found.solver:
            qubo = found.qubos[key]
            outcome = f"gave a plan that leaves {_amount(found, qubo.objective)}" if qubo else "gave no usable plan"
            best = f"The best plan leaves {_amount(found, found.objective)}."
            said.append(Finding(Topic.METHODS, f"{name}, by {SOLVERS[found.solver].title}, {outcome}. {best}"))
    return said


def findings(folder: Path) -> list[Finding]:
    found = read_summary(folder)
    said = [Finding(Topic.PLAN, _plan(found), headline=True), *_more_money(found, folder), *_methods(found)]
    if found.rule == "graph" and found.rule_distance and found.rule_distance.before.is_poor:
        said.append(Finding(Topic.CAUTION, found.rule_distance.before.caution(found.seed_institution), headline=True))
    return said
