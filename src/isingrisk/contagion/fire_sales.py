"""The threshold model with fire sales, in which losses no longer add up.

Failed banks sell all their marketable assets, and others what brings their leverage back to its limit. Prices fall,
and every holder loses. A rescued bank neither fails nor sells.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.jit import inline, kernel
from isingrisk.network.assumptions import Sellers
from isingrisk.network.losses import SparseLosses
from isingrisk.tolerances import PRICES_SETTLED, SLACK

MOST_ROUNDS = 100_000  # The iteration takes longer only within about 1e-9 of a tipping point.


class FireSaleSystem(NamedTuple):
    """One scenario as the kernels read it. `Sellers` explains the fields from `holdings` on."""

    start: np.ndarray  # `start`, `target` and `loss` are a CSR matrix of the direct losses that each failure causes.
    target: np.ndarray
    loss: np.ndarray
    buffer: np.ndarray
    holdings: np.ndarray
    excess: np.ndarray
    per_loss: float
    impact: np.ndarray
    is_square_root: np.ndarray


class FireSaleState(NamedTuple):
    fails: np.ndarray
    direct_loss: np.ndarray  # Each bank loses this on credit and funding.
    sold: np.ndarray  # Each bank sells this share of its marketable holdings.
    falls: np.ndarray  # Each asset's price falls by this share.
    supply: np.ndarray  # This amount of each asset is sold.


def new_state(system: FireSaleSystem) -> FireSaleState:
    banks, assets = system.holdings.shape
    return FireSaleState(np.zeros(banks, bool), np.zeros(banks), np.zeros(banks), np.zeros(assets), np.zeros(assets))


@inline
def _pass_on(system: FireSaleSystem, state: FireSaleState, j: int) -> None:
    for k in range(system.start[j], system.start[j + 1]):
        state.direct_loss[system.target[k]] += system.loss[k]


@inline
def settle(
    system: FireSaleSystem, state: FireSaleState, rescued: np.ndarray, weight: np.ndarray, limit: float
) -> tuple[float, int]:
    """Iterate from `state.fails` and no price fall. It returns the weight that fails, and the number of rounds.

    It stops early once that weight reaches `limit`. With a limit below 0, only prices move, and nobody else fails.
    """
    banks, assets = system.holdings.shape
    total = 0.0
    for k in range(assets):
        state.falls[k] = 0
    for i in range(banks):
        state.direct_loss[i] = 0
    for i in range(banks):
        if state.fails[i]:
            total += weight[i]
            _pass_on(system, state, i)
    for rounds in range(1, MOST_ROUNDS):
        changed = False
        for k in range(assets):
            state.supply[k] = 0
        for i in range(banks):
            loss, value = state.direct_loss[i], 0.0
            for k in range(assets):
                loss += system.holdings[i, k] * state.falls[k]
                value += system.holdings[i, k] * (1 - state.falls[k])
            if limit >= 0 and loss > system.buffer[i] and not (state.fails[i] or rescued[i]):
                state.fails[i] = changed = True
                total += weight[i]
                _pass_on(system, state, i)
            to_sell = 0.0 if rescued[i] else system.excess[i] + system.per_loss * loss
            if state.fails[i] or to_sell > value:
                state.sold[i] = 1.0
            elif to_sell > 0:
                state.sold[i] = to_sell / value
            else:
                state.sold[i] = 0.0
            if state.sold[i]:
                for k in range(assets):
                    state.supply[k] += state.sold[i] * system.holdings[i, k]
        for k in range(assets):
            pressure = np.sqrt(state.supply[k]) if system.is_square_root[k] else state.supply[k]
            fall = min(1.0, system.impact[k] * pressure)
            changed |= fall - state.falls[k] > PRICES_SETTLED * fall
            state.falls[k] = max(fall, state.falls[k])
        if not changed or 0 <= limit <= total:
            return total, rounds
    return total, MOST_ROUNDS


@kernel
def settle_one(
    system: FireSaleSystem, state: FireSaleState, rescued: np.ndarray, weight: np.ndarray, limit: float
) -> None:
    settle(system, state, rescued, weight, limit)


@dataclass(frozen=True)
class FireSaleModel(ThresholdModel):
    """A threshold model with fire sales. `losses` has only the direct losses, and each scenario has a system."""

    systems: tuple[FireSaleSystem, ...] = ()

    def settled(self, fails: np.ndarray, rescued: np.ndarray | None = None, spread: bool = False) -> FireSaleState:
        """Sales and prices in equilibrium with these failures, or with `spread` at the end of their cascade."""
        rescued = np.zeros(self.size, bool) if rescued is None else np.asarray(rescued, bool)
        shape = np.broadcast_shapes(fails.shape, rescued.shape, self.buffer.shape)
        fails, rescued = (np.broadcast_to(mask, shape).reshape(-1, self.size) for mask in (fails, rescued))
        states, weight = [], np.ones(self.size)
        for row in range(len(fails)):
            system = self.systems[row % len(self.systems)]
            state = new_state(system)
            state.fails[:] = fails[row]
            settle_one(system, state, rescued[row].copy(), weight, np.inf if spread else -1.0)
            states.append(state)
        stacked = {}
        for field, blank in new_state(self.systems[0])._asdict().items():
            values = np.array([getattr(state, field) for state in states], blank.dtype)
            stacked[field] = values.reshape(*shape[:-1], len(blank))
        return FireSaleState(**stacked)

    def outcome(self, rescued: np.ndarray | None = None) -> FireSaleState:
        """Failures, sales and prices at the end of the cascade."""
        return self.settled(self.is_trigger, rescued, spread=True)

    def falls_for(self, supply: np.ndarray) -> np.ndarray:
        """The fall in each asset's price, if so much of it is sold."""
        system = self.systems[0]
        return np.minimum(1, system.impact * np.where(system.is_square_root, np.sqrt(supply), supply))

    def fire_sale_loss(self, falls: np.ndarray) -> np.ndarray:
        is_batch = self.buffer.ndim > 1
        holdings = np.array([system.holdings for system in self.systems]) if is_batch else self.systems[0].holdings
        return (holdings * falls[..., None, :]).sum(axis=-1)

    def loss(self, fails: np.ndarray, rescued: np.ndarray | None = None) -> np.ndarray:
        state = self.settled(fails, rescued)
        return state.direct_loss + self.fire_sale_loss(state.falls)

    def fails(self, rescued: np.ndarray | None = None) -> np.ndarray:
        return self.outcome(rescued).fails

    def continued(self, fails: np.ndarray, rescued: np.ndarray) -> np.ndarray:
        return self.settled(fails, rescued, spread=True).fails

    def with_capital(self, amounts: np.ndarray) -> "FireSaleModel":
        """The model after an injection. The new capital repays debt, so total assets stay as they are."""
        (system,) = self.systems
        excess = system.excess - (system.per_loss + 1) * amounts
        buffer = self.buffer + amounts
        return replace(self, buffer=buffer, systems=(system._replace(buffer=buffer, excess=excess),))

    def capital_for(self, loss: np.ndarray) -> np.ndarray:
        """The capital with which each bank bears this loss without failing or selling, as a rescued one does."""
        (system,) = self.systems
        return np.maximum(
            super().capital_for(loss), capital_against_sales(system.holdings, system.excess, system.per_loss, loss)
        )

    def at_prices(self, falls: np.ndarray) -> ThresholdModel:
        """The additive model in which prices are held at these falls."""
        buffer = self.buffer - self.fire_sale_loss(falls)
        return ThresholdModel(self.losses, buffer, self.trigger, self.shock_first, self.tolerance)

    def single_default_links(self) -> sparse.csr_array:
        """The links from direct losses alone, since no link between two banks can express a fire sale."""
        return self.at_prices(np.zeros(len(self.systems[0].impact))).single_default_links()

    @cached_property
    def worth_rescuing(self) -> np.ndarray:  # type: ignore[override]
        """The positions of the banks that fail, or that survive but sell assets."""
        state = self.outcome()
        sells = (state.sold > 0) & self.systems[0].holdings.any(axis=1)
        return np.flatnonzero((state.fails | sells) & ~self.is_trigger)


def capital_against_sales(holdings: np.ndarray, excess: np.ndarray, per_loss: float, loss: np.ndarray) -> np.ndarray:
    """The capital that keeps each bank within its limit on leverage after this loss, if it has anything to sell."""
    return SLACK * (excess + per_loss * loss) * holdings.any(axis=1) / (per_loss + 1)


def with_fire_sales(model: ThresholdModel, scenarios: list[tuple[ThresholdModel, Sellers]]) -> FireSaleModel:
    """Add fire sales to `model`. `scenarios` has a separate model, and the sellers, for each of its scenarios."""
    systems = []
    for one, sellers in scenarios:
        if not (one.additive and isinstance(one.losses, SparseLosses)):
            raise InputError("fire_sales need a rule whose other losses add up.")
        direct = one.losses.by_source
        systems.append(
            FireSaleSystem(
                direct.indptr.astype(np.int32), direct.indices.astype(np.int32), direct.data, one.buffer, *sellers
            )
        )
    return FireSaleModel(
        losses=model.losses,
        buffer=model.buffer,
        trigger=model.trigger,
        shock_first=model.shock_first,
        tolerance=model.tolerance,
        additive=False,
        systems=tuple(systems),
    )
