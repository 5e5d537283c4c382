"""Put a user's tables together into a network, checking them against each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from isingrisk.arguments import checked
from isingrisk.errors import InputError, first_few
from isingrisk.network.assets import Assets
from isingrisk.network.base import MOST_INSTITUTIONS, MOST_LINKS
from isingrisk.network.holdings import Network, integrate, wholly_owned
from isingrisk.reading import entries
from isingrisk.reading.forms import ASSETS, FORMS, HOLDINGS, INSTITUTIONS, PRICES
from isingrisk.reading.listing import Listing, check_same_unit, read_listing, require_known
from isingrisk.reading.tables.cells import Sheet
from isingrisk.reading.tables.finding import Files
from isingrisk.reading.tables.options import Source
from isingrisk.reading.tables.table import Table
from isingrisk.tolerances import PUBLISHED_SHARES, PUBLISHED_STAKES


@checked
def read_network(
    holdings: Any,
    institutions: Source | None = None,
    *,
    assets: Source | None = None,
    prices: Source | None = None,
    shock: Mapping[str, float | str] | None = None,
    integration: float | None = None,
    matrix_rows: str | None = None,
) -> Network:
    """Read a network of cross-holdings.

    Each table is a path, a DataFrame, or a mapping with either as its `path` and the
    [options of a file](inputs.md#saying-what-a-file-holds).

    Parameters
    ----------
    holdings
        An edge list or a matrix. It may also be a networkx DiGraph, with edges from holder to issuer.
    institutions
        Tiers, balance sheets and the costs of rescues.
    assets, prices
        Who owns what share of each external asset, and its price.
    shock
        A multiplier for the price of each asset, by name or pattern. A fall of 7 % is 0.93, or '-7%'.
    integration
        The share of each issuer that the others hold. It is needed where the holdings are amounts.
    matrix_rows
        Whether the rows of a matrix are the 'holders' or the 'issuers'.

    Returns
    -------
    Network
        Bad input raises `InputError`, with every problem found.

    References
    ----------
    Elliott, Golub and Jackson (2014), Financial networks and contagion.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "a"], "amount": [30, 10]})
    >>> ir.read_network(holdings, integration=0.4).holdings_table().fraction.round(2).tolist()
    [0.3, 0.1]
    """
    if integration is not None and not 0 < integration < 1:
        raise InputError(f"integration must lie between 0 and 1, not {integration}.")
    if (assets is None) != (prices is None):
        raise InputError("`assets` and `prices` go together, and only one is given.")
    if hasattr(holdings, "adjacency"):
        holdings, nodes = _graph_tables(holdings)
        institutions = nodes if institutions is None else institutions

    files = Files(FORMS)
    listed = None
    if institutions is not None:
        listed = read_listing(files.table(institutions, INSTITUTIONS), "institution", may_be_blank=["total"])
    table = files.table(holdings, HOLDINGS, listed.names if listed else ())
    names, shares = _shares(table, listed, integration, matrix_rows)
    listed = listed or Listing(table, pd.DataFrame(index=names))
    owned = None
    if assets is not None and prices is not None:
        quoted = read_listing(files.table(prices, PRICES), "asset")
        owned = _assets(files.table(assets, ASSETS, across=quoted.names), quoted, names)
    files.refuse_problems()

    if (external := listed.vector("external_assets")) is not None:
        if owned:
            raise InputError(f"{listed.label}: has external_assets, and `assets` is given too. Use one of them.")
        owned = Assets.one_each(names, external)
    if shock and not owned:
        raise InputError("`shock` needs `assets` and `prices`, or external_assets in the institutions file.")
    threshold = listed.vector("threshold")
    return Network(
        names=names,
        holdings=shares,
        tiers=listed.tiers,
        bailout_cost=listed.vector_or("bailout_cost", 1),
        threshold=None if threshold is None else np.where(wholly_owned(shares), 0, threshold),
        failure_cost=listed.vector("failure_cost"),
        assets=owned.shocked(shock or {}) if owned else None,
    )


def _graph_tables(graph: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    if not graph.is_directed():
        raise InputError("The graph is undirected. Give a DiGraph whose edges run from holder to issuer.")
    edges = [{**data, "holder": str(i), "issuer": str(j)} for i, j, data in graph.edges(data=True)]
    nodes = [{**data, "institution": str(name)} for name, data in graph.nodes(data=True)]
    return pd.DataFrame(edges), pd.DataFrame(nodes)


def _report_overheld(sheet: Sheet, frame: pd.DataFrame, sums: Mapping[str, float], cause: str) -> None:
    """Record a problem for each name in `sums`. `cause` is a template with the fields name, total and rows."""
    entries_held = frame[frame.held.isin(list(sums)) & (frame.value > 0)]
    for name, rows in entries_held.groupby("held").row:
        sheet.problem(rows.iloc[0], cause.format(name=name, total=sums[str(name)], rows=first_few(map(str, rows))))


def _shares(
    table: Table, listed: Listing | None, integration: float | None, matrix_rows: str | None
) -> tuple[tuple[str, ...], sparse.csr_array]:
    sheet, known = table.sheet, set() if listed is None else set(listed.names)
    order = ("amount", "value", "fraction") if integration else ("fraction", "amount", "value")
    value_column = next((column for column in order if column in table.columns), "value")
    if table.columns:
        found = entries.from_list(table, "holder", "issuer", value_column, known)
        if matrix_rows == "issuers":
            sheet.notice("is an edge list, so `matrix_rows` has no effect.")
    else:
        found = entries.from_matrix(table, True, known, matrix_rows)
    if found.percent:
        value_column = "fraction"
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
            sheet.notice(f"these names differ only in case, and are kept apart: {first_few(alike)}.")
    else:
        names = listed.names
        require_known(sheet, mentioned, known, lambda name: f"'{name}' is missing from {listed.label}.")
        if apart := [name for name in names if name not in mentioned]:
            sheet.notice(f"no holdings for {first_few(apart)}, kept as unconnected.")
    if not names:
        sheet.problem(table.header_row, "there are no holdings under the header.")
    frame = found.frame
    shares = found.matrix(names, names)
    hint = _overheld_hint(table, found, value_column)
    if integration:
        if value_column == "fraction":
            sheet.notice(f"`integration` is set, so each issuer's fractions are rescaled to sum to {integration:g}.")
        shares = integrate(shares, integration)
    elif value_column != "fraction" and listed is not None and "total" in listed.frame:
        usable = listed.frame.total > 0
        check_same_unit(
            sheet, table.header_row, {value_column: table.unit(value_column), "total": listed.table.unit("total")}
        )
        held = frame[(frame.value > 0) & frame.held.isin(known)].set_index("held").row.to_dict()
        require_known(
            sheet,
            held,
            set(listed.frame.index[usable]),
            lambda name: f"'{name}' needs a total above 0 in {listed.label}.",
        )
        shares = sparse.csr_array(shares * (1 / listed.frame.total.where(usable, np.inf).to_numpy()))
        sheet.notice(f"read as amounts, each divided by its issuer's total in {listed.label}.")
        hint = "Its total must exceed what others hold of it."
    elif value_column == "amount":
        sheet.problem(table.header_row, "amounts need `integration`, or a `total` column in the institutions file.")
        return names, shares
    sums = shares.sum(axis=0)
    over = {name: total for name, total in zip(names, sums) if total > 1 + PUBLISHED_STAKES}
    cause = "the shares held in '{name}' sum to {total:.6g} (row {rows}), which is more than the whole. "
    _report_overheld(sheet, frame, over, cause + hint.replace("{", "{{").replace("}", "}}"))
    if not over:
        shares = sparse.csr_array(shares / np.maximum(sums, 1))
        _check_subsidiaries(sheet, frame, names, shares)
    return names, shares


def _overheld_hint(table: Table, found: entries.Entries, value_column: str) -> str:
    """What may be wrong where shares add up to more than 1."""
    values = found.frame.value
    if found.percent or (values.max() <= 1 and (value_column == "fraction" or values.min() < 1)):
        return "Is a stake listed twice, or an indirect one beside the direct one?"
    percentages = "write them with %, or put % in the header's corner."
    if table.columns:
        named = {
            key: header
            for key, header in table.sheet.options.columns.items()
            if HOLDINGS.column_of(key) != value_column
        }
        percentages = "paste:" + table.sheet.options.paste(columns={**named, "percent": table.heading(value_column)})
    if value_column == "fraction":
        return f"If the values are percentages, {percentages}"
    return f"If the values are amounts, set `integration`; if percentages, {percentages}"


def _check_subsidiaries(sheet: Sheet, frame: pd.DataFrame, names: tuple[str, ...], shares: sparse.csr_array) -> None:
    """Check that each wholly owned institution has a chain of owners that ends with outside shareholders."""
    owned = wholly_owned(shares)
    if not owned.any():
        return
    sources = np.flatnonzero(~owned)
    reached = np.isfinite(csgraph.dijkstra(shares, indices=sources, min_only=True)) if len(sources) else ~owned
    if closed := [name for name, has_outsiders in zip(names, reached) if not has_outsiders]:
        row = frame.row[frame.held.isin(closed)].min()
        sheet.problem(
            row, f"{first_few(closed)} are wholly owned by each other, so none has a value to anyone outside."
        )
    else:
        sheet.notice(
            f"wholly owned within the network: {first_few(np.array(names, object)[owned])}. All the value and losses "
            "of such a subsidiary are its owners', so it has no threshold, and fails only as the seed institution."
        )


def _assets(table: Table, quoted: Listing, names: tuple[str, ...]) -> Assets:
    if table.columns:
        found = entries.from_list(table, "institution", "asset", "fraction", {*names, *quoted.names})
    else:
        found = entries.from_matrix(table, False, {*names, *quoted.names}, None)
    sheet, assets = table.sheet, quoted.names
    require_known(sheet, found.holders, set(names), lambda name: f"'{name}' is not an institution of the network.")
    require_known(sheet, found.held, set(assets), lambda name: f"'{name}' has no price in {quoted.label}.")
    if bare := [name for name in names if name not in found.holders]:
        sheet.notice(f"no assets for {first_few(bare)}, whose external assets are 0.")
    ownership = found.matrix(names, assets)
    over = {name: total for name, total in zip(assets, ownership.sum(axis=0)) if total > 1 + PUBLISHED_SHARES}
    cause = "the asset '{name}' is owned more than fully: its fractions sum to {total:.6g} (row {rows})."
    _report_overheld(sheet, found.frame, over, cause)
    return Assets(assets, ownership, quoted.vector_or("price", 0), np.ones(len(assets)))
