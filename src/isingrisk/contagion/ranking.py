"""The cascade that each institution would start."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.network.holdings import COLUMNS_AT_ONCE, Network


def ranking(network: Network, model: ThresholdModel) -> pd.DataFrame:
    """Worst first. Ties go to the one with more direct dependents, then to the first name in sorted order."""
    if model.graph is None:
        sizes, dependents = _by_replay(replace(model, trigger=None))
    else:
        sizes, dependents = _by_search(model.graph)
    table = network.table(cascade_size=sizes, dependents=dependents)
    table = table.sort_values(["cascade_size", "dependents", "institution"], ascending=[False, False, True])
    return table.assign(rank=np.arange(1, len(table) + 1)).reset_index(drop=True)


def _by_search(links: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    # Members of a strong component bring each other down, so they start the same cascade.
    _, component = csgraph.connected_components(links, connection="strong")
    _, members = np.unique(component, return_index=True)
    dependents = np.diff(links.indptr)
    sizes = np.ones(len(members), int)
    for number, member in enumerate(members):
        if dependents[member]:
            sizes[number] = len(csgraph.breadth_first_order(links, member, return_predecessors=False))
    return sizes[component], dependents


def _by_replay(model: ThresholdModel) -> tuple[np.ndarray, np.ndarray]:
    """A column for each trigger. Each starts from those that fail in any case."""
    n = len(model.margin)
    anyway = model.fails()
    sizes, dependents = np.zeros(n, int), np.zeros(n, int)
    for first in range(0, n, COLUMNS_AT_ONCE):
        triggers = np.arange(first, min(n, first + COLUMNS_AT_ONCE))
        alone = np.arange(n)[:, None] == triggers
        direct = model.felled_by(alone) & ~alone
        dependents[triggers] = direct[~model.doomed].sum(axis=0)
        fails = alone | direct | anyway[:, None]
        growing = np.flatnonzero(~anyway[triggers] & (fails.sum(axis=0) > 1))
        while len(growing):
            falls = model.felled_by(fails[:, growing]) & ~fails[:, growing]
            fails[:, growing] |= falls
            growing = growing[falls.any(axis=0)]
        sizes[triggers] = fails.sum(axis=0)
    return sizes, dependents
