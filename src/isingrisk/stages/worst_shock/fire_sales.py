"""The worst shock under fire sales: a search on the full model, and a bound from prices held at their lowest.

Failures are not monotone in the shock here, since an asset that has fallen is worth less when it is sold.
"""

from dataclasses import replace

import numpy as np
from msgspec.structs import replace as with_fields

from isingrisk.contagion.fire_sales import FireSaleModel
from isingrisk.network.banks import BankNetwork
from isingrisk.stages.worst_shock import kernels
from isingrisk.stages.worst_shock.problem import ReverseStressProblem
from isingrisk.stages.worst_shock.search import Search, Shock

_STEPS = 1500  # of the local search at effort 1, for a small network
_SMALL = 20_000  # holdings and loans. A step costs in proportion beyond this
_SHARE_OF_EFFORT = 0.3  # for each of the additive models that supply the starts
_BISECTIONS = 14  # to scale a shock down, to four digits
_NEARNESS = 4  # the power of a survivor's loss over its buffer, by which equal counts of failures are ranked
_MARGIN = 1 + 1e-9  # on the lowest prices, for what their iteration leaves out


def _at_prices(problem: ReverseStressProblem, fire_sale_loss: np.ndarray | float) -> ReverseStressProblem:
    """The additive problem in which fire sales cost each bank this much, whatever happens."""
    network = problem.network
    assert isinstance(network, BankNetwork)
    channels = with_fields(network.channels, fire_sales=None)
    return replace(problem, network=replace(network, channels=channels, equity=network.capital() - fire_sale_loss))


class FireSaleSearch(Search):
    """Every count in `cheapest` is that of the full model."""

    def __init__(self, problem: ReverseStressProblem, seed: int) -> None:
        self._seed = seed
        self._without = Search(_at_prices(problem, 0.0), seed)
        self._pessimistic: dict[float, Search] = {}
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

    def pessimistic(self, size: float) -> Search:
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
            self._pessimistic[size] = Search(_at_prices(problem, model.fire_sale_loss(falls) * _MARGIN), self._seed)
        return self._pessimistic[size]

    def take_shocks_of(self, other: Search, size: float) -> list[np.ndarray]:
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
        steps = int(effort * _STEPS * min(1, _SMALL / (problem.entries + 1)))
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
