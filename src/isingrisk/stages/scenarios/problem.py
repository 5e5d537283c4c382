"""The scenarios with the rule that they follow. Planning uses this file, so it imports no solver."""

from dataclasses import replace

from msgspec.structs import replace as changed

from isingrisk.contagion.contagion import Contagion, ContagionSettings, checked_rule
from isingrisk.contagion.rules import balance_sheet_rule
from isingrisk.errors import InputError, check_effort
from isingrisk.network.base import BaseNetwork
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.scenarios.scenario_set import Design, ScenarioSet, scenario_set
from isingrisk.stages.scenarios.settings import ScenarioSearch, ScenarioSource

STORED = "scenarios/set.npz"


def check_search(network: BaseNetwork, contagion: ContagionSettings, search: ScenarioSearch) -> None:
    if network.lacks_for_buffers:
        raise InputError(f"scenarios need {network.lacks_for_buffers}.")
    checked_rule(network, contagion, balance_sheet_rule(contagion.rule))
    if search.measure not in ("mean", "expected_shortfall"):
        raise InputError(f"scenarios: measure must be mean or expected_shortfall, not {search.measure!r}.")
    check_effort(search.effort)


def store(analysis: Analysis) -> Outputs:
    """The first step. Where the scenarios move prices, only a seed institution that the user has named fails first."""
    scenarios = scenario_set(analysis.network, analysis.settings.section("scenarios", ScenarioSource))
    if analysis.settings.contagion.seed_institution is not None or not scenarios.moves_prices:
        scenarios = replace(scenarios, design=changed(scenarios.design, trigger=analysis.contagion.trigger))
    return {STORED: scenarios.archive()}


def restored(analysis: Analysis) -> tuple[ScenarioSet, Contagion]:
    scenarios = ScenarioSet.restored(analysis.network, analysis.files.archive(STORED, Design))
    contagion = analysis.contagion
    return scenarios, replace(contagion, rule=balance_sheet_rule(contagion.rule), seed=scenarios.design.trigger)
