"""The usual ways to share a sum of capital among banks, within the same caps as our plan."""

import math

import numpy as np

from isingrisk.network.banks import BankNetwork
from isingrisk.stages.injection.problem import InjectionProblem

_NEAR = 1e-14  # only so near the budget is a sum taken exactly, which is slow


def filled(slope: np.ndarray, offset: np.ndarray | float, cap: np.ndarray, budget: float) -> np.ndarray:
    """`level · slope − offset` within the caps, at the highest level that the budget allows."""
    takes = (slope > 0) & (cap > 0)
    if not takes.any() or not budget:
        return np.zeros(len(slope))
    slope, offset, amounts = slope[takes], np.broadcast_to(offset, cap.shape)[takes], np.zeros(len(cap))
    most = cap[takes]
    low, high = (offset / slope).min(), ((offset + np.minimum(cap[takes], budget)) / slope).max()
    while low < (middle := (low + high) / 2) < high:
        trial = np.clip(middle * slope - offset, 0, most)
        total = trial.sum()
        if (math.fsum(trial.tolist()) if abs(total - budget) < _NEAR * budget else total) <= budget:
            low = middle
        else:
            high = middle
    amounts[takes] = np.clip(low * slope - offset, 0, cap[takes])
    return amounts


def shares(
    network: BankNetwork, surplus: np.ndarray, deficit: np.ndarray, cap: np.ndarray, budget: float
) -> dict[str, np.ndarray]:
    """A ratio is of rwa, or else of size."""
    base = network.sizes() if network.rwa is None or np.isnan(network.rwa).any() else network.rwa
    return {
        "by_size": filled(network.sizes(), 0.0, cap, budget),
        "by_deficit": filled(deficit, 0.0, cap, budget),
        "common_ratio": filled(base, surplus + network.minimum_capital, cap, budget),
    }


def allocations(problem: InjectionProblem, network: BankNetwork, budget: float) -> dict[str, np.ndarray]:
    """Deficits and ratios are those after the shock and any seed's failure."""
    model = problem.model
    surplus = model.buffer - model.losses.of(model.is_trigger)
    return shares(network, surplus, np.maximum(-surplus, 0), problem.cap, budget)
