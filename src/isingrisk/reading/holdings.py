"""Put a user's tables together into a network, checking them against each other."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from isingrisk.errors import MOST_HINTS, InputError, nearest, refuse, some
from isingrisk.network.assets import Assets
from isingrisk.network.holdings import Network, integrate
from isingrisk.network.limits import MOST_INSTITUTIONS, MOST_LINKS
from isingrisk.network.matrices import from_entries
from isingrisk.reading import entries, totals
from isingrisk.reading.cells import Sheet, Source, Unusable
from isingrisk.reading.numbers import read_numbers
from isingrisk.reading.tables import Table, find_table
from isingrisk.tolerances import TIE

_ROUNDED_SHARES = 1e-5  # shares written to six decimals can add up to a little more than 1


def read_network(
    holdings: Any,
    institutions: Source | None = None,
    *,
    assets: Source | None = None,
    prices: Source | None = None,
    shock: Mapping[str, float] | None = None,
    integration: float | None = None,
    matrix_rows: str | None = None,
) -> Network:
    """Read a network from files or DataFrames, or from a networkx DiGraph of holder → issuer edges.

    A file is a path, or a mapping of `path` and any of `sheet`, `encoding` and `decimal`.
    Raises `InputError` with every problem found. docs/inputs.md gives the forms.
    """
    if integration is not None and not 0 < integration < 1:
        raise InputError(f"integration must lie between 0 and 1, not {integration}.")
    if matrix_rows not in (None, "holders", "issuers"):
        raise InputError(f"matrix_rows must be 'holders' or 'issuers', not {matrix_rows!r}.")
    if (assets is None) != (prices is None):
        raise InputError("`assets` and `prices` go together, and only one is given.")
    if hasattr(holdings, "adjacency"):
        holdings, nodes = _graph_tables(holdings)
        institutions = nodes if institutions is None else institutions

    seen: list[Sheet] = []

    def opened(source: Source, kind: str, across: Collection[str] = ()) -> Table:
        try:
            table = find_table(source, kind, across)
        except InputError as error:
            refuse([message for sheet in seen for message in sheet.messages()] + [str(error)])
        seen.append(table.sheet)
        return table

    listed = None if institutions is None else _by_name(opened(institutions, "institutions"), "institution")
    names, shares = _shares(opened(holdings, "holdings"), listed, integration, matrix_rows)
    columns = pd.DataFrame(index=names) if listed is None else listed
    owned = None
    if assets is not None and prices is not None:
        quoted = _by_name(opened(prices, "prices"), "asset")
        owned = _assets(opened(assets, "assets", list(quoted.index)), quoted, names)
    refuse([message for sheet in seen for message in sheet.messages()])

    def vector(column: str) -> np.ndarray | None:
        return columns[column].to_numpy(float) if column in columns else None

    if (external := vector("external_assets")) is not None:
        if owned:
            raise InputError(f"{seen[0].label}: has external_assets, and `assets` is given too. Use one of them.")
        owned = Assets(names, sparse.eye_array(len(names), format="csr"), external, np.ones(len(names)))
    if shock and not owned:
        raise InputError("`shock` needs `assets` and `prices`, or external_assets in the institutions file.")
    if owned:
        owned = owned.shocked({str(name): by for name, by in (shock or {}).items()})
    return Network(
        names=names,
        holdings=shares,
        tiers=tuple(columns.get("tier", ["all"] * len(names))),
        bailout_cost=np.array(columns.get("bailout_cost", np.ones(len(names))), float),
        threshold=vector("threshold"),
        failure_cost=vector("failure_cost"),
        assets=owned,
    )


def _graph_tables(graph: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    if not graph.is_directed():
        raise InputError("The graph is undirected. Give a DiGraph whose edges run from holder to issuer.")
    edges = [{**data, "holder": str(i), "issuer": str(j)} for i, j, data in graph.edges(data=True)]
    nodes = [{**data, "institution": str(name)} for name, data in graph.nodes(data=True)]
    return pd.DataFrame(edges), pd.DataFrame(nodes)


def _by_name(table: Table, key: str) -> pd.DataFrame:
    """The institutions or the prices, indexed by name."""
    sheet, at = table.sheet, table.columns[key]
    for row, cells in [entry for entry in table.rows if totals.is_total(entry[1][at])]:
        sheet.notice(f"left out the totals in row {row}.")
        table.rows.remove((row, cells))
    names = [table.name(row, cells[at], key) for row, cells in table.rows]
    frame = pd.DataFrame({"row": [row for row, _ in table.rows]}, index=pd.Index(names, dtype=object))
    present = [column for column in table.columns if column == "price" or (column != key and any(table.cells(column)))]
    numeric = [table.numeric(column, optional=column == "total") for column in present if column != "tier"]
    for column, values in zip(numeric, read_numbers(sheet, numeric)):
        frame[column.name] = values
        for row, cell in zip(column.rows, column.cells):
            if column.percent or cell.endswith("%"):
                sheet.problem(row, f"{column.name} is a percentage. It must be an amount of money.")
    if "tier" in present:
        frame["tier"] = [str(c) if c and not isinstance(c, Unusable) else "other" for c in table.cells("tier")]
    if "bailout_cost" in frame:
        for row in frame.row[frame.bailout_cost == 0]:
            sheet.problem(row, "bailout_cost is 0. It must be above 0.")
    repeated = frame.index.duplicated()
    unique = frame[~repeated & (frame.index != "")]
    for name, row in frame.row[repeated & (frame.index != "")].items():
        sheet.problem(row, f"duplicate {key}: '{name}' is already in row {unique.row[name]}.")
    unique.attrs = {"label": sheet.label, "unit": table.unit("total")}
    _one_unit(sheet, table.header_row, {c: table.unit(c) for c in ("external_assets", "threshold", "failure_cost")})
    return _without_sum_row(sheet, unique, [column.name for column in numeric])


def _one_unit(sheet: Sheet, row: int, units: Mapping[str, str]) -> None:
    stated = {column: unit for column, unit in units.items() if unit}
    if len(set(stated.values())) > 1:
        sheet.problem(row, f"the units differ: {some(f'{c} is in {u}' for c, u in stated.items())}. Use one unit.")


def _without_sum_row(sheet: Sheet, frame: pd.DataFrame, numeric: list[str]) -> pd.DataFrame:
    """Leave out a last row such as 'Total assets' that adds up the others."""
    if numeric and len(frame) > 2 and totals.may_be_total(frame.index[-1]):
        values = frame[numeric].to_numpy()
        if np.isclose(values[-1], np.nansum(values[:-1], axis=0), rtol=totals.ROUNDING).any():
            sheet.notice(f"left out the totals in row {frame.row.iloc[-1]}.")
            return frame.iloc[:-1]
    return frame


def _require(sheet: Sheet, names: Mapping[str, int], known: Collection[str], cause: Callable[[str], str]) -> None:
    for count, name in enumerate(name for name in names if name not in known):
        sheet.problem(names[name], cause(name) + (nearest(name, known) if count < MOST_HINTS else ""))


def _matrix(frame: pd.DataFrame, rows: Collection[str], columns: Collection[str]) -> sparse.csr_array:
    i, j = pd.Index(list(rows)).get_indexer(frame.holder), pd.Index(list(columns)).get_indexer(frame.held)
    good = (i >= 0) & (j >= 0) & frame.value.notna().to_numpy()
    return from_entries(i[good], j[good], frame.value[good], (len(rows), len(columns)))


def _overheld(sheet: Sheet, frame: pd.DataFrame, sums: Mapping[str, float], cause: str) -> None:
    rows = frame[frame.held.isin(list(sums)) & (frame.value > 0)].groupby("held").row
    for name, at in rows:
        sheet.problem(at.iloc[0], cause.format(name=name, total=sums[str(name)], rows=some(map(str, at))))


def _shares(
    table: Table, listed: pd.DataFrame | None, integration: float | None, matrix_rows: str | None
) -> tuple[tuple[str, ...], sparse.csr_array]:
    sheet, known = table.sheet, set() if listed is None else set(listed.index)
    order = ("amount", "value", "fraction") if integration else ("fraction", "amount", "value")
    unit = next((column for column in order if column in table.columns), "value")
    if table.columns:
        found = entries.from_list(table, "holder", "issuer", unit, known)
        if matrix_rows == "issuers":
            sheet.notice("is an edge list, so `matrix_rows` has no effect.")
    else:
        found = entries.from_matrix(table, True, known, matrix_rows)
    if found.percent:
        unit = "fraction"
    mentioned = {**found.held, **found.holders}
    if max(len(mentioned), len(known)) > MOST_INSTITUTIONS or len(found.frame) > MOST_LINKS:
        raise InputError(
            f"{sheet.label}: {max(len(mentioned), len(known)):,} institutions and {len(found.frame):,} holdings "
            f"are past the limit of {MOST_INSTITUTIONS:,} and {MOST_LINKS:,}."
        )
    if listed is None:
        names = tuple(sorted(mentioned) if table.columns else {**found.holders, **found.held})
        folded = pd.Series(names, dtype=object).str.casefold()
        if alike := [name for name, twin in zip(names, folded.duplicated(keep=False)) if twin]:
            sheet.notice(f"these names differ only in case, and are kept apart: {some(alike)}.")
    else:
        names = tuple(listed.index)
        _require(sheet, mentioned, known, lambda name: f"'{name}' is missing from {listed.attrs['label']}.")
        if apart := [name for name in names if name not in mentioned]:
            sheet.notice(f"no holdings for {some(apart)}, kept as unconnected.")
    if not names:
        sheet.problem(table.header_row, "there are no holdings under the header.")
    frame = found.frame
    for entry in frame[(frame.holder == frame.held) & (frame.value > 0)].itertuples():
        sheet.problem(entry.row, f"self-holding: '{entry.holder}' holds itself. Delete the entry, or set it to 0.")
    shares = _matrix(frame, names, names)
    hint = "If the values are amounts, set `integration`; if percentages, write them with %."
    if integration:
        if unit == "fraction":
            sheet.notice(f"`integration` is set, so each issuer's fractions are rescaled to sum to {integration:g}.")
        shares = integrate(shares, integration)
    elif unit != "fraction" and listed is not None and "total" in listed:
        usable = listed.total > 0
        _one_unit(sheet, table.header_row, {unit: table.unit(unit), "total": listed.attrs["unit"]})
        held = frame[(frame.value > 0) & frame.held.isin(known)].set_index("held").row.to_dict()
        label = listed.attrs["label"]
        _require(sheet, held, set(listed.index[usable]), lambda name: f"'{name}' needs a total above 0 in {label}.")
        shares = sparse.csr_array(shares * (1 / listed.total.where(usable, np.inf).to_numpy()))
        sheet.notice(f"read as amounts, each divided by its issuer's total in {listed.attrs['label']}.")
        hint = "Its total must exceed what others hold of it."
    elif unit == "amount":
        sheet.problem(table.header_row, "amounts need `integration`, or a `total` column in the institutions file.")
        return names, shares
    full = {name: total for name, total in zip(names, shares.sum(axis=0)) if total > 1 - TIE}
    cause = (
        "the shares held in '{name}' sum to {total:.6g} (row {rows}); a column of holdings must sum to less than 1. "
    )
    _overheld(sheet, frame, full, cause + hint)
    return names, shares


def _assets(table: Table, quoted: pd.DataFrame, names: tuple[str, ...]) -> Assets:
    if table.columns:
        found = entries.from_list(table, "institution", "asset", "fraction", {*names, *quoted.index})
    else:
        found = entries.from_matrix(table, False, {*names, *quoted.index}, None)
    sheet, assets = table.sheet, tuple(quoted.index)
    _require(sheet, found.holders, set(names), lambda name: f"'{name}' is not an institution of the network.")
    _require(sheet, found.held, set(assets), lambda name: f"'{name}' has no price in {quoted.attrs['label']}.")
    if bare := [name for name in names if name not in found.holders]:
        sheet.notice(f"no assets for {some(bare)}, whose external assets are 0.")
    ownership = _matrix(found.frame, names, assets)
    over = {name: total for name, total in zip(assets, ownership.sum(axis=0)) if total > 1 + _ROUNDED_SHARES}
    cause = "the asset '{name}' is owned more than fully: its fractions sum to {total:.6g} (row {rows})."
    _overheld(sheet, found.frame, over, cause)
    return Assets(assets, ownership, quoted.price.to_numpy(float), np.ones(len(assets)))
