"""Rows of a listing that sum or average the others, and would be counted as institutions."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from isingrisk.reading.tables.cells import Sheet
from isingrisk.reading.tables.totals import ROUNDING, may_be_total

_STATISTIC = (
    r"(weighted |simple |sample |sector |system |peer |group )?(average|avg\.?|mean|median)|durchschnitt|moyenne"
)
_POPULATION = r"(whole |entire |all |the )?(banking |financial )?(sector|system|industry|sample|aggregate)( total)?"
_SUMMARY = re.compile(rf"\b({_STATISTIC}|{_POPULATION})\b")
_WITHIN = 1e-3  # without a telling label, a row must fit this closely
_EXACT = 1e-4  # for a subtotal, since there are so many runs of rows that a looser fit can be chance
_TELLING_DIGITS = 3  # figures with fewer significant digits, such as 10, 20 and 30, fit by chance
_NEAR_AN_END = 2  # rows. A mean elsewhere is more likely an ordinary institution


def _statistic(values: np.ndarray, others: np.ndarray, within: float, in_all: bool) -> str | None:
    """Which statistic of the `others` a row is: in all of its columns, or in any."""
    known = ~np.isnan(values) & (values != 0) & ~np.isnan(others).all(axis=0)
    if len(others) < 2 or not known.any():
        return None
    for name, function in (("sum", np.nansum), ("mean", np.nanmean), ("median", np.nanmedian)):
        fits = np.isclose(values[known], function(others[:, known], axis=0), rtol=within, atol=0)
        if fits.all() if in_all else fits.any():
            return name
    return None


def _ask(sheet: Sheet, row: int, name: str, cause: str) -> None:
    confirmed = sheet.options.paste(confirm=[name])
    left_out = sheet.options.paste(ignore=[name])
    sheet.stop(row, f"'{name}' {cause}. To leave it out, paste:{left_out}\n  If it is one institution:{confirmed}")


def labelled_summaries(sheet: Sheet, frame: pd.DataFrame, figures: list[str]) -> list[str]:
    """The rows whose label and arithmetic both show them to be summaries. 'Average' alone gets a question."""
    doubted = [name for name in frame.index if name not in sheet.options.confirm]
    labelled = [name for name in doubted if may_be_total(name) or _SUMMARY.fullmatch(name.casefold())]
    others = frame[figures].drop(labelled).to_numpy(float)
    found = []
    for name in labelled if figures else ():
        is_plain = bool(_SUMMARY.fullmatch(name.casefold()))
        statistic = _statistic(frame.loc[name, figures].to_numpy(float), others, ROUNDING, is_plain)
        if statistic == "sum" or (statistic and is_plain):
            sheet.notice(f"left out the totals in row {frame.row[name]}: '{name}' is the {statistic} of the others.")
            found.append(name)
        elif is_plain:
            _ask(sheet, frame.row[name], name, "looks like a summary of several institutions")
    return found


def check_unlabelled(sheet: Sheet, frame: pd.DataFrame, figures: list[str], linked: Collection[str] | None) -> None:
    """Ask about a row that only its arithmetic gives away. One that is `linked` by a loan is an institution."""
    values = frame[figures].to_numpy(float)
    if len(values) < 3 or not figures:
        return
    ends = range(len(values))
    rows = {int(np.nan_to_num(values[:, 0]).argmax()), *ends[:_NEAR_AN_END], *ends[-_NEAR_AN_END:]}
    found = {at: _statistic(values[at], np.delete(values, at, axis=0), _WITHIN, True) for at in sorted(rows)}
    causes = {at: f"{name} of the other rows" for at, name in found.items() if name in ("sum", "mean")}
    for at, cause in (_subtotals(values, frame.row.to_numpy()) | causes).items():
        name = str(frame.index[at])
        if name in sheet.options.confirm or name in (linked or ()) or (values == values[at]).all():
            continue
        digits = sum(map(len, {f"{value:.6g}".replace(".", "").strip("0") for value in values[at] if value > 0}))
        is_telling = digits >= _TELLING_DIGITS and (linked is not None or (len(values) > 3 and len(figures) > 1))
        if is_telling or _SUMMARY.search(name.casefold()):
            _ask(sheet, frame.row.iloc[at], name, f"is the {cause} in every column")
        sheet.notice(f"'{name}' is the {cause}. If it is no institution, list it under `ignore`.")


def _subtotals(values: np.ndarray, rows: np.ndarray) -> dict[int, str]:
    """Rows that are exactly the sum of some rows next to them, in two columns or more."""
    values = np.nan_to_num(values)
    values = values[:, (values > 0).all(axis=0)]
    if values.shape[1] < 2:
        return {}
    sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    found = {}
    for edge, target in ((0, sums[:-1] - values), (1, sums[1:] + values)):  # the rows above it, and those below
        ends = np.searchsorted(sums[:, 0], target[:, 0] - _EXACT * values[:, 0]).clip(max=len(values))
        for at in np.flatnonzero((np.abs(sums[ends] - target) <= _EXACT * values).all(axis=1)):
            first, end = sorted((at + edge, ends[at]))
            if end - first > 1:
                found[int(at)] = f"sum of rows {rows[first]} to {rows[end - 1]}"
    return found
