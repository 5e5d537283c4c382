"""Replay the cascade, with and without the plan, under other assumptions."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from msgspec.structs import replace as with_fields
from scipy import sparse

from isingrisk.network.banks import BankNetwork
from isingrisk.network.channels import Channels, LoanTerms
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout.summary import read_summary
from isingrisk.stages.scenarios.findings import scope
from isingrisk.stages.scenarios.summary import read_summary as scenarios_summary
from isingrisk.stages.sensitivity.settings import IMPACT_RANGE, POINTS, RESOLUTION
from isingrisk.stages.sensitivity.summary import Jump, SensitivitySummary, Varied
from isingrisk.stages.sensitivity.swings import swings

_COUNTS = ["failed", "failed_with_plan"]


def compute(analysis: Analysis) -> Outputs:
    contagion, network = analysis.contagion, analysis.network
    assert isinstance(network, BankNetwork)
    rescued = read_summary(analysis.files).rescued if "bailout.json" in analysis.files else ()
    plans = np.array([np.zeros(len(network), bool), [name in rescued for name in network.names]])

    def counts(other: BankNetwork) -> list[int]:
        return replace(contagion, network=other).model.fails(plans).sum(axis=1).tolist()

    channels = [[name, *counts(other)] for name, other in _each_channel_off(network).items()]
    rows, parameters = [], {}
    for name, (given, highest, varied) in _parameters(network).items():
        curve, parameters[name] = _curve(given, highest, varied, counts)
        rows += [[name, value, *curve[value]] for value in sorted(curve)]
    scenarios = scenarios_summary(analysis.files) if "scenarios.json" in analysis.files else None
    summary = SensitivitySummary(
        rule=contagion.rule,
        seed_institution=contagion.seed_institution,
        rescued=rescued,
        parameters=parameters,
        scope=scope(scenarios) if scenarios else "",
        scenarios=scenarios.scenarios if scenarios else None,
        assumptions=network.assumptions,
    )
    return {
        "channels.csv": network.marked(pd.DataFrame(channels, columns=["without", *_COUNTS])),
        "sensitivity.csv": network.marked(pd.DataFrame(rows, columns=["parameter", "value", *_COUNTS])),
        "assumptions.csv": network.marked(swings(analysis)),
        "sensitivity.json": summary,
    }


def _each_channel_off(network: BankNetwork) -> dict[str, BankNetwork]:
    others = {"nothing": network}
    if network.exposures.nnz:
        none = sparse.csr_array(network.exposures.shape)
        others["credit_losses"] = replace(network, loss_given_default=0.0, loan_terms=LoanTerms(none, none))
    for name in network.channels.names:
        others[name] = replace(network, channels=with_fields(network.channels, **{name: getattr(Channels(), name)}))
    return others


def _parameters(network: BankNetwork) -> dict[str, tuple[float, float, Callable[[float], BankNetwork]]]:
    """For each one that applies: its given value, the highest to try, and the network with another value."""
    parameters: dict[str, tuple[float, float, Callable[[float], BankNetwork]]] = {}
    if network.assumptions.loss_given_default is not None and network.exposures.nnz:
        parameters["loss_given_default"] = (
            network.loss_given_default,
            1.0,
            lambda value: replace(network, loss_given_default=value),
        )
    if sales := network.channels.fire_sales:
        parameters["impact"] = (
            sales.impact,
            max(IMPACT_RANGE * sales.impact, 1.0),
            lambda value: replace(
                network, channels=with_fields(network.channels, fire_sales=with_fields(sales, impact=value))
            ),
        )
    return parameters


def _curve(
    given: float, highest: float, varied: Callable[[float], BankNetwork], counts: Callable[[BankNetwork], list[int]]
) -> tuple[dict[float, list[int]], Varied]:
    """Failures never fall as a parameter rises. So halving the steepest interval leads to the largest jump."""
    curve = {value: counts(varied(value)) for value in {given, *np.round(np.linspace(0, highest, POINTS), 12).tolist()}}
    jumps: list[Jump | None] = []
    for column in range(len(_COUNTS)):
        while True:
            low, high = max(pairwise(sorted(curve)), key=lambda ends: curve[ends[1]][column] - curve[ends[0]][column])
            before, after = curve[low][column], curve[high][column]
            if before == after or high - low <= RESOLUTION * highest:
                break
            curve[(low + high) / 2] = counts(varied((low + high) / 2))
        jumps.append(Jump(below=low, at=high, before=before, after=after) if after > before else None)
    return curve, Varied(given=given, jump=jumps[0], jump_with_plan=jumps[1])
