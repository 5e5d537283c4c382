"""Read and check a supervisor's loss rates and projections, and sum them up to the horizon."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from isingrisk.errors import InputError, first_few
from isingrisk.network.assets import Assets, matches, specificity
from isingrisk.network.assumptions import FIRST_CALENDAR_YEAR
from isingrisk.network.banks import BankNetwork, Origin
from isingrisk.network.projections import Projections
from isingrisk.reading.forms import LOSS_RATES, PROJECTIONS
from isingrisk.reading.tables.options import Source
from isingrisk.reading.tables.panel import NO_YEAR, Panel, Vocabulary, read_panel
from isingrisk.reading.tables.table import Conversion
from isingrisk.storage import from_entries
from isingrisk.wording import money, percent

_ITEMS = ("loss", "income", "stressed_rwa")
_HIGH_RATE = 0.25  # Supervisors' median rates are below 1 % a year, so one this high is more likely a percentage.
_RWA_FACTOR = 10  # No stress changes risk-weighted assets by this factor, and a wrong unit does.


def read_loss_rates(source: Source, banks: Mapping[str, str], assets: tuple[str, ...]) -> Panel:
    """`banks` maps each name or id to a bank's name. An asset may be given by a pattern."""

    def asset_of(cell: str) -> str | None:
        text = " ".join(cell.split())
        return text if matches(text, assets) else None

    panel = read_panel(source, Vocabulary(LOSS_RATES, banks, asset_of, assets))
    sheet, frame = panel.table.sheet, panel.frame
    above_one, typical = frame[frame.value.abs() > 1], frame.value[frame.value != 0].abs().median()
    if len(above_one):
        cause = f"a loss rate of {percent(above_one.value.iloc[0])} is more than the whole asset."
        if panel.is_ratio:
            sheet.problem(above_one.row.iloc[0], cause)
        else:
            advice = "Are the rates percentages? Then put % in the header. Otherwise write 0.02 for 2%."
            sheet.problem(above_one.row.iloc[0], f"{cause} {advice}", unit="%")
    elif typical > _HIGH_RATE and not panel.is_ratio:
        sheet.notice(
            f"the median rate is read as a loss of {percent(typical)}. If it is {typical:g}%, set `unit: '%'`."
        )
    _check_signs(panel, frame, "loss rates")
    return panel


def read_projections(source: Source, banks: Mapping[str, str]) -> Panel:
    def item_of(cell: str) -> str | None:
        meaning = PROJECTIONS.meaning(cell)
        return meaning.column if meaning.column in _ITEMS and not meaning.unexplained else None

    panel = read_panel(source, Vocabulary(PROJECTIONS, banks, item_of, _ITEMS))
    sheet, frame = panel.table.sheet, panel.frame
    if panel.is_ratio:
        sheet.problem(panel.table.header_row, "the projections are percentages. They must be amounts of money.")
    for row in frame.row[(frame.subject == "stressed_rwa") & (frame.value < 0)]:
        sheet.problem(row, "stressed_rwa is negative.")
    _check_signs(panel, frame[frame.subject == "loss"], "losses")
    return panel


def _check_signs(panel: Panel, losses: pd.DataFrame, noun: str) -> None:
    """A few negative losses are reversed provisions. Where most are, the table writes its losses with a minus."""
    negative, sheet = losses[losses.value < 0], panel.table.sheet
    if len(negative) > (losses.value > 0).sum() and "signs" not in sheet.options.confirm:
        cause = f"most {noun} are negative, and so would be gains. Write a loss as a positive number."
        sheet.problem(negative.row.iloc[0], cause, confirm=["signs"])


def in_unit(panel: Panel, unit: Conversion) -> Panel:
    values = panel.frame.groupby("column").value.transform(lambda part: unit.apply(part.name, part.to_numpy()))
    return replace(panel, frame=panel.frame.assign(value=values))


def projections_of(
    rates: Panel | None, projected: Panel | None, horizon: int | None, names: tuple[str, ...], assets: Assets | None
) -> Projections | None:
    if not (rates or projected):
        return None
    last_year = _last_year([panel for panel in (rates, projected) if panel], horizon)
    loss_rates = sparse.csr_array((len(names), len(assets.names) if assets else 0))
    if rates and assets:
        loss_rates = _summed_rates(_counted(rates, last_year, names), names, assets)
    totals = pd.DataFrame(np.nan, index=pd.Index(names, dtype=object), columns=_ITEMS)
    if projected:
        by_item = _counted(projected, last_year, names).sort_values("year").groupby(["subject", "name"]).value
        sums, latest = by_item.sum(), by_item.last()
        for item in sums.index.unique("subject"):
            totals[item] = (latest if item == "stressed_rwa" else sums)[item]
            if len(lacking := totals.index[totals[item].isna() & totals.notna().any(axis=1)]):
                kept = "keeps its starting RWA" if item == "stressed_rwa" else "has none"
                projected.table.sheet.notice(f"no {item} for {first_few(lacking)}. Such a bank {kept}.")
    return Projections(
        loss_rates=loss_rates,
        loss=totals.loss.fillna(0).to_numpy(float),
        income=totals.income.fillna(0).to_numpy(float),
        stressed_rwa=totals.stressed_rwa.to_numpy(float),
        horizon=last_year,
    )


def _last_year(panels: list[Panel], horizon: int | None) -> int | None:
    """The last year of the tables that is not past the horizon."""
    years = sorted({int(year) for panel in panels for year in panel.frame.year.unique()} - {NO_YEAR})
    if years and years[0] < FIRST_CALENDAR_YEAR <= years[-1]:
        labels = " and ".join(panel.table.sheet.label for panel in panels)
        raise InputError(f"{labels}: the years are both counted ({years[0]}) and dated ({years[-1]}). Use one way.")
    if horizon is not None and not years:
        raise InputError(f"horizon: {horizon} cannot apply, since neither `loss_rates` nor `projections` has years.")
    if horizon is not None and horizon not in years:
        raise InputError(
            f"horizon: {horizon} is none of the years in the tables, which are {first_few(map(str, years), 12)}."
        )
    return horizon if horizon is not None else max(years, default=None)


def _counted(panel: Panel, last_year: int | None, names: tuple[str, ...]) -> pd.DataFrame:
    """The figures up to the last year, with notices of what the table lacks."""
    sheet, frame = panel.table.sheet, panel.frame
    if last_year is not None and (frame.year == NO_YEAR).all():
        sheet.notice(f"has no years, so it counts in full. It is taken to cover the years up to {last_year}.")
    elif last_year is not None:
        frame = frame[frame.year <= last_year]
        if frame.empty or frame.year.max() < last_year:
            sheet.notice(f"has nothing for {last_year}, the last year that counts.")
        years = frame[frame.subject != "stressed_rwa"].groupby(["name", "subject"]).size()
        if len(short := years[years < frame.year[frame.subject != "stressed_rwa"].nunique()]):
            gaps = first_few(f"{subject} of {name}" for name, subject in short.index)
            sheet.notice(f"some years are missing, and count as 0: {gaps}.")
        latest = frame[frame.subject == "stressed_rwa"].groupby("name").year.max()
        if len(earlier := latest.index[latest < last_year]):
            sheet.notice(f"no stressed_rwa in {last_year} for {first_few(earlier)}, so the latest before it is taken.")
    listed = set(frame.name.unique())
    if absent := [name for name in names if name not in listed]:
        sheet.notice(f"has nothing for {first_few(absent)}.")
    return frame


def _summed_rates(frame: pd.DataFrame, names: tuple[str, ...], assets: Assets) -> sparse.csr_array:
    """For each bank and year, an asset's name beats any pattern, and a pattern beats a less specific one."""
    keys = sorted(frame.subject.unique(), key=lambda key: (key in assets.names, *specificity(key)))
    meant = [(key, rank, asset) for rank, key in enumerate(keys) for asset in matches(key, assets.names)]
    rates = frame.merge(pd.DataFrame(meant, columns=["subject", "precedence", "asset"]))
    rates["bank"] = pd.Index(names, dtype=object).get_indexer(rates.name)
    rates = rates.sort_values(["year", "precedence"]).drop_duplicates(["bank", "asset", "year"], keep="last")
    summed = rates.groupby(["bank", "asset"]).value.sum().reset_index()
    matrix = from_entries(summed.bank, summed.asset, summed.value, assets.ownership.shape)
    return sparse.csr_array(matrix * assets.ownership.sign())


def check_against_balance_sheets(panel: Panel, network: BankNetwork) -> None:
    """Find amounts that can only be in another unit than the banks' own."""
    projections, names = network.projections, np.array(network.names, object)
    assert projections
    first_row = panel.frame.groupby("name").row.min()
    advice = "Is the table in another unit? State it in the header, or with `unit`."
    if network.total_assets is not None:
        for item, amounts in (("loss", projections.loss), ("income", projections.income)):
            for at in np.flatnonzero(np.abs(amounts) > network.total_assets)[:1]:
                cause = f"is {money(amounts[at])}, and its total assets are {money(network.total_assets[at])}"
                panel.table.sheet.problem(first_row[names[at]], f"the {item} of '{names[at]}' {cause}. {advice}")
    if network.rwa is not None:
        growth = pd.Series(projections.stressed_rwa) / np.where(network.rwa > 0, network.rwa, np.nan)
        for at in np.flatnonzero((growth > _RWA_FACTOR) | (growth < 1 / _RWA_FACTOR))[:1]:
            if "stressed_rwa" not in panel.table.sheet.options.confirm:
                cause = f"the stressed_rwa of '{names[at]}' is {growth[at]:.3g} times its rwa. {advice}"
                panel.table.sheet.problem(first_row[names[at]], cause, confirm=["stressed_rwa"])


def origins_of_projections(
    rates: Panel | None, projected: Panel | None, network: BankNetwork, unit: Conversion
) -> tuple[Origin, ...]:
    """For `isingrisk check`. The total of the loss rates is the loss that they give."""
    projections, origins = network.projections, []
    if projections and rates and network.assets:
        total = float(projections.write_downs(network.assets).sum())
        headers = first_few(rates.frame.column.unique(), 3)
        origins.append(
            Origin("loss_rates", rates.table.sheet.label, headers, "%" if rates.is_ratio else "share", total)
        )
    if projections and projected:
        for item, figures in projected.frame.groupby("subject"):
            used = figures.column.unique()
            headers, stated = first_few(map(projected.table.heading, used), 3), str(unit.stated[used[0]])
            total = float(np.nansum(getattr(projections, item)))
            origins.append(Origin(item, projected.table.sheet.label, headers, stated, total))
    return tuple(origins)
