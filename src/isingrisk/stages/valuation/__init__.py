"""Losses before default.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.network.assumptions import Assumptions
from isingrisk.storage import ResultFiles


class ValuationSummary(Struct, frozen=True, kw_only=True):
    institutions: int
    equity_volatility: tuple[float, float]  # These are the lowest and the highest.
    loss: float
    insolvent: int  # So many have no equity left.
    insolvent_after_first_round: int
    is_settled: bool  # If not, the loss is a lower bound.
    assumptions: Assumptions = field(name="premises")


def read_summary(files: ResultFiles) -> ValuationSummary:
    return files.record("valuation.json", ValuationSummary)
