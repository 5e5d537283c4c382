"""Which assumption matters most: each is made a quarter larger and a quarter smaller, under the recommended plans."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from msgspec.structs import replace as with_fields

from isingrisk.contagion.batch import batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.network.banks import BankNetwork
from isingrisk.network.scenario import Scenario
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout.stage import BAILOUT
from isingrisk.stages.declaration import Action
from isingrisk.stages.injection.stage import INJECTION
from isingrisk.stages.scenarios import problem
from isingrisk.stages.scenarios.scenario_set import ScenarioSet, over_draws
from isingrisk.stages.scenarios.stage import SCENARIOS
from isingrisk.stages.scenarios.statistics import Estimator
from isingrisk.stages.sensitivity.settings import STEP

_MOST_SCENARIOS, _MOST_CELLS, _MOST_DRAWS = 2000, 1 << 20, 20  # enough to rank the assumptions
_FACTORS = 1 - STEP, 1 + STEP
Change = Callable[[BankNetwork, Scenario, float], tuple[BankNetwork, Scenario]]


def _shock(network: BankNetwork, scenario: Scenario, factor: float) -> tuple[BankNetwork, Scenario]:
    """Only the falls change."""
    assert scenario.shock is not None
    return network, replace(
        scenario, shock=np.where(scenario.shock < 1, np.maximum(1 - factor * (1 - scenario.shock), 0), scenario.shock)
    )


def _loss_given_default(network: BankNetwork, scenario: Scenario, factor: float) -> tuple[BankNetwork, Scenario]:
    return network, replace(scenario, loss_given_default=np.minimum(factor * scenario.loss_given_default, 1))


def _of_a_channel(name: str, field: str | None) -> Change:
    def change(network: BankNetwork, scenario: Scenario, factor: float) -> tuple[BankNetwork, Scenario]:
        given = getattr(network.channels, name)
        value = with_fields(given, **{field: factor * getattr(given, field)}) if field else factor * given
        return replace(network, channels=with_fields(network.channels, **{name: value})), scenario

    return change


def _changes(scenarios: ScenarioSet) -> dict[str, Change]:
    assumed = scenarios.network.assumptions
    changes: dict[str, Change] = {}
    if scenarios.moves_prices or assumed.price_moves:
        changes["shock"] = _shock
    if assumed.loss_given_default is not None:
        changes["loss_given_default"] = _loss_given_default
    for name, field in {"min_capital_ratio": None, "funding": "loss", "fire_sales": "impact"}.items():
        if name in assumed.channels.names:
            changes[name] = _of_a_channel(name, field)
    return changes


def _failures(
    contagion: Contagion, part: Scenario, changes: dict[str, Change], actions: list[Action]
) -> Iterator[list[np.ndarray]]:
    """Under each action: as assumed, and then with each assumption smaller and larger."""
    network = contagion.network
    assert isinstance(network, BankNetwork)
    network, part = replace(network, exposures=network.loans_in(int(part.draw))), replace(part, draw=0)
    cases = [change(network, part, factor) for change in changes.values() for factor in _FACTORS]
    for other, scenario in [(network, part), *cases]:
        batch = batch_of(replace(contagion, network=other), [scenario])
        yield [batch.run(np.arange(part.shape[0]), *action)[0].total for action in actions]


def swings(analysis: Analysis) -> pd.DataFrame:
    """The mean failures under each plan, with an assumption times a factor."""
    files, contagion = analysis.files, analysis.contagion
    if problem.STORED in files:
        (scenarios, contagion), stages = problem.restored(analysis), [SCENARIOS]
    else:
        scenarios, stages = over_draws(analysis.network, 1, contagion.trigger, 0), [BAILOUT, INJECTION]
    actions = {"none": Action()}
    for stage in stages:
        if f"{stage.name}.json" in files:
            actions |= {name.split()[0]: action for name, action in stage.actions(files).items()}
    changes, most = _changes(scenarios), min(_MOST_SCENARIOS, _MOST_CELLS // len(analysis.network))
    numbers, weights = scenarios.some(most, _MOST_DRAWS)
    parts = [list(_failures(contagion, part, changes, list(actions.values()))) for part in scenarios.parts(numbers)]
    estimator = Estimator(weights, scenarios.units(numbers))
    rows = []
    assumed, *others = np.concatenate(parts, axis=-1)
    for (name, factor), by_action in zip(product(changes, _FACTORS), others):
        for plan, before, after in zip(actions, assumed, by_action):
            mean, change = estimator.estimate(after), estimator.difference(after, before, worst=assumed.max())
            rows.append((name, factor, plan, mean.value, change.value, change.error, change.is_rough, len(numbers)))
    columns = ["assumption", "factor", "plan", "failed", "change", "change_error", "change_is_rough", "scenarios"]
    return pd.DataFrame(rows, columns=columns)
