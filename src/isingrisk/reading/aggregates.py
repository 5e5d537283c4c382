"""Find the lines that sum or average others, such as 'Euro area', and would be counted as institutions."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from isingrisk.errors import MOST_NAMED, first_few
from isingrisk.reading.tables.cells import Sheet
from isingrisk.reading.tables.selection import may_be_total
from isingrisk.tolerances import PUBLISHED_TOTAL, rounding

_GROUP = re.compile(
    r"((developed|developing|advanced|emerging|industrial\w*|offshore|european|asian|african|\w+[- ]income|non-\w+|oecd"
    r"|eu|euro area)\b.*\b(countries|economies|markets?|cent(re|er)s|europe|asia|pacific|america|caribbean|east)"
    r"|euro ?(area|zone)|european union|(eu|ea|g)[- ]?(7|8|10|1[5-9]|2[0-8])|eu|oecd|opec|asean|brics|nordics|benelux"
    r"|(sub-saharan |(north|south|east|west|central)(ern)? )?(europe|asia|americas?)|(sub-saharan |north )?africa"
    r"|oceania|middle east|latin america|(africa|asia|latin america|middle east) ?(and|&|-) ?[\w ]+)"
    r"( ?[(\[-].*)?"
)
_SUM_TOLERANCE = 1e-3  # Published parts add up to their total to within about this share.
_MOST_NAMES = 400  # Sums are sought only among this many names on a side, which is more than there are countries.
_ENOUGH_SUMS = 3  # A line is suspect if this many of its entries are sums of other lines. Fewer can be chance.
_STATISTIC = (
    r"(weighted |simple |sample |sector |system |peer |group )?(average|avg\.?|mean|median)|durchschnitt|moyenne"
)
_POPULATION = r"(whole |entire |all |the )?(banking |financial )?(sector|system|industry|sample|aggregate)( total)?"
_SUMMARY = re.compile(rf"\b({_STATISTIC}|{_POPULATION})\b")
_UNLABELLED_TOLERANCE = 1e-3  # A row without a label such as 'Total' must match a statistic this closely.
_SUBTOTAL_TOLERANCE = 1e-4  # There are so many runs of rows that a looser match to a subtotal can be chance.
_TELLING_DIGITS = 3  # Figures with fewer significant digits, such as 10, 20 and 30, can match by chance.
_FEW_ROWS = 100  # Among more rows, one with a single figure is the sum of its neighbours by chance.
_END_ROWS = 2  # A mean is sought in this many rows at either end. Elsewhere it is more likely an ordinary institution.


def is_group(name: str) -> bool:
    """Whether a label names a group of countries. It may follow a code, as in '5R:Advanced economies'."""
    return bool(_GROUP.fullmatch(re.sub(r"^\w{1,4} ?: ?", "", name.casefold())))


def group_lines(
    sheet: Sheet, frame: pd.DataFrame, side: str, labels: dict[str, int], known: Collection[str]
) -> set[str]:
    """The aggregates among the names on one `side`, holder or held. One that is likely but unproven is an error.

    `labels` gives the row of each name, and `known` are the listed institutions, which are never aggregates.
    """
    other = "held" if side == "holder" else "holder"
    frame = frame[frame.value > 0]
    opposite, present = set(frame[other]), set(frame[side])
    candidates = [name for name in labels if name in present and name not in known]
    candidates = [name for name in candidates if is_group(name) or name not in opposite]
    values = None
    if candidates and len(present) <= _MOST_NAMES and len(opposite) <= _MOST_NAMES:
        values = frame.pivot_table("value", other, side, "sum", fill_value=0)
    found, doubtful = set(), []
    for name in candidates:
        parts, summed_entries = ([], 0) if values is None else _parts_of(name, values)
        if is_group(name) and summed_entries:
            sheet.notice(f"left out '{name}', which is the sum of {first_few(parts)}.")
            found.add(name)
        elif summed_entries >= _ENOUGH_SUMS or (is_group(name) and name not in opposite):
            doubtful.append(name)
        elif is_group(name):
            sheet.notice(f"'{name}' is read as one institution. If it includes others, list it under `ignore`.")
        elif summed_entries > 1:
            sheet.notice(
                f"'{name}' equals the sum of {first_few(parts)}. If it is their total, list it under `ignore`."
            )
    if doubtful:
        sheet.problem(
            labels[doubtful[0]],
            f"{first_few((repr(name) for name in doubtful), 20)} may be a total of the others, and so count them "
            "twice. To keep such a name, list it in an institutions file. `ignore` leaves it out.",
            ignore=doubtful,
        )
    return found | set(doubtful)


def _parts_of(name: str, values: pd.DataFrame) -> tuple[list[str], int]:
    """Other lines that add up to this one, and how many of its distinct amounts have two parts or more."""
    total = values[name].to_numpy(float)
    unexplained = total * (1 + _SUM_TOLERANCE)
    fits = (values.to_numpy() <= unexplained[:, None]).all(axis=0)
    smaller = values.loc[:, fits & (values.columns != name)]
    parts = []
    for part in sorted(smaller, key=lambda part: (is_group(part), -smaller[part].sum())):
        if (smaller[part].to_numpy() <= unexplained).all():
            unexplained = unexplained - smaller[part].to_numpy()
            parts.append(part)
    if not (unexplained <= 2 * _SUM_TOLERANCE * total).all():
        return [], 0
    return parts, len(np.unique(total[(smaller[parts] > 0).sum(axis=1) > 1]))


def _statistic(values: np.ndarray, others: np.ndarray, within: float, in_every_column: bool) -> str | None:
    """Which statistic of the `others` a row is: in all of its columns, or in any."""
    known = ~np.isnan(values) & (values != 0) & ~np.isnan(others).all(axis=0)
    if len(others) < 2 or not known.any():
        return None
    for name, function in (("sum", np.nansum), ("mean", np.nanmean), ("median", np.nanmedian)):
        fits = np.isclose(values[known], function(others[:, known], axis=0), rtol=within, atol=0)
        if fits.all() if in_every_column else fits.any():
            return name
    return None


def _ask_about_summaries(sheet: Sheet, frame: pd.DataFrame, causes: Mapping[str, str]) -> None:
    """Stop with one question for all the rows that may sum others. `causes` has the reason for each name."""
    if names := [name for name in frame.index if name in causes]:
        reasons = first_few((f"'{name}' {causes[name]}" for name in names), MOST_NAMED)
        left_out, confirmed = sheet.options.paste(ignore=names), sheet.options.paste(confirm=names)
        sheet.stop(
            frame.row[names[0]],
            f"{reasons}. To leave such rows out, paste:{left_out}\n  If each is one institution:{confirmed}",
        )


def labelled_summaries(sheet: Sheet, frame: pd.DataFrame, figures: list[str]) -> list[str]:
    """The rows whose label and arithmetic both show them to be summaries. 'Average' alone gets a question."""
    doubted = [name for name in frame.index if name not in sheet.options.confirm]
    labelled = [name for name in doubted if may_be_total(name) or _SUMMARY.fullmatch(name.casefold())]
    others = frame[figures].drop(labelled).to_numpy(float)
    found, unclear = [], {}
    for name in labelled if figures else ():
        has_summary_label = bool(_SUMMARY.fullmatch(name.casefold()))
        statistic = _statistic(frame.loc[name, figures].to_numpy(float), others, PUBLISHED_TOTAL, has_summary_label)
        if statistic == "sum" or (statistic and has_summary_label):
            sheet.notice(f"left out the totals in row {frame.row[name]}: '{name}' is the {statistic} of the others.")
            found.append(name)
        elif has_summary_label:
            unclear[name] = "looks like a summary of several institutions"
    _ask_about_summaries(sheet, frame, unclear)
    return found


def check_unlabelled(sheet: Sheet, frame: pd.DataFrame, figures: list[str], linked: Collection[str] | None) -> None:
    """Ask about rows that only their arithmetic gives away. One that is `linked` by a loan is an institution."""
    suspects: dict[str, str] = {}
    told: dict[str, str] = {}
    fewest_columns = 1 if linked is not None and len(figures) == 1 and len(frame) <= _FEW_ROWS else 2
    # A grand total shows as the sum of the others only once the subtotals are out.
    while figures and len(rest := frame.drop(list(suspects))) > 2:
        values, before = rest[figures].to_numpy(float), len(suspects)
        for at, cause in _summaries(values, rest.row.to_numpy(), fewest_columns).items():
            name = str(rest.index[at])
            if name in sheet.options.confirm or name in (linked or ()) or (values == values[at]).all():
                continue
            significands = {f"{value:.6g}".replace(".", "").strip("0") for value in values[at] if value > 0}
            # If the loans are known, this row has none, which is evidence already. Otherwise it takes more figures.
            has_enough_data = linked is not None or (len(values) > 3 and len(figures) > 1)
            if (has_enough_data and sum(map(len, significands)) >= _TELLING_DIGITS) or _SUMMARY.search(name.casefold()):
                suspects[name] = f"is the {cause} in every column"
            else:
                told[name] = cause
        if len(suspects) == before:
            break
    _ask_about_summaries(sheet, frame, suspects)
    for name, cause in told.items():
        sheet.notice(f"'{name}' is the {cause}. If it is no institution, list it under `ignore`.")


def _summaries(values: np.ndarray, rows: np.ndarray, fewest_columns: int) -> dict[int, str]:
    """The rows that are the sum or the mean of all others, or the sum of some next to them."""
    positions = range(len(values))
    largest = int(np.nan_to_num(values[:, 0]).argmax())
    causes = _subtotals(values, rows, fewest_columns)
    for at in sorted({largest, *positions[:_END_ROWS], *positions[-_END_ROWS:]}):
        statistic = _statistic(values[at], np.delete(values, at, axis=0), _UNLABELLED_TOLERANCE, in_every_column=True)
        if statistic in ("sum", "mean"):
            causes[at] = f"{statistic} of the other rows"
    return causes


def _last_digit(figures: np.ndarray) -> float:
    """The unit to which the figures were rounded, or 0 if they have more than two decimals."""
    return next((unit for unit in (1, 0.1, 0.01) if np.allclose(figures / unit, np.round(figures / unit), 0)), 0)


def _subtotals(values: np.ndarray, rows: np.ndarray, fewest_columns: int) -> dict[int, str]:
    """Rows that are the sum of some rows next to them, to their last digit, in so many columns or more."""
    values = np.nan_to_num(values)
    # The search needs running sums that never fall, so the fullest column without a negative figure comes first.
    values = values[:, np.argsort(-(values > 0).sum(axis=0) * (values >= 0).all(axis=0), kind="stable")]
    is_testable = (values[:, 0] > 0) & (np.count_nonzero(values, axis=1) >= fewest_columns)
    last_digit = [_last_digit(column) for column in values.T]
    rounded_off = np.minimum(2 * np.array(last_digit), PUBLISHED_TOTAL * np.abs(values)) * (fewest_columns > 1)
    tolerance = np.maximum(_SUBTOTAL_TOLERANCE * np.abs(values), rounded_off) + rounding(np.abs(values).sum(axis=0))
    sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    found = {}
    # A subtotal's run of rows ends just above it or starts just below it. `target` is the running sum at the far end.
    for offset, target in ((0, sums[:-1] - values), (1, sums[1:] + values)):
        ends = np.searchsorted(sums[:, 0], target[:, 0] - tolerance[:, 0]).clip(max=len(values))
        if fewest_columns == 1:  # That column may be a negative equity, but there are few rows.
            ends = np.abs(sums[:, 0] - target[:, :1]).argmin(axis=1)
        for at in np.flatnonzero(is_testable & (np.abs(sums[ends] - target) <= tolerance).all(axis=1)):
            first, end = sorted((at + offset, ends[at]))
            if np.count_nonzero(values[first:end, 0]) > 1:
                found[int(at)] = f"sum of rows {rows[first]} to {rows[end - 1]}"
    return found
