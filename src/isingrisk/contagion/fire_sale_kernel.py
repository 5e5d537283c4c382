"""The least fixed point of failures, sales and prices, compiled."""

from typing import NamedTuple

import numpy as np

from isingrisk.jit import inline, kernel

CONVERGED = 1e-14  # relative growth of every price fall in one round
MOST_ROUNDS = 100_000  # only within about 1e-9 of a tipping point does the iteration take longer


class System(NamedTuple):
    """One scenario. The last five are those of `Sellers`."""

    start: np.ndarray  # with `target` and `loss`, the losses that each failure causes directly, in CSR form
    target: np.ndarray
    loss: np.ndarray
    buffer: np.ndarray
    holdings: np.ndarray
    excess: np.ndarray
    per_loss: float
    impact: np.ndarray
    is_square_root: np.ndarray


class State(NamedTuple):
    fails: np.ndarray
    direct_loss: np.ndarray  # from credit and funding
    sold: np.ndarray  # the share of each bank's marketable holdings
    falls: np.ndarray  # of each asset's price
    supply: np.ndarray  # the amount sold of each asset


def new_state(system: System) -> State:
    banks, assets = system.holdings.shape
    return State(np.zeros(banks, bool), np.zeros(banks), np.zeros(banks), np.zeros(assets), np.zeros(assets))


@inline
def _pass_on(system: System, state: State, j: int) -> None:
    for k in range(system.start[j], system.start[j + 1]):
        state.direct_loss[system.target[k]] += system.loss[k]


@inline
def settle(system: System, state: State, rescued: np.ndarray, weight: np.ndarray, limit: float) -> tuple[float, int]:
    """Iterate from `state.fails` and no price fall. It returns the weight that fails, and the number of rounds.

    It stops early once that weight reaches `limit`. With a limit below 0, only prices move, and nobody else fails.
    """
    banks, assets = system.holdings.shape
    total = 0.0
    for k in range(assets):
        state.falls[k] = 0
    for i in range(banks):
        state.direct_loss[i] = 0
    for i in range(banks):
        if state.fails[i]:
            total += weight[i]
            _pass_on(system, state, i)
    for rounds in range(1, MOST_ROUNDS):
        changed = False
        for k in range(assets):
            state.supply[k] = 0
        for i in range(banks):
            loss, value = state.direct_loss[i], 0.0
            for k in range(assets):
                loss += system.holdings[i, k] * state.falls[k]
                value += system.holdings[i, k] * (1 - state.falls[k])
            if limit >= 0 and loss > system.buffer[i] and not (state.fails[i] or rescued[i]):
                state.fails[i] = changed = True
                total += weight[i]
                _pass_on(system, state, i)
            need = 0.0 if rescued[i] else system.excess[i] + system.per_loss * loss
            state.sold[i] = 1.0 if state.fails[i] or need > value else need / value if need > 0 else 0.0
            for k in range(assets if state.sold[i] else 0):
                state.supply[k] += state.sold[i] * system.holdings[i, k]
        for k in range(assets):
            pressure = np.sqrt(state.supply[k]) if system.is_square_root[k] else state.supply[k]
            fall = min(1.0, system.impact[k] * pressure)
            changed |= fall - state.falls[k] > CONVERGED * fall
            state.falls[k] = max(fall, state.falls[k])
        if not changed or 0 <= limit <= total:
            return total, rounds
    return total, MOST_ROUNDS


@kernel
def settle_one(system: System, state: State, rescued: np.ndarray, spread: bool) -> None:
    settle(system, state, rescued, np.ones(len(rescued)), np.inf if spread else -1.0)
