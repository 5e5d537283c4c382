"""Each number that the paper reports, ours beside it, and why they differ."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from isingrisk.paper import MAGNETIZATION
from isingrisk.stages.bailout import BailoutSummary
from isingrisk.stages.cascade import CascadeSummary
from isingrisk.stages.equilibrium import EquilibriumSummary
from isingrisk.stages.susceptibility import SusceptibilitySummary
from isingrisk.storage import R, read_record, read_table
from isingrisk.wording import estimated, percent

PREFACE = (
    "The paper publishes no networks. Ours are generated, and the generator's parameters, the draw and the "
    "budget were calibrated so that the default run lands in the paper's regimes. Agreement in a row marked "
    "'calibrated' is therefore no independent confirmation. No output is adjusted."
)
_CALIBRATED = "Calibrated."
# Each figure that has a number to compare, and how the row with that number begins.
_FIGURES = (
    ("1", "paper20/fig1_valuation", "n = 20: loss, exact"),
    ("2", "paper1000/fig2_cascade", "n = 1000: cascade, exact"),
    ("3", "paper100/fig3_bailout", "n = 100: m after the best plan"),
    ("4", "paper100/fig4_sankey", "Sankey after"),
    ("6", "paper30/fig6_matrices", "n = 30: the tier"),
)
_OTHER_FIGURES = (
    ("5", "figures/fig5_landscape.png", "An illustration of annealing"),
    ("7", "figures/paper30/fig7_response.png", "n = 30: the susceptibility, smoothed"),
)


class Reproduced(NamedTuple):
    figure: str
    file: str
    quantity: str
    paper: str
    ours: str
    why: str


class Row(NamedTuple):
    quantity: str
    paper: str
    ours: str
    why: str


def reproduction_table(summaries: list[Path]) -> pd.DataFrame:
    """Compare the `summaries`, files NETWORK/STAGE.json, with the paper. A stage that did not run has no rows."""
    paths = {(path.parent.name, path.stem): path for path in summaries}
    rows: list[Row] = []

    def add(network: str, stage: str, kind: type[R], compare: Callable[[R], list[Row]]) -> None:
        if (network, stage) in paths:
            rows.extend(compare(read_record(paths[network, stage], kind)))

    add("paper20", "equilibrium", EquilibriumSummary, _valuation)
    add("paper1000", "cascade", CascadeSummary, _cascade)
    for name, (before, after) in MAGNETIZATION.items():
        add(name, "bailout", BailoutSummary, partial(_bailout, before=before, after=after))
    add("paper100", "bailout", BailoutSummary, _sankey)
    add("paper1000", "bailout", BailoutSummary, _largest_bailout)
    add("paper30", "susceptibility", SusceptibilitySummary, _response)
    table = pd.DataFrame(rows, columns=Row._fields)
    return table.replace(r"^-(?=\d)", "−", regex=True)  # Print a leading hyphen as a minus sign.


def _largest_bailout(summary: BailoutSummary) -> list[Row]:
    change = summary.magnetization - summary.magnetization_before
    return [
        Row("n = 1000: change in m", "−0.574", f"{change:+.3f}", "Follows from the two rows for n = 1000 above."),
        Row(
            "n = 1000: budget K",
            "1000",
            f"{summary.budget:g}",
            "K = 1000 would rescue everyone, so it is not followed.",
        ),
    ]


def _response(summary: SusceptibilitySummary) -> list[Row]:
    tiers = sorted(summary.tiers, key=lambda tier: -tier.mu)
    ours = "; ".join(f"{tier.tier} {estimated(tier.mu, tier.mu_error)}" for tier in tiers)
    if not summary.converged:
        ours += " (unconverged)"
    why = f"Calibrated. Mean μ at λ = {summary.strength:g}. The paper gives no λ, and the order depends on it."
    return [Row("n = 30: the tier that responds most", "core", ours, why)]


def _valuation(summary: EquilibriumSummary) -> list[Row]:
    def loss(value: float) -> str:
        return f"{value:.2f} ({value / summary.initial_value:.1%})"

    rows = [
        Row(
            "n = 20: failures in equilibrium",
            "1 (institution 8)",
            f"{len(summary.failed_names)} ({', '.join(summary.failed_names)})",
            _CALIBRATED,
        ),
        Row(
            "n = 20: loss, exact equilibrium",
            "9.69 (12.5%)",
            loss(summary.loss),
            "Calibrated, by a shock to one asset's price.",
        ),
    ]
    if step := summary.step:
        ours = f"{loss(step.loss)}; {step.failed} failed, and {percent(step.share_exact, 2)} of reads are the exact set"
        rows.append(Row(f"n = 20: loss, step QUBO by {step.solver}", "–", ours, "Our formulation, with no polynomial."))
    if annealed := summary.annealed:
        why = "The cubic step makes solvent institutions pay part of their failure cost."
        rows.append(
            Row(f"n = 20: loss, the paper's QUBO by {annealed.solver}", "9.69 (12.5%)", loss(annealed.loss), why)
        )
    return rows


def _cascade(summary: CascadeSummary) -> list[Row]:
    if not summary.annealed:
        return []
    annealed, tiers = summary.annealed, " / ".join(map(str, summary.failed_by_tier.values()))
    energies = f"{annealed.energy_at_zero_weight_without_constant:.2f}"
    energies += f" ({abs(annealed.energy_at_zero_weight):.2f} with M)"
    return [
        Row(
            "n = 1000: cascade, exact",
            "561 (10 / 89 / 462)",
            f"{summary.failed} ({tiers})",
            "The total is calibrated.",
        ),
        Row(
            "n = 1000: survivors",
            "438 peripheral, of 439",
            f"{summary.institutions - summary.failed}",
            _CALIBRATED,
        ),
        Row(
            f"n = 1000: cascade, annealed by {annealed.solver}",
            "561",
            f"{annealed.failed}; {percent(annealed.share_closure, 2)} of reads are the closure",
            "At the paper's w = 0 every closed set ties. A small negative w singles out the closure.",
        ),
        Row(
            "n = 1000: energy at w = 0, without the constant M",
            "−498.50",
            energies,
            "Every closed set has −500, so the paper's sample breaks some links.",
        ),
    ]


def _bailout(summary: BailoutSummary, before: float, after: float) -> list[Row]:
    size, reported = f"n = {summary.institutions}", f"{after:+.3f}"
    proof = "proven optimal" if summary.proven_optimal else f"lower bound {summary.lower_bound:g}"
    why_before = _CALIBRATED
    if summary.institutions == 1000:
        why_before = "Calibrated to the paper's cascade of 561. Its m here means 546."
    why_after_by_size = {
        20: _CALIBRATED,
        100: "Calibrated to the Sankey caption's 10 failures. The paper's m means 47, so its two figures conflict.",
        1000: "The budget is calibrated. Failures fall in large steps as it grows.",
    }
    rows = [
        Row(
            f"{size}: m before the bailout",
            f"{before:+.3f}",
            f"{summary.magnetization_before:+.3f}",
            why_before,
        ),
        Row(
            f"{size}: m after the best plan, K = {summary.budget:g}",
            reported,
            f"{summary.magnetization:+.3f} ({summary.failed} fail, {proof})",
            why_after_by_size.get(summary.institutions, _CALIBRATED),
        ),
    ]
    why_by_qubo = {
        "paper": "As published, a rescue never lowers the energy, and the sample's x may break links.",
        "paper_highs": "Solving the published QUBO better does not give a better plan.",
        "firebreak": "Our formulation. Its ground state is the best plan, and this is the annealer's own sample.",
    }
    for key, why in why_by_qubo.items():
        if qubo := summary.qubos.get(key):
            ours = f"{qubo.magnetization:+.3f} ({qubo.failed} fail on replay; its x shows {qubo.claimed_failed})"
            rows.append(Row(f"{size}: m after the {qubo.method}", "–" if key == "firebreak" else reported, ours, why))
    return rows


def _sankey(summary: BailoutSummary) -> list[Row]:
    before = f"1 / {summary.failed_before - 1} / {summary.institutions - summary.failed_before}"
    after = f"{len(summary.rescued)} / {summary.protected} / {summary.failed - 1}"
    return [
        Row(
            "Sankey before: seed / failed / surviving",
            "1 / 92 / 7",
            before,
            "Calibrated to m = +0.840, which is 92 with the seed.",
        ),
        Row(
            "Sankey after: rescued / protected / failed",
            "40 / 47 / 9",
            after,
            "The paper's add up to 96, more than its 92 failed.",
        ),
    ]


def every_figure(table: pd.DataFrame) -> list[Reproduced]:
    """The figures that have no number, and the main number of each other one whose stage has run."""
    entries = [Reproduced(number, file, subject, "", "", "") for number, file, subject in _OTHER_FIGURES]
    for number, file, quantity in _FIGURES:
        rows = table[table.quantity.str.startswith(quantity)]
        for row in rows.head(1).itertuples():
            entries.append(Reproduced(number, f"figures/{file}.png", row.quantity, row.paper, row.ours, row.why))
    return sorted(entries)


def as_markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"# The paper's numbers, and ours\n\nThe workflow writes this page. {PREFACE}\n\n{lines}\n"


def conclusion(table: Path, figures: set[str]) -> str:
    """The closing text of a run, which lists the paper's figures. `figures` are the files that are up to date."""
    rows = read_table(table).fillna("–").astype(str)
    lines = []
    for entry in every_figure(rows):
        if entry.file in figures:
            lines.append(f"  Figure {entry.figure}  {entry.file}")
            if entry.ours:
                lines.append(f"            {entry.quantity}. Paper: {entry.paper}. Ours: {entry.ours}.")
    return "\n".join(
        [
            "The paper's figures, on networks that are generated and calibrated to it, since it publishes none:",
            *lines,
            f"Each has a PDF beside it. results/README.md compares all {len(rows)} numbers, and says why some differ.",
        ]
    )
