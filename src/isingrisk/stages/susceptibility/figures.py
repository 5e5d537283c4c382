"""The stage's figures, drawn from its stored results."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from isingrisk.plots import labels, rows, style
from isingrisk.plots.sheet import Sheet
from isingrisk.stages.susceptibility import SusceptibilitySummary, read_summary
from isingrisk.stages.susceptibility.stage import NOISE_IN_ERRORS, subtitle
from isingrisk.storage import ResultFiles

_MOST_RANKED = 15  # More names would not fit in the figure of importance.
_MOST_NUMBERED = 20  # More numbers would not fit side by side under a matrix.
_MATRIX_INCHES = 2.7  # The least side of a matrix, where three stand in a row.
_CONTOUR_INCHES = 3.2  # The least side of the contour plot.
_MESH_POINTS = 60  # Along each side of the 3-D surface. More would be slow to draw.
_LEAST_PIXELS = 120  # Each side of the surface has at least this many pixels, so that its contours are smooth.


def exposures_figure(files: ResultFiles) -> Figure:
    """Rows are named and numbered, and columns bear the numbers."""
    table = files.table("susceptibility.csv")
    summary = read_summary(files)
    _, matrices = files.archive("matrices.npz")
    size = len(matrices["chi"])
    named = len(table) <= rows.MOST_ROWS
    remark = "Entries are means over groups of banks." if size < len(table) else ""
    # Under funding shocks a borrower loses too.
    loser, failing = (
        ("exposed bank", "counterparty") if summary.assumptions.channels.funding else ("lender", "borrower")
    )
    panels = [(matrices["dependency"], f"Share of the {loser}'s capital lost\nif the {failing} fails", failing)]
    responds = (matrices["chi"] > NOISE_IN_ERRORS * matrices["chi_error"].max()) & ~np.eye(size, dtype=bool)
    if responds.any():
        panels.append((matrices["chi"], "Response χ of one bank\nto support for another", "supported bank"))
    else:
        remark += " No bank's response to another can be told from 0."
    height = max(1.9 + 0.15 * size, 4.6) if named else 5.6
    drawn = style.new_figure(
        3.5 + 5 * len(panels), height, "Exposures between the banks, relative to capital", remark, subtitle(summary)
    )
    _flag_unconverged(drawn, summary)
    axes = drawn.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    first = axes[0]
    for ax, (matrix, title, across) in zip(axes, panels):
        off_diagonal = np.where(np.eye(size), np.nan, matrix)
        top = np.nanmax(off_diagonal, initial=0) or 1
        image = ax.imshow(off_diagonal, "Blues", vmin=0, vmax=top, aspect="auto", interpolation="none")
        marks = PercentFormatter(1) if ax is first else None
        drawn.colorbar(
            image,
            ax=ax,
            location="bottom",
            shrink=0.8,
            pad=0.02,
            fraction=0.3 / height,
            ticks=MaxNLocator(4),
            format=marks,
        )
        ax.set(title=title, xlabel=across)
        if named:
            numbers = range(0, size, math.ceil(size / _MOST_NUMBERED))
            ax.set_xticks(numbers, [str(number + 1) for number in numbers])
    if named:
        names = [f"{style.short(name, 40)}  {number}" for number, name in enumerate(table.institution, 1)]
        first.set_yticks(range(size), names)
    first.set_ylabel(f"{loser}, or responding bank" if responds.any() else loser)
    return drawn


def _flag_unconverged(drawn: Sheet, summary: SusceptibilitySummary) -> None:
    if not summary.converged:
        drawn.remark.set(text=f"NOT CONVERGED. {drawn.remark.get_text()}", color=style.RED)


def _figure_with_diagnostics(summary: SusceptibilitySummary, height: float, title: str, remark: str) -> Figure:
    footnote = f"λ = {summary.strength:g}, β = {summary.beta:g}"
    if summary.seed_institution is not None:
        footnote += f", with {style.short(summary.seed_institution)} held failed"
    footnote += f". R-hat is at most {summary.r_hat:#.4g}, and the effective sample size at least {summary.ess:,.0f}."
    drawn = style.new_figure(style.WIDTH, height, title, remark, footnote)
    _flag_unconverged(drawn, summary)
    return drawn


class _MatricesByTier:
    """The stored matrices, ordered by tier, with their diagonals left out."""

    def __init__(self, files: ResultFiles) -> None:
        table = files.table("susceptibility.csv")
        groups = table.assign(tier=style.tiers_of(table)).drop_duplicates("group").sort_values("group")
        codes, self.tiers = pd.factorize(groups.tier)
        order = np.argsort(codes, kind="stable")
        self.grouped, self.size = len(groups) < len(table), len(groups)
        self.names = [style.short(name, 12) for name in groups.institution.iloc[order]]
        self.edges = np.append(0, np.cumsum(np.bincount(codes)))
        self.labels = [style.short(tier, 12) for tier in self.tiers]
        _, stored = files.archive("matrices.npz")
        self.matrices = {
            name: np.where(np.eye(self.size), np.nan, matrix[np.ix_(order, order)]) for name, matrix in stored.items()
        }
        self.error = np.nanmax(self.matrices["chi_error"], initial=0)
        self.least_scale = 10 * self.error  # so that noise alone does not look like structure
        self.remark = "The diagonal is left out." + (" Entries are means over groups of institutions." * self.grouped)

    def name_members(self, axis: Axis, length: float) -> None:
        """Name the institutions on an axis of `length` inches, or every second or third where not all fit."""
        is_named = self.size <= style.NAMED_UP_TO and not self.grouped
        step = math.ceil(self.size * labels.LINE_INCHES / length)
        ticks = np.arange(0, self.size if is_named else 0, step)
        axis.set_ticks(ticks + 0.5, [self.names[at] for at in ticks], rotation=90 if isinstance(axis, XAxis) else 0)


def matrices_figure(files: ResultFiles) -> Figure:
    tiered = _MatricesByTier(files)
    drawn = _figure_with_diagnostics(read_summary(files), 5.2, "From dependency to coupling to response", tiered.remark)
    titles = {
        "dependency": "Dependency A",
        "coupling": "Coupling J",
        "chi": f"Susceptibility χ (standard error ≤ {tiered.error:.1g})",
    }
    for ax, (name, title) in zip(drawn.subplots(1, 3, sharey=True), titles.items()):
        matrix = tiered.matrices[name]
        colours = colormaps["YlGnBu"].with_extremes(bad="#DDDDDD")
        top = np.nanmax(matrix, initial=tiered.least_scale if name == "chi" else 0) or 1
        extent = (0, tiered.size, tiered.size, 0)
        image = ax.imshow(
            matrix,
            colours,
            vmin=0,
            vmax=top,
            extent=extent,
            aspect="auto",
            interpolation="none",
        )
        drawn.colorbar(image, ax=ax, location="bottom", shrink=0.8, pad=0.02, ticks=MaxNLocator(4))
        for edge in tiered.edges[1:-1]:
            ax.axhline(edge, color=style.RED, lw=1)
            ax.axvline(edge, color=style.RED, lw=1)
        for axis in (ax.xaxis, ax.yaxis):
            tiered.name_members(axis, _MATRIX_INCHES)
        ax.spines[:].set_visible(False)
        if len(tiered.tiers) > 1:
            labels.name_spans(ax.secondary_xaxis("top").xaxis, tiered.edges, tiered.labels, _MATRIX_INCHES)
            if name == "chi":
                labels.name_spans(ax.secondary_yaxis("right").yaxis, tiered.edges, tiered.labels, _MATRIX_INCHES)
        ax.set_title(title)
        if name == "dependency":
            ax.set(xlabel="issuer", ylabel="holder")
        elif name == "chi":
            ax.set(xlabel="supported", ylabel="responding")
    return drawn


def surface_figure(files: ResultFiles) -> Figure:
    from scipy import ndimage

    tiered = _MatricesByTier(files)
    title = "The susceptibility χ, smoothed across institutions"
    drawn = _figure_with_diagnostics(read_summary(files), 4.8, title, tiered.remark)
    zoom = math.ceil(_LEAST_PIXELS / tiered.size)
    fine = np.kron(tiered.matrices["chi"], np.ones((zoom, zoom)))
    # This is a normalised convolution, in which the missing diagonal has no weight.
    sigma = max(0.9 * zoom, len(fine) / 50)
    total = ndimage.gaussian_filter(np.nan_to_num(fine), sigma)
    weight = ndimage.gaussian_filter(np.where(np.isnan(fine), 0.0, 1.0), sigma)
    surface = np.divide(total, weight, out=np.zeros_like(total), where=weight > 0)
    axis = np.linspace(0, tiered.size, len(fine))
    low, high = min(0, surface.min()), max(surface.max(), tiered.least_scale) or 1
    surface_ax: Any = drawn.add_subplot(1, 2, 1, projection="3d")
    contour_ax = drawn.add_subplot(1, 2, 2)
    mesh = np.linspace(0, len(fine) - 1, _MESH_POINTS).round().astype(int)
    surface_ax.plot_surface(
        *np.meshgrid(axis[mesh], axis[mesh]),
        surface[np.ix_(mesh, mesh)],
        cmap="viridis",
        vmin=low,
        vmax=high,
        rstride=1,
        cstride=1,
        lw=0,
        antialiased=False,
        rasterized=True,
    )
    surface_ax.view_init(28, 35)
    surface_ax.set(zlabel="χ", zlim=(low, high))
    surface_ax.set_box_aspect(None, zoom=0.85)
    drawn.colorbar(
        contour_ax.contourf(axis, axis, surface, MaxNLocator(16).tick_values(low, high), cmap="viridis"),
        ax=contour_ax,
        label="χ",
        shrink=0.85,
    )
    for edge in tiered.edges[1:-1]:
        contour_ax.axhline(edge, color="white", lw=0.8, ls="--")
        contour_ax.axvline(edge, color="white", lw=0.8, ls="--")
    surface_ax.set(xticks=[], yticks=[], xlabel="supported", ylabel="responding")
    surface_ax.xaxis.labelpad = surface_ax.yaxis.labelpad = -12  # There are no tick labels to leave room for.
    surface_ax.locator_params(axis="z", nbins=5)
    for side in (contour_ax.xaxis, contour_ax.yaxis):
        if len(tiered.tiers) > 1:
            labels.name_spans(side, tiered.edges, tiered.labels, _CONTOUR_INCHES)
        else:
            tiered.name_members(side, _CONTOUR_INCHES)
    contour_ax.set(ylim=(tiered.size, 0), xlabel="supported", ylabel="responding")
    return drawn


def importance_figure(files: ResultFiles) -> Figure:
    summary = read_summary(files)
    drawn = _figure_with_diagnostics(summary, 4, "Who matters most", "The error bars of μ are two standard errors.")
    table = files.table("ranking.csv").merge(files.table("susceptibility.csv"), on="institution")
    gain = "avoided_by_rescue" if "avoided_by_rescue" in table and table.avoided_by_rescue.any() else "cascade_size"
    top = table.sort_values(gain, ascending=False, kind="stable").head(_MOST_RANKED)
    first, left, right = drawn.subplots(1, 3, width_ratios=(1, 0.9, 1.4))
    first.barh(range(len(top)), top[gain], color=style.BLUE, height=0.65)
    first.set_yticks(range(len(top)), list(map(style.short, top.institution)))
    first.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    measure = "Failures that its\nrescue alone avoids" if gain == "avoided_by_rescue" else "All failures if it fails"
    first.set(xlabel="failures", title=measure, ylim=(len(top) - 0.4, -0.6))
    left.barh(range(len(top)), top.mu, xerr=2 * top.mu_error, color=style.SKY, ecolor=style.INK, height=0.65)
    left.xaxis.set_major_locator(MaxNLocator(3))
    left.set(xlabel="μ", title=f"Its response at λ = {summary.strength:g}", yticks=[], ylim=first.get_ylim())

    sweep = files.table("lambda_sweep.csv").sort_values("lambda", kind="stable")
    peaks = sweep.groupby("tier").mu.max()
    sweep = sweep[sweep.tier.isin(peaks.nlargest(len(style.MARKERS)).index)]
    shown = "Each tier" if len(peaks) <= len(style.MARKERS) else f"The top {len(style.MARKERS)} of {len(peaks)} tiers"
    handles, tiers = [], []
    for marker, (tier, curve) in zip(style.MARKERS, sweep.groupby("tier", sort=False)):
        handles.append(
            right.errorbar(
                curve["lambda"], curve.mu.where(curve.converged), 2 * curve.mu_error, marker=marker, capsize=2
            )
        )
        tiers.append(style.short(str(tier), 14))
    for strength in sweep["lambda"][~sweep.converged.astype(bool)].unique():
        right.axvspan(strength / 1.15, strength * 1.15, color=style.RED, alpha=0.15, lw=0)
        right.text(
            strength, 0.5, "not converged", rotation=90, ha="center", va="center", transform=right.get_xaxis_transform()
        )
    right.legend(handles, tiers, loc="upper left", bbox_to_anchor=(1, 1))
    right.set(xscale="log", xlabel="λ", ylabel="mean μ, without the seed", title=f"{shown},\nas the coupling grows")
    right.set_xticks(sweep["lambda"].unique().astype(float))
    style.plain_log_ticks(right.xaxis)
    right.set_ylim(bottom=min(0, right.get_ylim()[0]))
    right.grid(axis="y")
    return drawn


def who_matters_figure(files: ResultFiles) -> Figure:
    """A panel for each measure that tells the banks apart."""
    table = files.table("importance.csv")
    summary = read_summary(files)
    shocked = "debtrank_before_shock" in table
    titles = {
        "avoided_by_rescue": "Failures that its\nrescue alone avoids",
        "added_failures": "Other failures that\nits failure adds",
        "debtrank_before_shock": "DebtRank\nbefore the shock",
        "debtrank": "DebtRank\nafter the shock" if shocked else "DebtRank",
        "mu": "Response μ, with\ntwo standard errors",
    }
    if "added_failures_before_shock" in table:  # The shock leaves too few standing to tell the banks apart.
        titles = {
            "added_failures_before_shock": "Other failures that it\nadds before the shock",
            **{column: titles[column] for column in ("debtrank_before_shock", "avoided_by_rescue", "mu")},
        }
    titles = {column: title for column, title in titles.items() if column in table}
    top = table.sort_values(list(titles), ascending=False).head(rows.MOST_ROWS)
    alike = [column for column in titles if table[column].nunique() == 1 and column != "mu"]
    remark = rows.shown(len(top), len(table), "highest")
    for column in alike:
        remark += f" {' '.join(titles.pop(column).split())}: {table[column].iloc[0]:.4g} for every bank."
    if titles.keys() != {"mu"} and (table.mu <= NOISE_IN_ERRORS * table.mu_error).all():
        del titles["mu"]
        remark += " μ cannot be told from 0 for any bank; a lower λ would show more."
    drawn = rows.row_figure(len(top), "Who matters most", remark, subtitle(summary))
    _flag_unconverged(drawn, summary)
    axes = drawn.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for ax, (column, title) in zip(axes, titles.items()):
        errors = 2 * top.mu_error if column == "mu" else None
        colour = style.BLUE if column == "avoided_by_rescue" else style.SKY
        ax.barh(range(len(top)), top[column], 0.72, xerr=errors, color=colour, error_kw={"lw": 0.8})
        ax.set_title(title)
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=column.startswith(("avoided", "added"))))
        ax.ticklabel_format(axis="x", scilimits=(-3, 5))
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="x")
    rows.name_rows(axes[0], top.institution)
    return drawn
