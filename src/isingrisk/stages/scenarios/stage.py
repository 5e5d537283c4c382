"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from msgspec.structs import replace as with_fields

from isingrisk.contagion.contagion import ContagionSettings, checked_rule
from isingrisk.contagion.rules import balance_sheet_rule, rule_in_words
from isingrisk.errors import InputError, check_effort
from isingrisk.estimates import Estimate
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork
from isingrisk.reading.correlation import is_file
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Cell, Column, Drawing, Finding, Stage, StageWork, Table
from isingrisk.stages.scenario_set import Design, scenario_set
from isingrisk.stages.scenarios import (
    RIVALS,
    Gain,
    PlanSummary,
    ScenariosSummary,
    actions,
    chance_in_words,
    default_loss_in_words,
    read_summary,
    scenarios_in_words,
    scope,
    severity_in_words,
)
from isingrisk.stages.settings import (
    Batching,
    EventSettings,
    Goal,
    InjectionSettings,
    ScenarioSearch,
    ScenarioSource,
    Settings,
    check_goal,
)
from isingrisk.storage import ResultFiles
from isingrisk.wording import ROUGH, capitalised, estimated, percent

_MOST_CASES = 12  # Only this many rows of a short table are listed. The figure shows more.
_MEASURES = {"mean": "on average", "expected_shortfall": "in the worst 5%"}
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


def _risk(summary: ScenariosSummary) -> list[Finding]:
    rows = [
        ("Failures", _in_figures(summary.failures.mean), _in_figures(summary.failures.expected_shortfall)),
        ("of these, without contagion", _in_figures(summary.fundamental), ""),
        ("Losses", _in_money(summary, summary.losses.mean), _in_money(summary, summary.losses.expected_shortfall)),
    ]
    other = "other " if summary.seed_institution else ""
    text = f"The probability of no {other}failure is {chance_in_words(summary.chance_of_no_failure)}."
    if summary.unseen == "fresh":
        text += (
            " This section is over the scenarios of the result files. The options above are over as many fresh ones."
        )
    table = Table.of(("", "On average", "In the worst 5%"), rows)
    return [Finding(topics.RISK, "Without action", text, table=table)]


def _cases(summary: ScenariosSummary, outcomes: pd.DataFrame) -> Finding:
    cases = by_row(outcomes)
    columns = {"No action": "failed"} | {f"With the {kind}": f"failed_with_{kind}" for kind in summary.plans}
    rows = [
        (str(name), percent(case.probability), *(estimated(case[column], 0) for column in columns.values()))
        for name, case in cases.nlargest(_MOST_CASES, "failed").iterrows()
    ]
    remarks = ["They are means over the draws of the links."] if summary.draws > 1 else []
    if len(rows) < len(cases):
        remarks.append(f"These are the worst {len(rows)} scenarios of {len(cases)}.")
    table = Table.of(("Scenario", "Probability", *columns), rows)
    return Finding(topics.RISK, "Failures in each", " ".join(remarks), table=table)


def _score_in_words(summary: ScenariosSummary, plan: PlanSummary, estimate: Estimate) -> str:
    if plan.minimised == "failures":
        return _in_figures(estimate)
    return _in_money(summary, estimate)


def _gain_in_words(summary: ScenariosSummary, plan: PlanSummary, gain: Gain) -> Cell:
    if gain.is_same_plan:
        return Cell("0", "the same plan")
    is_in_doubt = gain.gain.error and not gain.is_clear
    return Cell(_score_in_words(summary, plan, gain.gain), "within the margin of error" if is_in_doubt else "")


def _tested(summary: ScenariosSummary, kind: str, plan: PlanSummary) -> Finding:
    """The plan beside no action and its rivals, on scenarios that its search has not seen."""
    rivals = {"none": "no action", **RIVALS[kind]}
    rows = [[Cell("Our plan"), Cell(_score_in_words(summary, plan, plan.unseen)), Cell("")]]
    for name, gain in plan.gains.items():
        score = Cell(_score_in_words(summary, plan, gain.score))
        rows.append([Cell(capitalised(rivals[name])), score, _gain_in_words(summary, plan, gain)])
    measure = f"{capitalised(plan.minimised.replace('_', ' '))} {_MEASURES[summary.measure]}"
    remarks = [f"All are scored {scored_on(summary)}."]
    if plan.taken_from:
        remarks.append(f"Our plan comes from {rivals[plan.taken_from]}, which beat our search on unseen scenarios.")
    table = Table([Cell(""), Cell(measure), Cell("Ours is lower by")], rows)
    return Finding(topics.RECOMMENDATION, capitalised(kind), " ".join(remarks), table=table)


def _capital_for_rescues(summary: ScenariosSummary) -> list[Finding]:
    plan = summary.plans.get("rescues")
    if not plan or not plan.shortfall or not plan.shortfall[0].value:
        return []
    mean, tail = (_in_money(summary, estimate, up=True) for estimate in plan.shortfall)
    text = f"{mean} on average, and {tail} in the worst 5%, would do what the rescues do."
    return [Finding(topics.RECOMMENDATION, "Their capital", text)]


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
    outlooks = read_summary(files).outlooks
    labels = {"none": "Mean failures over scenarios"}
    return {labels.get(plan, f"With the {plan} for all"): _in_figures(each.failures) for plan, each in outlooks.items()}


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
        if summary.is_short and summary.origin == "table":
            findings.append(_cases(summary, files.table("scenario_outcomes.csv")))
        for kind, plan in summary.plans.items():
            if plan.institutions:
                findings.append(_tested(summary, kind, plan))
            if kind == "rescues":
                findings += _capital_for_rescues(summary)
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
    event = settings.section("scenarios", EventSettings).systemic_event
    if not 0 < event.share <= 1:
        raise InputError(f"systemic_event: share must be above 0 and at most 1, not {event.share}.")
    if event.of == "assets" and isinstance(network, BankNetwork) and network.total_assets is None:
        raise InputError("systemic_event: `of: assets` needs the banks' total_assets. Give them, or write `of: banks`.")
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
    settings=(ScenarioSource, ScenarioSearch, EventSettings, Batching),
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
            topics={"scenarios": topics.RISK, "failure_probabilities": topics.RISK},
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
        Column("tail_loss", "Loss in the worst 5%", "its part of the expected shortfall", is_amount=True),
    ),
    comparison=comparison,
    actions=actions,
    inherits=("reconstruct", "effort"),
    keyed=True,
)
