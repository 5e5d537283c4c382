"""Multi-round DebtRank (Bardoscia, Battiston, Caccioli and Caldarelli, 2015)."""

import logging

import numpy as np
from scipy import sparse

from isingrisk.jit import kernel
from isingrisk.lazy import csgraph
from isingrisk.network.banks import BankNetwork
from isingrisk.network.scenario import Scenario

logger = logging.getLogger(__name__)
_TRIGGERS_AT_ONCE = 32  # a row of their distress fills a few vector registers
_CONVERGED = 1e-11  # growth in a round. It is relative, so that a small distress that is still growing counts
_MOST_SWEEPS = 20_000  # enough unless an eigenvalue is within a thousandth of 1
_HUGE = 1e300  # stands for infinity, whose product with no distress would be NaN
_RADIUS_WITHIN = 1e-7
_MOST_POWERS = 5000


@kernel
def _spread(start: np.ndarray, borrower: np.ndarray, share: np.ndarray, room: np.ndarray, distress: np.ndarray) -> bool:
    """Raise each column of `distress` to the least solution above it of `h = min(room, Λh)`. False if still growing."""
    banks, triggers = distress.shape
    total = np.empty(triggers)
    for _ in range(_MOST_SWEEPS):
        growing = 0
        for i in range(banks):
            total[:] = 0
            for k in range(start[i], start[i + 1]):
                exposure, source = share[k], distress[borrower[k]]
                for t in range(triggers):
                    total[t] += exposure * source[t]
            for t in range(triggers):
                new = max(min(room[i], total[t]), distress[i, t])
                growing += new - distress[i, t] > _CONVERGED * new
                distress[i, t] = new
        if not growing:
            return True
    return False


def debtrank_columns(network: BankNetwork, scenario: Scenario) -> dict[str, np.ndarray | float]:
    """The scores and the eigenvalue, and where there is a shock both as they were before it."""
    scenarios = {"": scenario} | ({"_before_shock": scenario.without_shock()} if network.assumptions.shock else {})
    columns: dict[str, np.ndarray | float] = {}
    for suffix, each in scenarios.items():
        columns[f"debtrank{suffix}"] = _debtrank(network, each)
        columns[f"eigenvalue{suffix}"] = _largest_eigenvalue(network, each)
    return columns


def _debtrank(network: BankNetwork, scenario: Scenario) -> np.ndarray:
    """For each bank j, `Σ_{i≠j} w_i (h_i with j failed − h_i with no trigger)`.

    w is the share of total assets, or else of equity. The distress with no trigger is what the fundamental defaults
    cause. What j adds to it spreads by the same Λ, within the room that each bank has left below 1.
    """
    n = len(network)
    by_lender = sparse.csr_array(network.relative_exposures(scenario).T)
    rows = by_lender.indptr.astype(np.int32), by_lender.indices.astype(np.int32), np.minimum(by_lender.data, _HUGE)
    sizes = network.sizes()
    weights = sizes / (sizes.sum() or 1)
    anyway = (network.buffers(scenario).amount < 0).astype(float)[:, None].copy()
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


def _largest_eigenvalue(network: BankNetwork, scenario: Scenario) -> float:
    """Of Λ, among the banks that have a buffer. Above 1, any distress grows until banks fail."""
    solvent = np.flatnonzero(network.buffers(scenario).amount > 0)
    if not len(solvent):
        return 0.0
    shares = network.relative_exposures(scenario)[solvent][:, solvent]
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
