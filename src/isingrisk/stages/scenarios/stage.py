"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from msgspec.structs import replace as with_fields

from isingrisk.contagion.contagion import ContagionSettings, checked_rule
from isingrisk.contagion.rules import balance_sheet_rule, rule_in_words
from isingrisk.errors import InputError, check_effort, some
from isingrisk.estimates import Estimate
from isingrisk.network.base import BaseNetwork
from isingrisk.reading.scenarios import is_file
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Question, Stage, StageWork
from isingrisk.stages.scenario_set import Design, scenario_set
from isingrisk.stages.scenarios import RIVALS, PlanSummary, ScenariosSummary, actions, read_summary, scope, which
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
from isingrisk.wording import ROUGH, counted, estimated, joined, money, money_down, money_up, opening, percent

_MOST_ROWS = 5  # of a short table in words. Its figure has the rest
# In one job: each is some seconds of work, beside which the job's start-up is small.
_SCENARIOS_IN_A_JOB, _CELLS_IN_A_JOB, _DRAWS_IN_A_JOB = 50_000, 2.5e7, 100
_SAMPLING = ("volatility", "correlation", "loss_given_default")
_NO_INJECTION = "There is no injection for all scenarios, since that takes `injection: {budget: …}`."


def stated(estimate: Estimate) -> str:
    return estimated(estimate.value, estimate.error, estimate.is_rough)


def _in_money(found: ScenariosSummary, estimate: Estimate, up: bool = False) -> str:
    return found.assumptions.money(estimate.value, estimate.error, up) + ROUGH * estimate.is_rough


def start(found: ScenariosSummary) -> str:
    assumed, shares = found.assumptions, found.loss_given_default
    rule = rule_in_words(found.rule, with_fields(assumed, loss_given_default=None) if shares else assumed)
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
        return "on new scenarios, as cross-validation estimates"
    if found.unseen:
        return "on fresh scenarios" if found.origin == "sampled" else "on fresh draws of the links"
    return "on these scenarios"


def by_row(outcomes: pd.DataFrame) -> pd.DataFrame:
    """For a short table: each row's probability, and its means over any draws of the links."""
    rows = outcomes.groupby("scenario", sort=False)
    return rows.mean(numeric_only=True).assign(probability=rows.probability.sum())


def _risk(found: ScenariosSummary) -> list[Finding]:
    failures, losses, other = found.failures, found.losses, "other " * bool(found.seed_institution)
    counts = (
        f"{stated(failures.mean)} of {found.institutions:,} on average, and "
        f"{stated(failures.expected_shortfall)} in the worst 5% of cases."
    )
    if _is_calm(found):
        counts = f"No {other}{found.assumptions.member} fails in any."
        counts += " One that is too rare to be among them cannot be ruled out." * bool(found.unseen)
    mean, tail = (_in_money(found, each) for each in (losses.mean, losses.expected_shortfall))
    calm = found.chance_of_no_failure
    chance = (
        estimated(100 * calm.value, 100 * calm.error) + "%" + ROUGH * calm.is_rough
        if calm.error
        else percent(calm.value)
    )
    causes = f"On average, {stated(found.fundamental)} fail without contagion. "
    causes += f"The probability of no {other}failure is {chance}."
    said = [
        Finding(topics.RISK, "Failures", counts, headline=True, answers=Question.RISK),
        Finding(topics.RISK, "Losses", f"{mean} on average, and {tail} in the worst 5%.", True, Question.RISK),
    ]
    return said if _is_calm(found) else [*said, Finding(topics.RISK, "Causes", causes)]


def _rows(found: ScenariosSummary, outcomes: pd.DataFrame) -> list[Finding]:
    said = []
    for name, row in by_row(outcomes).head(_MOST_ROWS).iterrows():
        plans = [f"{money(row[f'failed_with_{kind}'])} with the {kind}" for kind in found.plans]
        counts = joined([f"{money(row.failed)} fail without action", *plans])
        text = f"{counts}{', on average' * (found.draws > 1)}. Its probability is {percent(row.probability)}."
        said.append(Finding(topics.RECOMMENDATION, f"Case {name}", text))
    return said


def _score(found: ScenariosSummary, plan: PlanSummary, estimate: Estimate) -> str:
    if plan.minimised == "failures":
        return stated(estimate)
    return _in_money(found, estimate)


def _measure(found: ScenariosSummary, plan: PlanSummary) -> str:
    quantity = "failures" if plan.minimised == "failures" else "of lost value"
    return f"{quantity} {'on average' if found.measure == 'mean' else 'in the worst 5%'}"


def _own_score(found: ScenariosSummary, plan: PlanSummary) -> str:
    """Of the very plan that is named. Cross-validation scores other plans, so it gives way to the table itself."""
    if found.unseen != "cross-validation":
        return f"{_score(found, plan, plan.unseen)} {_measure(found, plan)}"
    score = plan.stated or Estimate(plan.score, 0.0)
    return f"{_score(found, plan, score)} {_measure(found, plan)} over this table"


def _against(found: ScenariosSummary, plan: PlanSummary, name: str, rival: str) -> str:
    gain = plan.gains[name]
    if not gain.gain.value and not gain.gain.error:
        return f"nothing over {rival}" + ", which is the same plan" * gain.is_same_plan
    doubt = "" if gain.is_clear else " (within the margin of error)"
    return f"{_score(found, plan, gain.gain)} over {rival}{doubt}"


def _proof(found: ScenariosSummary, plan: PlanSummary) -> str:
    where = f" on the {plan.searched:,} scenarios searched" if found.unseen else ""
    if plan.proven_optimal:
        return f"No plan beats it{where}, which proves nothing of others." if found.unseen else "It is proven best."
    score, least = _score(found, plan, Estimate(plan.score, 0)), money_down(plan.lower_bound)
    if plan.minimised != "failures":
        least = found.assumptions.money(plan.lower_bound, down=True)
    by_foresight = plan.budget_unit == "money" and found.unseen
    bound = "even perfect foresight would leave at least" if by_foresight else "no plan leaves less than"
    return f"It is not proven best: it leaves {score}{where}, and {bound} {least}."


def _verdict(found: ScenariosSummary, plan: PlanSummary, rivals: dict[str, str]) -> str:
    """How it stands against each rival, without the figures."""
    verdicts: dict[str, list[str]] = {}
    for name, gain in plan.gains.items():
        if gain.is_same_plan:
            verdict = "the same as"
        elif gain.is_clear:
            verdict = "better than" if gain.gain.value > 0 else "worse than"
        else:
            verdict = "within the margin of error of" if gain.gain.error else "as good as"
        verdicts.setdefault(verdict, []).append(name)
    rules = [name for name in rivals if name not in ("none", "single_scenario")]
    parts = []
    for verdict, names in verdicts.items():
        named = [rivals[name] for name in names if name not in rules or not set(rules) <= set(names)]
        parts.append(f"{verdict} {joined(named + ['every rule of thumb'] * (set(rules) <= set(names)))}")
    proof = "It is not proven best."
    if plan.proven_optimal:
        proof = "No plan beats it on the scenarios searched." if found.unseen else "It is proven best."
    return f"{opening(scored_on(found))}, it is {'; '.join(parts)}. {proof}"


def _the_plan(found: ScenariosSummary, kind: str, plan: PlanSummary) -> list[Finding]:
    noun = "Rescues" if kind == "rescues" else "Capital"
    if not plan.institutions:
        text = "None within the budget was found to help."
        return [Finding(topics.RECOMMENDATION, noun, text, headline=True, answers=Question.ACTION)]
    none, rivals = plan.gains["none"], {"none": "no action", **RIVALS[kind]}
    effect = f"leaves {_own_score(found, plan)}"
    if kind == "rescues":
        label, text = f"Rescue {len(plan.institutions):,}", f"{effect}: {some(plan.institutions, 6)}."
        if plan.budget_unit == "cost":
            text += f" It costs {money_up(plan.spent)}."
        if plan.shortfall and plan.shortfall[0].value:
            mean, tail = (_in_money(found, each, up=True) for each in plan.shortfall)
            text += " The capital that would do the same depends on the scenario: "
            text += f"{mean} on average, and {tail} in the worst 5%."
    else:
        spent, banks = found.assumptions.money(plan.spent, up=True), counted(len(plan.institutions), "bank")
        label, text = noun, f"{spent} in {banks} {effect}. The most goes to {joined(list(plan.institutions[:3]))}."
    if not none.is_clear:
        text += f" {opening(scored_on(found))}, its gain is within the margin of error."
    rule = min(RIVALS[kind].keys() - {"single_scenario"}, key=lambda name: (plan.gains[name].score.value, name))
    gains = joined([_against(found, plan, name, rivals[name]) for name in ("none", "single_scenario", rule)])
    sure = f"{opening(scored_on(found))}, it gains {gains}. {_proof(found, plan)}"
    if found.unseen == "cross-validation":
        sure = (
            f"For new scenarios, cross-validation estimates {_score(found, plan, plan.unseen)}, from plans that were "
            f"made in the same way without the rows that score them. Those gain {gains}. {_proof(found, plan)}"
        )
    if plan.taken_from:
        sure = f"It comes from {rivals[plan.taken_from]}, which beat our search on unseen scenarios. {sure}"
    return [
        Finding(topics.RECOMMENDATION, label, text, headline=True, answers=Question.ACTION),
        Finding(topics.RECOMMENDATION, f"{noun}, tested", sure),
        Finding(topics.OVERVIEW, noun, _verdict(found, plan, rivals), answers=Question.CONFIDENCE),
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
        row[f"With the {kind} for all"] = _own_score(found, plan)
    return row


def _importance(found: ScenariosSummary, table: pd.DataFrame) -> list[Finding]:
    if not table.avoided_by_rescue.fillna(0).any():
        return []
    top, tried = table.loc[table.avoided_by_rescue.idxmax()], table.avoided_by_rescue.count()
    avoided = stated(Estimate(top.avoided_by_rescue, top.avoided_by_rescue_error, found.failures.mean.is_rough))
    among = "" if tried >= len(table) - 1 else f", the best of the {tried} tried"
    text = f"{avoided} failures are avoided on average by rescuing {top.institution} alone{among}."
    return [Finding(topics.IMPORTANCE, "Best one rescue", text)]


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    said = _risk(found)
    if not _is_calm(found):
        said += [finding for kind, plan in found.plans.items() for finding in _the_plan(found, kind, plan)]
        if found.is_short and found.origin == "table":
            said += _rows(found, files.table("scenario_outcomes.csv"))
        said += _importance(found, files.table("scenarios.csv"))
    return [with_fields(finding, scope=scope(found)) for finding in said]


def check_search(network: BaseNetwork, contagion: ContagionSettings, search: ScenarioSearch) -> None:
    if network.lacks_for_buffers:
        raise InputError(f"scenarios need {network.lacks_for_buffers}.")
    checked_rule(network, contagion, balance_sheet_rule(contagion.rule))
    check_effort(search.effort)


def _batches(design: Design, institutions: int, size: int | None) -> int:
    if size:
        return math.ceil(design.total / size)
    draws = design.draws * design.total / design.count
    shares = design.total / _SCENARIOS_IN_A_JOB, design.total * institutions / _CELLS_IN_A_JOB, draws / _DRAWS_IN_A_JOB
    return min(math.ceil(max(shares)), design.total)


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    source, injection = settings.section("scenarios", ScenarioSource), settings.section("injection", InjectionSettings)
    notes = []
    if source.count is None and (unused := [key for key in _SAMPLING if getattr(source, key) is not None]):
        notes.append(f"Under `scenarios`, {' and '.join(unused)} can apply only with a `count` to sample.")
    is_asked_for = source.table is not None or source.count is not None
    has_a_plan = not settings.stages or "bailout" in settings.stages or injection.budget  # a call lists no stages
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
    after=(
        "bailout",
        "injection",
    ),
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
