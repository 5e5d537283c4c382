"""The best injection for a budget or for a goal, and the curve of the objective against money."""

import numpy as np
import pandas as pd

from isingrisk.network.banks import BankNetwork
from isingrisk.optimisation import Solution, is_proven
from isingrisk.optimisation.capital import kernels, milp
from isingrisk.optimisation.capital.amounts import LEAST_DIGITS, rounded, rules_of_thumb
from isingrisk.optimisation.capital.kernels import Limits
from isingrisk.optimisation.capital.problem import Candidate, InjectionArrays, InjectionProblem
from isingrisk.optimisation.reach import Reach, reach
from isingrisk.tolerances import JUST_BELOW, MEAN_ERROR, MIP_COST_ERROR, SUM_ERROR, mip_allowance

# These two limits on work, and the numbers of chains and sweeps, hold at effort 1.
_ANNEAL_WORK = 1.5e9  # All chains together visit at most this many banks and losses, in a few seconds.
_BRANCH_WORK = 3e8  # The branch and bound visits at most this many banks, in a second or two.
_CHAINS, _SWEEPS = 12, 400
_STARTS = 4  # There are this many kinds of start, and each gets at least one chain.
_LEAST_SWEEPS = 60  # In this many sweeps, the multiplier on money can still move by a factor of 30.
_BRANCH_UP_TO = 2000  # With more banks at risk the branch and bound is skipped, since it keeps a row for each.
_BISECTIONS = 20  # This many halvings find the largest budget that is sure to be too small, to six digits.
_MOST_CURVES = 10  # Only under fire sales does the plan improve more than once while its curve is drawn up.
_POINTS = 16  # The curve has this many even steps, up to the sum that achieves all that money can.
_REFINEMENTS = 6  # The interval with the curve's largest drop is halved this often.
_MOST_STEPS = 120  # The curve is a step function. At most this many of its steps are located exactly.
_SHARE_OF_EFFORT = 0.15  # Each budget on the curve gets this share of the effort.


class InjectionSearch:
    """Every plan and bound that is found for one budget serves the other budgets too.

    `plans` are those that no other beats in both cost and objective, cheapest first.
    """

    def __init__(self, problem: InjectionProblem, seed: int) -> None:
        self.problem = problem
        self._rng = np.random.default_rng(seed)
        self._bounds: list[tuple[float, float]] = []  # Each pair is a budget and a lower bound within it.
        self.plans = [problem.replayed(np.zeros(problem.model.size))]
        full_support = problem.replayed(problem.full_support)
        self.floor = full_support.objective  # No budget gives a lower objective.
        self.offer(problem.plan_for(full_support.fails))
        self.offer_with_least_amounts(full_support)

    def offer(self, plan: Candidate) -> None:
        """Add a plan, and keep only the Pareto front of cost and objective."""
        ranked = sorted([*self.plans, plan], key=lambda each: (each.cost, each.objective))
        self.plans = ranked[:1]
        for each in ranked[1:]:
            if each.objective < self.plans[-1].objective:
                self.plans.append(each)

    def offer_with_least_amounts(self, plan: Candidate) -> None:
        """Offer the plan with its amounts lowered, since under fire sales it may give more than it needs to."""
        if not self.problem.model.additive:
            self.offer(self.problem.with_least_amounts(plan))

    def best_within(self, budget: float) -> Candidate:
        return next(plan for plan in reversed(self.plans) if plan.cost <= budget)

    def cheapest_with(self, objective: float) -> Candidate:
        return next((plan for plan in self.plans if plan.objective <= objective), self.plans[-1])

    def bound_at(self, budget: float) -> float:
        """The best lower bound for this budget. One that was found for a larger budget holds too."""
        bound = max([self.floor, *(least for tried, least in self._bounds if tried >= budget)])
        found = self.best_within(budget).objective
        return found if is_proven(found, bound, SUM_ERROR * bound) else bound

    def is_proven_at(self, budget: float) -> bool:
        return is_proven(self.best_within(budget).objective, self.bound_at(budget))

    def least_objective(self, budget: float, effort: float, with_milp: bool) -> None:
        """Look for the best plan within the budget, and for a bound."""
        problem = self.problem

        def record_bound(bound: float) -> bool:
            """Record a bound for this budget, and return whether the best plan is then proven."""
            self._bounds.append((budget, problem.unavoidable + bound))
            return self.is_proven_at(budget)

        if record_bound(0.0):
            return
        reached = self._reach(budget)
        if record_bound(reached.bound):
            return
        self._anneal(Limits(weight=np.inf, cost=budget, minimises_cost=False), effort)
        if record_bound(0.0):
            return
        best = self.best_within(budget)
        weight = float(problem.relaxation.weight @ best.fails[problem.members])
        limits = Limits(min(weight - self._least_difference, np.nextafter(weight, -1)), budget, minimises_cost=False)
        least = self._branch(limits, effort)
        if least is not None:
            record_bound(min(least, weight))
        elif with_milp:
            # No better plan has a failure that outweighs this one, so capping the weights keeps the optimum.
            capped = problem.relaxation._replace(weight=np.minimum(problem.relaxation.weight, 2 * weight))
            bound = problem.unavoidable + self._by_milp(capped, limits, reached, self.best_within(budget), effort)
            found = self.best_within(budget).objective
            is_closed = is_proven(found, bound, mip_allowance(found, capped.weight))
            self._bounds.append((budget, found if is_closed else bound))

    def least_cost(self, objective: float, effort: float, with_milp: bool) -> float:
        """Look for the cheapest plan that leaves at most this objective, and return a lower bound on its cost."""
        if not self.cheapest_with(objective).cost:
            return 0.0
        weight = (objective - self.problem.unavoidable) * (1 if self._least_difference else 1 + SUM_ERROR)
        self._anneal(Limits(weight, cost=np.inf, minimises_cost=True), effort)
        best = self.cheapest_with(objective)
        bound = self._branch(Limits(weight, best.cost * (1 - MEAN_ERROR), minimises_cost=True), effort)
        error = 0.0
        if bound is None and with_milp:
            best = self.cheapest_with(objective)
            limits = Limits(weight, best.cost, minimises_cost=True)
            bound = self._by_milp(self.problem.relaxation, limits, self._reach(best.cost), best, effort)
            bound = max(bound, self._insufficient_budget(weight, best.cost))
            error = 2 * MIP_COST_ERROR * best.cost
        bound = bound or 0.0
        cost = self.cheapest_with(objective).cost
        return cost if is_proven(cost, bound, SUM_ERROR * bound + error) else bound

    @property
    def _least_difference(self) -> float:
        """The least difference between two objectives, if that is known."""
        return 0.0 if (self.problem.weight % 1).any() else 1.0

    def _reach(self, budget: float) -> Reach:
        arrays = self.problem.relaxation
        return reach(arrays.matrix(), arrays.buffer - arrays.first_loss, arrays.weight, budget, cap=arrays.cap)

    def _insufficient_budget(self, weight: float, enough: float) -> float:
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
        chains = max(_STARTS, round(_CHAINS * effort))
        affordable = effort * _ANNEAL_WORK / (chains * (m + len(relaxation.loss)))
        sweeps = int(max(_LEAST_SWEEPS, min(_SWEEPS * effort**0.5, affordable)))
        for chain in range(chains):
            if limits.minimises_cost:
                best = self.cheapest_with(limits.weight + problem.unavoidable)
            else:
                best = self.best_within(limits.cost)
            position = next(position for position, plan in enumerate(self.plans) if plan is best)
            neighbour = max(position - 1, 0) if limits.minimises_cost else min(position + 1, len(self.plans) - 1)
            starts = (self.plans[-1], self.plans[0], best, self.plans[neighbour])
            start = starts[chain % _STARTS]
            arrays = relaxation if problem.model.additive else problem.at_prices_of(start)
            fails = start.fails[problem.members]
            multiplier = _initial_multiplier(arrays, fails, self._rng)
            self._offer_set(kernels.anneal(arrays, limits, fails, multiplier, sweeps, self._rng))

    def _branch(self, limits: Limits, effort: float) -> float | None:
        """The least value within the limits, which may be ∞, or None if the search does not finish."""
        arrays = self.problem.relaxation
        if len(arrays.cap) > _BRANCH_UP_TO:
            return None
        best, harm = np.zeros(len(arrays.cap), bool), arrays.matrix().sum(axis=1)
        value, is_complete = kernels.branch_and_bound(
            arrays, limits, self._least_difference, harm, effort * _BRANCH_WORK, best
        )
        if value < np.inf:
            self._offer_set(best)
        return value if is_complete else None

    def _by_milp(
        self, arrays: InjectionArrays, limits: Limits, reached: Reach, start: Candidate, effort: float
    ) -> float:
        fails, bound = milp.solve(arrays, limits, reached.cost, start.fails[self.problem.members], effort)
        if fails is not None:
            self._offer_set(fails)
        return bound


def _initial_multiplier(arrays: InjectionArrays, fails: np.ndarray, rng: np.random.Generator) -> float:
    """The multiplier on money at which a typical failure is worth the shortfall of a bank picked at random."""
    needs = arrays.first_loss + fails @ arrays.matrix() - arrays.buffer
    return float(arrays.weight.mean() / rng.choice(needs[needs > 0])) if (needs > 0).any() else 1.0


def best_injection(
    problem: InjectionProblem,
    network: BankNetwork,
    budget: float | None,
    max_failures: int | None,
    effort: float,
    seed: int,
) -> tuple[Solution, pd.DataFrame]:
    """Minimise the objective within `budget`, or else the sum for `max_failures`. Return the plan and the curve."""
    search = InjectionSearch(problem, seed)
    explore(search, network, effort)
    goal = max(max_failures or 0, search.floor)
    if budget is None:
        least_cost = search.least_cost(goal, effort, with_milp=True)
    else:
        try_rules_of_thumb(search, network, budget)
        search.least_objective(budget, effort, with_milp=True)
        search.least_cost(search.best_within(budget).objective, effort, with_milp=search.is_proven_at(budget))

    def chosen() -> Candidate:
        return search.cheapest_with(goal) if budget is None else search.best_within(budget)

    search.offer_with_least_amounts(chosen())
    for _ in range(_MOST_CURVES):  # The curve tries the rules of thumb at more sums, which may give a better plan.
        best = chosen()
        printed = problem.printed(best, np.inf if budget is None else budget)
        curve = curve_table(search, network, printed.cost if budget is None else budget)
        if best is chosen():
            break
    if budget is None:  # Rounding leaves the printed sum just above even a proven bound.
        return Solution(printed.amounts, printed.cost, float(least_cost), is_proven(best.cost, least_cost)), curve
    return Solution.of(printed.amounts, printed.objective, search.bound_at(budget)), curve


def try_rules_of_thumb(search: InjectionSearch, network: BankNetwork, budget: float) -> dict[str, float]:
    """The objective under each rule of thumb. The search is offered their plans, so it is never worse than any."""
    plans = {
        name: search.problem.replayed(amounts) for name, amounts in allocations(search.problem, network, budget).items()
    }
    for plan in plans.values():
        if plan.objective < search.best_within(budget).objective:
            search.offer(plan)
            search.offer_with_least_amounts(plan)
            search.offer(search.problem.plan_for(plan.fails))
    return {name: plan.objective for name, plan in plans.items()}


def explore(search: InjectionSearch, network: BankNetwork, effort: float) -> None:
    """Find plans and bounds at all budgets."""
    effort *= _SHARE_OF_EFFORT
    search.least_cost(search.floor, effort, with_milp=False)
    budget = search.plans[-1].cost
    for _ in range(_MOST_STEPS):  # Follow the curve from the largest budget down, while each step is proven.
        if not budget:
            return
        budget *= JUST_BELOW
        search.least_objective(budget, effort, with_milp=False)
        found = search.best_within(budget).objective
        if not search.is_proven_at(budget):
            break
        least_cost = search.least_cost(found, effort, with_milp=False)
        if least_cost < search.best_within(budget).cost:
            break
        budget = search.best_within(budget).cost
    tried = np.linspace(0, budget, _POINTS + 1).tolist()
    for each in reversed(tried[:-1]):
        try_rules_of_thumb(search, network, each)
        search.least_objective(each, effort, with_milp=False)
    for _ in range(_REFINEMENTS):
        objectives = np.array([search.best_within(each).objective for each in tried])
        largest_drop = np.argmax(objectives[:-1] - objectives[1:])
        low, high = tried[largest_drop], tried[largest_drop + 1]
        middle = (low + high) / 2
        search.least_objective(middle, effort, with_milp=False)
        tried = sorted([*tried, middle])


def curve_table(search: InjectionSearch, network: BankNetwork, given: float) -> pd.DataFrame:
    """A row at the cost of each plan, rounded up, at the `given` sum, and at even steps for the rules of thumb."""
    steps = np.linspace(0, search.plans[-1].cost, _POINTS + 1)
    costs = [plan.cost for plan in search.plans]
    budgets = sorted({given, *rounded(np.append(steps, costs), LEAST_DIGITS).tolist()})
    others = [try_rules_of_thumb(search, network, budget) for budget in budgets]
    table = pd.DataFrame({"budget": budgets})
    table["objective"] = [search.best_within(budget).objective for budget in budgets]
    table["failed"] = [int(search.best_within(budget).fails.sum()) for budget in budgets]
    table["lower_bound"] = [search.bound_at(budget) for budget in budgets]
    return network.marked(table.join(pd.DataFrame(others)))


def allocations(problem: InjectionProblem, network: BankNetwork, budget: float) -> dict[str, np.ndarray]:
    """The amounts under each rule of thumb, from the deficits and ratios after the shock and any seed's failure."""
    model = problem.model
    surplus = model.buffer - model.losses.of(model.is_trigger)
    return rules_of_thumb(network, surplus, np.maximum(-surplus, 0), problem.cap, budget)
