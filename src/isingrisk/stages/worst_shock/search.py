"""A heuristic for the worst shock: a greedy choice of institutions to target, and simulated annealing over it."""

from dataclasses import dataclass, field
from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, loaded
from isingrisk.stages.worst_shock import kernels
from isingrisk.stages.worst_shock.problem import ReverseStressProblem
from isingrisk.tolerances import rounding

# Failure needs a loss strictly above the buffer, so the search aims above it by more than the LP's tolerance.
_BEYOND_BUFFER = 1e-7
_BEYOND_ZERO_BUFFER = 1e-12  # of all that it could lose, for a buffer of 0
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


@dataclass(frozen=True)
class Shock:
    falls: np.ndarray
    size: float
    failed: int  # beyond those that fail without a shock
    remaining: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of each buffer, and ∞ for the failed
    needs: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the direct loss that each failure takes


class Search:
    """`cheapest[k]` is the smallest shock seen so far under which k of the solvent fail."""

    def __init__(self, problem: ReverseStressProblem, seed: int) -> None:
        self.problem = problem
        self._extra = _BEYOND_BUFFER * problem.buffer + _BEYOND_ZERO_BUFFER * problem.direct.sum(axis=0)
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
