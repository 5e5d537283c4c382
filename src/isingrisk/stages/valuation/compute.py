"""The stage's one step."""

from isingrisk.contagion.valuation import valuation_of
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.settings import ValuationSettings
from isingrisk.stages.valuation import ValuationSummary
from isingrisk.storage import Outputs


def compute(analysis: Analysis) -> Outputs:
    network, given = analysis.network, analysis.settings.section("valuation", ValuationSettings).equity_volatility
    assert given is not None
    table, volatility, is_settled = valuation_of(network, given)
    summary = ValuationSummary(
        institutions=len(table),
        equity_volatility=(float(volatility.min()), float(volatility.max())),
        loss=float(table.valuation_loss.sum()),
        insolvent=int((table.value <= 0).sum()),
        insolvent_after_first_round=int((table.shocked_value <= 0).sum()),
        is_settled=is_settled,
        assumptions=network.assumptions,
    )
    return {"valuation.csv": table, "valuation.json": summary}
