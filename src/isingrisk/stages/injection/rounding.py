"""Amounts that can be printed. An optimum sits on ties, so each is rounded up, and the result is replayed."""

from decimal import ROUND_CEILING, Context, Decimal

import numpy as np

from isingrisk.stages.injection.problem import InjectionProblem, Plan

LEAST_DIGITS = 8  # significant ones, so that rounding adds less than a ten-millionth
_MOST_DIGITS = 14
_NOISE = 1 - 1e-15  # so that 2.0000000000000004 becomes 2


def rounded_up(amounts: np.ndarray, digits: int) -> np.ndarray:
    context = Context(digits, ROUND_CEILING)
    return np.array([float(context.plus(Decimal(repr(amount)))) for amount in amounts.tolist()])


def printable(problem: InjectionProblem, plan: Plan, budget: float) -> Plan:
    """With the fewest digits that stay within the budget and the caps. Exact shortfalls are tried first."""
    exact = problem.shortfalls(plan.fails, share_of_tolerance=0) * _NOISE
    for digits in range(LEAST_DIGITS, _MOST_DIGITS + 1):
        for amounts in (exact, plan.amounts):
            rounded = problem.replayed(np.minimum(rounded_up(amounts, digits), problem.cap))
            if rounded.cost <= budget and rounded.objective <= plan.objective:
                return rounded
    return plan
