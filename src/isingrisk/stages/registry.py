"""The list of stages, in the order in which their tables are listed."""

from isingrisk.stages.bailout.stage import BAILOUT
from isingrisk.stages.cascade.stage import CASCADE
from isingrisk.stages.decision.stage import DECISION
from isingrisk.stages.draws.stage import DRAWS
from isingrisk.stages.equilibrium.stage import EQUILIBRIUM
from isingrisk.stages.injection.stage import INJECTION
from isingrisk.stages.own_plan.stage import OWN_PLAN
from isingrisk.stages.scenarios.stage import SCENARIOS
from isingrisk.stages.sensitivity.stage import SENSITIVITY
from isingrisk.stages.susceptibility.stage import SUSCEPTIBILITY
from isingrisk.stages.valuation.stage import VALUATION
from isingrisk.stages.worst_shock.stage import WORST_SHOCK

STAGES = {
    stage.name: stage
    for stage in (
        EQUILIBRIUM,
        VALUATION,
        CASCADE,
        BAILOUT,
        INJECTION,
        SCENARIOS,
        OWN_PLAN,
        SENSITIVITY,
        DRAWS,
        WORST_SHOCK,
        SUSCEPTIBILITY,
        DECISION,
    )
}
