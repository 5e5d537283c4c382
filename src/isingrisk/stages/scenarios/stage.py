"""The stage of scenarios, as the workflow and the report see it."""

import math
from collections.abc import Mapping
from pathlib import Path

from isingrisk.network.base import BaseNetwork
from isingrisk.reading.correlation import is_file
from isingrisk.stages import topics
from isingrisk.stages.bailout.problem import check_goal
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.bailout.stage import BAILOUT
from isingrisk.stages.declaration import RANKING, Column, Drawing, Stage, StageWork
from isingrisk.stages.injection.settings import InjectionSettings
from isingrisk.stages.injection.stage import INJECTION
from isingrisk.stages.scenarios.findings import actions, comparison, findings
from isingrisk.stages.scenarios.problem import check_search
from isingrisk.stages.scenarios.scenario_set import Design, scenario_set
from isingrisk.stages.scenarios.settings import Batching, ScenarioSearch, ScenarioSource
from isingrisk.stages.settings import Settings

# In one job: each is some seconds of work, beside which the job's start-up is small.
_MOST_SCENARIOS, _MOST_CELLS, _MOST_DRAWS = 50_000, 2.5e7, 100
_SAMPLING = ("volatility", "correlation", "loss_given_default")
_NO_INJECTION = "There is no injection for all scenarios, since that takes `injection: {budget: …}`."


def _batches(design: Design, institutions: int, size: int | None) -> int:
    if size:
        return math.ceil(design.total / size)
    draws = design.draws * design.total / design.count
    shares = design.total / _MOST_SCENARIOS, design.total * institutions / _MOST_CELLS, draws / _MOST_DRAWS
    return min(math.ceil(max(shares)), design.total)


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    source, injection = settings.section("scenarios", ScenarioSource), settings.section("injection", InjectionSettings)
    notes = []
    if source.count is None and (unused := [key for key in _SAMPLING if getattr(source, key) is not None]):
        notes.append(f"Under `scenarios`, {' and '.join(unused)} can apply only with a `count` to sample.")
    is_asked_for = source.table is not None or source.count is not None
    has_a_plan = not settings.stages or "bailout" in settings.stages or injection.budget  # a call lists no stages
    if not is_asked_for and not (source.draws > 1 and has_a_plan):
        return StageWork(runs=False, notes=tuple(notes))
    check_search(network, settings.contagion, settings.section("scenarios", ScenarioSearch))
    check_goal(network, settings.section("bailout", Goal))
    if injection.max_failures is not None:
        notes.append(_NO_INJECTION)
    design = scenario_set(network, source).design
    files = [given for given in (source.table, source.correlation if source.count else None) if is_file(given)]
    paths = [given["path"] if isinstance(given, Mapping) else given for given in files]
    return StageWork(
        batches=_batches(design, len(network), settings.section("scenarios", Batching).batch_size),
        inputs=tuple(str(Path(path).expanduser()) for path in paths if isinstance(path, str)),
        notes=tuple(notes),
    )


SCENARIOS = Stage(
    name="scenarios",
    plan=_plan,
    after=(BAILOUT, INJECTION),
    steps=(
        RANKING,
        "isingrisk.stages.scenarios.problem:store",
        "isingrisk.stages.scenarios.plans:compute",
        "isingrisk.stages.scenarios.scoring:score_batch",
        "isingrisk.stages.scenarios.compute:compute",
    ),
    tables=(
        "scenarios.csv",
        "scenario_outcomes.csv",
        "scenario_plans.csv",
        "scenario_distribution.csv",
        "scenario_response.csv",
    ),
    findings=findings,
    drawings=(
        Drawing(
            name="scenarios",
            reads=("scenarios.csv", "scenario_outcomes.csv", "scenario_distribution.csv", "scenarios.json"),
            figures={
                "scenarios": "isingrisk.stages.scenarios.distribution_figure:figure",
                "failure_probabilities": "isingrisk.stages.scenarios.probabilities_figure:figure",
            },
            folded=("failure_probabilities",),
            topics={"scenarios": topics.RECOMMENDATION, "failure_probabilities": topics.RISK},
            empty="isingrisk.stages.scenarios.findings:no_failures",
        ),
        Drawing(
            name="scenario_response",
            reads=("scenarios.csv", "scenario_response.csv", "scenarios.json"),
            figures={"scenario_response": "isingrisk.stages.scenarios.response_figure:figure"},
            topics={"scenario_response": topics.IMPORTANCE},
            empty="isingrisk.stages.scenarios.findings:no_response",
        ),
    ),
    columns=(
        Column("failure_probability", "Probability of failure", "over all scenarios", leading=True),
        Column("failure_probability_low", "At least", "the low end of its 95% interval", leading=True),
        Column("failure_probability_high", "At most", "the high end of its 95% interval", leading=True),
        Column("contagious_probability", "Of that, by contagion", "the rest needs no other failure", leading=True),
        Column("rescued", "Rescued for all", "by the plan for all scenarios", leading=True, unless_zero=True),
        Column(
            "injection",
            "Injection for all",
            "by the plan for all scenarios",
            leading=True,
            unless_zero=True,
            is_capital=True,
        ),
        Column("tail_loss", "Loss in the worst 5%", "its part of the expected shortfall"),
    ),
    comparison=comparison,
    actions=actions,
    inherits=("reconstruct",),
    keyed=True,
)
