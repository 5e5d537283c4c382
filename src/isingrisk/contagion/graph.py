"""The rule `graph`, or θ-graph: j's failure brings i down where `A[i, j] > θ`."""

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import SparseHits, ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.holdings import Network, dependency_links
from isingrisk.network.kinds import AnyNetwork
from isingrisk.network.limits import MOST_LINKS
from isingrisk.tolerances import SLACK


def theta_links(network: Network, theta: float) -> sparse.csr_array:
    """`A[i, j]` at [j, i] where it exceeds θ."""
    held = np.flatnonzero(network.holdings.sum(axis=0))
    links = dependency_links(network, held, theta * SLACK)
    if links is None:
        raise InputError(f"theta = {theta} gives more than {MOST_LINKS:,} links, which is the limit. Raise theta.")
    return links


def lacks(network: AnyNetwork) -> str | None:
    if not isinstance(network, Network):
        return "`holdings`, and this is a network of banks, whose rule is capital"
    return None


def threshold_model(network: AnyNetwork, links: sparse.csr_array) -> ThresholdModel:
    """A hit of 1 on each link, against a margin of 0."""
    return ThresholdModel(SparseHits(links.sign()), np.zeros(len(network)))
