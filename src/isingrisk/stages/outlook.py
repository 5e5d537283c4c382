"""What a plan leads to, in the measures by which the decision compares plans."""

import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from isingrisk.estimates import Estimate, Estimator
from isingrisk.network.base import BaseNetwork
from isingrisk.stages.settings import SystemicEvent
from isingrisk.tolerances import TIE


class Outlook(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Means, and as `tail_…` the means over the worst 5 % of the scenarios. A single scenario has no tail."""

    failures: Estimate
    most_failures: int
    lost_value: Estimate | None = None  # It needs failure costs.
    loss: Estimate | None = None  # From the first round and from contagion. In one scenario only banks have it.
    systemic_event: Estimate | None = None  # Its probability.
    tail_failures: Estimate | None = None
    tail_lost_value: Estimate | None = None
    tail_loss: Estimate | None = None


class Totals(NamedTuple):
    """Sums over the institutions, for each scenario."""

    failures: np.ndarray
    lost_value: np.ndarray
    failed_size: np.ndarray  # The assets of those that fail.
    loss: np.ndarray

    @classmethod
    def of(cls, network: BaseNetwork, fails: np.ndarray, loss: np.ndarray) -> "Totals":
        """`fails` has a row for each scenario, and `loss` an entry."""
        lost_value = (fails * network.failure_weight("lost_value")).sum(axis=1)
        return cls(fails.sum(axis=1), lost_value, (fails * network.sizes()).sum(axis=1), loss)


def least_failures(event: SystemicEvent, institutions: int) -> int:
    """The fewest failures that make up the event's share of the institutions."""
    return math.ceil(event.share * institutions * (1 - TIE))


def outlook_over(
    network: BaseNetwork, totals: Totals, without_action: Totals, estimator: Estimator, event: SystemicEvent
) -> Outlook:
    """The errors allow for a scenario that the sample missed, and that is as bad as the worst one without action."""
    if event.of == "assets":
        is_systemic = totals.failed_size >= event.share * network.sizes().sum() * (1 - TIE)
    else:
        is_systemic = totals.failures >= least_failures(event, len(network))
    estimates = {"systemic_event": estimator.estimate(1.0 * is_systemic, step=1)}
    for quantity in ("failures", "loss") if network.failure_cost is None else ("failures", "loss", "lost_value"):
        values, worst = getattr(totals, quantity), getattr(without_action, quantity)
        step = least_step(network, quantity)
        estimates[quantity] = estimator.estimate(values, "mean", worst, step)
        estimates[f"tail_{quantity}"] = estimator.estimate(values, "expected_shortfall", worst, step)
    return Outlook(most_failures=int(totals.failures[estimator.weights > 0].max()), **estimates)


def least_step(network: BaseNetwork, quantity: str) -> float:
    """The least by which one more failure changes the quantity."""
    cost = network.failure_cost
    if quantity == "lost_value" and cost is not None and cost.any():
        return float(cost[cost > 0].min())
    return float(quantity == "failures")
