"""The rule `capital` (Furfine, 2003): a bank fails when its losses exceed its capital."""

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import SparseHits, ThresholdModel
from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import AnyNetwork
from isingrisk.tolerances import SLACK


def lacks(network: AnyNetwork) -> str | None:
    if not isinstance(network, BankNetwork):
        return "a network of banks, which `exposures` or `reconstruct` gives in place of `holdings`"
    if network.equity is None:
        return "each bank's equity, as a column of the institutions file"
    return None


def _hits(network: BankNetwork) -> sparse.csr_array:
    hits = sparse.csr_array(network.loss_given_default * network.exposures.T)
    hits.eliminate_zeros()
    return hits


def threshold_model(network: AnyNetwork, links: sparse.csr_array | None = None) -> ThresholdModel:
    assert isinstance(network, BankNetwork)
    margin, tolerance = network.margin_above(network.threshold), network.tolerance(network.threshold)
    return ThresholdModel(SparseHits(_hits(network)), margin, doomed_first=True, tolerance=tolerance)


def leverage(network: BankNetwork) -> sparse.csr_array:
    """`Λ_ij = hit_ij / margin_i` at [j, i]. It is infinite where the lender has no margin."""
    shares = _hits(network)
    margin = network.buffer_above(network.threshold)[shares.indices]
    shares.data = np.divide(shares.data, margin, out=np.full(shares.nnz, np.inf), where=margin > 0)
    return shares


def stake_links(network: BankNetwork, theta: float) -> sparse.csr_array:
    """The share of the lender's margin that is at stake, `min(1, Λ_ij)`, at [j, i] where it exceeds θ."""
    shares = leverage(network)
    shares.data = np.where(shares.data > theta * SLACK, np.minimum(shares.data, 1), 0)
    shares.eliminate_zeros()
    return shares
