"""Multi-round DebtRank (Bardoscia, Battiston, Caccioli and Caldarelli, 2015)."""

import logging
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from isingrisk.jit import kernel
from isingrisk.lanes import LANES, below, load, spread, store, where, zeros
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import Scenario
from isingrisk.tolerances import DISTRESS_SETTLED

logger = logging.getLogger(__name__)
_MOST_SWEEPS = 20_000  # This is enough unless an eigenvalue is within a thousandth of 1.
_HUGE = 1e300  # This stands for infinity, whose product with a distress of 0 would be NaN.
_EIGENVALUE_PRECISION = 1e-7  # This is ample, since the eigenvalue is only reported.
_MOST_POWER_ITERATIONS = 5000


class _Shares(NamedTuple):
    """Λ in CSR form by lender, and its positions by borrower."""

    start: np.ndarray
    borrower: np.ndarray
    share: np.ndarray
    lenders_start: np.ndarray
    lender: np.ndarray


def _spread(shares: _Shares, room: np.ndarray, distress: np.ndarray, sources: np.ndarray) -> bool:
    """Raise each column of `distress` to the least solution above it of `h = min(room, Λh)`. False if still growing.

    A bank is looked at again only when a borrower's distress has grown. At first that is so for the `sources`.
    """
    return _spread_by_queue(shares, room, distress, sources, np.empty(len(room), np.uint32), np.zeros(len(room), bool))


@kernel
def _spread_by_queue(
    shares: _Shares,
    room: np.ndarray,
    distress: np.ndarray,
    sources: np.ndarray,
    queue: np.ndarray,
    is_waiting: np.ndarray,
) -> bool:
    banks = len(room)
    head = waiting = 0
    for step in range(len(sources) + _MOST_SWEEPS * banks):
        if step < len(sources):
            i = sources[step]
        elif not waiting:
            return True
        else:
            i = np.int64(queue[head])
            head = (head + 1) % banks  # The queue is a ring buffer.
            waiting -= 1
            is_waiting[i] = False
            total, before = spread(0.0), load(distress, i)
            for k in range(shares.start[i], shares.start[i + 1]):
                total = total + load(distress, shares.borrower[k]) * shares.share[k]
            total = where(below(total, room[i]), total, room[i])
            store(distress, i, where(below(before, total), total, before))
            if not below(total * DISTRESS_SETTLED, total - before):
                continue
        for k in range(shares.lenders_start[i], shares.lenders_start[i + 1]):
            lender = shares.lender[k]
            if not is_waiting[lender] and room[lender] > 0:
                queue[(head + waiting) % banks], is_waiting[lender] = lender, True
                waiting += 1
    return False


def debtrank_columns(network: BankNetwork, scenario: Scenario) -> dict[str, np.ndarray | float]:
    """The scores and the eigenvalue, and where there is a shock both as they were before it."""
    scenarios = {"": scenario}
    if network.assumptions.has_first_round:
        scenarios["_before_shock"] = scenario.without_shock()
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
    by_borrower = network.relative_exposures(scenario)
    by_lender = sparse.csr_array(by_borrower.T)
    shares = _Shares(
        start=by_lender.indptr.astype(np.uint32),
        borrower=by_lender.indices.astype(np.uint32),
        share=np.minimum(by_lender.data, _HUGE),
        lenders_start=by_borrower.indptr.astype(np.uint32),
        lender=by_borrower.indices.astype(np.uint32),
    )
    sizes = network.sizes()
    weights = sizes / (sizes.sum() or 1)
    distress, is_insolvent = zeros(n, float), network.buffers(scenario).amount < 0
    distress[is_insolvent] = 1
    settled = _spread(shares, np.ones(n), distress, np.flatnonzero(is_insolvent))
    room, scores = 1 - distress[:, 0], np.zeros(n)
    (unfailed,) = np.nonzero(room)
    for first in range(0, len(unfailed), LANES):
        triggers = unfailed[first : first + LANES]
        lanes = np.arange(len(triggers))
        distress[:] = 0
        distress[triggers, lanes] = room[triggers]
        settled &= _spread(shares, room, distress, triggers)
        distress[triggers, lanes] = 0
        scores[triggers] = np.einsum("i,il->l", weights, distress)[lanes]
    if not settled:
        logger.warning("DebtRank was still growing after %d rounds, so some scores are not exact.", _MOST_SWEEPS)
    return scores


def _largest_eigenvalue(network: BankNetwork, scenario: Scenario) -> float:
    """Λ's largest eigenvalue, among the banks that have a buffer. Above 1, any distress grows until banks fail."""
    solvent = np.flatnonzero(network.buffers(scenario).amount > 0)
    if not len(solvent):
        return 0.0
    shares = network.relative_exposures(scenario)[solvent][:, solvent]
    _, component = csgraph.connected_components(shares, connection="strong")
    cycles = (np.flatnonzero(component == number) for number in np.flatnonzero(np.bincount(component) > 1))
    return max((_perron_root(shares[members][:, members]) for members in cycles), default=0.0)


def _perron_root(matrix: sparse.csr_array) -> float:
    """An irreducible matrix's largest eigenvalue. The ratios `(Mv)_i / v_i` enclose it (Collatz and Wielandt)."""
    vector = np.ones(matrix.shape[0])
    for _ in range(_MOST_POWER_ITERATIONS):
        image = matrix @ vector
        ratios = image / vector
        if np.ptp(ratios) <= _EIGENVALUE_PRECISION * ratios.max():
            break
        vector = np.sqrt(vector * image)  # a plain power would go round a cycle for ever
        vector /= vector.max()
    return float(np.exp(np.log(ratios).mean()))
