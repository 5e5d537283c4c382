"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import pandas as pd

from isingrisk.contagion.rules import conditions
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Stage, StageWork, Table
from isingrisk.stages.injection import RULES_OF_THUMB, InjectionSummary, actions, read_summary
from isingrisk.stages.settings import InjectionSettings, Settings, checked_caps
from isingrisk.storage import ResultFiles
from isingrisk.tolerances import ROOM
from isingrisk.wording import capitalised, counted, money, money_down

# A step of the curve stops the cascade if it removes at least this share of the objective, and saves this many banks.
_STOPPING_SHARE, _STOPPING_BANKS = 0.5, 2
_NO_GOAL = "The injection is left out, since `injection` has neither `budget` nor `max_failures`."


def conditions_of(summary: InjectionSummary) -> str:
    limits = ", within the caps and exclusions" if summary.is_restricted else ""
    return (
        capitalised(conditions(summary.rule, summary.assumptions, seed_institution=summary.seed_institution)) + limits
    )


def _objective_in_words(summary: InjectionSummary, objective: float, is_bound: bool = False) -> str:
    if summary.minimised == "lost_value":
        return f"{summary.assumptions.money(objective, down=is_bound)} of lost value"
    return counted(int(objective), "failure")


def _needs_no_capital(summary: InjectionSummary) -> bool:
    return summary.failed_before == (0 if summary.seed_institution is None else 1)


def _rules_of_thumb(summary: InjectionSummary) -> Finding:
    total = summary.assumptions.money(summary.spent if summary.budget is None else summary.budget, up=True)
    rows = [(name, _objective_in_words(summary, summary.rules_of_thumb[key])) for key, name in RULES_OF_THUMB.items()]
    return Finding(topics.INJECTION, "Rules of thumb", "", table=Table.of((f"{total}, shared", "Would leave"), rows))


def cascade_stop(curve: pd.DataFrame) -> tuple[pd.Series, float] | None:
    """Find the curve's largest drop. If it stops the cascade, return its row and the objective just before it."""
    drops = -curve.objective.diff().fillna(0)
    step = int(drops.to_numpy().argmax())
    if step == 0:
        return None
    before, saved = curve.objective[step - 1], curve.failed[step - 1] - curve.failed[step]
    if saved < _STOPPING_BANKS or drops[step] < _STOPPING_SHARE * before:
        return None
    return curve.iloc[step], float(before)


def capital_for_step(row: pd.Series, summary: InjectionSummary) -> str:
    """Word the capital that a step of the curve takes, with a margin above a tie. The plan's own step has its total."""
    is_the_plans = row.objective == (summary.objective if summary.minimised == "lost_value" else summary.failed)
    return summary.assumptions.money(summary.spent if is_the_plans else row.budget * (1 + ROOM), up=True)


def _curve(summary: InjectionSummary, curve: pd.DataFrame) -> str:
    last = curve[curve.objective == curve.objective.min()].iloc[0]
    if not last.budget:
        return "No sum would help."

    end = f"{capital_for_step(last, summary)} leaves {_objective_in_words(summary, last.objective)}"
    end += ", and no sum does better." if last.objective else "."
    if not (stop := cascade_stop(curve)):
        return end
    row, before = stop
    drop = f"from {_objective_in_words(summary, before)} to {money(row.objective)}"
    text = f"{capital_for_step(row, summary)} stops the cascade: at that sum, what is left drops {drop}."
    return f"{text} {end}" if row.budget < last.budget else text


def nothing_to_show(files: ResultFiles) -> str | None:
    if _needs_no_capital(read_summary(files)):
        return "No capital is needed."
    return None if files.table("injection_curve.csv").objective.nunique() > 1 else "No injection would help."


def comparison(files: ResultFiles) -> dict[str, str]:
    summary = read_summary(files)
    remark = "proven best" if summary.proven_optimal else f"bound {money_down(summary.lower_bound)}"
    if summary.minimised != "failures":
        remark += f" for {summary.minimised.replace('_', ' ')}"
    return {
        "Capital injected": summary.assumptions.money(summary.spent, up=True),
        "Fail with the injection": f"{summary.failed:,} ({remark})",
    }


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    if _needs_no_capital(summary):
        return []
    other_sums = Finding(topics.INJECTION, "Other sums", _curve(summary, files.table("injection_curve.csv")))
    return [other_sums, _rules_of_thumb(summary)] if summary.spent else [other_sums]


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    given = settings.section("injection", InjectionSettings)
    if given.budget is None and given.max_failures is None:
        return StageWork(runs=False, notes=(_NO_GOAL,) if given.exclude or given.cap is not None else ())
    checked_caps(network, given)
    return StageWork()


INJECTION = Stage(
    name="injection",
    settings=(InjectionSettings,),
    plan=_plan,
    steps=(RANKING, "isingrisk.stages.injection.compute:compute"),
    tables=("injection.csv", "injection_curve.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="injection",
            kind="banks",
            reads=("injection.csv", "injection_curve.csv", "injection.json"),
            figures={"injection": "isingrisk.stages.injection.figures:curve_figure"},
            topics={"injection": topics.INJECTION},
            empty="isingrisk.stages.injection.stage:nothing_to_show",
        ),
    ),
    columns=(
        Column(
            "injection", "Injection", "the capital that it gets", leading=True, is_capital=True, of_single_plan=True
        ),
        Column("failed", "Fails with it", "under the plan of injections", leading=True, of_single_plan=True),
    ),
    comparison=comparison,
    actions=actions,
    inherits=("objective", "effort"),
    keyed=True,
)
