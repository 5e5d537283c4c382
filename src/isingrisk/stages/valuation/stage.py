"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from isingrisk.contagion.valuation import UNSETTLED, checked_volatilities
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import Column, Finding, Stage, StageWork
from isingrisk.stages.settings import Settings, ValuationSettings
from isingrisk.stages.valuation import read_summary
from isingrisk.storage import ResultFiles
from isingrisk.wording import joined, percent

_NO_LINKS = "The valuation is left out: it marks down loans between the banks, and no links were given."


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    assumed = summary.assumptions
    volatility = " to ".join(dict.fromkeys(map(percent, summary.equity_volatility)))
    headline = (
        f"{assumed.money(summary.loss)} lost on loans as their borrowers weaken, at an equity volatility of "
        f"{volatility} and with no seed. {summary.insolvent or 'None'} of {summary.institutions:,} would have no "
        f"equity left, against {summary.insolvent_after_first_round or 'none'} without these losses."
    )
    if not summary.is_settled:
        headline += f" {UNSETTLED}"
    method = (
        "Each loan is marked down by the probability that its borrower's equity runs out within a year. "
        "That is another view of the credit losses, and does not add to the cascade's. No plan is made on it."
    )
    if left_out := [name for key, name in assumed.channels.names.items() if key != "loan_terms"]:
        method += f" It leaves out {joined(left_out)}."
    return [
        Finding(topics.EQUILIBRIUM, "Before default", headline, headline=True),
        Finding(topics.EQUILIBRIUM, "Valuation", method),
    ]


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    given = settings.section("valuation", ValuationSettings).equity_volatility
    if given is None:
        return StageWork(runs=False)
    checked_volatilities(network, given)
    return StageWork() if network.assumptions.has_links else StageWork(runs=False, notes=(_NO_LINKS,))


VALUATION = Stage(
    name="valuation",
    settings=(ValuationSettings,),
    plan=_plan,
    steps=("isingrisk.stages.valuation.compute:compute",),
    tables=("valuation.csv",),
    findings=findings,
    columns=(
        Column("valuation_loss", "Loss before default", "on its loans, as their borrowers weaken", is_amount=True),
        Column(
            "default_probability", "Default probability", "that its equity runs out within a year, in the valuation"
        ),
    ),
    keyed=True,
)
