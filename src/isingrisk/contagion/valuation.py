"""Losses before default: a loan loses value as its borrower weakens (Bardoscia and others, 2019)."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from isingrisk.arguments import checked
from isingrisk.contagion.contagion import Contagion, as_network
from isingrisk.errors import InputError, first_few
from isingrisk.network.assets import by_pattern
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork
from isingrisk.tolerances import VALUES_SETTLED, zero_if_tied

UNSETTLED = "The values were still falling when the iteration stopped, so they are upper bounds."
_MOST_ROUNDS = 100_000  # Only very near a tipping point does the iteration take longer.
_MOST_VOLATILITY = 5  # A yearly volatility above 500 % is a percentage that was not divided by 100.
# The formula divides by the volatility of the assets. At these ends it has reached its limits.
_ASSET_VOLATILITY_RANGE = 1e-100, 1e3


class Valuation(NamedTuple):
    table: pd.DataFrame
    equity_volatility: np.ndarray
    is_settled: bool  # If not, each value is only an upper bound.


def checked_volatilities(network: BaseNetwork, given: float | Mapping[str, float]) -> np.ndarray:
    """Each bank's volatility of equity, once the network is found to have what the valuation needs."""
    if not isinstance(network, BankNetwork):
        raise InputError("valuation is for banks. The equilibrium gives the market values of holdings.")
    if network.missing:
        raise InputError(f"valuation needs balance sheets, and the banks have no {' or '.join(network.missing)}.")
    by_name = given if isinstance(given, Mapping) else {"*": given}
    for key, value in by_name.items():
        if not 0 <= value <= _MOST_VOLATILITY:
            raise InputError(f"valuation: the equity_volatility of '{key}' is {value:g}. For 30 % a year, write 0.3.")
    by_name = {key if key in network.names else network.ids.get(key, key): value for key, value in by_name.items()}
    volatility = by_pattern("valuation: equity_volatility", by_name, network.names, np.nan, "bank")
    if lacking := [name for name, value in zip(network.names, volatility) if np.isnan(value)]:
        raise InputError(
            f"valuation: {first_few(lacking)} has no equity_volatility. The key '*' gives one to all others."
        )
    return volatility


def default_probability(equity: np.ndarray, assets: np.ndarray, volatility: np.ndarray) -> np.ndarray:
    """Black and Cox's probability that assets of this volatility lose all the equity at some time within a year."""
    probability = (equity <= 0).astype(float)
    between = (equity > 0) & (equity < assets)
    barrier, sigma = np.log1p(-equity[between] / assets[between]), volatility[between]
    ends_below = ndtr((barrier + sigma**2 / 2) / sigma)
    touches_and_recovers = np.exp(log_ndtr((barrier - sigma**2 / 2) / sigma) - barrier)
    probability[between] = np.minimum(ends_below + touches_and_recovers, 1)
    return probability


def valuation_of(network: BaseNetwork, equity_volatility: float | Mapping[str, float]) -> Valuation:
    """The greatest solution of `E = E₀ − L p(E)`, where L has the credit loss from each default.

    The iteration starts from the equity E₀ after the first round, and can only fall.
    """
    volatility = checked_volatilities(network, equity_volatility)
    assert isinstance(network, BankNetwork) and network.total_assets is not None
    scenario, credit_losses = network.scenario, network.credit_losses(network.scenario)
    external = np.maximum(network.total_assets - network.exposures.sum(axis=1), 0)
    leverage = np.divide(network.capital(), external, out=np.full(len(network), np.inf), where=external > 0)
    asset_volatility = np.clip(volatility * np.minimum(leverage, _ASSET_VOLATILITY_RANGE[1]), *_ASSET_VOLATILITY_RANGE)
    stressed_assets = np.maximum(external - network.net_losses(scenario), 0)
    start, tolerance = network.buffers(scenario, threshold=0.0)
    settled_within = VALUES_SETTLED * credit_losses.sum(axis=1) + tolerance

    value, is_settled = start, False
    for _ in range(_MOST_ROUNDS):
        probability = default_probability(value, stressed_assets, asset_volatility)
        previous, value = value, zero_if_tied(start - credit_losses @ probability, tolerance)
        if is_settled := bool(((previous - value <= settled_within) & ((previous > 0) == (value > 0))).all()):
            break
    table = network.table(
        initial_value=network.capital(),
        shocked_value=start,
        value=value,
        valuation_loss=start - value,
        default_probability=default_probability(value, stressed_assets, asset_volatility),
    )
    return Valuation(table, volatility, is_settled)


@checked
def value_before_default(
    network: BaseNetwork | Contagion, equity_volatility: float | Mapping[str, float]
) -> pd.DataFrame:
    """Find each bank's equity once its loans are marked down by their borrowers' probabilities of default.

    It starts from the first round, with nobody made to fail. It has credit losses only, and no minimum capital.

    Parameters
    ----------
    network
        A `BankNetwork` with total assets.
    equity_volatility
        The yearly volatility of equity: one figure, or a mapping of names and patterns.

    Returns
    -------
    DataFrame
        The columns of [`valuation.csv`](results.md).

    References
    ----------
    Bardoscia, Barucca, Brinley Codd and Hill (2019), Forward-looking solvency contagion.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b"], "equity": [8, 5], "total_assets": [100, 60]})
    >>> loans = pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [20]})
    >>> table = ir.value_before_default(ir.read_banks(sheets, loans, shock={"b": 0.95}), 0.3)
    >>> table.shocked_value.round(2).tolist(), table.value.round(2).tolist()
    ([8.0, 2.0], [4.88, 2.0])
    """
    valuation = valuation_of(as_network(network), equity_volatility)
    if not valuation.is_settled:
        logging.getLogger("isingrisk").warning(UNSETTLED)
    return valuation.table
