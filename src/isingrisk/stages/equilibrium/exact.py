"""The exact equilibrium of either kind of network."""

import logging
from functools import singledispatch

import numpy as np
import pandas as pd

from isingrisk.arguments import checked
from isingrisk.contagion.rules import ValueRule
from isingrisk.contagion.threshold import ThresholdModel, wave_column
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork
from isingrisk.network.holdings import Network
from isingrisk.network.scenario import Scenario
from isingrisk.stages.equilibrium.clearing import clear
from isingrisk.stages.equilibrium.settings import NO_CLEARING, Clearing

logger = logging.getLogger(__name__)


@checked
def solve_equilibrium(network: BaseNetwork, *, alpha: float = 1.0, beta: float = 1.0) -> pd.DataFrame:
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
    """Iterate from a state in which all have failed."""
    fails = np.ones(model.size, bool)
    while True:
        still = fails & model.buffer_exceeded(fails)
        if (still == fails).all():
            return fails
        fails = still
