"""Multi-hit DebtRank (Bardoscia, Battiston, Caccioli and Caldarelli, 2015)."""

import logging

import numpy as np
from scipy import sparse

from isingrisk.contagion.capital import leverage
from isingrisk.jit import kernel
from isingrisk.lazy import csgraph
from isingrisk.network.banks import BankNetwork

logger = logging.getLogger(__name__)
_TRIGGERS_AT_ONCE = 32  # a row of their distress fills a few vector registers
_SETTLED = 1e-11  # relative growth in a sweep. Being relative, it lets no small distress hide that is growing
_MOST_SWEEPS = 20_000  # enough unless an eigenvalue is within a thousandth of 1
_BOUNDLESS = 1e300  # stands for infinity, whose product with no distress would be NaN
_RADIUS_WITHIN = 1e-7
_MOST_POWERS = 5000


@kernel
def _spread(start: np.ndarray, borrower: np.ndarray, share: np.ndarray, room: np.ndarray, distress: np.ndarray) -> bool:
    """Raise each column of `distress` to the least solution above it of `h = min(room, Λh)`. False if unsettled."""
    banks, triggers = distress.shape
    total = np.empty(triggers)
    for _ in range(_MOST_SWEEPS):
        growing = 0
        for i in range(banks):
            total[:] = 0
            for k in range(start[i], start[i + 1]):
                stake, source = share[k], distress[borrower[k]]
                for t in range(triggers):
                    total[t] += stake * source[t]
            for t in range(triggers):
                new = max(min(room[i], total[t]), distress[i, t])
                growing += new - distress[i, t] > _SETTLED * new
                distress[i, t] = new
        if not growing:
            return True
    return False


def debtrank(network: BankNetwork) -> np.ndarray:
    """For each bank j, `Σ_{i≠j} w_i (h_i with j failed − h_i with no trigger)`.

    w is the share of total assets, or else of equity. The distress with no trigger is what the fundamental defaults
    cause. What j adds to it spreads by the same Λ, within the room that each bank has left below 1.
    """
    n = len(network)
    by_lender = sparse.csr_array(leverage(network).T)
    rows = by_lender.indptr.astype(np.int32), by_lender.indices.astype(np.int32), np.minimum(by_lender.data, _BOUNDLESS)
    sizes = network.sizes()
    weights = sizes / (sizes.sum() or 1)
    anyway = (network.buffer_above(network.threshold) < 0).astype(float)[:, None].copy()
    settled = _spread(*rows, np.ones(n), anyway)
    room = 1 - anyway[:, 0]
    scores = np.zeros(n)
    for lowest in range(0, n, _TRIGGERS_AT_ONCE):
        triggers = np.arange(lowest, min(n, lowest + _TRIGGERS_AT_ONCE))
        own = (np.arange(n)[:, None] == triggers) * room[:, None]
        added = own.copy()
        settled &= _spread(*rows, room, added)
        scores[triggers] = weights @ (added - own)
    if not settled:
        logger.warning("DebtRank was still growing after %d rounds, so some scores are not exact.", _MOST_SWEEPS)
    return scores


def largest_eigenvalue(network: BankNetwork) -> float:
    """Of Λ, among the banks that have a margin. Above 1, any distress grows until banks fail."""
    standing = np.flatnonzero(network.buffer_above(network.threshold) > 0)
    if not len(standing):
        return 0.0
    shares = leverage(network)[standing][:, standing]
    _, component = csgraph.connected_components(shares, connection="strong")
    cycles = (np.flatnonzero(component == number) for number in np.flatnonzero(np.bincount(component) > 1))
    return max((_perron_root(shares[members][:, members]) for members in cycles), default=0.0)


def _perron_root(matrix: sparse.csr_array) -> float:
    """Of an irreducible matrix. The least and greatest of `(Mv)_i / v_i` enclose it (Collatz and Wielandt)."""
    vector = np.ones(matrix.shape[0])
    for _ in range(_MOST_POWERS):
        image = matrix @ vector
        ratios = image / vector
        if np.ptp(ratios) <= _RADIUS_WITHIN * ratios.max():
            break
        vector = np.sqrt(vector * image)  # a plain power would go round a cycle for ever
        vector /= vector.max()
    return float(np.exp(np.log(ratios).mean()))
