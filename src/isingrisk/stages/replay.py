"""The stated scenario under one plan."""

import numpy as np

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.stages.declaration import Action


def model_with(contagion: Contagion, action: Action) -> ThresholdModel:
    """The model after the plan's injections. Its methods take the plan's rescues."""
    if action.capital is None or not action.capital.any():
        return contagion.model
    return contagion.model.with_capital(action.capital)


def fails_under(contagion: Contagion, action: Action) -> np.ndarray:
    return model_with(contagion, action).fails(action.rescued)
