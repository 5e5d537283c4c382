"""Amounts that can be printed. An optimum sits on ties, so each is rounded up, and the result is replayed."""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal

import numpy as np

from isingrisk.stages.injection.problem import InjectionProblem, Plan

LEAST_DIGITS = 8  # significant ones, so that rounding adds less than a ten-millionth
MOST_DIGITS = 14


def rounded(amounts: np.ndarray, digits: int, how: str) -> np.ndarray:
    context = Context(digits, how)
    return np.array([float(context.plus(Decimal(repr(amount)))) for amount in amounts.tolist()])


def rounded_up(amounts: np.ndarray, digits: int) -> np.ndarray:
    return rounded(amounts, digits, ROUND_CEILING)


def printed_sum(amounts: np.ndarray) -> float:
    return float(sum(Decimal(repr(amount)) for amount in amounts.tolist()))


def printable(problem: InjectionProblem, plan: Plan, budget: float) -> Plan:
    """With the fewest digits that stay within the budget and the caps. The cost is the sum of the printed amounts."""
    tolerance = np.asarray(problem.model.tolerance)
    exact = np.where(plan.amounts > 0, plan.amounts + tolerance / 2, 0)
    for digits in range(LEAST_DIGITS, MOST_DIGITS + 1):
        nearest = rounded(exact, digits, ROUND_HALF_EVEN)
        is_tied = np.abs(nearest - exact) <= tolerance / 2  # as 0.10000000000002 is with 0.1
        for amounts in (np.where(is_tied, nearest, rounded_up(exact, digits)), rounded_up(plan.amounts, digits)):
            printed = problem.replayed(np.minimum(amounts, problem.cap))
            cost = printed_sum(printed.amounts)
            if cost <= budget and printed.objective <= plan.objective:
                return replace(printed, cost=cost)
    return plan
