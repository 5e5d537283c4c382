"""The best and worst equilibria of `v = A(Dp − β∘[v < vᶜ])`."""

import logging

import numpy as np
import pandas as pd

from isingrisk.contagion import value
from isingrisk.contagion.threshold import ThresholdModel, wave_column
from isingrisk.network.banks import BankNetwork
from isingrisk.network.holdings import Network
from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.equilibrium.clearing import clear
from isingrisk.stages.equilibrium.settings import NO_CLEARING

logger = logging.getLogger(__name__)


def _worst_failures(model: ThresholdModel) -> np.ndarray:
    """Iterate from a state in which all have failed."""
    fails = np.ones(len(model.margin), bool)
    while True:
        still = fails & model.felled_by(fails)
        if (still == fails).all():
            return fails
        fails = still


def solve_equilibrium(network: AnyNetwork, *, alpha: float = 1.0, beta: float = 1.0) -> pd.DataFrame:
    """Each institution's value before the shock, after it, and in the best and worst equilibria.

    For banks the values are equity, and the equilibrium is the greatest clearing vector. A bank in default
    realises `alpha` of its external assets and `beta` of its receipts.
    """
    if isinstance(network, BankNetwork):
        return clear(network, alpha, beta)
    if (alpha, beta) != (1, 1):
        logger.warning(NO_CLEARING)
    return _valuation(network)


def _valuation(network: Network) -> pd.DataFrame:
    income, threshold, failure_cost = network.balance_sheets()
    assert network.assets
    model = value.threshold_model(network)
    waves = model.waves()
    fails = waves >= 0
    worst = _worst_failures(model)
    return network.table(
        initial_value=network.value_of(network.assets.income(shocked=False)),
        shocked_value=network.value_of(income),
        threshold=threshold,
        value=network.value_of(income - failure_cost * fails),
        failed=fails,
        wave=wave_column(waves),
        worst_value=network.value_of(income - failure_cost * worst),
        worst_failed=worst,
    )
