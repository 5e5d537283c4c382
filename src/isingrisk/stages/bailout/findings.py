"""The bailout in words."""

from isingrisk.contagion.contagion import StoredContagion
from isingrisk.contagion.rules import RULES, conditions
from isingrisk.errors import some
from isingrisk.result_files import ResultFiles
from isingrisk.solvers.catalogue import SOLVERS
from isingrisk.stages import topics
from isingrisk.stages.bailout.summary import BailoutSummary, read_summary
from isingrisk.stages.findings import Finding
from isingrisk.wording import counted, money, opening

_QUBOS = {"firebreak": "The firebreak QUBO", "paper": "The paper's joint QUBO"}


def start(found: BailoutSummary) -> str:
    return opening(conditions(found.rule, found.assumptions, found.theta, found.seed_institution))


def _amount(found: BailoutSummary, objective: float) -> str:
    return (
        counted(int(objective), "failure")
        if found.minimised == "failures"
        else f"{found.assumptions.money(objective)} of lost value"
    )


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
            f"{start(found)}, no {other}{found.assumptions.member} fails, so no rescue is needed, and none would help."
        )
    aim = "the number of failures" if found.minimised == "failures" else "the value lost"
    budget = _budget(found, found.budget)
    if not found.rescued:
        return f"{start(found)}, no plan was found that lowers {aim} with a budget of {budget}. {proof(found)}".strip()
    spent = "" if found.budget_unit == "count" else f", at a cost of {money(found.cost)}"
    effect = f"Failures go from {found.failed_before:,} to {found.failed:,}."
    if found.minimised == "lost_value":
        before = "" if found.objective_before is None else f"from {money(found.objective_before)} "
        after = found.assumptions.money(found.objective)
        effect = f"The value lost goes {before}to {after}. {effect[:-1]}, though they are not the aim."
    if found.shortfall:
        effect += f" The rescued are short of {found.assumptions.money(found.shortfall)} of capital in all."
    return (
        f"{start(found)}, the best plan found to lower {aim} with a budget of {budget} is to rescue "
        f"{some(found.rescued, 6)}{spent}. {effect} {proof(found)}"
    ).strip()


def _more_money(found: BailoutSummary, files: ResultFiles) -> list[Finding]:
    if _is_needless(found) or "budget_curve.csv" not in files:
        return []
    curve = files.table("budget_curve.csv").pivot(index="budget", columns="method", values="objective")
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
    return [Finding(topics.MORE_MONEY, text, headline=bool(steps))]


def _methods(found: BailoutSummary) -> list[Finding]:
    if _is_needless(found):
        return []
    origin = f"The plan came from the method “{found.method}”, and was checked by replaying the cascade with it."
    said = [Finding(topics.PLAN, origin, figure=stem) for stem in ("fig3_bailout", "rescues")]
    lacks = found.assumptions.channels.fire_sales_left_out_by("This QUBO")
    for key, name in _QUBOS.items():
        if key in found.qubos and found.solver:
            qubo = found.qubos[key]
            outcome = f"gave a plan that leaves {_amount(found, qubo.objective)}" if qubo else "gave no usable plan"
            best = f"The best plan leaves {_amount(found, found.objective)}."
            said.append(Finding(topics.METHODS, f"{name}, by {SOLVERS[found.solver].title}, {outcome}. {best}{lacks}"))
    return said


def nobody_to_rescue(files: ResultFiles) -> str | None:
    return "No rescue is needed." if _is_needless(read_summary(files)) else None


def comparison(files: ResultFiles) -> dict[str, str]:
    found = read_summary(files)
    remarks = ["proven best" if found.proven_optimal else f"bound {money(found.lower_bound)}"]
    if found.minimised == "lost_value":
        remarks[0] += " for lost value"
    if found.rule != files.record("contagion.json", StoredContagion).rule:
        remarks.append(f"under the {RULES[found.rule].title}")
    spent = "" if found.budget_unit == "count" else f", for {money(found.cost)}"
    return {
        "Rescues": f"{len(found.rescued):,}{spent}",
        "Fail with the plan": f"{found.failed:,} ({', '.join(remarks)})",
    }


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    said = [Finding(topics.PLAN, _plan(found), headline=True), *_more_money(found, files), *_methods(found)]
    if not RULES[found.rule].follows_balance_sheets and found.rule_distance and found.rule_distance.before.is_poor:
        said.append(Finding(topics.CAUTION, found.rule_distance.before.caution(found.seed_institution), headline=True))
    return said
