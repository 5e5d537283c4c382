"""The threshold model with fire sales, in which losses no longer add up.

Failed banks sell all their marketable assets, and others what brings their leverage back to its limit. Prices fall,
and every holder loses. A rescued bank neither fails nor sells.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from isingrisk.contagion.fire_sale_kernel import State, System, new_state, settle_one
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.channels import Sellers
from isingrisk.network.losses import SparseLosses

_CLEAR_OF_SALES = 1 + 1e-12  # so that rounding leaves no sale, which could start a spiral


@dataclass(frozen=True)
class FireSaleModel(ThresholdModel):
    """`losses` are those that do add up. There is one of `systems` for each scenario."""

    systems: tuple[System, ...] = ()

    def settled(self, fails: np.ndarray, rescued: np.ndarray | None = None, spread: bool = False) -> State:
        """Sales and prices in equilibrium with these failures, or with `spread` at the end of their cascade."""
        rescued = np.zeros(self.size, bool) if rescued is None else np.asarray(rescued, bool)
        shape = np.broadcast_shapes(fails.shape, rescued.shape, self.buffer.shape)
        rows = (np.broadcast_to(mask, shape).reshape(-1, self.size) for mask in (fails, rescued))
        states = []
        for number, (failed, spared) in enumerate(zip(*rows)):
            system = self.systems[number % len(self.systems)]
            states.append(new_state(system))
            states[-1].fails[:] = failed
            settle_one(system, states[-1], spared.copy(), spread)
        blank = new_state(self.systems[0])
        stacked = (np.array([state[at] for state in states], part.dtype) for at, part in enumerate(blank))
        return State(*(parts.reshape(*shape[:-1], len(part)) for parts, part in zip(stacked, blank)))

    def outcome(self, rescued: np.ndarray | None = None) -> State:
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
        """The new capital repays debt, so total assets stay as they are."""
        (system,) = self.systems
        excess = system.excess - (system.per_loss + 1) * amounts
        buffer = self.buffer + amounts
        return replace(self, buffer=buffer, systems=(system._replace(buffer=buffer, excess=excess),))

    def capital_for(self, loss: np.ndarray) -> np.ndarray:
        """A rescued bank does not sell either."""
        (system,) = self.systems
        return np.maximum(
            super().capital_for(loss), capital_against_sales(system.holdings, system.excess, system.per_loss, loss)
        )

    def at_prices(self, falls: np.ndarray) -> ThresholdModel:
        """The additive model in which prices are held at these falls."""
        buffer = self.buffer - self.fire_sale_loss(falls)
        return ThresholdModel(self.losses, buffer, self.trigger, self.shock_first, self.tolerance)

    def single_default_links(self) -> sparse.csr_array:
        """Without fire sales, which no link between two banks can express."""
        return self.at_prices(np.zeros(len(self.systems[0].impact))).single_default_links()

    @cached_property
    def worth_rescuing(self) -> np.ndarray:  # type: ignore[override]
        """Also those that survive but sell."""
        state = self.outcome()
        sells = (state.sold > 0) & self.systems[0].holdings.any(axis=1)
        return np.flatnonzero((state.fails | sells) & ~self.is_trigger)


def capital_against_sales(holdings: np.ndarray, excess: np.ndarray, per_loss: float, loss: np.ndarray) -> np.ndarray:
    """The capital that keeps each bank within its limit on leverage after this loss, if it has anything to sell."""
    return _CLEAR_OF_SALES * (excess + per_loss * loss) * holdings.any(axis=1) / (per_loss + 1)


def with_fire_sales(model: ThresholdModel, scenarios: list[tuple[ThresholdModel, Sellers]]) -> FireSaleModel:
    """`scenarios` has each scenario of `model` by itself."""
    systems = []
    for one, sellers in scenarios:
        if not (one.additive and isinstance(one.losses, SparseLosses)):
            raise InputError("fire_sales need a rule whose other losses add up.")
        direct = one.losses.by_source
        systems.append(
            System(direct.indptr.astype(np.int32), direct.indices.astype(np.int32), direct.data, one.buffer, *sellers)
        )
    return FireSaleModel(
        model.losses, model.buffer, model.trigger, model.shock_first, model.tolerance, False, tuple(systems)
    )
