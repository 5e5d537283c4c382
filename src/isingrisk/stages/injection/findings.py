"""The injection in words."""

import numpy as np
import pandas as pd

from isingrisk.contagion.rules import conditions
from isingrisk.errors import some
from isingrisk.result_files import ResultFiles
from isingrisk.stages import topics
from isingrisk.stages.findings import Finding
from isingrisk.stages.injection.summary import RULES_OF_THUMB, InjectionSummary, read_summary
from isingrisk.wording import counted, joined, money, opening

_ROUNDING = 2e-7
_STOPS = 0.5  # the cascade stops at a sum that removes at least this share of what a little less would leave


def in_full(amount: float, found: InjectionSummary) -> str:
    """With all its digits, since an amount that is rounded down would not do."""
    whole, _, decimals = np.format_float_positional(amount, 15, fractional=False, trim="-").partition(".")
    return f"{int(whole):,}{'.' * bool(decimals)}{decimals} {found.assumptions.unit or ''}".strip()


def start(found: InjectionSummary) -> str:
    limits = ", within the caps and exclusions" if found.is_restricted else ""
    return opening(conditions(found.rule, found.assumptions, seed_institution=found.seed_institution)) + limits


def _left(found: InjectionSummary, objective: float) -> str:
    if found.minimised == "lost_value":
        return f"{found.assumptions.money(objective)} of lost value"
    return counted(int(objective), "failure")


def _is_needless(found: InjectionSummary) -> bool:
    return found.failed_before == (found.seed_institution is not None)


def proof(found: InjectionSummary) -> str:
    if not found.proven_optimal and not found.lower_bound:
        return "It is not proven to be the best, and the only bound is 0."
    if found.minimised == "capital":
        if found.proven_optimal:
            return "Rounding aside, no smaller sum would do."
        return f"It takes at least about {found.assumptions.money(found.lower_bound)}, so this is not proven the least."
    less = "fewer" if found.minimised == "failures" else "less"
    text = f"No injection within the budget leaves {less} than {_left(found, found.lower_bound)}"
    if not found.objective:
        return ""
    return f"{text}." if found.proven_optimal else f"{text}, so this one is not proven to be the best."


def _plan(found: InjectionSummary, table: pd.DataFrame) -> str:
    if _is_needless(found) and found.meets_goal:
        return f"{start(found)}, no {'other ' if found.seed_institution else ''}bank fails, so no capital is needed."
    if not found.meets_goal:
        lead = (
            f"no injection brings the failures down to {found.max_failures:,}. The fewest possible is {found.failed:,}"
        )
        lead += ", which" if found.spent else ", as without any"
    elif found.budget is None:
        lead = f"to leave at most {counted(found.max_failures or 0, 'failure')}"
        lead += "" if found.spent else f" takes no capital, since {found.failed:,} fail without any"
    elif not found.budget:
        return f"{start(found)}, a budget of 0 buys no capital, and the failures stay at {found.failed:,}."
    else:
        lead = f"the best injection found with a budget of {in_full(found.budget, found)}"
        if not found.spent:
            return f"{start(found)}, {lead} is none, and the failures stay at {found.failed:,}. {proof(found)}".strip()
    if not found.spent:
        return f"{start(found)}, {lead}."
    given = table[table.injection > 0].sort_values("injection", ascending=False, kind="stable")
    amounts = some((f"{in_full(row.injection, found)} to {row.institution}" for row in given.itertuples()), 4)
    value = (
        f", and the value lost to {found.assumptions.money(found.objective)}" if found.minimised == "lost_value" else ""
    )
    return (
        f"{start(found)}, {lead} takes {in_full(found.spent, found)} in {counted(len(given), 'bank')}: {amounts}. "
        f"Failures go from {found.failed_before:,} to {found.failed:,}{value}. {proof(found)}"
    ).strip()


def _rules_of_thumb(found: InjectionSummary) -> str:
    total = found.spent if found.budget is None else found.budget
    outcomes = [f"{_left(found, found.rules_of_thumb[key])} {name}" for key, name in RULES_OF_THUMB.items()]
    return f"Shared by a rule of thumb, {found.assumptions.money(total)} would leave {joined(outcomes)}."


def stop_of(curve: pd.DataFrame) -> tuple[pd.Series, float] | None:
    """The row of the largest drop and the objective before it, if it saves several banks and most that were left."""
    drops = -curve.objective.diff().fillna(0)
    at = int(drops.to_numpy().argmax())
    if not at or curve.failed[at - 1] - curve.failed[at] < 2 or drops[at] < _STOPS * curve.objective[at - 1]:
        return None
    return curve.iloc[at], float(curve.objective[at - 1])


def sum_of(row: pd.Series, found: InjectionSummary) -> str:
    """For the plan's own step of the curve it is the plan's total, in which each amount is rounded up by itself."""
    return in_full(found.spent if abs(row.budget - found.spent) <= _ROUNDING * found.spent else row.budget, found)


def _curve(found: InjectionSummary, curve: pd.DataFrame) -> str:
    last = curve[curve.objective == curve.objective.min()].iloc[0]
    if not last.budget:
        return "No sum would help."
    end = f"A sum of {sum_of(last, found)} leaves {_left(found, last.objective)}"
    end += ", and no sum does better." if last.objective else "."
    if stop := stop_of(curve):
        row, before = stop
        return (
            f"The cascade stops at {sum_of(row, found)}: the best plan found for less leaves "
            f"{_left(found, before)}, and that sum {money(row.objective)}. {end if row.budget < last.budget else ''}"
        ).strip()
    return f"The curve has no one sum at which the cascade stops. {end}"


def nothing_to_show(files: ResultFiles) -> str | None:
    if _is_needless(read_summary(files)):
        return "No capital is needed."
    return None if files.table("injection_curve.csv").objective.nunique() > 1 else "No injection would help."


def comparison(files: ResultFiles) -> dict[str, str]:
    found = read_summary(files)
    remark = "proven best" if found.proven_optimal else f"bound {money(found.lower_bound)}"
    return {"Capital injected": in_full(found.spent, found), "Fail with the injection": f"{found.failed:,} ({remark})"}


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    said = [Finding(topics.INJECTION, _plan(found, files.table("injection.csv")), headline=True)]
    if found.spent:
        said.append(Finding(topics.INJECTION, _rules_of_thumb(found)))
    if not _is_needless(found):
        said.append(Finding(topics.INJECTION, _curve(found, files.table("injection_curve.csv")), headline=True))
    return said
