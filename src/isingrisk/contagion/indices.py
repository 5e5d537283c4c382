"""The contagion and vulnerability indices (Espinosa-Vega and Solé, 2010), with each bank as the trigger in turn."""

from dataclasses import replace

import numpy as np

from isingrisk.contagion.threshold import ThresholdModel, in_blocks


def contagion_indices(model: ThresholdModel) -> dict[str, np.ndarray]:
    """Both are shares of capital buffers, net of the losses with no trigger. A bank without a buffer has neither."""
    model = replace(model, trigger=None)
    buffer = model.buffer - model.tolerance
    counted = np.flatnonzero(buffer > model.tolerance)
    contagion, vulnerability = np.full((2, model.size), np.nan)
    if len(counted) > 1:
        buffer = np.where(buffer > model.tolerance, buffer, 0)
        caused, suffered = _added_losses(model, buffer)
        before, after = buffer.cumsum(), buffer[::-1].cumsum()[::-1]  # a difference from the sum could cancel
        of_the_others = np.append(0, before[:-1]) + np.append(after[1:], 0)
        contagion[counted] = caused[counted] / of_the_others[counted]
        vulnerability[counted] = suffered[counted] / buffer[counted] / (len(counted) - 1)
    return {"contagion_index": contagion, "vulnerability_index": vulnerability}


def _added_losses(model: ThresholdModel, buffer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Summed by trigger and by loser, each up to the loser's buffer. Only banks with one are triggers."""
    from isingrisk.contagion import trigger_kernel  # only now, since it needs numba

    anyway = model.fails()
    lost_anyway = model.loss(anyway)
    if network := trigger_kernel.listed(model):
        return trigger_kernel.with_each_trigger(network, anyway, lost_anyway, buffer)[1:]
    caused, suffered = np.zeros((2, model.size))
    for triggers in in_blocks(np.flatnonzero((buffer > 0) & ~anyway)):
        alone = triggers[:, None] == np.arange(model.size)
        loss = model.loss(model.continued(alone | anyway, np.zeros_like(alone)))
        added = np.maximum(np.minimum(loss, buffer) - np.minimum(lost_anyway, buffer), 0) * ~alone
        caused[triggers] = added.sum(axis=1)
        suffered += added.sum(axis=0)
    return caused, suffered
