"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from isingrisk.estimates import Estimate
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Finding, Question, Stage, StageWork
from isingrisk.stages.own_plan import OwnPlanSummary, PlanScore, actions, read_summary
from isingrisk.stages.settings import OwnPlan, Settings, own_plan_of
from isingrisk.storage import ResultFiles
from isingrisk.wording import counted, estimated, joined

_OTHERS = {"none": "without action", "rescues": "with our rescues", "injection": "with our injection"}


def _number(estimate: Estimate) -> str:
    return estimated(estimate.value, estimate.error, estimate.is_rough)


def _contents(found: OwnPlanSummary, score: PlanScore) -> str:
    rescues = [counted(score.rescues, "rescue")] if score.rescues else []
    return joined(rescues + [found.assumptions.money(score.capital, up=True)] * (score.capital > 0))


def _beside_ours(found: OwnPlanSummary, scores: dict[str, PlanScore], is_a_mean: bool) -> str:
    others = []
    for plan in (plan for plan in _OTHERS if plan in scores):
        score = scores[plan]
        remarks = [_contents(found, score)] * (plan != "none")
        remarks += ["within the margin of error of yours"] * bool(score.gain_over_own.error and not score.gain_is_clear)
        others.append(f"{_number(score.failed)} {_OTHERS[plan]}" + f" ({'; '.join(remarks)})" * bool(remarks))
    own = scores["own"]
    return (
        f"{_contents(found, own)}: {_number(own.failed)} failed{' on average' * is_a_mean}, against {joined(others)}."
    )


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    texts = {"": _beside_ours(found, found.stated, is_a_mean=False)}
    if found.over_scenarios:
        texts[found.scope] = _beside_ours(found, found.over_scenarios, is_a_mean=True)
        if found.unseen == "cross-validation" and found.over_scenarios.keys() - {"own", "none"}:
            texts[found.scope] += " Ours were made for this very table."
    return [
        Finding(topics.OWN_PLAN, "Your plan", text, True, Question.OWN_PLAN, scope) for scope, text in texts.items()
    ]


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    rescued, capital = own_plan_of(network, settings.section("own_plan", OwnPlan))
    return StageWork(runs=bool(rescued.any() or capital.any()))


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
