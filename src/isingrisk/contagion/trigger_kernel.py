"""One cascade for each institution in turn, compiled. Each costs in proportion to the links that it reaches."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.jit import inline, kernel
from isingrisk.network.losses import SparseLosses


class Network(NamedTuple):
    start: np.ndarray  # with `target` and `loss`, the losses that each failure causes, in CSR form
    target: np.ndarray
    loss: np.ndarray
    buffer: np.ndarray


def listed(model: ThresholdModel) -> Network | None:
    """None unless the model's losses add up and are all held."""
    if not (model.additive and isinstance(model.losses, SparseLosses)):
        return None
    losses = sparse.csr_array(model.losses.by_source)
    return Network(losses.indptr.astype(np.uint32), losses.indices.astype(np.uint32), losses.data * 1.0, model.buffer)


@inline
def _spread(network: Network, stops: np.ndarray, loss: np.ndarray, queue: np.ndarray, count: int) -> int:
    """Pass on the losses of the first `count` in the queue, and of all that join it. None that `stops` marks does."""
    at = 0
    while at < count:
        j = queue[at]
        at += 1
        for k in range(network.start[j], network.start[j + 1]):
            i = network.target[k]
            loss[i] += network.loss[k]
            if loss[i] > network.buffer[i] and not stops[i]:
                stops[i] = True
                queue[count] = i
                count += 1
    return count


@kernel
def with_each_trigger(
    network: Network, anyway: np.ndarray, lost_anyway: np.ndarray, counted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The failures that each trigger adds, itself included, and the losses that it adds to others and they to it.

    A loss counts up to the `counted` buffer. A trigger without one adds nothing to what others suffer.
    """
    n = len(anyway)
    added, caused, suffered = np.zeros(n, np.int64), np.zeros(n), np.zeros(n)
    fails, loss, queue = anyway.copy(), lost_anyway.copy(), np.empty(n, np.uint32)
    for j in range(n):
        if anyway[j]:
            continue
        fails[j], queue[0] = True, j
        added[j] = _spread(network, fails, loss, queue, 1)
        for failed in queue[: added[j]]:
            fails[failed] = False
            for i in network.target[network.start[failed] : network.start[failed + 1]]:
                if i != j and counted[j]:
                    more = min(loss[i], counted[i]) - min(lost_anyway[i], counted[i])
                    caused[j] += more
                    suffered[i] += more
                loss[i] = lost_anyway[i]
    return added, caused, suffered


@kernel
def with_each_rescue(network: Network, first: np.ndarray, rescues: np.ndarray) -> np.ndarray:
    """The failures under each of the rescues alone. `first` marks those that fail without any loss."""
    n = len(first)
    failed, queue = np.zeros(len(rescues), np.int64), np.empty(n, np.uint32)
    for at in range(len(rescues)):
        stops, count = first.copy(), 0
        for i in range(n):
            if first[i] and i != rescues[at]:
                queue[count] = i
                count += 1
        stops[rescues[at]] = True
        failed[at] = _spread(network, stops, np.zeros(n), queue, count)
    return failed
