"""Look for the worst shock: a greedy choice of targets, and annealing over that choice."""

from dataclasses import dataclass
from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, loaded
from isingrisk.stages.worst_shock import kernels
from isingrisk.stages.worst_shock.problem import Exposure
from isingrisk.tolerances import rounding

# A tie survives, so the search aims a little beyond a target's margin: more than the LP's tolerance can take away.
_BEYOND_MARGIN = 1e-7
_BEYOND_HOLDINGS = 1e-12  # of all that it could lose, for a margin of 0
_NUDGE = 1e-4  # takes another method's shock past the margins that it only meets
_CANDIDATES = 12  # the cheapest targets, whose cascades are tried at each step of the greedy
_RETRIES = 3  # targets that seem too dear, and are tried with the whole shock rearranged
_OVERDRAFT = 1.25  # of the size, beyond which no rearranging brings a shock back within it
_NOISE = 0.6  # the standard deviation of the logarithm of a target's merit, while annealing
_STEPS = 400  # at effort 1, for a small network
_SMALL = 10_000  # entries of the matrices. A step costs in proportion beyond this
_LEAST_STEPS = 20
_HOT, _COLD = 0.5, 0.05  # in failures. The heat also grows by one for every …
_HOT_PER = 50  # … so many that fail


@dataclass(frozen=True)
class Shock:
    """`left` and `needs` are those of `kernels.in_order`."""

    falls: np.ndarray
    size: float
    left: np.ndarray
    needs: np.ndarray

    @property
    def failed(self) -> int:
        return int(np.isinf(self.left).sum())


class Search:
    """`cheapest[k]` is the smallest shock seen so far that fells k of those that stand."""

    def __init__(self, exposure: Exposure, seed: int) -> None:
        self.exposure = exposure
        self._extra = _BEYOND_MARGIN * exposure.margin + _BEYOND_HOLDINGS * exposure.losses.sum(axis=0)
        self._extra = np.maximum(self._extra, np.finfo(float).tiny)
        self._arrays = kernels.arrays_of(exposure, exposure.sure_margin)
        self._rng = np.random.default_rng(seed)
        self.cheapest: dict[int, Shock] = {}
        self.nothing = self.shock(np.zeros(len(exposure.limits)))

    def shock(self, falls: np.ndarray) -> Shock:
        falls = np.clip(falls, 0, self.exposure.limits)
        found = Shock(falls, float(self.exposure.shares @ falls), *kernels.in_order(self._arrays, falls))
        if found.failed not in self.cheapest or found.size < self.cheapest[found.failed].size:
            self.cheapest[found.failed] = found
        return found

    def failed_by(self, falls: np.ndarray) -> int:
        return int(np.isinf(kernels.in_order(self._arrays, falls)[0]).sum())

    def offer(self, falls: np.ndarray, size: float) -> None:
        """Take up a shock from elsewhere, whose targets may lie just at their margins."""
        loose = np.minimum(falls * (1 + _NUDGE), self.exposure.limits)
        self.scaled_to(falls, size)
        self.greedy(
            min(self.tightened(self.shock(loose)), self.shock(falls), key=lambda shock: shock.size > size), size
        )

    def scaled_to(self, falls: np.ndarray, size: float) -> Shock:
        """The same falls in proportion, at just the given size as far as their limits allow."""
        used = self.exposure.shares @ falls
        falls = np.minimum(falls * (size / used if used else 1), self.exposure.limits)
        while self.exposure.shares @ falls > size:
            falls = falls - rounding(falls)
        return self.shock(falls)

    def best_within(self, size: float) -> Shock:
        return self.cheapest[max(count for count, shock in self.cheapest.items() if shock.size <= size)]

    @cached_property
    def _linear_program(self) -> tuple[highspy.Highs, np.ndarray]:
        """Over the falls, with a row for each institution, scaled to its largest entry."""
        exposure = self.exposure
        scale = np.maximum(np.sqrt(exposure.losses.max(axis=0) * (exposure.margin + self._extra)), np.finfo(float).tiny)
        rows = sparse.csr_array(-(exposure.losses / scale).T)
        count = len(exposure.limits)
        cost = exposure.shares / np.median(exposure.shares[exposure.shares > 0])
        program = Program(cost, np.zeros(count), exposure.limits, np.zeros(count, bool), rows, np.zeros(rows.shape[0]))
        return loaded(program, presolve="off", primal_feasibility_tolerance=1e-10), scale

    def tightened(self, shock: Shock) -> Shock:
        """The cheapest shock that fells the same institutions in the same order."""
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

    def _extended(self, shock: Shock, size: float, noise: float, spared: int) -> list[Shock]:
        """`shock` with one more target: the best that is affordable, or else a few that nearly are."""
        room = self.exposure.limits - shock.falls
        prices = kernels.prices(self._arrays, shock.left, 2 * self._extra, room)
        if spared >= 0:
            prices[spared] = np.inf
        affordable = shock.size + prices <= size
        open_to = np.flatnonzero(affordable if affordable.any() else shock.size + prices <= _OVERDRAFT * size)
        luck = np.exp(noise * self._rng.standard_normal(len(open_to)))
        offers = []
        for at in np.argsort(prices[open_to] / luck, kind="stable")[:_CANDIDATES]:
            i = open_to[at]
            taken, gain = kernels.aimed_at(self._arrays, i, shock.left, room, 2 * self._extra[i])
            offers.append((prices[i] / luck[at] / max(gain, 0.5), taken))
        offers.sort(key=lambda offer: offer[0])
        return [self.shock(shock.falls + taken) for _, taken in offers[: 1 if affordable.any() else _RETRIES]]

    def greedy(self, shock: Shock, size: float, noise: float = 0.0, spared: int = -1) -> Shock:
        """Add the target that gives most failures for its price. When money runs out, rearrange by the LP."""
        while True:
            for extended in self._extended(shock, size, noise, spared):
                if extended.size > size:
                    extended = self.tightened(extended)
                if size < extended.size <= size * (1 + _NUDGE):  # perhaps only the aim beyond the margins is too dear
                    extended = self.scaled_to(extended.falls, size)
                if extended.size <= size and extended.failed > shock.failed:
                    shock, spared = extended, -1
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
            harm = self.exposure.losses[:, dropped] * falls
            falls[harm >= self._rng.random() * harm.max()] *= self._rng.choice([0, 0.5])
        return self.shock(falls), int(dropped)

    def anneal(self, size: float, effort: float, most: int) -> Shock:
        """A step drops a target or two, spends the money again, and faces Metropolis's test. It stops at `most`."""
        exposure = self.exposure
        entries = exposure.losses.size + exposure.hits.size
        steps = int(effort * max(_STEPS * min(1, _SMALL / max(entries, 1)), _LEAST_STEPS))
        starts = (self.nothing, self.tightened(self.scaled_to(exposure.even(size), size)))
        for start in (*starts, self.best_within(size)) if steps > 1 else (self.best_within(size),):
            self.greedy(start, size)
        current = self.best_within(size)

        def merit(shock: Shock) -> float:
            return shock.failed - shock.size / size * max(1, shock.failed / 2)  # money left over is worth failures

        for heat in np.geomspace(_HOT + current.failed / _HOT_PER, _COLD, steps) if current.failed else ():
            if self.best_within(size).failed >= most:
                break
            ruined, dropped = self._without_a_target(current)
            trial = self.greedy(ruined, size, _NOISE * self._rng.random(), dropped)
            if merit(current) - merit(trial) <= heat * self._rng.exponential():
                current = trial
        return self.best_within(size)
