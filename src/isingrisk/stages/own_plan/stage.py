"""The stage as the workflow and the report see it. The decision shows its results."""

from isingrisk.network.base import BaseNetwork
from isingrisk.stages.declaration import RANKING, Column, Stage, StageWork
from isingrisk.stages.own_plan import actions
from isingrisk.stages.settings import OwnPlan, Settings, own_plan_of


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    plan = settings.section("own_plan", OwnPlan)
    seed, notes = settings.contagion.seed_institution, []
    _, capital = own_plan_of(network, plan, seed)
    if seed is not None and capital[network.position(seed)]:
        notes.append(f"Your plan gives capital to {seed}, which is the seed and fails all the same.")
    return StageWork(runs=bool(plan.rescues or plan.injection), notes=tuple(notes))


OWN_PLAN = Stage(
    name="own_plan",
    settings=(OwnPlan,),
    plan=_plan,
    after=("bailout", "injection", "scenarios"),
    steps=(RANKING, "isingrisk.stages.own_plan.compute:compute"),
    tables=("own_plan.csv", "own_plan_scores.csv"),
    columns=(Column("failed", "Fails with your plan", "in the stated scenario", leading=True, of_single_plan=True),),
    actions=actions,
    keyed=True,
)
