"""The stage's figures, drawn from its stored results."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from isingrisk.plots import rows, style
from isingrisk.stages.susceptibility import SusceptibilitySummary, read_summary
from isingrisk.stages.susceptibility.stage import NOISE_IN_ERRORS, subtitle
from isingrisk.storage import ResultFiles

_MOST_RANKED = 15  # More names would not fit in the figure of importance.
_LEAST_PIXELS = 120  # Each side of the surface has at least this many pixels, so that its contours are smooth.


def exposures_figure(files: ResultFiles) -> Figure:
    """Rows are named and numbered, and columns bear the numbers."""
    table = files.table("susceptibility.csv")
    summary = read_summary(files)
    _, matrices = files.archive("matrices.npz")
    size = len(matrices["chi"])
    named = len(table) <= rows.MOST_ROWS
    detail = subtitle(summary)
    if size < len(table):
        detail += " Entries are means over groups of banks."
    # Under funding shocks a borrower loses too.
    loser, failing = (
        ("exposed bank", "counterparty") if summary.assumptions.channels.funding else ("lender", "borrower")
    )
    panels = [(matrices["dependency"], f"Share of the {loser}'s capital lost if the {failing} fails", failing)]
    responds = (matrices["chi"] > NOISE_IN_ERRORS * matrices["chi_error"].max()) & ~np.eye(size, dtype=bool)
    if responds.any():
        panels.append((matrices["chi"], "Response χ of one bank to support for another", "supported bank"))
    else:
        detail += " No bank's response to another can be told from 0."
    height = max(3.2 + 0.12 * size, 6) if named else 6.5
    drawn = style.new_figure(4 + 5 * len(panels), height, "Exposures between the banks, relative to capital", detail)
    axes = drawn.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    first = axes[0]
    for ax, (matrix, title, across) in zip(axes, panels):
        off_diagonal = np.where(np.eye(size), np.nan, matrix)
        top = np.nanmax(off_diagonal, initial=0) or 1
        image = ax.imshow(off_diagonal, "Blues", vmin=0, vmax=top, aspect="auto", interpolation="none")
        marks = PercentFormatter(1) if ax is first else None
        drawn.colorbar(image, ax=ax, location="bottom", shrink=0.7, pad=0.02, ticks=MaxNLocator(4), format=marks)
        ax.set(title=title, xlabel=across)
        if named:
            numbers = range(0, size, 1 if size <= 25 else 2)
            ax.set_xticks(numbers, [str(number + 1) for number in numbers], fontsize=7)
    if named:
        labels = [f"{style.short(name, 50)}  {number}" for number, name in enumerate(table.institution, 1)]
        first.set_yticks(range(size), labels, fontsize=7)
    first.set_ylabel(f"{loser}, or responding bank" if responds.any() else loser)
    return drawn


def _figure_with_diagnostics(
    files: ResultFiles, width: float, height: float, title: str
) -> tuple[Figure, SusceptibilitySummary]:
    summary = read_summary(files)
    detail = f"λ = {summary.strength:g}, β = {summary.beta:g}, "
    detail += f"with {style.short(str(summary.seed_institution))} held failed. "
    detail += f"R-hat is at most {summary.r_hat:#.4g}, and the effective sample size at least {summary.ess:,.0f}."
    drawn = style.new_figure(width, height, title if summary.converged else f"NOT CONVERGED. {title}", detail)
    if not summary.converged:
        drawn.texts[0].set_color(style.RED)
    return drawn, summary


class _MatricesByTier:
    """The stored matrices, ordered by tier, with their diagonals left out."""

    def __init__(self, files: ResultFiles) -> None:
        table = files.table("susceptibility.csv")
        groups = table.assign(tier=style.tiers_of(table)).drop_duplicates("group").sort_values("group")
        codes, self.tiers = pd.factorize(groups.tier)
        order = np.argsort(codes, kind="stable")
        self.grouped, self.size = len(groups) < len(table), len(groups)
        self.names = [style.short(name, 16) for name in groups.institution.iloc[order]]
        self.edges = np.append(0, np.cumsum(np.bincount(codes)))
        self.centres = (self.edges[:-1] + self.edges[1:]) / 2
        self.labels = [style.short(tier, 14) for tier in self.tiers]
        _, stored = files.archive("matrices.npz")
        self.matrices = {
            name: np.where(np.eye(self.size), np.nan, matrix[np.ix_(order, order)]) for name, matrix in stored.items()
        }
        self.error = np.nanmax(self.matrices["chi_error"], initial=0)
        self.least_scale = 10 * self.error  # so that noise alone does not look like structure
        self.note = "means over groups of institutions; diagonal left out" if self.grouped else "diagonal left out"


def matrices_figure(files: ResultFiles) -> Figure:
    tiered = _MatricesByTier(files)
    drawn, _ = _figure_with_diagnostics(files, 13, 5.6, f"From dependency to coupling to response ({tiered.note})")
    titles = {
        "dependency": "Dependency A",
        "coupling": "Coupling J",
        "chi": f"Susceptibility χ (standard error ≤ {tiered.error:.1g})",
    }
    names = tiered.names if tiered.size <= style.NAMED_UP_TO and not tiered.grouped else []
    for ax, (name, title) in zip(drawn.subplots(1, 3), titles.items()):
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
            interpolation="none",
        )
        drawn.colorbar(image, ax=ax, location="bottom", shrink=0.8, pad=0.02, ticks=MaxNLocator(4))
        for edge in tiered.edges[1:-1]:
            ax.axhline(edge, color=style.RED, lw=1)
            ax.axvline(edge, color=style.RED, lw=1)
        ticks = np.arange(len(names)) + 0.5
        size = min(8, 200 / tiered.size)
        ax.set_xticks(ticks, names, rotation=90, fontsize=size)
        ax.set_yticks(ticks, names, fontsize=size)
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        if len(tiered.tiers) > 1:
            above, beside = ax.secondary_xaxis("top"), ax.secondary_yaxis("right")
            above.set_xticks(tiered.centres, tiered.labels)
            beside.set_yticks(tiered.centres, tiered.labels, rotation=270, va="center")
            above.tick_params(length=0)
            beside.tick_params(length=0)
        ax.set_title(title)
        if name == "dependency":
            ax.set(xlabel="issuer", ylabel="holder")
        elif name == "chi":
            ax.set(xlabel="supported", ylabel="responding")
    return drawn


def surface_figure(files: ResultFiles) -> Figure:
    from scipy import ndimage

    tiered = _MatricesByTier(files)
    drawn, _ = _figure_with_diagnostics(
        files, 10.5, 5.2, f"The susceptibility χ, smoothed across institutions ({tiered.note})"
    )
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
    surface_ax.plot_surface(
        *np.meshgrid(axis, axis),
        surface,
        cmap="viridis",
        vmin=low,
        vmax=high,
        rcount=60,
        ccount=60,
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
    by_name = len(tiered.tiers) == 1 and tiered.size <= style.NAMED_UP_TO
    if len(tiered.tiers) > 1:
        for ax in (surface_ax, contour_ax):
            ax.set_xticks(tiered.centres, tiered.labels)
            ax.set_yticks(tiered.centres, tiered.labels)
    elif by_name:
        surface_ax.set(xticks=[], yticks=[])
        contour_ax.set_xticks(np.arange(tiered.size) + 0.5, tiered.names, rotation=90, fontsize=7)
        contour_ax.set_yticks(np.arange(tiered.size) + 0.5, tiered.names, fontsize=7)
    contour_ax.set(ylim=(tiered.size, 0), xlabel="supported", ylabel="responding")
    return drawn


def importance_figure(files: ResultFiles) -> Figure:
    title = "Who matters most: what a rescue avoids, and beside it the response μ with two standard errors"
    drawn, summary = _figure_with_diagnostics(files, 12, 4.8, title)
    table = files.table("ranking.csv").merge(files.table("susceptibility.csv"), on="institution")
    gain = "avoided_by_rescue" if "avoided_by_rescue" in table and table.avoided_by_rescue.any() else "cascade_size"
    top = table.sort_values(gain, ascending=False, kind="stable").head(_MOST_RANKED)
    first, left, right = drawn.subplots(1, 3, width_ratios=(1, 1, 1.5))
    first.barh(range(len(top)), top[gain], color=style.BLUE, height=0.65)
    first.set_yticks(range(len(top)), list(map(style.short, top.institution)))
    first.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    measure = "Failures that its rescue alone avoids" if gain == "avoided_by_rescue" else "All failures if it fails"
    first.set(xlabel="failures", title=measure, ylim=(len(top) - 0.4, -0.6))
    left.barh(range(len(top)), top.mu, xerr=2 * top.mu_error, color=style.SKY, ecolor=style.INK, height=0.65)
    left.xaxis.set_major_locator(MaxNLocator(4))
    left.set(xlabel="μ", title=f"Its response at λ = {summary.strength:g}", yticks=[], ylim=first.get_ylim())

    sweep = files.table("lambda_sweep.csv").sort_values("lambda", kind="stable")
    peaks = sweep.groupby("tier").mu.max()
    sweep = sweep[sweep.tier.isin(peaks.nlargest(len(style.MARKERS)).index)]
    shown = "Each tier" if len(peaks) <= len(style.MARKERS) else f"The top {len(style.MARKERS)} of {len(peaks)} tiers"
    handles, labels = [], []
    for marker, (tier, curve) in zip(style.MARKERS, sweep.groupby("tier", sort=False)):
        handles.append(
            right.errorbar(
                curve["lambda"], curve.mu.where(curve.converged), 2 * curve.mu_error, marker=marker, capsize=2
            )
        )
        labels.append(style.short(str(tier)))
    for strength in sweep["lambda"][~sweep.converged.astype(bool)].unique():
        right.axvspan(strength / 1.15, strength * 1.15, color=style.RED, alpha=0.15, lw=0)
        right.text(
            strength, 0.5, "not converged", rotation=90, ha="center", va="center", transform=right.get_xaxis_transform()
        )
    right.legend(handles, labels)
    right.set(xscale="log", xlabel="λ", ylabel="mean μ, without the seed", title=f"{shown}, as the coupling grows")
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
    titles = {column: title for column, title in titles.items() if column in table}
    top = table.sort_values(list(titles), ascending=False).head(rows.MOST_ROWS)
    alike = [column for column in titles if table[column].nunique() == 1 and column != "mu"]
    detail = subtitle(summary) + rows.shown(len(top), len(table), "highest")
    for column in alike:
        detail += f" {' '.join(titles.pop(column).split())}: {table[column].iloc[0]:.4g} for every bank."
    if titles.keys() != {"mu"} and (table.mu <= NOISE_IN_ERRORS * table.mu_error).all():
        del titles["mu"]
        detail += " μ cannot be told from 0 for any bank; a lower λ would show more."
    drawn = rows.row_figure(len(top), "Who matters most", detail)
    drawn.set_figwidth(rows.WIDTH + 1)
    axes = drawn.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for ax, (column, title) in zip(axes, titles.items()):
        errors = 2 * top.mu_error if column == "mu" else None
        colour = style.BLUE if column == "avoided_by_rescue" else style.SKY
        ax.barh(range(len(top)), top[column], 0.72, xerr=errors, color=colour, error_kw={"lw": 0.8})
        ax.set_title(title, fontsize=9)
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=column in ("avoided_by_rescue", "added_failures")))
        ax.ticklabel_format(axis="x", scilimits=(-3, 5))
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="x")
    rows.name_rows(axes[0], top.institution)
    return drawn
