"""A heuristic for the worst shock: a greedy choice of institutions to target, and simulated annealing over it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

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

_ENLARGEMENT = 1e-4  # enlarges another method's shock, so that it exceeds the buffers that it only equals
_CANDIDATES = 12  # the cheapest targets, whose cascades are tried at each step of the greedy
_ONE_AT_A_TIME, _LONG_STEPS = 1000, 40  # among more institutions than the first, a shock grows in so many steps
_RETRIES = 3  # targets that seem too costly, and are tried again after the LP has reallocated the shock
_MOST_EXCESS = 1.25  # of the size, beyond which the LP is unlikely to bring a shock back within it
_NOISE = 0.6  # the standard deviation of the logarithm of a target's merit, while annealing
_STEPS = 400  # at effort 1, for a small network
_SMALL = 10_000  # entries of the matrices. A step costs in proportion beyond this
_LEAST_STEPS = 20
_HOT, _COLD = 0.5, 0.05  # temperatures, in failures
_HOT_PER = 50  # the initial temperature rises by 1 per this many failures
_LOCAL_STEPS = 1500  # of the local search at effort 1, for a small network
_FEW_ENTRIES = 20_000  # holdings and loans. A step costs in proportion beyond this
_SHARE_OF_EFFORT = 0.3  # for each of the additive models that supply the starts
_BISECTIONS = 14  # to scale a shock down, to four digits
_NEARNESS = 4  # the power of a survivor's loss over its buffer, by which equal counts of failures are ranked


@dataclass(frozen=True)
class Shock:
    falls: np.ndarray
    size: float
    failed: int  # beyond those that fail without a shock
    remaining: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of each buffer, and ∞ for the failed
    needs: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the direct loss that each failure takes


class ShockSearch:
    """`cheapest[k]` is the smallest shock seen so far under which k of the solvent fail."""

    def __init__(self, problem: ReverseStressProblem, seed: int) -> None:
        self.problem = problem
        self._extra = BEYOND_BUFFER * problem.buffer + BEYOND_ZERO_BUFFER * problem.direct.sum(axis=0)
        self._extra = np.maximum(self._extra, np.finfo(float).tiny)
        self._arrays = kernels.arrays_of(problem.direct, problem.losses, problem.shares, problem.strict_buffer)
        self.for_bounds = self._arrays._replace(buffer=problem.buffer - problem.omitted)
        self._rng = np.random.default_rng(seed)
        self.cheapest: dict[int, Shock] = {}
        self.nothing = self.shock(np.zeros(len(problem.limits)))

    def shock(self, falls: np.ndarray) -> Shock:
        falls = np.clip(falls, 0, self.problem.limits)
        remaining, needs = kernels.in_order(self._arrays, falls)
        return self._keep(
            Shock(falls, float(self.problem.shares @ falls), int(np.isinf(remaining).sum()), remaining, needs)
        )

    def _keep(self, found: Shock) -> Shock:
        if found.failed not in self.cheapest or found.size < self.cheapest[found.failed].size:
            self.cheapest[found.failed] = found
        return found

    def failed_by(self, falls: np.ndarray) -> int:
        return int(np.isinf(kernels.in_order(self._arrays, falls)[0]).sum())

    def offer(self, falls: np.ndarray, size: float) -> None:
        """Take up a shock from elsewhere, whose targets may lie just at their buffers."""
        loose = np.minimum(falls * (1 + _ENLARGEMENT), self.problem.limits)
        self.scaled_to(falls, size)
        self.greedy(
            min(self.tightened(self.shock(loose)), self.shock(falls), key=lambda shock: shock.size > size), size
        )

    def scaled_to(self, falls: np.ndarray, size: float) -> Shock:
        """The same falls in proportion, at just the given size as far as their limits allow."""
        used = self.problem.shares @ falls
        falls = np.minimum(falls * (size / used if used else 1), self.problem.limits)
        return self.shock(self._within(falls, size))

    def _within(self, falls: np.ndarray, size: float) -> np.ndarray:
        """For falls that exceed the size only by rounding."""
        while self.problem.shares @ falls > size:
            falls = falls - rounding(falls)
        return falls

    def best_within(self, size: float) -> Shock:
        return self.cheapest[max(count for count, shock in self.cheapest.items() if shock.size <= size)]

    @cached_property
    def _linear_program(self) -> tuple[highspy.Highs, np.ndarray]:
        """Over the falls, with a row for each institution, scaled to its largest entry."""
        problem = self.problem
        largest = problem.direct.max(axis=0).toarray()
        scale = np.maximum(np.sqrt(largest * (problem.buffer + self._extra)), np.finfo(float).tiny)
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
        upper = np.divide(-shock.needs - self._extra, scale, out=np.full(count, np.inf), where=shock.needs > 0)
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
        costs = kernels.costs_of_failure(self._arrays, shock.remaining, 2 * self._extra, room)
        if excluded >= 0:
            costs[excluded] = np.inf
        affordable = shock.size + costs <= size
        eligible = np.flatnonzero(affordable if affordable.any() else shock.size + costs <= _MOST_EXCESS * size)
        noise_factor = np.exp(noise * self._rng.standard_normal(len(eligible)))
        offers = []
        order = np.argsort(costs[eligible] / noise_factor, kind="stable")
        for at in order[:_CANDIDATES]:
            i = eligible[at]
            taken, gain = kernels.aimed_at(self._arrays, i, shock.remaining, room, 2 * self._extra[i])
            offers.append((costs[i] / noise_factor[at] / max(gain, 0.5), taken))
        offers.sort(key=lambda offer: offer[0])
        if len(costs) > _ONE_AT_A_TIME and affordable.any():
            return [self._long_step(shock, size, offers[0][1], eligible[order])]
        return [self.shock(shock.falls + taken) for _, taken in offers[: 1 if affordable.any() else _RETRIES]]

    def _long_step(self, shock: Shock, size: float, taken: np.ndarray, targets: np.ndarray) -> Shock:
        """Among thousands, a step goes further the way of the best target, or takes many of the cheapest at once."""
        step, cost = min(size / _LONG_STEPS, (size - shock.size) * (1 - _ENLARGEMENT)), self.problem.shares @ taken
        if not 0 < cost < step:
            return self.shock(shock.falls + taken)
        room = self.problem.limits - shock.falls
        many = kernels.aimed_at_many(self._arrays, targets, shock.remaining, room, 2 * self._extra, step)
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
                if tightened.size > shock.size - 0.01 * size:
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
        steps = int(effort * max(_STEPS * min(1, _SMALL / max(problem.entries, 1)), _LEAST_STEPS))
        starts = (self.nothing, self.tightened(self.scaled_to(problem.even(size), size)))
        for start in (*starts, self.best_within(size)) if steps > 1 else (self.best_within(size),):
            self.greedy(start, size)
        current = self.best_within(size)

        def merit(shock: Shock) -> float:
            return shock.failed - shock.size / size * max(1, shock.failed / 2)  # rewards an unused size

        for temperature in np.geomspace(_HOT + current.failed / _HOT_PER, _COLD, steps) if current.failed else ():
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
    """Every count in `cheapest` is that of the full model."""

    def __init__(self, problem: ReverseStressProblem, seed: int) -> None:
        self._seed = seed
        self._without = ShockSearch(_at_prices(problem, 0.0), seed)
        self._pessimistic: dict[float, ShockSearch] = {}
        super().__init__(problem, seed)

    def _scored(self, falls: np.ndarray) -> tuple[Shock, float]:
        """With a merit that also rises as survivors come near to failing."""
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
        return found, count + float(np.sum(nearness**_NEARNESS) / (1 + np.sum(nearness**_NEARNESS)))

    def shock(self, falls: np.ndarray) -> Shock:
        return self._scored(falls)[0]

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
        """On the additive problem whose prices are as low as any shock of this size can drive them."""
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
        """Try its best few, as they are and at the full size."""
        within = [other.cheapest[count] for count in sorted(other.cheapest) if other.cheapest[count].size <= size]
        for shock in within[-3:]:
            self.shock(shock.falls)
        return [self.scaled_to(shock.falls, size).falls for shock in within[-3:]]

    def anneal(self, size: float, effort: float, most: int) -> Shock:
        """A local search, which moves parts of the size between assets, from the shocks of two additive models."""
        problem = self.problem
        starts = [
            self.scaled_to(problem.even(size), size).falls,
            self.scaled_to(self.best_within(size).falls, size).falls,
        ]
        for other in (self._without, self.pessimistic(size)):
            if len(other.problem.solvent):
                other.anneal(size, _SHARE_OF_EFFORT * effort, len(other.problem.solvent))
                starts += self.take_shocks_of(other, size)
        current, merit = max(map(self._scored, starts), key=lambda scored: scored[1])
        movable = np.flatnonzero(problem.limits * problem.shares)
        steps = int(effort * _LOCAL_STEPS * min(1, _FEW_ENTRIES / (problem.entries + 1)))
        for _ in range(steps if len(movable) > 1 else 0):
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
