"""Compiled simulation of the cascade under a plan."""

from typing import NamedTuple

import numpy as np

from isingrisk.jit import inline
from isingrisk.stages.bailout.problem import CascadeArrays


class Work(NamedTuple):
    order: np.ndarray  # the failed, in the order in which they failed
    rank: np.ndarray  # the inverse of `order`; −1 for a survivor
    loss: np.ndarray
    parent: np.ndarray  # the immediate dominator, by rank
    gain: np.ndarray


def new_work(arrays: CascadeArrays) -> Work:
    m = len(arrays.cost)
    return Work(np.zeros(m, np.int32), np.zeros(m, np.int32), np.zeros(m), np.zeros(m, np.int32), np.zeros(m))


@inline
def replay(arrays: CascadeArrays, rescued: np.ndarray, work: Work) -> tuple[int, float]:
    """The number of failures and the objective."""
    count, done, total = 0, 0, 0.0
    for i in range(len(rescued)):
        work.loss[i], work.rank[i] = 0.0, -1
        if arrays.buffer[i] < 0 and not rescued[i]:
            work.order[count], work.rank[i] = i, count
            count += 1
    while done < count:
        j = work.order[done]
        done += 1
        total += arrays.weight[j]
        for k in range(arrays.start[j], arrays.start[j + 1]):
            i = arrays.target[k]
            work.loss[i] += arrays.loss[k]
            if work.rank[i] < 0 and work.loss[i] > arrays.buffer[i] and not rescued[i]:
                work.order[count], work.rank[i] = i, count
                count += 1
    return count, total
