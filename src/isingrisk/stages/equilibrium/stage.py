"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

import math

from isingrisk.contagion.equilibrium import NO_CLEARING
from isingrisk.errors import first_few
from isingrisk.network.base import BaseNetwork
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages import topics
from isingrisk.stages.declaration import SOLVING_KEYS, Column, Drawing, Finding, Stage, StageWork
from isingrisk.stages.equilibrium import Cleared, EquilibriumSummary, read_summary
from isingrisk.stages.settings import BankSettings, Grid, QuboLimit, Settings, StepGrid
from isingrisk.storage import ResultFiles
from isingrisk.wording import money

_WHICH_TO_USE = (
    "In clearing, creditors recover what a failed bank owns. The cascade writes off a fixed share at once, as in a "
    "sudden failure. Use the cascade's count to plan."
)
_LARGEST_CLIQUE = 180  # A Pegasus chip holds no more fully coupled variables than this.


def clearing_model(cleared: Cleared) -> str:
    if cleared.alpha == cleared.beta == 1:
        return "Eisenberg–Noe clearing"
    return f"Rogers–Veraart clearing (α = {cleared.alpha:g}, β = {cleared.beta:g})"


def _clearing(summary: EquilibriumSummary, cleared: Cleared) -> list[Finding]:
    failed, assumed = len(summary.failed_names), summary.assumptions
    alone = ", from credit losses alone" if assumed.channels.names and assumed.has_links else ""
    who = f"{failed:,} of {summary.institutions:,} cannot" if failed else f"All {summary.institutions:,} can"
    count = f"{who} pay in an orderly settlement with no seed{alone}."
    details = []
    if failed:
        later = failed - cleared.failed_at_once
        by_others = f", and {later or 'none'} because others do not pay them" if assumed.has_links else ""
        details.append(
            f"{cleared.failed_at_once:,} cannot pay at once{by_others}: "
            f"{first_few(summary.failed_names, 5)}. Debts of {assumed.money(cleared.unpaid)} go unpaid."
        )
    if cleared.default_costs:
        details.append(f"Default costs destroy {assumed.money(cleared.default_costs)}.")
    if summary.loss:
        before, after = assumed.money(summary.initial_value), assumed.money(summary.initial_value - summary.loss)
        details.append(f"Total equity{', net of deficits,' if failed else ''} goes from {before} to {after}.")
    details.append(_WHICH_TO_USE if assumed.has_links else assumed.caveat)
    details[-1] += assumed.channels.left_out_by("Clearing")
    return [
        Finding(topics.EQUILIBRIUM, "Clearing", count, headline=True),
        Finding(topics.EQUILIBRIUM, clearing_model(cleared), " ".join(details)),
    ]


def _valuation(summary: EquilibriumSummary) -> str:
    failed = len(summary.failed_names)
    names = f": {first_few(summary.failed_names, 5)}" if failed else ""
    lost = f" Of a value of {money(summary.initial_value)}, {money(summary.loss)} is lost." if summary.loss > 0 else ""
    verb = "fails" if failed < 2 else "fail"
    return f"{failed or 'None'} of {summary.institutions:,} {verb} by the balance sheets with no seed{names}.{lost}"


def _methods(summary: EquilibriumSummary) -> list[str]:
    failed = len(summary.failed_names)
    sentences = [
        f"The best equilibrium has {failed:,} failed. "
        f"The worst, in which failures cause each other as in a panic, has {summary.worst_failed:,}."
    ]
    if step := summary.step:
        agrees = "just the failures of the best" if step.is_exact else f"another set, of {step.failed:,}, than the best"
        sentences.append(f"The step QUBO, by {SOLVERS[step.solver].title}, gave {agrees} equilibrium.")
    if cubic := summary.annealed:
        sentences.append(
            f"The paper's QUBO, by {SOLVERS[cubic.solver].title}, puts the loss at {money(cubic.loss)} "
            f"and the failures at {cubic.failed:,}, against the exact {money(summary.loss)} and {failed:,}. "
            "It has a cubic in place of a step, and is here only for comparison."
        )
    return sentences


def no_losses(files: ResultFiles) -> str | None:
    table = files.table("equilibrium.csv")
    if (table.failed | (table.value < table.initial_value)).any():
        return None
    return "Every bank pays in full, and none loses equity."


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    if summary.clearing:
        return _clearing(summary, summary.clearing)
    methods = [Finding(topics.METHODS, "Equilibrium", text) for text in _methods(summary)]
    return [Finding(topics.EQUILIBRIUM, "Valuation", _valuation(summary), headline=True), *methods]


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
    # The cubic needs a variable for each product of up to three of an institution's bits.
    variables = institutions * sum(math.comb(bits, size) for size in (1, 2, 3))
    too_small = [solver for solver in solvers if SOLVERS[solver].settings == "qpu" and variables > _LARGEST_CLIQUE]
    notes += [
        f"The paper's valuation QUBO is left out on {solver}: its {variables:,} densely coupled variables do not "
        "embed. The step QUBO runs there."
        for solver in too_small
    ]
    skipped = tuple(("valuation", solver) for solver in too_small)
    return StageWork(problems=("step", "valuation"), skipped=skipped, notes=tuple(notes))


EQUILIBRIUM = Stage(
    name="equilibrium",
    settings=(BankSettings, Grid, StepGrid, QuboLimit, Solving),
    plan=_plan,
    anneal="isingrisk.stages.equilibrium.compute:anneal",
    steps=("isingrisk.stages.equilibrium.compute:compute",),
    tables=("equilibrium.csv",),
    findings=findings,
    drawings=(
        Drawing(
            name="equilibrium",
            kind="holdings",
            reads=("equilibrium.csv", "equilibrium.json"),
            figures={"fig1_valuation": "isingrisk.stages.equilibrium.figures:values_figure"},
        ),
        Drawing(
            name="clearing",
            kind="banks",
            reads=("equilibrium.csv", "equilibrium.json"),
            figures={"clearing": "isingrisk.stages.equilibrium.figures:clearing_figure"},
            folded=("clearing",),
            topics={"clearing": topics.EQUILIBRIUM},
            empty="isingrisk.stages.equilibrium.stage:no_losses",
        ),
    ),
    columns=(
        Column("initial_value", "Value before", "its market value before the shock", kind="holdings", is_amount=True),
        Column(
            "value", "Value after", "the same in the best equilibrium, with no seed", kind="holdings", is_amount=True
        ),
        Column("failed", "Fails by the shock", "in that equilibrium", kind="holdings"),
        Column("value", "Equity after clearing", "below 0 if it cannot pay in full", kind="banks", is_amount=True),
    ),
    inherits=(*SOLVING_KEYS, "clearing"),
)
