"""The cascade, by replay."""

import pandas as pd

from isingrisk.contagion.scenario import Contagion
from isingrisk.contagion.threshold import wave_column


def run_cascade(contagion: Contagion) -> pd.DataFrame:
    """Who fails under the contagion's rule, and in which wave."""
    waves = contagion.waves()
    return contagion.network.table(failed=waves >= 0, wave=wave_column(waves))
