"""The rule `value`: an institution fails when its market value falls below its threshold."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.network.holdings import Network, dependency_links, wholly_owned
from isingrisk.network.kinds import AnyNetwork
from isingrisk.tolerances import rounding

_FLOOR_GROWTH = 10  # each try at listing the hits costs a pass over A, so the floor rises quickly
_SOLVE_TERMS = 100  # a value comes from a linear solve, which rounds no more than a sum of so many terms
_LEAST_FLOOR = 1e-9  # of the largest failure cost, so that a floor of 0 rises too


@dataclass(frozen=True)
class ValueHits:
    """`A_ij β_j`: a failure cost falls on each institution in proportion to its dependency."""

    network: Network
    failure_cost: np.ndarray

    def losses(self, fails: np.ndarray) -> np.ndarray:
        return self.network.value_of((fails.T * self.failure_cost).T)

    def listed(self, sources: np.ndarray, floor: np.ndarray) -> sparse.csr_array:
        """Where there are too many, the smallest are left out too. That can only understate a cascade."""
        while True:
            hits = dependency_links(self.network, sources, floor, self.failure_cost)
            if hits is not None:
                return hits
            floor = _FLOOR_GROWTH * np.maximum(floor, _LEAST_FLOOR * self.failure_cost.max())


def lacks(network: AnyNetwork) -> str | None:
    if not isinstance(network, Network):
        return "`holdings`, and this is a network of banks, whose rule is capital"
    if network.missing:
        return f"balance sheets, and the network has no {', '.join(network.missing)}"
    return None


def threshold_model(network: AnyNetwork, links: sparse.csr_array | None = None) -> ThresholdModel:
    """The margin is the value after the shock, less the threshold."""
    assert isinstance(network, Network)
    income, threshold, failure_cost = network.balance_sheets()
    value = network.value_of(income)
    # A market value is the book value less what other institutions hold of it, so both of those enter the sum.
    tolerance = rounding(network.book_value(income) + threshold, _SOLVE_TERMS) * ~wholly_owned(network.holdings)
    return ThresholdModel(ValueHits(network, failure_cost), value - threshold + tolerance, tolerance=tolerance)
