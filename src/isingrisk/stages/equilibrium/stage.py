"""The equilibrium stage, as the workflow and the report see it."""

import math

from isingrisk.network.base import BaseNetwork
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages import topics
from isingrisk.stages.declaration import SOLVING_KEYS, Column, Drawing, Stage, StageWork
from isingrisk.stages.equilibrium.findings import findings
from isingrisk.stages.equilibrium.settings import NO_CLEARING, BankSettings, Grid, QuboLimit
from isingrisk.stages.settings import Settings

_LARGEST_CLIQUE = 180  # that a Pegasus chip holds


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    if network.missing:
        lacking = ", ".join(network.missing)
        note = f"The equilibrium stage is left out: it needs balance sheets, and there is no {lacking}."
        return StageWork(runs=False, notes=(note,))
    return _plan_valuation(len(network), settings) if network.kind == "holdings" else StageWork()


def _plan_valuation(institutions: int, settings: Settings) -> StageWork:
    clearing = settings.section("equilibrium", BankSettings).clearing
    notes = [] if clearing.alpha == clearing.beta == 1 else [NO_CLEARING]
    most = settings.section("equilibrium", QuboLimit).qubo_up_to
    if institutions > most and settings.section("equilibrium", Solving).solver:
        notes.append(f"The equilibrium is exact only: its QUBO is built for up to {most} institutions (qubo_up_to).")
        return StageWork(notes=tuple(notes))
    solvers = settings.section("equilibrium", Solving).solvers
    bits = 2 * settings.section("equilibrium", Grid).order + 1
    variables = institutions * sum(math.comb(bits, size) for size in (1, 2, 3))
    chips = [solver for solver in solvers if SOLVERS[solver].settings == "qpu" and variables > _LARGEST_CLIQUE]
    notes += [
        f"The paper's valuation QUBO is left out on {solver}: its {variables:,} densely coupled variables do not "
        "embed. The step QUBO runs there."
        for solver in chips
    ]
    skipped = tuple(("valuation", solver) for solver in chips)
    return StageWork(problems=("step", "valuation"), skipped=skipped, notes=tuple(notes))


EQUILIBRIUM = Stage(
    name="equilibrium",
    plan=_plan,
    anneal="isingrisk.stages.equilibrium.formulations:anneal",
    steps=("isingrisk.stages.equilibrium.compute:compute",),
    tables=("equilibrium.csv",),
    findings=findings,
    drawings=(
        Drawing(
            name="equilibrium",
            kind="holdings",
            reads=("equilibrium.csv", "equilibrium.json"),
            figures={"fig1_valuation": "isingrisk.stages.equilibrium.values_figure:figure"},
        ),
        Drawing(
            name="clearing",
            kind="banks",
            reads=("equilibrium.csv", "equilibrium.json"),
            figures={"clearing": "isingrisk.stages.equilibrium.clearing_figure:figure"},
            folded=("clearing",),
            topics={"clearing": topics.EQUILIBRIUM},
            empty="isingrisk.stages.equilibrium.findings:no_losses",
        ),
    ),
    columns=(
        Column("initial_value", "Value before", "its market value before the shock", kind="holdings"),
        Column("value", "Value after", "the same in the best equilibrium, with no seed", kind="holdings"),
        Column("failed", "Fails by the shock", "in that equilibrium", kind="holdings"),
        Column("value", "Equity after clearing", "below 0 if it cannot pay in full", kind="banks"),
    ),
    inherits=(*SOLVING_KEYS, "clearing"),
)
