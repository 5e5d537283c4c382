"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import numpy as np
import pandas as pd

from isingrisk.contagion.rules import conditions
from isingrisk.errors import first_few
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Question, Stage, StageWork
from isingrisk.stages.injection import RULES_OF_THUMB, InjectionSummary, actions, read_summary
from isingrisk.stages.settings import InjectionSettings, Settings, checked_caps
from isingrisk.storage import ResultFiles
from isingrisk.tolerances import ROOM
from isingrisk.wording import capitalised, counted, joined, money, money_down

_NO_MARGIN = "It leaves its banks nothing to spare for a worse one."
# A step of the curve stops the cascade if it removes at least this share of the objective, and saves this many banks.
_STOPPING_SHARE, _STOPPING_BANKS = 0.5, 2
_NO_GOAL = "The injection is left out, since `injection` has neither `budget` nor `max_failures`."


def with_all_digits(amount: float, summary: InjectionSummary) -> str:
    """Write an amount with all its digits, since one that is rounded down would not be enough."""
    whole, point, decimals = np.format_float_positional(amount, 15, fractional=False, trim="-").partition(".")
    return f"{int(whole):,}{point}{decimals} {summary.assumptions.unit or ''}".strip()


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


def _less_than_the_bound(summary: InjectionSummary) -> str:
    less = "fewer" if summary.minimised == "failures" else "less"
    return f"{less} than {_objective_in_words(summary, summary.lower_bound, is_bound=True)}"


def optimality(summary: InjectionSummary) -> str:
    if not summary.proven_optimal and not summary.lower_bound:
        return "It is not proven to be the best, and the only bound is 0."
    if summary.minimised == "capital":
        if summary.proven_optimal:
            return "Rounding aside, no smaller sum would do."
        least = summary.assumptions.money(summary.lower_bound, down=True)
        return f"It takes at least {least}, so this is not proven the least."
    if not summary.objective:
        return ""
    text = f"No injection within the budget leaves {_less_than_the_bound(summary)}"
    return f"{text}." if summary.proven_optimal else f"{text}, so this one is not proven to be the best."


def _the_plan(summary: InjectionSummary, table: pd.DataFrame) -> str:
    if _needs_no_capital(summary) and summary.meets_goal:
        return f"None is needed: no {'other ' if summary.seed_institution else ''}bank fails."
    most = counted(summary.max_failures or 0, "failure")
    missed = ""
    if not summary.meets_goal:
        missed = f" The goal of {most} is out of reach: the fewest possible is {summary.failed:,}."
    if summary.spent:
        left = f"{summary.failed:,}"
        if summary.minimised == "lost_value":
            left = _objective_in_words(summary, summary.objective)
        spent = summary.assumptions.money(summary.spent, up=True)
        banks = counted(int((table.injection > 0).sum()), "bank")
        return f"{spent} in {banks} leaves {left} ({_guarantee(summary)}).{missed}"
    if summary.budget is None:
        return f"None helps.{missed}" if missed else f"None is needed for at most {most}."
    budget = with_all_digits(summary.budget, summary)
    return f"None was found to help with a budget of {budget} ({_guarantee(summary)})."


def _guarantee(summary: InjectionSummary) -> str:
    limits = " within the caps and exclusions" if summary.is_restricted else ""
    if summary.minimised == "capital":
        least = f"it takes at least {summary.assumptions.money(summary.lower_bound, down=True)}"
        return ("proven least" if summary.proven_optimal else least) + limits
    if summary.proven_optimal:
        return f"proven best{limits}"
    if not summary.lower_bound:
        return f"not proven best{limits}"
    return f"no plan leaves {_less_than_the_bound(summary)}{limits}"


def _amounts(summary: InjectionSummary, table: pd.DataFrame) -> str:
    given = table[table.injection > 0].sort_values("injection", ascending=False, kind="stable")
    amounts = first_few(
        (f"{with_all_digits(row.injection, summary)} to {row.institution}" for row in given.itertuples()), 4
    )
    total, failures = with_all_digits(summary.spent, summary), counted(summary.failed, "failure")
    return f"{amounts}. That is {total} in all, and leaves {failures}."


def _rules_of_thumb(summary: InjectionSummary) -> str:
    total = summary.spent if summary.budget is None else summary.budget
    outcomes = [
        f"{_objective_in_words(summary, summary.rules_of_thumb[key])} {name}" for key, name in RULES_OF_THUMB.items()
    ]
    return f"{with_all_digits(total, summary)} would leave {joined(outcomes)}."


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
    text = f"{capital_for_step(row, summary)} stops the cascade, {drop}."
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
        "Capital injected": with_all_digits(summary.spent, summary),
        "Fail with the injection": f"{summary.failed:,} ({remark})",
    }


def findings(files: ResultFiles) -> list[Finding]:
    summary, table = read_summary(files), files.table("injection.csv")
    findings = [Finding(topics.INJECTION, "Capital", _the_plan(summary, table), headline=True, answers=Question.ACTION)]
    if summary.spent:
        findings += [
            Finding(topics.INJECTION, "Who gets it", _amounts(summary, table)),
            Finding(topics.INJECTION, "Rules of thumb", _rules_of_thumb(summary)),
            Finding(
                topics.OVERVIEW,
                "Capital",
                f"{capitalised(_guarantee(summary))}, in this one scenario. {_NO_MARGIN}",
                answers=Question.CONFIDENCE,
            ),
        ]
    if not _needs_no_capital(summary):
        findings.append(
            Finding(topics.INJECTION, "Other sums", _curve(summary, files.table("injection_curve.csv")), headline=True)
        )
    return findings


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
