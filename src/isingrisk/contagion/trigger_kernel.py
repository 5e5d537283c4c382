"""One cascade for each institution in turn, compiled. Each costs in proportion to the links that it reaches."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.jit import inline, kernel, kernel_array
from isingrisk.network.losses import SparseLosses


class Network(NamedTuple):
    start: np.ndarray  # `start`, `target` and `loss` are a CSR matrix of the losses that each failure causes.
    target: np.ndarray
    loss: np.ndarray
    buffer: np.ndarray


def sparse_network(model: ThresholdModel) -> Network | None:
    """The model as these kernels read it, or None unless its losses add up and are stored as a sparse matrix."""
    if not (model.additive and isinstance(model.losses, SparseLosses)):
        return None
    losses, buffer = sparse.csr_array(model.losses.by_source), kernel_array(model.buffer, float)
    return Network(losses.indptr.astype(np.uint32), losses.indices.astype(np.uint32), losses.data * 1.0, buffer)


@inline
def _spread(network: Network, is_closed: np.ndarray, loss: np.ndarray, queue: np.ndarray, count: int) -> int:
    """Run the cascade from the first `count` failures in the queue, and return the number of failures at its end.

    `is_closed` marks those that cannot join the queue, because they have failed already or are rescued.
    """
    done = 0
    while done < count:
        j = queue[done]
        done += 1
        for k in range(network.start[j], network.start[j + 1]):
            i = network.target[k]
            loss[i] += network.loss[k]
            if loss[i] > network.buffer[i] and not is_closed[i]:
                is_closed[i] = True
                queue[count] = i
                count += 1
    return count


def with_each_trigger(
    network: Network, fails_anyway: np.ndarray, lost_anyway: np.ndarray, loss_cap: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Make each institution fail in turn, and return three arrays over the institutions.

    They are the failures that it adds (its own included), the losses that it causes others, and the losses that it
    suffers from the other triggers. A loss counts up to the loser's `loss_cap`. A trigger whose cap is 0 causes none.
    """
    n = len(fails_anyway)
    results = np.zeros(n, np.int64), np.zeros(n), np.zeros(n)
    given = kernel_array(fails_anyway, bool), kernel_array(lost_anyway, float), kernel_array(loss_cap, float)
    _each_trigger(network, *given, np.empty(n, np.uint32), *results)
    return results


@kernel
def _each_trigger(
    network: Network,
    fails_anyway: np.ndarray,
    lost_anyway: np.ndarray,
    loss_cap: np.ndarray,
    queue: np.ndarray,
    added: np.ndarray,
    caused: np.ndarray,
    suffered: np.ndarray,
) -> None:
    fails, loss = fails_anyway.copy(), lost_anyway.copy()
    for j in range(len(fails)):
        if fails_anyway[j]:
            continue
        fails[j], queue[0] = True, j
        added[j] = _spread(network, fails, loss, queue, np.int64(1))
        for at in range(added[j]):  # Count the losses, and undo the cascade for the next trigger.
            failed = queue[at]
            fails[failed] = False
            for k in range(network.start[failed], network.start[failed + 1]):
                i = network.target[k]
                if i != j and loss_cap[j]:
                    more = min(loss[i], loss_cap[i]) - min(lost_anyway[i], loss_cap[i])
                    caused[j] += more
                    suffered[i] += more
                loss[i] = lost_anyway[i]


def with_each_rescue(network: Network, first: np.ndarray, rescues: np.ndarray) -> np.ndarray:
    """The failures under each of the rescues alone. `first` marks those that fail without any loss."""
    n, failed = len(first), np.zeros(len(rescues), np.int64)
    space = np.empty(n, bool), np.empty(n), np.empty(n, np.uint32)
    _each_rescue(network, kernel_array(first, bool), kernel_array(rescues, np.int64), *space, failed)
    return failed


@kernel
def _each_rescue(
    network: Network,
    first: np.ndarray,
    rescues: np.ndarray,
    is_closed: np.ndarray,
    loss: np.ndarray,
    queue: np.ndarray,
    failed: np.ndarray,
) -> None:
    for number in range(len(rescues)):
        for i in range(len(first)):
            is_closed[i], loss[i] = first[i], 0.0
        count = 0
        for i in range(len(first)):
            if first[i] and i != rescues[number]:
                queue[count] = i
                count += 1
        is_closed[rescues[number]] = True
        failed[number] = _spread(network, is_closed, loss, queue, np.int64(count))
