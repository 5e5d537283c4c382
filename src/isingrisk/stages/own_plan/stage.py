"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from isingrisk.contagion.rules import RULES
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Finding, Question, Stage, StageWork
from isingrisk.stages.own_plan import OwnPlanSummary, PlanScore, actions, read_summary
from isingrisk.stages.settings import OwnPlan, Settings, own_plan_of
from isingrisk.storage import ResultFiles
from isingrisk.wording import ROUGH, capitalised, counted, estimated, joined, money

_OTHERS = {"none": "without action", "rescues": "with our rescues", "injection": "with our injection"}
_MEASURES = {"mean": " on average", "expected_shortfall": " in the worst 5%"}


def _outcome(summary: OwnPlanSummary, score: PlanScore) -> str:
    value, error, is_rough = score.objective.value, score.objective.error, score.objective.is_rough
    if summary.objective == "lost_value":
        return summary.assumptions.money(value, error) + (ROUGH if is_rough else "")
    return estimated(value, error, is_rough)


def _contents(summary: OwnPlanSummary, score: PlanScore, is_ours: bool) -> str:
    parts = []
    if score.rescues:
        cost = "" if score.cost == score.rescues else f" at a cost of {money(score.cost)}"
        parts.append(counted(score.rescues, "rescue") + cost)
    if score.capital:
        parts.append(f"capital of {summary.assumptions.money(score.capital, up=is_ours)}")
    return joined(parts) or "nothing spent"


def _beside_ours(summary: OwnPlanSummary, scores: dict[str, PlanScore], measure: str) -> str:
    others = []
    for plan, name in _OTHERS.items():
        if plan not in scores:
            continue
        score = scores[plan]
        remarks = [] if plan == "none" else [_contents(summary, score, is_ours=True)]
        if score.gain_over_own.error and not score.gain_is_clear:
            remarks.append("within the margin of error of yours")
        others.append(f"{_outcome(summary, score)} {name}" + (f" ({'; '.join(remarks)})" if remarks else ""))
    own = scores["own"]
    what = "of value lost" if summary.objective == "lost_value" else "failed"
    contents = capitalised(_contents(summary, own, is_ours=False))
    return f"{contents}: {_outcome(summary, own)} {what}{measure}, against {joined(others)}."


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    rule = "" if summary.rule == summary.networks_rule else f" under the {RULES[summary.rule].title}"
    texts = {"": _beside_ours(summary, summary.stated, rule)}
    if summary.over_scenarios:
        text = _beside_ours(summary, summary.over_scenarios, _MEASURES[summary.measure])
        if summary.unseen == "fresh":
            text += " All are scored on as many fresh scenarios."
        elif summary.over_scenarios.keys() - {"own", "none"}:
            text += " Ours were made for this very table."
        texts[summary.scope] = text
    return [
        Finding(topics.OWN_PLAN, "Your plan", text, True, Question.OWN_PLAN, scope) for scope, text in texts.items()
    ]


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    plan = settings.section("own_plan", OwnPlan)
    seed, notes = settings.contagion.seed_institution, []
    _, capital = own_plan_of(network, plan, seed)
    if seed is not None and capital[network.position(seed)]:
        notes.append(f"Your plan gives capital to {seed}, which is the seed and fails all the same.")
    return StageWork(runs=bool(plan.rescues or plan.injection), notes=tuple(notes))


OWN_PLAN = Stage(
    name="own_plan",
    settings=(OwnPlan,),
    plan=_plan,
    after=("bailout", "injection", "scenarios"),
    steps=(RANKING, "isingrisk.stages.own_plan.compute:compute"),
    tables=("own_plan.csv", "own_plan_scores.csv"),
    findings=findings,
    columns=(Column("failed", "Fails with your plan", "in the stated scenario", leading=True),),
    actions=actions,
    keyed=True,
)
