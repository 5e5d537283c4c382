"""The cascade, by replay."""

import pandas as pd

from isingrisk.contagion.scenario import Contagion
from isingrisk.contagion.threshold import wave_column
from isingrisk.network.banks import BankNetwork


def run_cascade(contagion: Contagion) -> pd.DataFrame:
    """Who fails under the contagion's rule, and in which wave. For banks, also each one's losses and their causes."""
    network = contagion.network
    waves = contagion.waves()
    columns = {"failed": waves >= 0, "wave": wave_column(waves)}
    if isinstance(network, BankNetwork):
        columns["capital"] = network.capital() - network.threshold
        columns["shock_loss"] = network.shock_losses()
        columns["contagion_loss"] = contagion.model.hits.losses(waves >= 0)
    return network.table(**columns)
