"""What is sold in the cascade's fire sales, and how far each price falls."""

import pandas as pd

from isingrisk.contagion.fire_sales import FireSaleModel
from isingrisk.network.banks import BankNetwork
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis


def compute(analysis: Analysis) -> Outputs:
    """The amounts are at the prices after the shock, from which each `fall` is counted too."""
    network, model = analysis.network, analysis.contagion.model
    if not isinstance(model, FireSaleModel):
        return {}
    assert isinstance(network, BankNetwork) and network.assets and network.markets
    state, held = model.outcome(), model.systems[0].holdings.sum(axis=0)
    names = [network.assets.names[at] for at in network.markets.assets]
    table = pd.DataFrame({"asset": names, "fall": state.falls, "sold": state.supply, "held": held})
    return {"fire_sales.csv": network.marked(table.assign(loss=held * state.falls))}
