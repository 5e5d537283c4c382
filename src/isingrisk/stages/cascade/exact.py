"""The cascade, by replay."""

import pandas as pd

from isingrisk.arguments import checked
from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.threshold import wave_column


@checked
def run_cascade(contagion: Contagion) -> pd.DataFrame:
    """Find who fails, and in which wave.

    Parameters
    ----------
    contagion
        The network, its rule and any seed institution.

    Returns
    -------
    DataFrame
        `failed` and `wave` for each institution. For banks also `capital`, and the losses by channel.

    References
    ----------
    Furfine (2003), Interbank exposures: quantifying the risk of contagion.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b", "c"], "equity": [8, 5, 30]})
    >>> loans = pd.DataFrame({"lender": ["a", "c"], "borrower": ["b", "a"], "amount": [20, 25]})
    >>> table = ir.run_cascade(ir.contagion_graph(ir.read_banks(sheets, loans), seed_institution="b"))
    >>> table.failed.tolist(), table.contagion_loss.tolist()
    ([True, True, False], [20.0, 0.0, 25.0])
    """
    network, waves = contagion.network, contagion.waves()
    losses = network.loss_columns(contagion.scenario, waves >= 0, contagion.model.loss(waves >= 0))
    return network.table(failed=waves >= 0, wave=wave_column(waves), **losses)
