"""Answer questions about one problem. Every plan and bound that is found serves the later questions too."""

import numpy as np

from isingrisk.contagion.reach import Reach, reach
from isingrisk.stages.injection import kernels, milp
from isingrisk.stages.injection.kernels import Limits
from isingrisk.stages.injection.problem import Arrays, InjectionProblem, Plan
from isingrisk.tolerances import closes_gap

_CHAINS, _SWEEPS = 12, 400  # at effort 1
_ANNEAL_WORK = 1.5e9  # banks and losses visited by all chains at effort 1, at most: a few seconds
_LEAST_SWEEPS = 60  # in which the multiplier can still move by a factor of 30
_BRANCH_WORK = 3e8  # banks visited at effort 1: a second or two
_BRANCH_UP_TO = 2000  # banks at risk, since it keeps a row of losses for each
_BISECTIONS = 20  # for the largest budget that is sure to be too small
_ROUNDING = 1 + 1e-13  # two sums of the same amounts differ by no more


class Search:
    """`plans` are those that no other beats in both cost and objective, cheapest first."""

    def __init__(self, problem: InjectionProblem, seed: int) -> None:
        self.problem = problem
        self._rng = np.random.default_rng(seed)
        self._bounds: list[tuple[float, float]] = []  # a budget, and the least objective within it
        self.plans = [problem.replayed(np.zeros(problem.model.size))]
        full_support = problem.replayed(problem.full_support)
        self.floor = full_support.objective  # no sum does better
        self.offer(problem.plan_for(full_support.fails))
        self.offer_with_least_amounts(full_support)

    def offer(self, plan: Plan) -> None:
        ranked = sorted([*self.plans, plan], key=lambda each: (each.cost, each.objective))
        self.plans = ranked[:1]
        for each in ranked[1:]:
            if each.objective < self.plans[-1].objective:
                self.plans.append(each)

    def offer_with_least_amounts(self, plan: Plan) -> None:
        """Under fire sales, a plan may give more than it needs to."""
        if not self.problem.model.additive:
            self.offer(self.problem.with_least_amounts(plan))

    def best_within(self, budget: float) -> Plan:
        return next(plan for plan in reversed(self.plans) if plan.cost <= budget)

    def cheapest_with(self, objective: float) -> Plan:
        return next((plan for plan in self.plans if plan.objective <= objective), self.plans[-1])

    def bound_at(self, budget: float) -> float:
        """A bound holds for any smaller budget too."""
        bound = max([self.floor, *(least for tried, least in self._bounds if tried >= budget)])
        found = self.best_within(budget).objective
        return found if found <= bound * _ROUNDING else bound

    def least_objective(self, budget: float, effort: float, with_milp: bool) -> None:
        """Look for the best plan within the budget, and for a bound."""
        problem = self.problem

        def record_bound(bound: float) -> bool:
            """It returns whether the best plan is then proven."""
            self._bounds.append((budget, problem.unavoidable + bound))
            return self.bound_at(budget) >= self.best_within(budget).objective

        if record_bound(0.0) or record_bound((reached := self._reach(budget)).bound):
            return
        self._anneal(Limits(np.inf, budget, False), effort)
        if record_bound(0.0):
            return
        best = self.best_within(budget)
        weight = float(problem.relaxation.weight @ best.fails[problem.members])
        limits = Limits(min(weight - self._step, np.nextafter(weight, -1)), budget, False)
        least = self._branch(limits, effort)
        if least is not None:
            record_bound(min(least, weight))
        elif with_milp:
            # No better plan has a failure that outweighs this one, so capping the weights keeps the optimum.
            capped = problem.relaxation._replace(weight=np.minimum(problem.relaxation.weight, 2 * weight))
            bound = problem.unavoidable + self._by_milp(capped, limits, reached, self.best_within(budget), effort)
            found = self.best_within(budget).objective
            self._bounds.append((budget, found if closes_gap(found, bound, capped.weight) else bound))

    def least_cost(self, objective: float, effort: float, with_milp: bool) -> float:
        """Look for the cheapest plan that leaves at most this objective, and return a lower bound on its cost."""
        if not self.cheapest_with(objective).cost:
            return 0.0
        weight = (objective - self.problem.unavoidable) * (1 if self._step else _ROUNDING)
        self._anneal(Limits(weight, np.inf, True), effort)
        best = self.cheapest_with(objective)
        bound = self._branch(Limits(weight, best.cost * kernels.CHEAPER, True), effort)
        error = 0.0
        if bound is None and with_milp:
            best = self.cheapest_with(objective)
            limits = Limits(weight, best.cost, True)
            bound = self._by_milp(self.problem.relaxation, limits, self._reach(best.cost), best, effort)
            bound, error = max(bound, self._too_little(weight, best.cost)), 2 * milp.COST_ERROR * best.cost
        bound = bound or 0.0
        cost = self.cheapest_with(objective).cost
        return cost if cost <= bound * _ROUNDING + error else bound

    @property
    def _step(self) -> float:
        """The least difference between two objectives, if that is known."""
        return 0.0 if (self.problem.weight % 1).any() else 1.0

    def _reach(self, budget: float) -> Reach:
        arrays = self.problem.relaxation
        return reach(arrays.matrix(), arrays.buffer - arrays.first_loss, arrays.weight, budget, cap=arrays.cap)

    def _too_little(self, weight: float, enough: float) -> float:
        """A budget within which more than this weight is sure to fail."""
        low, high = 0.0, enough
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._reach(middle).bound > weight else (low, middle)
        return low

    def _offer_set(self, of_members: np.ndarray) -> None:
        self.offer(self.problem.plan_for(self.problem.among_all(of_members)))

    def _anneal(self, limits: Limits, effort: float) -> None:
        """Chains start in turn from no failure, from all, and from the nearest plans on either side of the limit."""
        problem, relaxation = self.problem, self.problem.relaxation
        m = len(problem.members)
        chains = max(4, round(_CHAINS * effort))
        affordable = effort * _ANNEAL_WORK / (chains * (m + len(relaxation.loss)))
        sweeps = int(max(_LEAST_SWEEPS, min(_SWEEPS * effort**0.5, affordable)))
        for chain in range(chains):
            best = (
                self.cheapest_with(limits.weight + problem.unavoidable)
                if limits.lowers_cost
                else self.best_within(limits.cost)
            )
            at = next(at for at, plan in enumerate(self.plans) if plan is best)
            beyond = self.plans[max(at - 1, 0) if limits.lowers_cost else min(at + 1, len(self.plans) - 1)]
            start = (self.plans[-1], self.plans[0], best, beyond)[chain % 4]
            arrays = relaxation if problem.model.additive else problem.at_prices_of(start)
            fails = start.fails[problem.members]
            self._offer_set(
                kernels.anneal(arrays, limits, fails, _multiplier(arrays, fails, self._rng), sweeps, self._rng)
            )

    def _branch(self, limits: Limits, effort: float) -> float | None:
        """The least value within the limits, which may be ∞, or None if the search does not finish."""
        arrays = self.problem.relaxation
        if len(arrays.cap) > _BRANCH_UP_TO:
            return None
        best, harm = np.zeros(len(arrays.cap), bool), arrays.matrix().sum(axis=1)
        value, is_complete = kernels.branch_and_bound(arrays, limits, self._step, harm, effort * _BRANCH_WORK, best)
        if value < np.inf:
            self._offer_set(best)
        return value if is_complete else None

    def _by_milp(self, arrays: Arrays, limits: Limits, reached: Reach, start: Plan, effort: float) -> float:
        fails, bound = milp.solve(arrays, limits, reached.cost, start.fails[self.problem.members], effort)
        if fails is not None:
            self._offer_set(fails)
        return bound


def _multiplier(arrays: Arrays, fails: np.ndarray, rng: np.random.Generator) -> float:
    """At first, a typical failure is worth the shortfall of a bank that is picked at random."""
    needs = arrays.first_loss + fails @ arrays.matrix() - arrays.buffer
    return float(arrays.weight.mean() / rng.choice(needs[needs > 0])) if (needs > 0).any() else 1.0
