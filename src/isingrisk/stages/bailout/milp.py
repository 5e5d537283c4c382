"""The bailout as a mixed-integer program, which gives the lower bound.

Its variables are x (fails) and y (is reached: fails or is rescued). With x whole, HiGHS can branch on whether a hub
fails, where a relaxed x would buy part of a fence and let only a trickle through.

HiGHS cannot tell 1 from 0 beside 1e12, so terms that small are left out of what it is
given, which can only lower the bound. The dominant terms are then branched on here, until the rest can be seen.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, minimise
from isingrisk.stages.bailout.problem import Problem
from isingrisk.stages.bailout.shrinking import Shrunk

_MOST_HITS = 20_000  # at effort 1; a larger relaxation takes minutes to solve even once
_LEAST_SHARE_OF_HITS = 0.2  # however small the effort, so that the bound still says something
_NEAR_HITS = 2000  # few enough to search through in seconds
_VISIBLE = 1e-6  # of the largest term in a row or the objective: ten times HiGHS's tolerances
_LARGEST_COST = 1e4  # in the objective as HiGHS gets it, so that its absolute tolerances are small beside any term
_ERROR = 2e-10  # of the sum of the weights, by which HiGHS's bound is widened
_LARGEST_COUNT = 1e6  # whole weights up to this sum are given as they are, so that HiGHS rounds its bounds too
_COUNT_ERROR = 1e-3  # the widening for those
_WHOLE = 0.999  # of a rescue. Less is only spare money, which HiGHS has put where it changes nothing
_ROOM = 1e-9  # by which a start may pass a row's limit in rounding: far less than HiGHS allows
_MOST_SOLVES = 200  # at effort 1, in branching on dominant terms
_MOST_GROUPS = 400  # for that branching, since each solve is a search of its own
_BRANCH_EFFORT = 0.1  # of each solve after the first


def _constraints(shrunk: Shrunk, most_hits: int) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Rows over (x, y), their limits, and which variables must be whole.

    They say `x_i ≤ y_i`, and `x_j ≤ y_i` for a fatal hit.
    The lesser hits on i give `Σ hit·x_j ≤ margin + M y_i`. Any other y is whole of itself, and HiGHS is several
    times quicker for not branching on it. Only the `most_hits` nearest the start are kept.
    """
    m, margin = len(shrunk.cost), shrunk.margin
    hits = shrunk.hits.tocoo()
    source, target = hits.row, hits.col
    kept = hits.data > _VISIBLE * margin[target]
    kept[np.argsort(np.maximum(source, target), kind="stable")[most_hits:]] = False
    fatal = kept & (hits.data > margin[target])
    lesser = kept & ~fatal
    shares = sparse.csr_array((hits.data[lesser] / margin[target[lesser]], (target[lesser], source[lesser])), (m, m))
    excess = shares.sum(axis=1) - 1
    summed = np.flatnonzero(excess > _VISIBLE)
    one = sparse.eye_array(m, format="csr")
    pressure = sparse.vstack([one, one[source[fatal]], shares[summed]])
    release = sparse.vstack([one, one[target[fatal]], one[summed] * excess[summed, None]])
    upper = np.repeat([0.0, 1.0], [m + fatal.sum(), len(summed)])
    return sparse.csr_array(sparse.hstack([pressure, -release])), upper, np.append(np.ones(m, bool), excess > _VISIBLE)


@dataclass
class _Search:
    """Branching on dominant terms. In `fails` and `rescued`, 1 and 0 are fixed and −1 is open."""

    problem: Problem
    rows: sparse.csr_array
    upper: np.ndarray
    whole: np.ndarray
    effort: float
    best: np.ndarray  # the best plan so far
    score: float
    solves_left: int

    def bound(self, fails: np.ndarray, rescued: np.ndarray) -> float:
        shrunk = self.problem.shrunk
        fixed = math.fsum([self.problem.unavoidable, *shrunk.weight[fails == 1]])
        left = self.problem.spendable - shrunk.cost[rescued == 1].sum()
        if left < 0 or fixed >= self.score:
            return self.score
        # A better plan spares whoever would alone cost too much, and none can rescue whoever is too dear.
        fails = np.where((fails < 0) & (fixed + shrunk.weight > self.score), 0, fails)
        rescued = np.where((rescued < 0) & (shrunk.cost > left), 0, rescued)
        weight = np.where(fails < 0, shrunk.weight, 0)
        cost = np.where(rescued < 0, shrunk.cost, 0)
        if cost.sum() <= left:
            cost = np.zeros(len(cost))  # the budget no longer binds
        seen_weight = np.where(weight >= _VISIBLE * weight.max(), weight, 0)
        seen_cost = np.where(cost >= _VISIBLE * cost.max(), cost, 0)
        bound = self._relaxed(fails, rescued, seen_weight, seen_cost, fixed, left)

        if bound >= self.score or self.solves_left <= 0:
            return bound
        if (seen_weight < weight).any():
            branches = [(_with(fails, weight.argmax(), value), rescued) for value in (0, 1)]
        elif (seen_cost < cost).any():
            branches = [(fails, _with(rescued, cost.argmax(), value)) for value in (1, 0)]
        else:
            return bound
        return max(bound, min(self.bound(*branch) for branch in branches))

    def _start(self, program: Program) -> np.ndarray | None:
        """The best plan as a solution, with each rescue moved to its group's leader, if it is one in this branch."""
        shrunk = self.problem.shrunk
        groups = shrunk.group[self.best]
        rescued = np.isin(np.arange(len(shrunk.cost)), groups)
        fails = self.problem.model.fails(self.problem.plan_of(shrunk.leaders[rescued]))[shrunk.leaders]
        start = np.append(fails, fails | rescued).astype(float)
        within = (program.least <= start).all() and (start <= program.most).all()
        return start if within and (program.rows @ start <= program.upper + _ROOM).all() else None

    def _relaxed(
        self, fails: np.ndarray, rescued: np.ndarray, weight: np.ndarray, cost: np.ndarray, fixed: float, left: float
    ) -> float:
        """The bound from one solve with these weights and costs. A plan that it finds is kept if it is the best."""
        shrunk, m = self.problem.shrunk, len(weight)
        counts = not (weight % 1).any() and weight.sum() < _LARGEST_COUNT  # then a bound can be rounded up
        unit = 1.0 if counts else weight.max() / _LARGEST_COST
        price = cost.max() or 1.0
        rescue = sparse.hstack([-sparse.eye_array(m), sparse.eye_array(m)], format="csr")  # y − x
        spending = sparse.csr_array([cost / price]) @ rescue
        rows = sparse.vstack([self.rows, spending, rescue[rescued == 0], -rescue[rescued == 1]])
        limits = [left / price], np.zeros((rescued == 0).sum()), -np.ones((rescued == 1).sum())
        program = Program(
            cost=np.append(weight / unit, np.zeros(m)),
            least=np.append(fails == 1, shrunk.front),
            most=np.append(fails != 0, np.ones(m)),
            whole=self.whole,
            rows=sparse.csr_array(rows),
            upper=np.concatenate([self.upper, *limits]),
        )
        error = _COUNT_ERROR if counts else _ERROR * weight.sum()
        answer = minimise(program, self.effort, self._start(program))
        self.effort = min(self.effort, _BRANCH_EFFORT) if self.solves_left > 0 else self.effort
        self.solves_left -= 1

        least = max(0.0, answer.bound * unit - error)
        bound = fixed + (np.ceil(least) if counts else least)
        if answer.solution is not None:
            plan = self.problem.plan_of(shrunk.leaders[answer.solution[m:] - answer.solution[:m] > _WHOLE])
            score = self.problem.score(plan)
            if self.problem.allows(plan) and score <= self.score:
                self.best, self.score = plan, score
        all_seen = np.array_equal(weight, np.where(fails < 0, shrunk.weight, 0))
        closed = all_seen and self.score <= bound + 2 * error + np.spacing(self.score)
        return self.score if closed else min(bound, self.score)


def _with(fixed: np.ndarray, at: np.integer, value: int) -> np.ndarray:
    return np.where(np.arange(len(fixed)) == at, value, fixed)


def solve(problem: Problem, start: np.ndarray, effort: float) -> tuple[np.ndarray, float]:
    """A plan at least as good as `start`, and a lower bound on the objective of any plan.

    A large problem gets few nodes, so the part near the trigger is searched on its own as well:
    that is where a plan that stops the cascade lies.
    """
    shrunk, score = problem.shrunk, problem.score(start)
    m = len(shrunk.cost)
    sizes = [int(_MOST_HITS * max(_LEAST_SHARE_OF_HITS, effort))]
    if shrunk.hits.nnz > 2 * _NEAR_HITS:
        sizes.append(_NEAR_HITS)
    plan, bound = start, problem.unavoidable
    for size in sizes:
        if bound < score and m:
            solves = int(_MOST_SOLVES * max(1, effort)) if m <= _MOST_GROUPS else 0
            search = _Search(problem, *_constraints(shrunk, size), effort, plan, score, solves)
            bound = max(bound, search.bound(np.full(m, -1), np.full(m, -1)))
            plan, score = search.best, search.score
    return plan, float(min(bound, score))
