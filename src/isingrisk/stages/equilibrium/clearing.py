"""Clearing payments (Eisenberg and Noe, 2001; Rogers and Veraart, 2013)."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from isingrisk.contagion.threshold import wave_column
from isingrisk.errors import InputError
from isingrisk.network.banks import BankNetwork
from isingrisk.network.scenario import Scenario
from isingrisk.stages.equilibrium.settings import Clearing
from isingrisk.tolerances import rounding, zero_if_tied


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
    external = np.maximum(network.total_assets - loans.sum(axis=1) - network.direct_losses(scenario), 0)
    rounding_of_rows = own_tolerance + rounding(owed, np.diff(loans.indptr))

    paid = np.ones(len(network))  # the share of what each one owes
    error = np.zeros(len(network))  # a bound on the rounding of that share, which its creditors inherit
    waves = np.full(len(network), -1)
    while True:
        equity = zero_if_tied(shocked - loans @ (1 - paid), own_tolerance + loans @ error)
        falls = (equity < 0) & (waves < 0) & (owed > 0)
        if not falls.any():
            break
        waves[falls] = waves.max() + 1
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
