"""A heuristic for the worst shock: a greedy choice of institutions to target, and simulated annealing over it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np
from msgspec.structs import replace as with_fields
from scipy import sparse

from isingrisk.contagion.fire_sales import FireSaleModel
from isingrisk.network.banks import BankNetwork
from isingrisk.optimisation.highs import Program, loaded
from isingrisk.optimisation.shocks import kernels
from isingrisk.optimisation.shocks.problem import ReverseStressProblem
from isingrisk.tolerances import BEYOND_BUFFER, BEYOND_ZERO_BUFFER, PRICE_MARGIN, rounding

# The greedy search.
_ENLARGEMENT = 1e-4  # Another method's shock is enlarged by this share, to exceed the buffers that it only equals.
_CANDIDATES = 12  # Each step tries the cascades of this many of the cheapest targets.
_ONE_AT_A_TIME = 1000  # Among more institutions, adding one target at a time is too slow.
_LONG_STEPS = 40  # A shock then grows to its full size in about this many steps.
_RETRIES = 3  # This many targets that seem too costly are tried again, with the LP reallocating the shock.
_MOST_OVERSIZE = 1.25  # The LP is unlikely to bring a shock back from more than this many times the size.
_LEAST_GAIN = 0.5  # A target that adds no failure counts as adding this many, which avoids a division by 0.
_WORTH_RETRYING = 0.01  # The greedy goes on if the LP frees at least this share of the size.

# The annealer.
_NOISE = 0.6  # The logarithm of a target's merit gets noise with at most this standard deviation.
_STEPS, _LEAST_STEPS = 400, 20  # At effort 1, a small network gets the first number of steps, and any gets the second.
_SMALL_PROBLEM = 10_000  # With more matrix entries, a step costs in proportion to them, so fewer steps are made.
_HOT, _COLD = 0.5, 0.05  # Temperatures are in units of one failure.
_HOT_PER = 50  # The initial temperature rises by 1 for this many failures.

# The local search under fire sales.
_LOCAL_STEPS = 1500  # A small network gets this many steps at effort 1.
_SMALL_FIRE_SALE_PROBLEM = 20_000  # With more matrix entries, it gets fewer in proportion.
_SHARE_OF_EFFORT = 0.3  # Each of the additive models that supply the starts gets this share.
_STARTS_PER_MODEL = 3  # Each supplies this many of its best shocks.
_BISECTIONS = 14  # This many halvings scale a shock down to four digits.
_NEARNESS_POWER = 4  # Equal counts of failures are ranked by this power of each survivor's loss over its buffer.


@dataclass(frozen=True)
class Shock:
    """Price falls and their cascade. `failed` leaves out those that fail without a shock.

    `remaining` is what is left of each buffer, or ∞ after a failure. `needs` is the direct loss that each failure
    takes, given those before it.
    """

    falls: np.ndarray
    size: float
    failed: int
    remaining: np.ndarray = field(default_factory=lambda: np.zeros(0))
    needs: np.ndarray = field(default_factory=lambda: np.zeros(0))


class _Target(NamedTuple):
    cost_per_failure: float
    further_falls: np.ndarray


class ShockSearch:
    """The search where losses add up. `cheapest[k]` is the smallest shock seen under which k of the solvent fail."""

    def __init__(self, problem: ReverseStressProblem, seed: int) -> None:
        self.problem = problem
        self._overshoot = BEYOND_BUFFER * problem.buffer + BEYOND_ZERO_BUFFER * problem.direct.sum(axis=0)
        self._overshoot = np.maximum(self._overshoot, np.finfo(float).tiny)
        self._arrays = kernels.arrays_of(problem.direct, problem.losses, problem.shares, problem.strict_buffer)
        self.for_bounds = self._arrays._replace(buffer=problem.buffer - problem.omitted)
        self._rng = np.random.default_rng(seed)
        self.cheapest: dict[int, Shock] = {}
        self.nothing = self.shock(np.zeros(len(problem.limits)))

    def shock(self, falls: np.ndarray) -> Shock:
        falls = np.clip(falls, 0, self.problem.limits)
        remaining, needs = kernels.ordered_cascade(self._arrays, falls)
        size, failed = float(self.problem.shares @ falls), int(np.isinf(remaining).sum())
        return self._keep(Shock(falls, size, failed, remaining, needs))

    def _keep(self, found: Shock) -> Shock:
        if found.failed not in self.cheapest or found.size < self.cheapest[found.failed].size:
            self.cheapest[found.failed] = found
        return found

    def failed_by(self, falls: np.ndarray) -> int:
        remaining, _ = kernels.ordered_cascade(self._arrays, falls)
        return int(np.isinf(remaining).sum())

    def offer(self, falls: np.ndarray, size: float) -> None:
        """Take up a shock from elsewhere, whose targets may lie just at their buffers."""
        loose = np.minimum(falls * (1 + _ENLARGEMENT), self.problem.limits)
        self.scaled_to(falls, size)
        tightened, as_given = self.tightened(self.shock(loose)), self.shock(falls)
        only_given_fits = as_given.size <= size < tightened.size
        self.greedy(as_given if only_given_fits else tightened, size)

    def scaled_to(self, falls: np.ndarray, size: float) -> Shock:
        """The same falls in proportion, at just the given size as far as their limits allow."""
        used = self.problem.shares @ falls
        falls = np.minimum(falls * (size / used if used else 1), self.problem.limits)
        return self.shock(self._within(falls, size))

    def _within(self, falls: np.ndarray, size: float) -> np.ndarray:
        """Shrink falls that exceed the size only by rounding, until they fit."""
        while self.problem.shares @ falls > size:
            falls = falls - rounding(falls)
        return falls

    def best_within(self, size: float) -> Shock:
        return self.cheapest[max(count for count, shock in self.cheapest.items() if shock.size <= size)]

    @cached_property
    def _linear_program(self) -> tuple[highspy.Highs, np.ndarray]:
        """The LP for the smallest shock, and the scale of its rows. It has a row for each institution."""
        problem = self.problem
        largest = problem.direct.max(axis=0).toarray()
        scale = np.maximum(np.sqrt(largest * (problem.buffer + self._overshoot)), np.finfo(float).tiny)
        rows = sparse.csr_array(-(problem.direct / scale).T)
        count = len(problem.limits)
        cost = problem.shares / np.median(problem.shares[problem.shares > 0])
        program = Program(cost, np.zeros(count), problem.limits, np.zeros(count, bool), rows, np.zeros(rows.shape[0]))
        return loaded(program, presolve="off", primal_feasibility_tolerance=1e-10), scale

    def tightened(self, shock: Shock) -> Shock:
        """The smallest shock under which the same institutions fail in the same order, by linear programming."""
        if not shock.failed:
            return self.nothing
        highs, scale = self._linear_program
        count = len(scale)
        upper = np.divide(-shock.needs - self._overshoot, scale, out=np.full(count, np.inf), where=shock.needs > 0)
        unbounded = np.full(count, -np.inf)
        highs.changeRowsBounds(count, np.arange(count, dtype=np.int32), unbounded, upper)  # type: ignore[attr-defined]
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return shock
        found = self.shock(np.array(highs.getSolution().col_value))
        return found if found.failed >= shock.failed and found.size < shock.size else shock

    def _extended(self, shock: Shock, size: float, noise: float, excluded: int) -> list[Shock]:
        """`shock` with one more target: the best that is affordable, or else a few that nearly are."""
        room = self.problem.limits - shock.falls
        costs = kernels.costs_of_failure(self._arrays, shock.remaining, 2 * self._overshoot, room)
        if excluded >= 0:
            costs[excluded] = np.inf
        affordable = shock.size + costs <= size
        eligible = np.flatnonzero(affordable if affordable.any() else shock.size + costs <= _MOST_OVERSIZE * size)
        noise_factor = np.exp(noise * self._rng.standard_normal(len(eligible)))
        offers = []
        order = np.argsort(costs[eligible] / noise_factor, kind="stable")
        for at in order[:_CANDIDATES]:
            i = eligible[at]
            taken, gain = kernels.aimed_at(self._arrays, i, shock.remaining, room, 2 * self._overshoot[i])
            offers.append(_Target(costs[i] / noise_factor[at] / max(gain, _LEAST_GAIN), taken))
        offers.sort(key=lambda offer: offer.cost_per_failure)
        if not affordable.any():
            return [self.shock(shock.falls + offer.further_falls) for offer in offers[:_RETRIES]]
        if len(costs) > _ONE_AT_A_TIME:
            return [self._long_step(shock, size, offers[0].further_falls, eligible[order])]
        return [self.shock(shock.falls + offers[0].further_falls)]

    def _long_step(self, shock: Shock, size: float, taken: np.ndarray, targets: np.ndarray) -> Shock:
        """Among thousands, a step goes further the way of the best target, or takes many of the cheapest at once."""
        step = min(size / _LONG_STEPS, (size - shock.size) * (1 - _ENLARGEMENT))
        cost = self.problem.shares @ taken
        if not 0 < cost < step:
            return self.shock(shock.falls + taken)
        room = self.problem.limits - shock.falls
        many = kernels.aimed_at_many(self._arrays, targets, shock.remaining, room, 2 * self._overshoot, step)
        trials = (self.shock(shock.falls + falls) for falls in (taken * (step / cost), many))
        return max(trials, key=lambda trial: (trial.failed - shock.failed) / max(trial.size - shock.size, cost))

    def greedy(self, shock: Shock, size: float, noise: float = 0.0, excluded: int = -1) -> Shock:
        """Add the target that gives most failures for its cost. When the size is used up, reallocate by the LP."""
        while True:
            for extended in self._extended(shock, size, noise, excluded):
                if extended.size > size:
                    extended = self.tightened(extended)
                if size < extended.size <= size * (1 + _ENLARGEMENT):  # perhaps only by the excess over the buffers
                    extended = self.scaled_to(extended.falls, size)
                if extended.size <= size and extended.failed > shock.failed:
                    shock, excluded = extended, -1
                    break
            else:
                tightened = self.tightened(shock)
                if tightened.size > shock.size - _WORTH_RETRYING * size:
                    return tightened
                shock = tightened

    def _without_a_target(self, shock: Shock) -> tuple[Shock, int]:
        """Take back the falls that hurt one or two of the failed most."""
        falls = shock.falls.copy()
        targets = np.flatnonzero(shock.needs > 0)
        dropped = -1
        for dropped in self._rng.permutation(targets)[: self._rng.integers(1, 3)]:
            exposure = self.problem.direct @ (np.arange(len(shock.needs)) == dropped) * falls
            falls[exposure >= self._rng.random() * exposure.max()] *= self._rng.choice([0, 0.5])
        return self.shock(falls), int(dropped)

    def anneal(self, size: float, effort: float, most: int) -> Shock:
        """A step drops targets, reruns the greedy, and applies the Metropolis rule. It stops at `most` failures."""
        problem = self.problem
        steps = int(effort * max(_STEPS * min(1, _SMALL_PROBLEM / max(problem.entries, 1)), _LEAST_STEPS))
        starts = (self.nothing, self.tightened(self.scaled_to(problem.even(size), size)))
        best_known = self.best_within(size)
        for start in (*starts, best_known) if steps > 1 else (best_known,):
            self.greedy(start, size)
        current = self.best_within(size)
        if not current.failed:
            return current

        def merit(shock: Shock) -> float:
            return shock.failed - shock.size / size * max(1, shock.failed / 2)  # rewards an unused size

        for temperature in np.geomspace(_HOT + current.failed / _HOT_PER, _COLD, steps):
            if self.best_within(size).failed >= most:
                break
            reduced, dropped = self._without_a_target(current)
            trial = self.greedy(reduced, size, _NOISE * self._rng.random(), dropped)
            if merit(current) - merit(trial) <= temperature * self._rng.exponential():
                current = trial
        return self.best_within(size)


def _at_prices(problem: ReverseStressProblem, fire_sale_loss: np.ndarray | float) -> ReverseStressProblem:
    """The additive problem in which fire sales cost each bank this much, whatever happens."""
    network = problem.network
    assert isinstance(network, BankNetwork)
    channels = with_fields(network.channels, fire_sales=None)
    return replace(problem, network=replace(network, channels=channels, equity=network.capital() - fire_sale_loss))


class FireSaleSearch(ShockSearch):
    """The search under fire sales. Every count in `cheapest` is that of the full model."""

    def __init__(self, problem: ReverseStressProblem, seed: int) -> None:
        self._seed = seed
        self._without_sales = ShockSearch(_at_prices(problem, 0.0), seed)
        self._pessimistic: dict[float, ShockSearch] = {}
        super().__init__(problem, seed)

    def _scored(self, falls: np.ndarray) -> tuple[Shock, float]:
        """The shock and its merit: the count of failures, plus a fraction that rises as survivors near failure."""
        falls = np.clip(falls, 0, self.problem.limits)
        model = self.problem.model(falls)
        assert isinstance(model, FireSaleModel)
        state = model.outcome()
        count = int(state.fails.sum() - self.problem.failed_anyway.sum())
        found = Shock(falls, float(self.problem.shares @ falls), count)
        self._keep(found)
        capital = np.maximum(self.problem.unshocked.buffer, np.finfo(float).tiny)
        unused = model.buffer - state.direct_loss - model.fire_sale_loss(state.falls)
        nearness = 1 - np.clip(unused, 0, capital)[~state.fails] / capital[~state.fails]
        tie_break = np.sum(nearness**_NEARNESS_POWER)
        return found, count + float(tie_break / (1 + tie_break))

    def shock(self, falls: np.ndarray) -> Shock:
        shock, _ = self._scored(falls)
        return shock

    def failed_by(self, falls: np.ndarray) -> int:
        return self.shock(falls).failed

    def tightened(self, shock: Shock) -> Shock:
        """The same falls in proportion, as far down as bisection finds as many failures."""
        if shock.failed <= 0:
            return self.nothing
        low, high, best = 0.0, 1.0, shock
        for _ in range(_BISECTIONS):
            trial = self.shock(shock.falls * (low + high) / 2)
            if trial.failed >= shock.failed:
                high, best = (low + high) / 2, trial
            else:
                low = (low + high) / 2
        return best

    def pessimistic(self, size: float) -> ShockSearch:
        """A search on the additive problem whose prices are as low as any shock of this size can drive them."""
        if size not in self._pessimistic:
            problem, model = self.problem, self.problem.unshocked
            assert isinstance(model, FireSaleModel) and problem.network.assets
            limits, (system,) = problem.limits_within(size), model.systems
            worst = np.zeros(model.size)  # each bank meets its own worst shock
            worst[problem.solvent] = kernels.most_losses(self.for_bounds, size, limits) + problem.omitted
            assert isinstance(problem.network, BankNetwork) and problem.network.markets
            # Where its holdings have fallen, a bank must sell a larger share of them.
            more = 1 / max(1 - limits[problem.network.markets.assets].max(), np.finfo(float).eps)
            excess = (system.excess + system.per_loss * worst) * more
            system = system._replace(buffer=system.buffer - worst, excess=excess, per_loss=system.per_loss * more)
            falls = replace(model, systems=(system,)).settled(problem.failed_anyway, spread=True).falls
            self._pessimistic[size] = ShockSearch(
                _at_prices(problem, model.fire_sale_loss(falls) * PRICE_MARGIN), self._seed
            )
        return self._pessimistic[size]

    def take_shocks_of(self, other: ShockSearch, size: float) -> list[np.ndarray]:
        """Try another search's best few shocks, as they are and at the full size. Return the falls of the latter."""
        within = [shock for _, shock in sorted(other.cheapest.items()) if shock.size <= size]
        best = within[-_STARTS_PER_MODEL:]
        for shock in best:
            self.shock(shock.falls)
        return [self.scaled_to(shock.falls, size).falls for shock in best]

    def anneal(self, size: float, effort: float, most: int) -> Shock:
        """A local search, which moves parts of the size between assets, from the shocks of two additive models."""
        problem = self.problem
        starts = [
            self.scaled_to(problem.even(size), size).falls,
            self.scaled_to(self.best_within(size).falls, size).falls,
        ]
        for other in (self._without_sales, self.pessimistic(size)):
            if len(other.problem.solvent):
                other.anneal(size, _SHARE_OF_EFFORT * effort, len(other.problem.solvent))
                starts += self.take_shocks_of(other, size)
        current, merit = max(map(self._scored, starts), key=lambda scored: scored[1])
        movable = np.flatnonzero(problem.limits * problem.shares)
        if len(movable) <= 1:
            return self.best_within(size)
        steps = int(effort * _LOCAL_STEPS * min(1, _SMALL_FIRE_SALE_PROBLEM / (problem.entries + 1)))
        for _ in range(steps):
            if self.best_within(size).failed >= len(problem.solvent):
                break
            trial, trial_merit = self._scored(self._within(self._moved(current, movable, size), size))
            if trial_merit >= merit:
                current, merit = trial, trial_merit
        return self.best_within(size)

    def _moved(self, shock: Shock, movable: np.ndarray, size: float) -> np.ndarray:
        """One asset falls further, by what is unused of the size and a random part of another's fall."""
        shares, falls = self.problem.shares, shock.falls.copy()
        receiver, amount = self._rng.choice(movable), max(size - shock.size, 0)
        room = (self.problem.limits[receiver] - falls[receiver]) * shares[receiver]
        if shock.size and room > amount:
            donor = self._rng.choice(len(falls), p=falls * shares / shock.size)
            taken = min(room - amount, falls[donor] * shares[donor] * self._rng.choice([1, self._rng.random() ** 2]))
            falls[donor] -= taken / shares[donor]
            amount += taken
        falls[receiver] += min(amount, room) / shares[receiver]
        return np.clip(falls, 0, self.problem.limits)
