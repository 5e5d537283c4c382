"""The exact equilibrium: market values for cross-holdings, and clearing payments for banks."""

import logging
from functools import singledispatch

import numpy as np
import pandas as pd
from msgspec import Struct
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from isingrisk.arguments import Fraction, checked
from isingrisk.contagion.contagion import Contagion, as_network
from isingrisk.contagion.rules import ValueRule
from isingrisk.contagion.threshold import ThresholdModel, wave_column
from isingrisk.errors import InputError
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork, Scenario
from isingrisk.network.holdings import Network
from isingrisk.tolerances import rounding, zero_if_tied

NO_CLEARING = (
    "The clearing's alpha and beta are ignored, since they are for banks. "
    "A network of holdings takes what a failure destroys from its column failure_cost."
)
logger = logging.getLogger(__name__)


class Clearing(Struct, frozen=True, kw_only=True):
    """What a bank in default realises of its external assets, and of its receipts."""

    alpha: Fraction
    beta: Fraction


def clear(network: BankNetwork, scenario: Scenario, clearing: Clearing) -> pd.DataFrame:
    """The greatest clearing vector. A bank that cannot pay in full pays `α · external assets + β · receipts`.

    Each round adds those that the last round's payments leave short, and solves for what all defaulters
    pay. Claims on outsiders count as external assets, and all debts rank equally. A defaulter's `value` is
    net of its default cost, and so is minus its unpaid debts.
    """
    alpha, beta = clearing.alpha, clearing.beta
    if not (0 <= alpha <= 1 and 0 <= beta <= 1):
        raise InputError(f"alpha and beta must lie between 0 and 1, not {alpha} and {beta}.")
    if network.equity is None or network.total_assets is None:
        raise InputError(f"Clearing needs balance sheets, and the banks have no {' or '.join(network.missing)}.")
    loans = network.loans_in(int(scenario.draw))
    shocked, own_tolerance = network.buffers(scenario, threshold=0.0)
    owed = np.maximum(network.total_assets - network.equity, loans.sum(axis=0))
    external = np.maximum(network.total_assets - loans.sum(axis=1) - network.net_losses(scenario), 0)
    rounding_of_rows = own_tolerance + rounding(owed, np.diff(loans.indptr))

    paid = np.ones(len(network))  # Each bank pays this share of what it owes.
    error = np.zeros(len(network))  # This bounds the rounding error of that share, which its creditors inherit.
    waves = np.full(len(network), -1)
    while True:
        equity = zero_if_tied(shocked - loans @ (1 - paid), own_tolerance + loans @ error)
        new_defaults = (equity < 0) & (waves < 0) & (owed > 0)
        if not new_defaults.any():
            break
        waves[new_defaults] = waves.max() + 1
        short = np.flatnonzero(waves >= 0)
        system = sparse.csc_array(sparse.diags_array(owed[short]) - beta * loans[short][:, short])
        solve = sparse_linalg.splu(system, permc_spec="MMD_AT_PLUS_A").solve
        paid[short] = np.clip(solve(alpha * external[short] + beta * (loans @ (waves < 0))[short]), 0, 1)
        error[short] = np.abs(solve(rounding_of_rows[short]))
    default_cost = np.where(waves >= 0, (1 - alpha) * external + (1 - beta) * (loans @ paid), 0)
    return network.table(
        initial_value=network.equity,
        shocked_value=shocked,
        threshold=0.0,
        value=equity - default_cost,
        owed=owed,
        payment=paid * owed,
        failed=waves >= 0,
        wave=wave_column(waves),
        default_cost=default_cost,
    )


@checked
def solve_equilibrium(network: BaseNetwork | Contagion, *, alpha: float = 1.0, beta: float = 1.0) -> pd.DataFrame:
    """Find what each institution is worth after the shock, with nobody made to fail first.

    For holdings, the values are market values in the best and the worst equilibrium. For banks they are equity, under
    the greatest clearing vector. Clearing leaves out any [further channels](banks.md#further-channels).

    Parameters
    ----------
    network
        A `Network` with balance sheets, or a `BankNetwork` with total assets.
    alpha, beta
        What a bank in default realises of its external assets, and of its receipts. For holdings they are ignored,
        with a warning.

    Returns
    -------
    DataFrame
        The exact columns of [`equilibrium.csv`](results.md).

    References
    ----------
    Elliott, Golub and Jackson (2014), Financial networks and contagion. Eisenberg and Noe (2001), Systemic risk in
    financial systems. Rogers and Veraart (2013), Failure and rescue in an interbank network.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b"], "external_assets": [12, 10], "external_liabilities": [5, 12]})
    >>> loans = pd.DataFrame({"lender": ["b"], "borrower": ["a"], "amount": [5]})
    >>> table = ir.solve_equilibrium(ir.read_banks(sheets, loans, shock={"a": 0.5}))
    >>> table.payment.tolist(), table.value.tolist()
    ([6.0, 12.0], [-4.0, 1.0])
    """
    network = as_network(network)
    table = equilibrium_in(network, network.scenario, Clearing(alpha=alpha, beta=beta))
    if (alpha, beta) != (1, 1) and "payment" not in table:
        logger.warning(NO_CLEARING)
    return table


@singledispatch
def equilibrium_in(network: BaseNetwork, scenario: Scenario, clearing: Clearing) -> pd.DataFrame:
    raise TypeError(f"expected a Network or a BankNetwork, not {type(network).__name__}")


equilibrium_in.register(BankNetwork, clear)


@equilibrium_in.register
def _valuation(network: Network, scenario: Scenario, clearing: Clearing) -> pd.DataFrame:
    """The best and worst solutions of `v = A(Dp − β∘[v < vᶜ])`."""
    _, threshold, failure_cost = network.balance_sheets()
    assert network.assets
    income = network.assets.worth(scenario.shock)
    model = ValueRule().model(network, scenario)
    waves = model.waves()
    fails = waves >= 0
    worst = _worst_failures(model)
    return network.table(
        initial_value=network.value_of(network.assets.worth()),
        shocked_value=network.value_of(income),
        threshold=threshold,
        value=network.value_of(income - failure_cost * fails),
        failed=fails,
        wave=wave_column(waves),
        worst_value=network.value_of(income - failure_cost * worst),
        worst_failed=worst,
    )


def _worst_failures(model: ThresholdModel) -> np.ndarray:
    """The failures in the worst equilibrium, found by iterating from a state in which all have failed."""
    fails = np.ones(model.size, bool)
    while True:
        still = fails & model.buffer_exceeded(fails)
        if (still == fails).all():
            return fails
        fails = still
