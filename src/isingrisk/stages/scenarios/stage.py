"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from msgspec.structs import replace as with_fields

from isingrisk.contagion.contagion import ContagionSettings, checked_rule
from isingrisk.contagion.rules import balance_sheet_rule, rule_in_words
from isingrisk.errors import InputError, check_effort, first_few
from isingrisk.estimates import Estimate
from isingrisk.network.base import BaseNetwork
from isingrisk.reading.scenarios import is_file
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Question, Stage, StageWork
from isingrisk.stages.scenario_set import Design, scenario_set
from isingrisk.stages.scenarios import (
    RIVALS,
    PlanSummary,
    ScenariosSummary,
    actions,
    default_loss_in_words,
    read_summary,
    scenarios_in_words,
    scope,
    severity_in_words,
)
from isingrisk.stages.settings import (
    Batching,
    Goal,
    InjectionSettings,
    ScenarioSearch,
    ScenarioSource,
    Settings,
    check_goal,
)
from isingrisk.storage import ResultFiles
from isingrisk.wording import ROUGH, capitalised, counted, estimated, joined, money, money_down, money_up, percent

_MOST_CASES = 5  # Only this many rows of a short table are put in words. The figure shows the rest.
# Each of these limits gives a job some seconds of work, beside which its start-up is small.
_SCENARIOS_IN_A_JOB, _CELLS_IN_A_JOB, _DRAWS_IN_A_JOB = 50_000, 2.5e7, 100
_SAMPLING_KEYS = ("volatility", "correlation", "loss_given_default", "severity")
_NO_INJECTION = "There is no injection for all scenarios, since that takes `injection: {budget: …}`."


def _in_figures(estimate: Estimate) -> str:
    return estimated(estimate.value, estimate.error, estimate.is_rough)


def _in_money(summary: ScenariosSummary, estimate: Estimate, up: bool = False) -> str:
    amount = summary.assumptions.money(estimate.value, estimate.error, up)
    return amount + ROUGH if estimate.is_rough else amount


def conditions_of(summary: ScenariosSummary) -> str:
    assumed, shares = summary.assumptions, summary.loss_given_default
    rule = rule_in_words(summary.rule, with_fields(assumed, loss_given_default=None) if shares else assumed)
    parts = [f"Over {scenarios_in_words(summary)}", rule]
    if shares:
        parts.append(default_loss_in_words(*shares))
    if not summary.moves_prices:
        parts.append(assumed.after_shock)
    elif assumed.projections:
        parts.append(f"beside the {assumed.projections.in_words}")
    if summary.severity:
        parts.append(severity_in_words(*summary.severity))
    if summary.seed_institution is not None:
        parts.append(f"with {summary.seed_institution} failing first")
    if assumed.links_estimated_by and summary.draws == 1:
        parts.append("on estimated links")
    return ", ".join(parts)


def scored_on(summary: ScenariosSummary) -> str:
    if summary.unseen == "cross-validation":
        return "on new scenarios, as cross-validation estimates"
    if summary.unseen:
        return "on fresh scenarios" if summary.origin == "sampled" else "on fresh draws of the links"
    return "on these scenarios"


def by_row(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Reduce the outcomes of a short table to each row's probability, and its means over any draws of the links."""
    rows = outcomes.groupby("scenario", sort=False)
    return rows.mean(numeric_only=True).assign(probability=rows.probability.sum())


def _chance_in_words(chance: Estimate) -> str:
    if not chance.error:
        return percent(chance.value)
    text = f"{estimated(100 * chance.value, 100 * chance.error)}%"
    return text + ROUGH if chance.is_rough else text


def _risk(summary: ScenariosSummary) -> list[Finding]:
    failures, other = summary.failures, "other " if summary.seed_institution else ""
    if _nobody_else_fails(summary):
        counts = f"No {other}{summary.assumptions.member} fails in any."
        if summary.unseen:
            counts += " One that is too rare to be among them cannot be ruled out."
    else:
        counts = (
            f"{_in_figures(failures.mean)} of {summary.institutions:,} on average, and "
            f"{_in_figures(failures.expected_shortfall)} in the worst 5% of cases."
        )
    mean, tail = _in_money(summary, summary.losses.mean), _in_money(summary, summary.losses.expected_shortfall)
    losses = f"{mean} on average, and {tail} in the worst 5%."
    findings = [
        Finding(topics.RISK, "Failures", counts, headline=True, answers=Question.RISK),
        Finding(topics.RISK, "Losses", losses, headline=True, answers=Question.RISK),
    ]
    if not _nobody_else_fails(summary):
        causes = (
            f"On average, {_in_figures(summary.fundamental)} fail without contagion. "
            f"The probability of no {other}failure is {_chance_in_words(summary.chance_of_no_failure)}."
        )
        findings.append(Finding(topics.RISK, "Causes", causes))
    return findings


def _cases(summary: ScenariosSummary, outcomes: pd.DataFrame) -> list[Finding]:
    findings = []
    for name, row in by_row(outcomes).head(_MOST_CASES).iterrows():
        plans = [f"{money(row[f'failed_with_{kind}'])} with the {kind}" for kind in summary.plans]
        counts = joined([f"{money(row.failed)} fail without action", *plans])
        if summary.draws > 1:
            counts += ", on average"
        text = f"{counts}. Its probability is {percent(row.probability)}."
        findings.append(Finding(topics.RECOMMENDATION, f"Case {name}", text))
    return findings


def _score_in_words(summary: ScenariosSummary, plan: PlanSummary, estimate: Estimate) -> str:
    if plan.minimised == "failures":
        return _in_figures(estimate)
    return _in_money(summary, estimate)


def _measure_in_words(summary: ScenariosSummary, plan: PlanSummary) -> str:
    quantity = "failures" if plan.minimised == "failures" else "of lost value"
    return f"{quantity} {'on average' if summary.measure == 'mean' else 'in the worst 5%'}"


def _final_plans_score(summary: ScenariosSummary, plan: PlanSummary) -> str:
    """Word the recommended plan's score. Cross-validation scores other plans, so the table's own score is then used."""
    if summary.unseen != "cross-validation":
        return f"{_score_in_words(summary, plan, plan.unseen)} {_measure_in_words(summary, plan)}"
    score = plan.stated or Estimate(plan.score, 0.0)
    return f"{_score_in_words(summary, plan, score)} {_measure_in_words(summary, plan)} over this table"


def _gain_over(summary: ScenariosSummary, plan: PlanSummary, name: str, rival: str) -> str:
    gain = plan.gains[name]
    if not gain.gain.value and not gain.gain.error:
        return f"nothing over {rival}, which is the same plan" if gain.is_same_plan else f"nothing over {rival}"
    doubt = "" if gain.is_clear else " (within the margin of error)"
    return f"{_score_in_words(summary, plan, gain.gain)} over {rival}{doubt}"


def _optimality(summary: ScenariosSummary, plan: PlanSummary) -> str:
    where = f" on the {plan.searched:,} scenarios searched" if summary.unseen else ""
    if plan.proven_optimal:
        return f"No plan beats it{where}, which proves nothing of others." if summary.unseen else "It is proven best."
    score, least = _score_in_words(summary, plan, Estimate(plan.score, 0)), money_down(plan.lower_bound)
    if plan.minimised != "failures":
        least = summary.assumptions.money(plan.lower_bound, down=True)
    by_foresight = plan.budget_unit == "money" and summary.unseen
    bound = "even perfect foresight would leave at least" if by_foresight else "no plan leaves less than"
    return f"It is not proven best: it leaves {score}{where}, and {bound} {least}."


def _verdict(summary: ScenariosSummary, plan: PlanSummary, rivals: dict[str, str]) -> str:
    """Say how the plan compares with each rival, without the figures."""
    verdicts: dict[str, list[str]] = {}
    for name, gain in plan.gains.items():
        if gain.is_same_plan:
            verdict = "the same as"
        elif gain.is_clear:
            verdict = "better than" if gain.gain.value > 0 else "worse than"
        else:
            verdict = "within the margin of error of" if gain.gain.error else "as good as"
        verdicts.setdefault(verdict, []).append(name)
    rules_of_thumb = rivals.keys() - {"none", "single_scenario"}
    parts = []
    for verdict, names in verdicts.items():
        if rules_of_thumb <= set(names):
            labels = [rivals[name] for name in names if name not in rules_of_thumb] + ["every rule of thumb"]
        else:
            labels = [rivals[name] for name in names]
        parts.append(f"{verdict} {joined(labels)}")
    optimality = "It is not proven best."
    if plan.proven_optimal:
        optimality = "No plan beats it on the scenarios searched." if summary.unseen else "It is proven best."
    return f"{capitalised(scored_on(summary))}, it is {'; '.join(parts)}. {optimality}"


def _the_plan(summary: ScenariosSummary, kind: str, plan: PlanSummary) -> list[Finding]:
    noun = "Rescues" if kind == "rescues" else "Capital"
    if not plan.institutions:
        text = "None within the budget was found to help."
        return [Finding(topics.RECOMMENDATION, noun, text, headline=True, answers=Question.ACTION)]
    rivals = {"none": "no action", **RIVALS[kind]}
    effect = f"leaves {_final_plans_score(summary, plan)}"
    if kind == "rescues":
        label, text = f"Rescue {len(plan.institutions):,}", f"{effect}: {first_few(plan.institutions, 6)}."
        if plan.budget_unit == "cost":
            text += f" It costs {money_up(plan.spent)}."
        if plan.shortfall:
            mean, tail = plan.shortfall
            if mean.value:
                text += " The capital that would do the same depends on the scenario: "
                text += f"{_in_money(summary, mean, up=True)} on average, "
                text += f"and {_in_money(summary, tail, up=True)} in the worst 5%."
    else:
        spent, banks = summary.assumptions.money(plan.spent, up=True), counted(len(plan.institutions), "bank")
        label, text = noun, f"{spent} in {banks} {effect}. The most goes to {joined(list(plan.institutions[:3]))}."
    if not plan.gains["none"].is_clear:
        text += f" {capitalised(scored_on(summary))}, its gain is within the margin of error."
    rules_of_thumb = RIVALS[kind].keys() - {"single_scenario"}
    best_rule = min(rules_of_thumb, key=lambda name: (plan.gains[name].score.value, name))
    gains = joined([_gain_over(summary, plan, name, rivals[name]) for name in ("none", "single_scenario", best_rule)])
    tested = f"{capitalised(scored_on(summary))}, it gains {gains}. {_optimality(summary, plan)}"
    if summary.unseen == "cross-validation":
        tested = (
            f"For new scenarios, cross-validation estimates {_score_in_words(summary, plan, plan.unseen)}, "
            "from plans that were made in the same way without the rows that score them. "
            f"Those gain {gains}. {_optimality(summary, plan)}"
        )
    if plan.taken_from:
        tested = f"It comes from {rivals[plan.taken_from]}, which beat our search on unseen scenarios. {tested}"
    return [
        Finding(topics.RECOMMENDATION, label, text, headline=True, answers=Question.ACTION),
        Finding(topics.RECOMMENDATION, f"{noun}, tested", tested),
        Finding(topics.OVERVIEW, noun, _verdict(summary, plan, rivals), answers=Question.CONFIDENCE),
    ]


def _nobody_else_fails(summary: ScenariosSummary) -> bool:
    return summary.failures.most == (0 if summary.seed_institution is None else 1)


def no_failures(files: ResultFiles) -> str | None:
    summary = read_summary(files)
    if not _nobody_else_fails(summary):
        return None
    other = "other " if summary.seed_institution else ""
    return f"No {other}failure occurs in any scenario."


def no_response(files: ResultFiles) -> str | None:
    table = files.table("scenario_response.csv")
    helps = table.response[table.institution != table.rescued_institution].any()
    return None if helps else "No single rescue lowers another's probability of failure."


def comparison(files: ResultFiles) -> dict[str, str]:
    summary = read_summary(files)
    row = {"Mean failures over scenarios": _in_figures(summary.failures.mean)}
    for kind, plan in summary.plans.items():
        row[f"With the {kind} for all"] = _final_plans_score(summary, plan)
    return row


def _importance(summary: ScenariosSummary, table: pd.DataFrame) -> list[Finding]:
    if not table.avoided_by_rescue.fillna(0).any():
        return []
    top, tried = table.loc[table.avoided_by_rescue.idxmax()], table.avoided_by_rescue.count()
    avoided = _in_figures(Estimate(top.avoided_by_rescue, top.avoided_by_rescue_error, summary.failures.mean.is_rough))
    among = "" if tried >= len(table) - 1 else f", the best of the {tried} tried"
    text = f"{avoided} failures are avoided on average by rescuing {top.institution} alone{among}."
    return [Finding(topics.IMPORTANCE, "Best one rescue", text)]


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    findings = _risk(summary)
    if not _nobody_else_fails(summary):
        findings += [finding for kind, plan in summary.plans.items() for finding in _the_plan(summary, kind, plan)]
        if summary.is_short and summary.origin == "table":
            findings += _cases(summary, files.table("scenario_outcomes.csv"))
        findings += _importance(summary, files.table("scenarios.csv"))
    return [with_fields(finding, scope=scope(summary)) for finding in findings]


def check_search(network: BaseNetwork, contagion: ContagionSettings, search: ScenarioSearch) -> None:
    if network.lacks_for_buffers:
        raise InputError(f"scenarios need {network.lacks_for_buffers}.")
    checked_rule(network, contagion, balance_sheet_rule(contagion.rule))
    check_effort(search.effort)


def _batches(design: Design, institutions: int, size: int | None) -> int:
    if size:
        return math.ceil(design.total / size)
    draws = design.draws * design.total / design.count
    by_scenarios, by_cells = design.total / _SCENARIOS_IN_A_JOB, design.total * institutions / _CELLS_IN_A_JOB
    jobs = math.ceil(max(by_scenarios, by_cells, draws / _DRAWS_IN_A_JOB))
    return min(jobs, design.total)


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    source, injection = settings.section("scenarios", ScenarioSource), settings.section("injection", InjectionSettings)
    notes = []
    if source.count is None and (unused := [key for key in _SAMPLING_KEYS if getattr(source, key) is not None]):
        notes.append(f"Under `scenarios`, {' and '.join(unused)} can apply only with a `count` to sample.")
    is_asked_for = source.table is not None or source.count is not None
    # A call from Python lists no stages.
    has_a_plan = not settings.stages or "bailout" in settings.stages or injection.budget
    if not is_asked_for and not (source.draws > 1 and has_a_plan):
        return StageWork(runs=False, notes=tuple(notes))
    check_search(network, settings.contagion, settings.section("scenarios", ScenarioSearch))
    check_goal(network, settings.section("bailout", Goal))
    if injection.max_failures is not None:
        notes.append(_NO_INJECTION)
    design = scenario_set(network, source).design
    files = [given for given in (source.table, source.correlation if source.count else None) if is_file(given)]
    paths = [given["path"] if isinstance(given, Mapping) else given for given in files]
    return StageWork(
        batches=_batches(design, len(network), settings.section("scenarios", Batching).batch_size),
        inputs=tuple(str(Path(path).expanduser()) for path in paths if isinstance(path, str)),
        notes=tuple(notes),
    )


SCENARIOS = Stage(
    name="scenarios",
    settings=(ScenarioSource, ScenarioSearch, Batching),
    plan=_plan,
    after=("bailout", "injection"),
    steps=(
        RANKING,
        "isingrisk.stages.scenarios.planning:store",
        "isingrisk.stages.scenarios.planning:compute",
        "isingrisk.stages.scenarios.replay:score_batch",
        "isingrisk.stages.scenarios.compute:compute",
    ),
    tables=(
        "scenarios.csv",
        "scenario_outcomes.csv",
        "scenario_plans.csv",
        "scenario_distribution.csv",
        "scenario_response.csv",
    ),
    findings=findings,
    drawings=(
        Drawing(
            name="scenarios",
            reads=("scenarios.csv", "scenario_outcomes.csv", "scenario_distribution.csv", "scenarios.json"),
            figures={
                "scenarios": "isingrisk.stages.scenarios.figures:distribution_figure",
                "failure_probabilities": "isingrisk.stages.scenarios.figures:probabilities_figure",
            },
            folded=("failure_probabilities",),
            topics={"scenarios": topics.RECOMMENDATION, "failure_probabilities": topics.RISK},
            empty="isingrisk.stages.scenarios.stage:no_failures",
        ),
        Drawing(
            name="scenario_response",
            reads=("scenarios.csv", "scenario_response.csv", "scenarios.json"),
            figures={"scenario_response": "isingrisk.stages.scenarios.figures:response_figure"},
            topics={"scenario_response": topics.IMPORTANCE},
            empty="isingrisk.stages.scenarios.stage:no_response",
        ),
    ),
    columns=(
        Column("failure_probability", "Probability of failure", "over all scenarios", leading=True),
        Column("failure_probability_low", "At least", "the low end of its 95% interval", leading=True),
        Column("failure_probability_high", "At most", "the high end of its 95% interval", leading=True),
        Column("contagious_probability", "Of that, by contagion", "the rest needs no other failure", leading=True),
        Column("rescued", "Rescued for all", "by the plan for all scenarios", leading=True, unless_zero=True),
        Column(
            "injection",
            "Injection for all",
            "by the plan for all scenarios",
            leading=True,
            unless_zero=True,
            is_capital=True,
        ),
        Column("tail_loss", "Loss in the worst 5%", "its part of the expected shortfall"),
    ),
    comparison=comparison,
    actions=actions,
    inherits=("reconstruct", "effort"),
    keyed=True,
)
