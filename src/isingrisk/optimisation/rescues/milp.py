"""The bailout as a mixed-integer program, which gives the lower bound.

Each institution has two variables: x (it fails) and y (its losses exceed its buffer, so it fails or is rescued).
x is integer. With x continuous, the LP spreads the budget thinly over a cut, and its bound is weak.

HiGHS loses precision on wide ranges. So relatively tiny coefficients are dropped, which can only lower the bound, and
we branch on the variables with the largest coefficients until the others are within HiGHS's precision.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.optimisation import is_proven
from isingrisk.optimisation.highs import Program, minimise
from isingrisk.optimisation.rescues.problem import ReducedProblem, RescueProblem
from isingrisk.tolerances import (
    MIP_COUNT_ERROR,
    MIP_ERROR,
    MIP_NEGLIGIBLE,
    MIP_OBJECTIVE_SCALE,
    MIP_START_SLACK,
    mip_allowance,
)

_MOST_LINKS = 20_000  # The program has at most this many links at effort 1, or even its relaxation would take minutes.
_LEAST_SHARE_OF_LINKS = 0.2  # It keeps this share of that limit at any effort, so that the bound is still of use.
_FAR_FROM_PROOF = 12_000  # With more links there is no such minimum, which would be slow and prove next to nothing.
_NEAR_LINKS = 2000  # A second program has only this many links, those nearest the trigger, and takes seconds.
_CLOSE = 0.95  # A bound by paths at this share of the plan's value shows that no plan stops the cascade.
_LARGEST_COUNT = 1e6  # Integer weights up to this sum are not scaled, so that HiGHS rounds its bounds too.
_RESCUED = 0.999  # y − x above this is a rescue. A smaller value is unused budget, which changes nothing.
_MOST_SOLVES = 200  # At effort 1, our own branching on the largest coefficients calls HiGHS at most this often.
_MOST_GROUPS = 400  # With more groups we do not branch, since each node is a full HiGHS solve.
_BRANCH_EFFORT = 0.1  # Each solve after the first gets at most this effort.
_FREE = -1  # This marks a variable that the branching has not fixed at 0 or 1.


def _constraints(reduced: ReducedProblem, most_links: int) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Rows over (x, y), their limits, and which variables must be integer.

    The rows are `x_i ≤ y_i`, and `x_j ≤ y_i` where j's default alone exceeds i's buffer. The smaller losses on i give
    the big-M row `Σ loss·x_j ≤ buffer + M y_i`. The y without such a row are integer at any optimum, so they stay
    continuous, which makes HiGHS several times faster. Only the `most_links` links nearest the trigger are kept.
    """
    m, buffer = len(reduced.cost), reduced.buffer
    losses = reduced.losses.tocoo()
    source, target = losses.row, losses.col
    kept = losses.data > MIP_NEGLIGIBLE * buffer[target]
    kept[np.argsort(np.maximum(source, target), kind="stable")[most_links:]] = False
    sufficient = kept & (losses.data > buffer[target])
    smaller = kept & ~sufficient
    shares = sparse.csr_array(
        (losses.data[smaller] / buffer[target[smaller]], (target[smaller], source[smaller])), (m, m)
    )
    excess = shares.sum(axis=1) - 1
    summed = np.flatnonzero(excess > MIP_NEGLIGIBLE)
    one = sparse.eye_array(m, format="csr")
    on_x = sparse.vstack([one, one[source[sufficient]], shares[summed]])
    on_y = sparse.vstack([one, one[target[sufficient]], one[summed] * excess[summed, None]])
    upper = np.repeat([0.0, 1.0], [m + sufficient.sum(), len(summed)])
    return sparse.csr_array(sparse.hstack([on_x, -on_y])), upper, np.append(np.ones(m, bool), excess > MIP_NEGLIGIBLE)


@dataclass
class _BranchAndBound:
    """Branches on the variables with the largest coefficients. `fails` and `rescued` hold 0, 1 or `_FREE`."""

    problem: RescueProblem
    rows: sparse.csr_array
    upper: np.ndarray
    integer: np.ndarray
    effort: float
    best: np.ndarray  # the incumbent: the best plan so far
    score: float
    solves_left: int

    def bound(self, fails: np.ndarray, rescued: np.ndarray) -> float:
        reduced = self.problem.presolved
        fixed = math.fsum([self.problem.unavoidable, *reduced.weight[fails == 1]])
        unspent = self.problem.spendable - reduced.cost[rescued == 1].sum()
        if unspent < 0 or fixed >= self.score:
            return self.score
        # Fix x = 0 where that failure alone would exceed the incumbent, and rule out rescues beyond the budget.
        fails = np.where((fails == _FREE) & (fixed + reduced.weight > self.score), 0, fails)
        rescued = np.where((rescued == _FREE) & (reduced.cost > unspent), 0, rescued)
        weight = np.where(fails == _FREE, reduced.weight, 0)
        cost = np.where(rescued == _FREE, reduced.cost, 0)
        if cost.sum() <= unspent:
            cost = np.zeros(len(cost))  # the budget no longer binds
        kept_weight = np.where(weight >= MIP_NEGLIGIBLE * weight.max(), weight, 0)
        kept_cost = np.where(cost >= MIP_NEGLIGIBLE * cost.max(), cost, 0)
        bound = self._relaxed(fails, rescued, kept_weight, kept_cost, fixed, unspent)

        if bound >= self.score or self.solves_left <= 0:
            return bound
        if (kept_weight < weight).any():
            branches = [(_with_fixed(fails, weight.argmax(), value), rescued) for value in (0, 1)]
        elif (kept_cost < cost).any():
            branches = [(fails, _with_fixed(rescued, cost.argmax(), value)) for value in (1, 0)]
        else:
            return bound
        return max(bound, min(self.bound(*branch) for branch in branches))

    def _start(self, program: Program) -> np.ndarray | None:
        """The incumbent as a warm start, with each rescue moved to its group's leader. None if infeasible here."""
        reduced = self.problem.presolved
        groups = reduced.group[self.best]
        rescued = np.isin(np.arange(len(reduced.cost)), groups)
        fails = self.problem.model.fails(self.problem.plan_of(reduced.leaders[rescued]))[reduced.leaders]
        start = np.append(fails, fails | rescued).astype(float)
        within = (program.least <= start).all() and (start <= program.most).all()
        return start if within and (program.rows @ start <= program.upper + MIP_START_SLACK).all() else None

    def _relaxed(
        self, fails: np.ndarray, rescued: np.ndarray, weight: np.ndarray, cost: np.ndarray, fixed: float, unspent: float
    ) -> float:
        """The bound from one solve with these weights and costs. A plan that it finds is kept if it is the best."""
        reduced, m = self.problem.presolved, len(weight)
        is_count = not (weight % 1).any() and weight.sum() < _LARGEST_COUNT  # then a bound can be rounded up
        unit = 1.0 if is_count else weight.max() / MIP_OBJECTIVE_SCALE
        largest = cost.max() or 1.0
        rescue = sparse.hstack([-sparse.eye_array(m), sparse.eye_array(m)], format="csr")  # y − x
        spending = sparse.csr_array([cost / largest]) @ rescue
        rows = sparse.vstack([self.rows, spending, rescue[rescued == 0], -rescue[rescued == 1]])
        limits = [unspent / largest], np.zeros((rescued == 0).sum()), -np.ones((rescued == 1).sum())
        program = Program(
            cost=np.append(weight / unit, np.zeros(m)),
            least=np.append(fails == 1, reduced.first_round),
            most=np.append(fails != 0, np.ones(m)),
            integer=self.integer,
            rows=sparse.csr_array(rows),
            upper=np.concatenate([self.upper, *limits]),
        )
        error = MIP_COUNT_ERROR if is_count else MIP_ERROR * weight.sum()
        answer = minimise(program, self.effort, self._start(program))
        if self.solves_left > 0:
            self.effort = min(self.effort, _BRANCH_EFFORT)
        self.solves_left -= 1

        least = max(0.0, answer.bound * unit - error)
        bound = fixed + (np.ceil(least) if is_count else least)
        if answer.solution is not None:
            plan = self.problem.plan_of(reduced.leaders[answer.solution[m:] - answer.solution[:m] > _RESCUED])
            score = self.problem.score(plan)
            if self.problem.allows(plan) and score <= self.score:
                self.best, self.score = plan, score
        none_dropped = np.array_equal(weight, np.where(fails == _FREE, reduced.weight, 0))
        closed = none_dropped and is_proven(self.score, bound, mip_allowance(self.score, weight))
        return self.score if closed else min(bound, self.score)


def _with_fixed(fixed: np.ndarray, at: np.integer, value: int) -> np.ndarray:
    return np.where(np.arange(len(fixed)) == at, value, fixed)


def solve(problem: RescueProblem, start: np.ndarray, effort: float) -> tuple[np.ndarray, float]:
    """A plan at least as good as `start`, and a lower bound on the objective of any plan.

    A large problem gets few branch-and-bound nodes, so the part near the trigger is searched on its own as well:
    that is where a plan that stops the cascade lies.
    """
    reduced, score = problem.presolved, problem.score(start)
    m = len(reduced.cost)
    share = effort if reduced.losses.nnz > _FAR_FROM_PROOF else max(_LEAST_SHARE_OF_LINKS, effort)
    link_limits = [int(_MOST_LINKS * share)]
    if reduced.losses.nnz > 2 * _NEAR_LINKS and link_limits[0] > _NEAR_LINKS:
        link_limits.append(_NEAR_LINKS)
    if reduced.losses.nnz > 2 * _NEAR_LINKS and problem.path_bound >= _CLOSE * score:
        # Only a proof is then left to find, and that takes all the links.
        may_prove = reduced.losses.nnz <= min(link_limits[0], _FAR_FROM_PROOF * max(1, effort))
        link_limits = link_limits[:1] if may_prove else []
    plan, bound = start, problem.unavoidable
    for most_links in link_limits:
        if bound < score and m:
            solves = int(_MOST_SOLVES * max(1, effort)) if m <= _MOST_GROUPS else 0
            search = _BranchAndBound(problem, *_constraints(reduced, most_links), effort, plan, score, solves)
            bound = max(bound, search.bound(np.full(m, _FREE), np.full(m, _FREE)))
            plan, score = search.best, search.score
    return plan, float(min(bound, score))
