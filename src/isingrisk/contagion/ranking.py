"""Who matters: the cascade that each institution would start, and what its rescue alone would avoid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from isingrisk.contagion.threshold import ThresholdModel, in_blocks


def cascade_sizes(model: ThresholdModel) -> tuple[np.ndarray, np.ndarray]:
    """Make each institution the trigger in turn. Count all the failures, and those that it causes directly."""
    from isingrisk.contagion import trigger_kernel  # only now, since it needs numba

    if model.graph is not None:
        return _sizes_by_graph_search(model.graph)
    model = replace(model, trigger=None)
    if (network := trigger_kernel.sparse_network(model)) is None:
        return _sizes_by_replay(model)
    fails_anyway = model.fails()
    added, _, _ = trigger_kernel.with_each_trigger(
        network, fails_anyway, model.loss(fails_anyway), np.zeros(model.size)
    )
    return fails_anyway.sum() + added, np.diff(model.single_default_links().indptr)


def added_failures(model: ThresholdModel, sizes: np.ndarray) -> np.ndarray:
    """The others that each institution's failure brings down, and that would not fail anyway."""
    fails_anyway = replace(model, trigger=None).fails()
    return sizes - fails_anyway.sum() - ~fails_anyway


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    """Sort by each measure of importance that the table has, in turn, and last by name."""
    order = ("added_failures", "debtrank", "debtrank_before_shock", "dependents")
    measures = [column for column in order if column in table]
    return table.sort_values("institution").sort_values(measures, ascending=False, kind="stable")


def avoided_by_rescue(model: ThresholdModel) -> np.ndarray:
    """The failures that rescuing each institution alone would avoid, its own included."""
    from isingrisk.contagion import trigger_kernel

    avoided, rescues = np.zeros(model.size, int), model.worth_rescuing
    if network := trigger_kernel.sparse_network(model):
        first = model.is_trigger | model.fundamental_defaults
        avoided[rescues] = len(model.at_risk) - trigger_kernel.with_each_rescue(network, first, rescues)
        return avoided
    waves = model.waves()
    for chosen in in_blocks(rescues):
        rescued = chosen[:, None] == np.arange(model.size)
        # Those that fail no later than the rescued one still fail, unless it could harm them first by selling assets.
        earlier = (waves >= 0) & (waves <= waves[chosen, None])
        if not model.additive:
            earlier &= model.is_trigger
        avoided[chosen] = len(model.at_risk) - model.continued(earlier & ~rescued, rescued).sum(axis=1)
    return avoided


def _sizes_by_graph_search(links: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    # Members of a strong component bring each other down, so they start the same cascade.
    _, component = csgraph.connected_components(links, connection="strong")
    _, members = np.unique(component, return_index=True)
    dependents = np.diff(links.indptr)
    sizes = np.ones(len(members), int)
    for number, member in enumerate(members):
        if dependents[member]:
            sizes[number] = len(csgraph.breadth_first_order(links, member, return_predecessors=False))
    return sizes[component], dependents


def _sizes_by_replay(model: ThresholdModel) -> tuple[np.ndarray, np.ndarray]:
    """Replay a cascade for each trigger, starting from those that fail in any case."""
    everyone, fails_anyway = np.arange(model.size), model.fails()
    sizes, dependents = np.zeros((2, model.size), int)
    for triggers in in_blocks(everyone):
        alone = triggers[:, None] == everyone
        direct = model.buffer_exceeded(alone) & ~alone
        dependents[triggers] = (direct & ~model.fundamental_defaults).sum(axis=1)
        fails = alone | direct | fails_anyway
        growing = ~fails_anyway[triggers] & (fails.sum(axis=1) > 1)
        fails[growing] = model.continued(fails[growing], np.zeros_like(fails[growing]))
        sizes[triggers] = fails.sum(axis=1)
    return sizes, dependents


def contagion_indices(model: ThresholdModel) -> dict[str, np.ndarray]:
    """The contagion index and the vulnerability index of each bank that has a buffer.

    Both are shares of capital buffers, net of the losses that occur with no trigger.
    """
    model = replace(model, trigger=None)
    buffer = model.buffer - model.tolerance
    counted = np.flatnonzero(buffer > model.tolerance)
    contagion, vulnerability = np.full((2, model.size), np.nan)
    if len(counted) > 1:
        buffer = np.where(buffer > model.tolerance, buffer, 0)
        caused, suffered = _added_losses(model, buffer)
        # Sum the buffers on either side of each bank, since subtracting its own from the total could lose precision.
        before, after = buffer.cumsum(), buffer[::-1].cumsum()[::-1]
        other_buffers = np.append(0, before[:-1]) + np.append(after[1:], 0)
        contagion[counted] = caused[counted] / other_buffers[counted]
        vulnerability[counted] = suffered[counted] / buffer[counted] / (len(counted) - 1)
    return {"contagion_index": contagion, "vulnerability_index": vulnerability}


def _added_losses(model: ThresholdModel, buffer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The losses that each bank with a buffer causes as a trigger, and suffers. A loss is capped at the buffer."""
    from isingrisk.contagion import trigger_kernel  # only now, since it needs numba

    fails_anyway = model.fails()
    lost_anyway = model.loss(fails_anyway)
    if network := trigger_kernel.sparse_network(model):
        _, caused, suffered = trigger_kernel.with_each_trigger(network, fails_anyway, lost_anyway, buffer)
        return caused, suffered
    caused, suffered = np.zeros((2, model.size))
    for triggers in in_blocks(np.flatnonzero((buffer > 0) & ~fails_anyway)):
        alone = triggers[:, None] == np.arange(model.size)
        loss = model.loss(model.continued(alone | fails_anyway, np.zeros_like(alone)))
        added = np.maximum(np.minimum(loss, buffer) - np.minimum(lost_anyway, buffer), 0) * ~alone
        caused[triggers] = added.sum(axis=1)
        suffered += added.sum(axis=0)
    return caused, suffered
