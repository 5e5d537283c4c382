"""The equilibrium stage, as the workflow sees it."""

import math

from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import AnyNetwork
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages.declaration import SOLVING_KEYS, Drawing, Stage, StageWork
from isingrisk.stages.equilibrium.sentences import findings
from isingrisk.stages.equilibrium.settings import NO_CLEARING, BankSettings, Grid, QuboLimit
from isingrisk.stages.findings import Topic
from isingrisk.stages.settings import NetworkSettings

_LARGEST_CLIQUE = 180  # that a Pegasus chip holds
_VALUES = Drawing(
    name="equilibrium",
    reads=("equilibrium.csv", "equilibrium.json"),
    figures={"fig1_valuation": "isingrisk.stages.equilibrium.figures:figure"},
    banks=False,
)
_CLEARING = Drawing(
    name="clearing",
    reads=("equilibrium.csv", "equilibrium.json"),
    figures={"clearing": "isingrisk.stages.equilibrium.bank_figures:figure"},
    banks=True,
    topics={"clearing": Topic.FAILURES},
)


def _plan(network: AnyNetwork, settings: NetworkSettings) -> StageWork:
    if network.missing:
        lacking = ", ".join(network.missing)
        note = f"The equilibrium stage is left out: it needs balance sheets, and there is no {lacking}."
        return StageWork(runs=False, notes=(note,))
    if isinstance(network, BankNetwork):
        changes = network.shock_losses().any() or (network.capital() < 0).any()
        return StageWork(drawings=(_CLEARING,) if changes else ())
    clearing = settings.section("equilibrium", BankSettings).clearing
    ignored = () if clearing.alpha == clearing.beta == 1 else (NO_CLEARING,)
    most = settings.section("equilibrium", QuboLimit).qubo_up_to
    if len(network) > most:
        note = f"The equilibrium is exact only: its QUBO is built for up to {most} institutions (qubo_up_to)."
        return StageWork(drawings=(_VALUES,), notes=(*ignored, note))
    solvers = settings.section("equilibrium", Solving).solvers
    bits = 2 * settings.section("equilibrium", Grid).order + 1
    variables = len(network) * sum(math.comb(bits, size) for size in (1, 2, 3))
    chips = [solver for solver in solvers if SOLVERS[solver].settings == "qpu" and variables > _LARGEST_CLIQUE]
    return StageWork(
        problems=("step", "valuation"),
        skipped=tuple(("valuation", solver) for solver in chips),
        drawings=(_VALUES,),
        notes=ignored
        + tuple(
            f"The paper's valuation QUBO is left out on {solver}: its {variables:,} densely coupled variables do not "
            "embed. The step QUBO runs there."
            for solver in chips
        ),
    )


EQUILIBRIUM = Stage(
    name="equilibrium",
    tables=("equilibrium.csv",),
    drawings=(_VALUES, _CLEARING),
    plan=_plan,
    findings=findings,
    inherits=(*SOLVING_KEYS, "clearing"),
)
