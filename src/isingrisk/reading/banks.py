"""Put balance sheets, loans and assets together into a network of banks."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from msgspec.structs import replace as with_fields
from scipy import sparse

from isingrisk.arguments import checked
from isingrisk.errors import InputError, first_few, share_advice
from isingrisk.network.assets import Assets
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import MOST_INSTITUTIONS, MOST_LINKS, Scenario
from isingrisk.network.known_loans import KnownLoans, remainder
from isingrisk.network.reconstruction import Reconstruction, check_reconstruction
from isingrisk.network.reconstruction import reconstruct as estimate_links
from isingrisk.reading import entries
from isingrisk.reading import projections as first_round
from isingrisk.reading.balance import (
    FIGURES,
    Interbank,
    derive,
    notice_for,
    require_interbank_totals,
    stated_interbank,
    stated_totals,
    totals_with_loans,
)
from isingrisk.reading.capital import with_capital_column, with_equity_from_ratio
from isingrisk.reading.channels import (
    MARKET_SIZES,
    channels_of,
    check_channels,
    check_loan_terms,
    loan_terms,
    markets_of,
    read_markets,
    settings_of,
)
from isingrisk.reading.counterparties import Ids, check_outsiders, ids_of, with_distinct_names, with_names
from isingrisk.reading.entries import Entries, EntryFile
from isingrisk.reading.forms import BANK_ASSETS, BANKS, EXPOSURES, FORMS, KNOWN_LOANS, MARKETS
from isingrisk.reading.listing import Listing, read_listing, require_known
from isingrisk.reading.plausibility import MONEY, checked_figures, origins_of
from isingrisk.reading.tables.cells import without_garbage_collection
from isingrisk.reading.tables.finding import Files
from isingrisk.reading.tables.form import is_ratio
from isingrisk.reading.tables.options import Source
from isingrisk.reading.tables.table import Conversion, Table, conversion
from isingrisk.wording import money

_NEARLY_ALL = 0.95  # An assets file that lists this share of the external assets gets no notice. Few list them all.
_OF_WHICH = re.compile(r"\b(of which|o/w|thereof|davon|dont)\b", re.IGNORECASE)


@checked
@without_garbage_collection()
def read_banks(
    institutions: Source,
    exposures: Source | None = None,
    *,
    reconstruct: str | Mapping[str, Any] | None = None,
    assets: Source | None = None,
    shock: Mapping[str, float | str] | None = None,
    loss_given_default: float = 1.0,
    matrix_rows: Literal["lenders", "borrowers", "holders", "issuers"] | None = None,
    unit: str | None = None,
    min_capital_ratio: float | None = None,
    funding: Mapping[str, float] | None = None,
    fire_sales: Mapping[str, Any] | None = None,
    loss_rates: Source | None = None,
    projections: Source | None = None,
    horizon: int | None = None,
) -> BankNetwork:
    """Read banks, with their loans to each other given, estimated or left out.

    Each table is a path, a DataFrame, or a mapping with either as its `path` and the
    [options of a file](inputs.md#saying-what-a-file-holds).

    Parameters
    ----------
    institutions
        Each bank's equity, and [what else is known](banks.md) of its balance sheet.
    exposures
        The loans, as a list or a matrix. A list may give each its own `lgd` and `collateral`.
    reconstruct
        In place of `exposures`: 'max_entropy', 'sparse', or a mapping of `method`, `seed`, and `density` or
        `links_per_bank`. The seed is 0 here and 2026 in `stress_test`, so give the same one to get the same links.
        Its key `known` takes a table of loans, and the rest are then estimated beside those.
    assets
        Each bank's holdings of external assets.
    shock
        A multiplier for the price of each asset, by name or pattern. A fall of 7 % is 0.93, or '-7%'.
    loss_given_default
        The share of a loan that is lost when its borrower fails.
    matrix_rows
        Whether the rows of a matrix are the 'lenders' or the 'borrowers'.
    unit
        That of the results, such as 'EUR m'. The default is what the files state for the equity.
    min_capital_ratio
        A bank fails once its equity is below this share of its `rwa`.
    funding
        `withdrawn` and `loss`, for [what a lender's failure costs its borrowers](banks.md#further-channels).
    fire_sales
        `markets`, a table, with `max_leverage` and `impact`.
    loss_rates, projections, horizon
        [A supervisor's first round](supervision.md): a table of each bank's loss rates by asset, a table of its `loss`,
        `income` and `stressed_rwa`, and the last year of them that counts.

    Returns
    -------
    BankNetwork
        Bad input raises `InputError`, with every problem found.

    References
    ----------
    Upper and Worms (2004), Estimating bilateral exposures in the German interbank market. Cimini, Squartini,
    Garlaschelli and Gabrielli (2015), Systemic risk analysis on reconstructed economic and financial networks.

    Examples
    --------
    >>> totals = {"interbank_assets": [10, 10, 10], "interbank_liabilities": [10, 10, 10]}
    >>> sheets = pd.DataFrame({"bank": ["a", "b", "c"], "equity": 4, **totals})
    >>> ir.read_banks(sheets, reconstruct="max_entropy").exposures_table().amount.round(2).tolist()
    [5.0, 5.0, 5.0, 5.0, 5.0, 5.0]
    """
    if exposures is not None and reconstruct is not None:
        raise InputError("Give either `exposures`, the loans between the banks, or `reconstruct` to estimate them.")
    if not 0 <= loss_given_default <= 1:
        advice = share_advice(loss_given_default)
        raise InputError(f"loss_given_default must lie between 0 and 1, not {loss_given_default}.{advice}")
    channels = channels_of(min_capital_ratio, funding, fire_sales)
    if fire_sales is not None and assets is None:
        raise InputError("fire_sales need an `assets` file, which says who holds the marketable assets.")
    if loss_rates is not None and assets is None:
        raise InputError("loss_rates need an `assets` file. For each bank's loss as a sum of money, use `projections`.")
    if horizon is not None and loss_rates is None and projections is None:
        raise InputError("horizon is the last year of `loss_rates` and `projections`, and neither is given.")
    files = Files(FORMS)
    table = with_distinct_names(with_capital_column(files.table(institutions, BANKS)))
    banks = read_listing(table, "institution", (*FIGURES, "capital_ratio"))
    if len(banks.names) > MOST_INSTITUTIONS:
        raise InputError(
            f"{table.sheet.label}: {len(banks.names):,} banks are past the limit of {MOST_INSTITUTIONS:,}."
        )
    ids = ids_of(banks)
    keys = banks.names, *(column.keys for column in ids)
    name_of_id = dict(zip(ids[0].keys, banks.names)) if ids else {}
    method = None if reconstruct is None else _reconstruction(reconstruct, len(banks.names))
    others: dict[str, EntryFile] = {}
    known_file = rates = projected = None
    if exposures is not None:
        table = with_names(files.table(exposures, EXPOSURES, *keys), banks, ids)
        others["loans"] = EntryFile(table, _loans(table, banks, matrix_rows))
        check_outsiders(table, others["loans"].entries, banks, ids)
    if isinstance(reconstruct, Mapping) and reconstruct.get("known") is not None:
        table = with_names(files.table(reconstruct["known"], KNOWN_LOANS, *keys), banks, ids)
        known_file = EntryFile(table, _known_entries(table, banks, matrix_rows))
    if assets is not None:
        table = with_names(files.table(assets, BANK_ASSETS, *keys), banks, ids)
        others["assets"] = EntryFile(table, _assets(table, banks))
    markets = None
    if fire_sales is not None:
        markets_table = files.table(fire_sales["markets"], MARKETS)
        markets = read_markets(markets_table, others["assets"].entries.held, table.sheet.label)
    if loss_rates is not None:
        rates = first_round.read_loss_rates(
            loss_rates, _by_name_or_id(banks, ids), tuple(others["assets"].entries.held)
        )
        files.add(rates.table)
    if projections is not None:
        projected = first_round.read_projections(projections, _by_name_or_id(banks, ids))
        files.add(projected.table)
    files.refuse_problems()

    sources = {column: (banks.table, column) for column in MONEY if column in banks.frame}
    main = sources | _other_amounts(others, markets)
    amounts = dict(main)
    amounts |= {"known loans": (known_file.table, "amount")} if known_file else {}
    amounts |= {column: (projected.table, column) for column in projected.frame.column.unique()} if projected else {}
    money_unit = conversion(amounts, unit, main)
    projected = first_round.in_unit(projected, money_unit) if projected else None
    terms = loan_terms(others["loans"].entries, banks.names, money_unit) if "loans" in others else None
    converted = {column: money_unit.apply(column, banks.vector_or(column, 0)) for column in sources}
    banks = replace(banks, frame=banks.frame.assign(**converted))
    banks = with_equity_from_ratio(banks)
    for name, (_, found) in others.items():
        found.frame["value"] = money_unit.apply(name, found.frame.value.to_numpy(float))
    if method:
        require_interbank_totals(banks)
    figures = checked_figures(banks, others, matrix_rows)
    if "loans" in others:
        loans = others["loans"].entries.matrix(banks.names, banks.names)
        interbank = totals_with_loans(others["loans"].entries, banks)
    elif method:
        interbank = stated_totals(banks)
    else:
        loans = sparse.csr_array((len(banks.names), len(banks.names)))
        lent, borrowed = (np.nan_to_num(stated_interbank(banks, side)) for side in ("assets", "liabilities"))
        interbank = Interbank(lent, borrowed)
    owned = None
    if "assets" in others:
        held = others["assets"].entries
        owned = Assets.from_amounts(tuple(held.held), held.matrix(banks.names, tuple(held.held)))
    files.refuse_problems()
    listed = owned.income() if owned else np.zeros(len(banks.names))
    balance = derive(banks, interbank.lent, interbank.borrowed, listed, interbank.guessed)
    known = _known_loans(known_file, banks, interbank, money_unit) if known_file else None
    files.refuse_problems()
    if method:
        loans = estimate_links(banks.names, interbank.lent, interbank.borrowed, method, known=known)

    if owned and balance.total_assets is not None:
        _report_unlisted_assets(banks, listed.sum(), (balance.total_assets - interbank.lent).sum())
    if owned is None and balance.total_assets is not None:
        owned = Assets.one_each(banks.names, np.maximum(balance.total_assets - interbank.lent, 0))
    if shock and owned is None:
        raise InputError("`shock` needs an `assets` file, or total_assets or external_assets in the institutions file.")
    if shock and assets is None:  # each bank's external assets then go by its name
        shock = {key if key in banks.names else name_of_id.get(key, key): factor for key, factor in shock.items()}
    network = BankNetwork(
        names=banks.names,
        tiers=banks.tiers,
        bailout_cost=banks.vector_or("bailout_cost", 1),
        exposures=loans,
        interbank_assets=interbank.lent,
        interbank_liabilities=interbank.borrowed,
        threshold=banks.vector_or("threshold", 0),
        equity=balance.equity,
        total_assets=balance.total_assets,
        failure_cost=banks.vector("failure_cost"),
        assets=owned.shocked(shock or {}) if owned else None,
        loss_given_default=float(loss_given_default),
        reconstruction=method,
        rwa=banks.vector("rwa"),
        unit=money_unit.label,
        ids=name_of_id,
        origins=origins_of(figures, banks, money_unit),
        channels=with_fields(channels, loan_terms=terms is not None),
        loan_terms=terms,
        markets=markets_of(markets, owned, money_unit) if markets and owned else None,
        projections=first_round.projections_of(rates, projected, horizon, banks.names, owned),
        known_loans=known,
    )
    if projected:
        first_round.check_against_balance_sheets(projected, network)
        files.refuse_problems()
    origins = first_round.origins_of_projections(rates, projected, network, money_unit)
    network = replace(network, origins=network.origins + origins)
    check_channels(banks, network)
    _report_isolated_and_weak_banks(banks, network)
    return network


def _reconstruction(given: str | Mapping[str, Any], banks: int) -> Reconstruction:
    options = {"method": given} if isinstance(given, str) else dict(given)
    options.pop("known", None)
    settings = settings_of("reconstruct", options, Reconstruction)
    check_reconstruction(settings, banks)
    return settings


def _by_name_or_id(banks: Listing, ids: list[Ids]) -> dict[str, str]:
    by_id = {key: name for column in reversed(ids) if column.is_headed for key, name in zip(column.keys, banks.names)}
    return by_id | {name: name for name in banks.names}


def _known_entries(table: Table, banks: Listing, matrix_rows: str | None) -> Entries:
    found = _loans(table, banks, matrix_rows)
    for names in (found.holders, found.held):
        require_known(table.sheet, names, set(banks.names), lambda name: f"'{name}' is missing from {banks.label}.")
    if unused := [column for column in ("lgd", "collateral") if column in table.columns]:
        table.sheet.notice(f"{' and '.join(unused)} cannot be used among estimated loans, so each is unsecured.")
    return found


def _known_loans(file: EntryFile, banks: Listing, totals: Interbank, unit: Conversion) -> KnownLoans:
    """It leaves a problem on the table for each bank whose known loans exceed its total."""
    frame, positions = file.entries.frame, pd.Index(banks.names, dtype=object)
    lenders, borrowers = positions.get_indexer(frame.holder), positions.get_indexer(frame.held)
    amounts = unit.apply("known loans", frame.value.to_numpy(float))
    for side, total, verb, column in (
        (lenders, totals.lent, "lends", "interbank_assets"),
        (borrowers, totals.borrowed, "borrows", "interbank_liabilities"),
    ):
        known = np.bincount(side, amounts, len(positions))
        for at in np.flatnonzero(remainder(total, known) < 0):
            rows = frame.row[side == at].unique().tolist()
            file.table.sheet.problem(
                rows[0],
                f"'{banks.names[at]}' {verb} {known[at]:,.10g} in known loans (row {first_few(map(str, rows))}), "
                f"which is more than its {column} of {total[at]:,.10g}.",
            )
    is_a_pair = lenders != borrowers
    return KnownLoans(
        lenders=lenders[is_a_pair].tolist(),
        borrowers=borrowers[is_a_pair].tolist(),
        amounts=amounts[is_a_pair].tolist(),
    )


def _loans(table: Table, banks: Listing, matrix_rows: str | None) -> Entries:
    if table.columns:
        found = entries.from_list(table, "lender", "borrower", "amount", set(banks.names), ("lgd", "collateral"))
        check_loan_terms(table, found)
    else:
        found = entries.from_matrix(table, True, set(banks.names), matrix_rows)
    if len(found.frame) > MOST_LINKS:
        raise InputError(f"{table.sheet.label}: {len(found.frame):,} loans are past the limit of {MOST_LINKS:,}.")
    if found.percent or (table.columns and is_ratio(table.heading("amount"))):
        table.sheet.problem(table.header_row, "the loans are percentages. They must be amounts of money.")
    return found


def _other_amounts(others: Mapping[str, EntryFile], markets: Listing | None) -> dict[str, tuple[Table, str]]:
    """The table and the column of each amount of money outside the balance sheets."""
    amounts = {name: (table, "amount") for name, (table, _) in others.items()}
    if "loans" in others and "collateral" in others["loans"].table.columns:
        amounts["collateral"] = others["loans"].table, "collateral"
    return amounts | {size: (markets.table, size) for size in MARKET_SIZES if markets and size in markets.frame}


def _assets(table: Table, banks: Listing) -> Entries:
    known = set(banks.names)
    if table.columns:
        found = entries.from_list(table, "institution", "asset", "amount", known)
    else:
        banks_go_across = known.isdisjoint(cells[0] for _, cells in table.rows) and known & set(table.header)
        found = entries.from_matrix(table, False, known, "issuers" if banks_go_across else None)
    if found.percent:
        table.sheet.problem(table.header_row, "the assets are percentages. They must be amounts of money.")
    require_known(table.sheet, found.holders, known, lambda name: f"'{name}' is missing from {banks.label}.")
    if bare := [name for name in banks.names if name not in found.holders]:
        table.sheet.notice(f"no assets for {first_few(bare)}, which no shock reaches directly.")
    _check_asset_names(table, found.held)
    return found


def _check_asset_names(table: Table, rows: Mapping[str, int]) -> None:
    if parts := [name for name in rows if _OF_WHICH.search(name.replace("_", " "))]:
        cause = f"{first_few(map(repr, parts))} would be counted twice, alone and within another asset"
        table.sheet.problem(
            rows[parts[0]], f"{cause}. Take it out of that one and rename it, or leave it out.", ignore=parts
        )
    spellings: dict[str, str] = {}
    for name, row in rows.items():
        first = spellings.setdefault(re.sub(r"[\s_]", "", name.casefold()), name)
        if first != name:
            table.sheet.notice(
                f"'{name}' in row {row} and '{first}' are read as two assets. Spell them alike if they are one."
            )


def _report_unlisted_assets(banks: Listing, listed: float, external: float) -> None:
    if listed < _NEARLY_ALL * external:
        banks.table.sheet.notice(
            f"the assets file lists {money(listed)} of the banks' {money(external)} of external assets. No shock "
            "reaches the rest, and the size of a worst shock is a share of those listed."
        )


def _report_isolated_and_weak_banks(banks: Listing, network: BankNetwork) -> None:
    loans = network.exposures
    unlinked = (loans.sum(axis=0) + loans.sum(axis=1) == 0) & network.assumptions.has_links
    if unlinked.any() and len(banks.names) > 1 == banks.frame.row.nunique():  # The names go across the top.
        names = first_few(banks.frame.index[unlinked])
        cause = f"no loan names {names}. If such a column holds codes and is no bank, list it under `ignore`."
        banks.table.sheet.doubt(cause, "banks")
    elif not network.channels.fire_sales:
        notice_for(banks, unlinked, "no loans link {} to the others, so only a shock can make them fail.")
    if network.equity is not None:
        buffer = network.buffers(Scenario()).amount
        weak = "equity is below its threshold" if network.threshold.any() else "equity is negative"
        if network.channels.min_capital_ratio:
            weak = "equity is below the minimum before any shock"
        if network.projections:
            notice_for(banks, buffer < 0, f"{weak} for {{}}. Only the capital at the horizon decides who fails.")
            return
        notice_for(banks, buffer < 0, f"{weak} for {{}}. Such a bank fails at the start.")
        notice_for(banks, buffer == 0, "there is no equity to spare at {}. Such a bank fails at its first loss.")
