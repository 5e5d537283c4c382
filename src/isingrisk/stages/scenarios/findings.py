"""The scenarios in words."""

import pandas as pd
from msgspec.structs import replace

from isingrisk.contagion.rules import rule_in_words
from isingrisk.errors import some
from isingrisk.result_files import ResultFiles
from isingrisk.stages import topics
from isingrisk.stages.findings import Finding
from isingrisk.stages.scenarios.summary import RIVALS, Estimate, Gain, PlanSummary, ScenariosSummary, read_summary
from isingrisk.wording import counted, joined, money, percent, with_error

_MOST_ROWS = 5  # of a short table in words. Its figure has the rest


def stated(estimate: Estimate) -> str:
    return with_error(estimate.value, estimate.error) if estimate.error else money(estimate.value)


def which(found: ScenariosSummary) -> str:
    """What the scenarios are."""
    draws = f"{found.draws:,} draws of the links"
    if found.origin == "draws":
        return draws
    rows = f"{found.rows:,} sampled scenarios" if found.origin == "sampled" else counted(found.rows, "scenario")
    return rows if found.draws == 1 else f"{rows}{', each' * found.is_short} on {draws}"


def start(found: ScenariosSummary) -> str:
    assumed, shares = found.assumptions, found.loss_given_default
    rule = rule_in_words(found.rule, replace(assumed, loss_given_default=None) if shares else assumed)
    parts = [f"Over {which(found)}", rule]
    if shares:
        parts.append(f"{' to '.join(dict.fromkeys(map(percent, shares)))} lost on default")
    if not found.moves_prices:
        parts.append(assumed.after_shock)
    if found.seed_institution is not None:
        parts.append(f"with {found.seed_institution} failing first")
    return ", ".join(parts) + (", on estimated links" if assumed.links_estimated_by and found.draws == 1 else "")


def scored_on(found: ScenariosSummary) -> str:
    if found.unseen == "cross-validation":
        return "on scenarios held out from the search"
    if found.unseen:
        return "on fresh scenarios" if found.origin == "sampled" else "on fresh draws of the links"
    return "on these scenarios"


def by_row(outcomes: pd.DataFrame) -> pd.DataFrame:
    """For a short table: each row's probability, and its means over any draws of the links."""
    rows = outcomes.groupby("scenario", sort=False)
    return rows.mean(numeric_only=True).assign(probability=rows.probability.sum())


def _risk(found: ScenariosSummary) -> list[str]:
    failures, losses, unit = found.failures, found.losses, found.assumptions.unit or ""
    if _is_calm(found):
        return [f"{start(found)}, no {'other ' * bool(found.seed_institution)}{found.assumptions.member} fails."]
    first = "at once" if found.seed_institution is None else "at once or as the seed"
    return [
        f"{start(found)}, a mean of {stated(failures.mean)} of the {found.institutions:,} fail, "
        f"{money(found.fundamental.value)} of them {first}. "
        f"In the worst 5% it is {stated(failures.expected_shortfall)}.",
        f"Losses average {f'{stated(losses.mean)} {unit}'.strip()}, and "
        f"{f'{stated(losses.expected_shortfall)} {unit}'.strip()} in the worst 5% (the expected shortfall). "
        f"The probability of no {'other ' * bool(found.seed_institution)}failure is "
        f"{percent(found.chance_of_no_failure.value)}.",
    ]


def _rows(found: ScenariosSummary, outcomes: pd.DataFrame) -> list[str]:
    said = []
    for name, row in by_row(outcomes).head(_MOST_ROWS).iterrows():
        plans = [f"{money(row[f'failed_with_{kind}'])} with the {kind}" for kind in found.plans]
        counts = joined([f"{money(row.failed)} without action", *plans])
        said.append(f"{name} (probability {percent(row.probability)}): {'mean ' * (found.draws > 1)}failures {counts}.")
    return said


def _score(found: ScenariosSummary, plan: PlanSummary) -> str:
    unit = found.assumptions.in_unit
    quantity = "failures" if plan.minimised == "failures" else f"lost value{unit}"
    return f"mean {quantity}" + (" in the worst 5%" if found.measure != "mean" else "")


def _action(found: ScenariosSummary, kind: str, plan: PlanSummary) -> str:
    if kind == "rescues":
        return f"rescue {some(plan.institutions, 6)}" + f", at a cost of {money(plan.spent)}" * (
            plan.budget_unit == "cost"
        )
    banks = counted(len(plan.institutions), "bank")
    return f"put {found.assumptions.money(plan.spent)} into {banks}, most of all {some(plan.institutions[:3])}"


def _against(gain: Gain, rival: str) -> str:
    if not gain.gain.value and not gain.gain.error:
        return f"It does as well as {rival}."
    size = stated(Estimate(abs(gain.gain.value), gain.gain.error))
    doubt = "" if gain.is_clear else ", which is within the margin of error"
    return f"It {'gains' if gain.gain.value >= 0 else 'loses'} {size} against {rival}{doubt}."


def _proof(found: ScenariosSummary, plan: PlanSummary) -> str:
    where = f" on the {plan.searched:,} scenarios searched" if found.unseen else ""
    if plan.proven_optimal:
        return f"No plan within the budget does better{where}."
    bound = f"and no plan can score below {money(plan.lower_bound)}"
    if plan.budget_unit == "money":
        bound = f"and even perfect foresight would leave at least {money(plan.lower_bound)}"
    return f"It is not proven best: it scores {money(plan.score)}{where}, {bound}."


def _plan(found: ScenariosSummary, kind: str, plan: PlanSummary) -> list[Finding]:
    if not plan.institutions:
        text = f"No {'rescue' if kind == 'rescues' else kind} within the budget was found to help over all scenarios."
        return [Finding(topics.RECOMMENDATION, text, headline=True)]
    none, rivals = plan.gains["none"], RIVALS[kind]
    best_rule = min(
        (name for name in rivals if name != "single_scenario"), key=lambda name: plan.gains[name].score.value
    )
    effect = (
        f"For all scenarios, {_action(found, kind, plan)}. That takes the {_score(found, plan)} from "
        f"{stated(none.score)} to {stated(plan.unseen)}, {scored_on(found)}."
    )
    if not none.is_clear:
        effect += " That gain is within the margin of error."
    against = [
        _against(none, "no action"),
        *(_against(plan.gains[key], rivals[key]) for key in ("single_scenario", best_rule)),
    ]
    return [
        Finding(topics.RECOMMENDATION, effect, headline=True),
        Finding(topics.RECOMMENDATION, " ".join([*against, _proof(found, plan)])),
    ]


def _is_calm(found: ScenariosSummary) -> bool:
    return found.failures.most == (found.seed_institution is not None)


def no_failures(files: ResultFiles) -> str | None:
    found = read_summary(files)
    return f"No {'other ' * bool(found.seed_institution)}failure occurs in any scenario." if _is_calm(found) else None


def no_response(files: ResultFiles) -> str | None:
    table = files.table("scenario_response.csv")
    helps = table.response[table.institution != table.rescued_institution].any()
    return None if helps else "No single rescue lowers another's probability of failure."


def comparison(files: ResultFiles) -> dict[str, str]:
    found = read_summary(files)
    row = {"Mean failures over scenarios": stated(found.failures.mean)}
    for kind, plan in found.plans.items():
        row[f"With the {kind} for all"] = f"{stated(plan.unseen)} ({_score(found, plan)})"
    return row


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    first, *rest = _risk(found)
    said = [Finding(topics.RISK, first, headline=True), *(Finding(topics.RISK, text) for text in rest)]
    if _is_calm(found):
        return said
    for kind, plan in found.plans.items():
        said += _plan(found, kind, plan)
    if found.is_short and found.origin == "table":
        said += [Finding(topics.RECOMMENDATION, text) for text in _rows(found, files.table("scenario_outcomes.csv"))]
    if (table := files.table("scenarios.csv")).avoided_by_rescue.fillna(0).any():
        top = table.loc[table.avoided_by_rescue.idxmax()]
        avoided = stated(Estimate(top.avoided_by_rescue, top.avoided_by_rescue_error))
        among = (
            ""
            if table.avoided_by_rescue.count() >= len(table) - 1
            else f" of the {table.avoided_by_rescue.count()} tried"
        )
        text = f"Rescuing {top.institution} alone avoids the most failures{among}: {avoided} in the mean scenario."
        said.append(Finding(topics.IMPORTANCE, text))
    return said
