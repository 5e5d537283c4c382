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
        buffer, anyway = buffer[counted], model.fails()
        lost_anyway = np.minimum(model.loss(anyway)[counted], buffer)
        suffered = np.zeros(len(counted))
        for triggers in in_blocks(counted):
            alone = triggers[:, None] == np.arange(model.size)
            fails = model.continued(alone | anyway, np.zeros_like(alone))
            others = ~alone[:, counted]
            lost = np.maximum(np.minimum(model.loss(fails)[:, counted], buffer) - lost_anyway, 0) * others
            contagion[triggers] = lost.sum(axis=1) / (others * buffer).sum(axis=1)
            suffered += lost.sum(axis=0)
        vulnerability[counted] = suffered / buffer / (len(counted) - 1)
    return {"contagion_index": contagion, "vulnerability_index": vulnerability}
