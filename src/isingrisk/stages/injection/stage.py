"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import numpy as np
import pandas as pd

from isingrisk.contagion.rules import conditions
from isingrisk.errors import some
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Question, Stage, StageWork
from isingrisk.stages.injection import RULES_OF_THUMB, InjectionSummary, actions, read_summary
from isingrisk.stages.settings import InjectionSettings, Settings, checked_caps
from isingrisk.storage import ResultFiles
from isingrisk.tolerances import ROOM
from isingrisk.wording import counted, joined, money, money_down, opening

_NO_MARGIN = "It leaves its banks nothing to spare for a worse one."
_STOPS = 0.5  # the cascade stops at a sum that removes at least this share of what a little less would leave
_NO_GOAL = "The injection is left out, since `injection` has neither `budget` nor `max_failures`."


def in_full(amount: float, found: InjectionSummary) -> str:
    """With all its digits, since an amount that is rounded down would not do."""
    whole, _, decimals = np.format_float_positional(amount, 15, fractional=False, trim="-").partition(".")
    return f"{int(whole):,}{'.' * bool(decimals)}{decimals} {found.assumptions.unit or ''}".strip()


def start(found: InjectionSummary) -> str:
    limits = ", within the caps and exclusions" if found.is_restricted else ""
    return opening(conditions(found.rule, found.assumptions, seed_institution=found.seed_institution)) + limits


def _left(found: InjectionSummary, objective: float, is_bound: bool = False) -> str:
    if found.minimised == "lost_value":
        return f"{found.assumptions.money(objective, down=is_bound)} of lost value"
    return counted(int(objective), "failure")


def _is_needless(found: InjectionSummary) -> bool:
    return found.failed_before == (found.seed_institution is not None)


def proof(found: InjectionSummary) -> str:
    if not found.proven_optimal and not found.lower_bound:
        return "It is not proven to be the best, and the only bound is 0."
    if found.minimised == "capital":
        if found.proven_optimal:
            return "Rounding aside, no smaller sum would do."
        least = found.assumptions.money(found.lower_bound, down=True)
        return f"It takes at least {least}, so this is not proven the least."
    less = "fewer" if found.minimised == "failures" else "less"
    text = f"No injection within the budget leaves {less} than {_left(found, found.lower_bound, is_bound=True)}"
    if not found.objective:
        return ""
    return f"{text}." if found.proven_optimal else f"{text}, so this one is not proven to be the best."


def _the_plan(found: InjectionSummary, table: pd.DataFrame) -> str:
    if _is_needless(found) and found.meets_goal:
        return f"None is needed: no {'other ' if found.seed_institution else ''}bank fails."
    most = counted(found.max_failures or 0, "failure")
    missed = (
        "" if found.meets_goal else f" The goal of {most} is out of reach: the fewest possible is {found.failed:,}."
    )
    if found.spent:
        left = f"{found.failed:,}" if found.minimised != "lost_value" else _left(found, found.objective)
        spent = found.assumptions.money(found.spent, up=True)
        return f"{spent} in {counted(int((table.injection > 0).sum()), 'bank')} leaves {left} ({_sure(found)}).{missed}"
    if found.budget is None:
        return f"None helps.{missed}" if missed else f"None is needed for at most {most}."
    return f"None was found to help with a budget of {in_full(found.budget, found)} ({_sure(found)})."


def _sure(found: InjectionSummary) -> str:
    limits = " within the caps and exclusions" if found.is_restricted else ""
    if found.minimised == "capital":
        least = f"it takes at least {found.assumptions.money(found.lower_bound, down=True)}"
        return ("proven least" if found.proven_optimal else least) + limits
    less = "fewer" if found.minimised == "failures" else "less"
    least = f"no plan leaves {less} than {_left(found, found.lower_bound, is_bound=True)}"
    return ("proven best" if found.proven_optimal else least if found.lower_bound else "not proven best") + limits


def _amounts(found: InjectionSummary, table: pd.DataFrame) -> str:
    given = table[table.injection > 0].sort_values("injection", ascending=False, kind="stable")
    amounts = some((f"{in_full(row.injection, found)} to {row.institution}" for row in given.itertuples()), 4)
    return f"{amounts}. That is {in_full(found.spent, found)} in all, and leaves {counted(found.failed, 'failure')}."


def _rules_of_thumb(found: InjectionSummary) -> str:
    total = found.spent if found.budget is None else found.budget
    outcomes = [f"{_left(found, found.rules_of_thumb[key])} {name}" for key, name in RULES_OF_THUMB.items()]
    return f"{in_full(total, found)} would leave {joined(outcomes)}."


def stop_of(curve: pd.DataFrame) -> tuple[pd.Series, float] | None:
    """The row of the largest drop and the objective before it, if it saves several banks and most that were left."""
    drops = -curve.objective.diff().fillna(0)
    at = int(drops.to_numpy().argmax())
    if not at or curve.failed[at - 1] - curve.failed[at] < 2 or drops[at] < _STOPS * curve.objective[at - 1]:
        return None
    return curve.iloc[at], float(curve.objective[at - 1])


def sum_of(row: pd.Series, found: InjectionSummary) -> str:
    """What a step of the curve takes, with room above its tie. For the plan's own step, that is the plan's total."""
    is_the_plans = row.objective == (found.objective if found.minimised == "lost_value" else found.failed)
    return found.assumptions.money(found.spent if is_the_plans else row.budget * (1 + ROOM), up=True)


def _curve(found: InjectionSummary, curve: pd.DataFrame) -> str:
    last = curve[curve.objective == curve.objective.min()].iloc[0]
    if not last.budget:
        return "No sum would help."

    end = f"{sum_of(last, found)} leaves {_left(found, last.objective)}" + (
        ", and no sum does better." if last.objective else "."
    )
    if not (stop := stop_of(curve)):
        return end
    row, before = stop
    drop = f"from {_left(found, before)} to {money(row.objective)}"
    return f"{sum_of(row, found)} stops the cascade, {drop}." + (f" {end}" if row.budget < last.budget else "")


def nothing_to_show(files: ResultFiles) -> str | None:
    if _is_needless(read_summary(files)):
        return "No capital is needed."
    return None if files.table("injection_curve.csv").objective.nunique() > 1 else "No injection would help."


def comparison(files: ResultFiles) -> dict[str, str]:
    found = read_summary(files)
    remark = "proven best" if found.proven_optimal else f"bound {money_down(found.lower_bound)}"
    return {"Capital injected": in_full(found.spent, found), "Fail with the injection": f"{found.failed:,} ({remark})"}


def findings(files: ResultFiles) -> list[Finding]:
    found, table = read_summary(files), files.table("injection.csv")
    said = [Finding(topics.INJECTION, "Capital", _the_plan(found, table), headline=True, answers=Question.ACTION)]
    if found.spent:
        said += [
            Finding(topics.INJECTION, "Who gets it", _amounts(found, table)),
            Finding(topics.INJECTION, "Rules of thumb", _rules_of_thumb(found)),
            Finding(
                topics.OVERVIEW,
                "Capital",
                f"{opening(_sure(found))}, in this one scenario. {_NO_MARGIN}",
                answers=Question.CONFIDENCE,
            ),
        ]
    if not _is_needless(found):
        said.append(
            Finding(topics.INJECTION, "Other sums", _curve(found, files.table("injection_curve.csv")), headline=True)
        )
    return said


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
        Column("injection", "Injection", "the capital that it gets", leading=True, is_capital=True),
        Column("failed", "Fails with it", "under the plan of injections", leading=True),
    ),
    comparison=comparison,
    actions=actions,
    inherits=("objective", "effort"),
    keyed=True,
)
