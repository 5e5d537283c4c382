"""Read and check what the channels beyond credit losses need: their settings, the loans' terms, and the markets."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, TypeVar

import numpy as np
from msgspec import Struct, ValidationError, convert
from scipy import sparse

from isingrisk.errors import InputError, first_few, refuse, share_advice, spelling_hint
from isingrisk.network.assets import Assets
from isingrisk.network.assumptions import Channels, FireSales, Funding, LoanTerms, Markets
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import Scenario
from isingrisk.reading.balance import notice_for
from isingrisk.reading.entries import Entries
from isingrisk.reading.listing import Listing, read_listing, require_known
from isingrisk.reading.tables.table import Conversion, Table
from isingrisk.wording import amount_in

S = TypeVar("S", bound=Struct)
MARKET_SIZES = ("daily_volume", "depth")
# A market's size as a multiple of what all banks hold of it. Beyond these, a factor of 1,000 is the likelier cause.
_USUAL_MULTIPLES = {"daily_volume": (1e-4, 10), "depth": (0.01, 500)}
_HIGH_VOLATILITY = 0.1  # A daily volatility above this is more likely a yearly one, or a percentage.


def settings_of(key: str, given: Mapping[str, Any], kind: type[S]) -> S:
    known = kind.__struct_fields__
    if not isinstance(given, Mapping):
        raise InputError(f"{key} must be a mapping of {', '.join(known)}, not {given!r}.")
    refuse([f"{key}: unknown option '{name}'.{spelling_hint(name, known)}" for name in given if name not in known])
    try:
        return convert(
            {name: value.item() if isinstance(value, np.generic) else value for name, value in given.items()}, kind
        )
    except ValidationError as error:
        raise InputError(f"{key}: {error}.") from None


def channels_of(
    ratio: float | None, funding: Mapping[str, Any] | None, fire_sales: Mapping[str, Any] | None
) -> Channels:
    if ratio is not None and not 0 <= ratio < 1:
        hint = share_advice(ratio)
        raise InputError(f"min_capital_ratio is a share of risk-weighted assets, below 1, and not {ratio:g}.{hint}")
    withdrawal = None if funding is None else settings_of("funding", funding, Funding)
    if withdrawal and not (0 <= withdrawal.withdrawn <= 1 and 0 <= withdrawal.loss < np.inf):
        raise InputError("funding: `withdrawn` is a share from 0 to 1, such as 0.35, and `loss` is 0 or more.")
    sales = None
    if fire_sales is not None:
        if not isinstance(fire_sales, Mapping) or fire_sales.get("markets") is None:
            raise InputError(
                "fire_sales needs `markets`: a table of asset, and daily_volume and daily_volatility or depth."
            )
        sales = settings_of(
            "fire_sales", {key: value for key, value in fire_sales.items() if key != "markets"}, FireSales
        )
        if sales.max_leverage is not None and not 1 <= sales.max_leverage < np.inf:
            raise InputError("fire_sales: max_leverage is total assets over equity. For a ratio of 3 %, write 33.")
        if not 0 <= sales.impact < np.inf:
            raise InputError(f"fire_sales: impact must be 0 or more, not {sales.impact:g}.")
    return Channels(min_capital_ratio=float(ratio) if ratio else None, funding=withdrawal, fire_sales=sales)


def check_loan_terms(table: Table, found: Entries) -> None:
    if found.listed is not None and "lgd" in found.listed and len(rows := found.listed.row[found.listed.lgd > 1]):
        more = f", as in row {first_few(map(str, rows[1:]))}" if len(rows) > 1 else ""
        table.sheet.problem(rows.iloc[0], f"lgd is above 1{more}. Write a share, such as 0.45, or put % in the header.")


def loan_terms(found: Entries, names: tuple[str, ...], unit: Conversion) -> LoanTerms | None:
    """`lgd · max(amount − collateral, 0)` for each row, before any rows are summed. None if no row has either."""
    rows = found.listed
    if rows is None or not rows.filter(["lgd", "collateral"]).notna().any(axis=None):
        return None
    rows = rows[rows.holder != rows.held]
    amounts = unit.apply("loans", rows.value.to_numpy(float))
    if "collateral" in rows:
        amounts = np.maximum(amounts - unit.apply("collateral", rows.collateral.fillna(0).to_numpy(float)), 0)
    lgd = rows.lgd.to_numpy(float) if "lgd" in rows else np.full(len(rows), np.nan)

    def as_matrix(values: np.ndarray) -> sparse.csr_array:
        matrix = replace(found, frame=rows.assign(value=values)).matrix(names, names)
        matrix.eliminate_zeros()
        return matrix

    return LoanTerms(uncovered=as_matrix(amounts * np.isnan(lgd)), own_loss=as_matrix(amounts * np.nan_to_num(lgd)))


def read_markets(table: Table, assets: Mapping[str, int], label: str) -> Listing:
    """Read the markets, and check that each has either a depth, or a volume and a volatility."""
    listing = read_listing(table, "asset", (*MARKET_SIZES, "daily_volatility"))
    unheld = [name for name in listing.names if name not in assets]
    without_market = [asset for asset in assets if asset not in listing.names]
    # A market that nobody holds changes nothing. One that resembles an asset, or is the only kind, may be misspelt.
    spare = [name for name in unheld if not get_close_matches(name.casefold(), map(str.casefold, without_market))]
    if spare and len(unheld) < len(listing.names):
        table.sheet.notice(f"left out {first_few(spare)}, which no bank holds in {label}.")
        listing = replace(listing, frame=listing.frame.drop(spare))
    sheet, rows = table.sheet, listing.frame.row
    volume, depth, volatility = (listing.vector_or(name, np.nan) for name in (*MARKET_SIZES, "daily_volatility"))
    require_known(sheet, rows.to_dict(), assets, lambda name: f"'{name}' has a market, and is no asset in {label}.")
    by_volume, by_depth = ~np.isnan(volume + volatility), ~np.isnan(depth)
    for chosen, cause in (
        (~by_volume & ~by_depth, "needs daily_volume and daily_volatility, or else depth."),
        (by_volume & by_depth, "has both a depth and a daily volume. Give one."),
        (volume == 0, "has a daily_volume of 0, so any sale would destroy its price. It must be above 0."),
        (depth == 0, "has a depth of 0, so any sale would destroy its price. It must be above 0."),
        (volatility > 1, "has a daily_volatility above 1. Write a share, such as 0.003, or put % in the header."),
    ):
        if chosen.any() and not sheet.problems:
            more = f" So do {first_few(rows.index[chosen][1:])}." if chosen.sum() > 1 else ""
            sheet.problem(rows[chosen].iloc[0], f"'{rows.index[chosen][0]}' {cause}{more}")
    notice_for(
        listing,
        volatility > _HIGH_VOLATILITY,
        f"the daily_volatility of {{}} is above {_HIGH_VOLATILITY:.0%} a day. Is it a yearly one?",
    )
    return listing


def markets_of(listing: Listing, assets: Assets, unit: Conversion) -> Markets:
    volume, depth = (
        unit.apply(name, listing.vector_or(name, np.nan)) if name in listing.frame else listing.vector_or(name, np.nan)
        for name in MARKET_SIZES
    )
    is_square_root = np.isnan(depth)
    scale = np.where(is_square_root, listing.vector_or("daily_volatility", np.nan) / np.sqrt(volume), 1 / depth)
    positions = [assets.names.index(name) for name in listing.names]
    held = np.where(assets.prices[positions] > 0, assets.prices[positions], np.nan)
    for column, multiples in zip(MARKET_SIZES, (volume / held, depth / held)):
        low, high = _USUAL_MULTIPLES[column]
        if odd := [(name, by) for name, by in zip(listing.names, multiples) if by < low or by > high]:
            sizes = first_few(f"{amount_in(None, by)} times for {name}" for name, by in odd)
            cause = f"the {column} is far from what all banks hold: {sizes}. Is it in another unit? `unit` can say."
            listing.table.sheet.doubt(cause, "scale")
    return Markets(assets=positions, scale=scale.tolist(), is_square_root=is_square_root.tolist())


def check_channels(banks: Listing, network: BankNetwork) -> None:
    """Check that the banks have what the channels need, and name those that must sell before any shock."""
    sheet, channels = banks.table.sheet, network.channels
    if channels.min_capital_ratio:
        if (rwa := network.rwa_in(network.scenario)) is None:
            sheet.stop(
                banks.table.header_row, "min_capital_ratio needs each bank's risk-weighted assets, as a column rwa."
            )
        if len(rows := banks.frame.row[np.isnan(rwa)]):
            sheet.stop(rows.iloc[0], f"min_capital_ratio needs rwa, which is empty for {first_few(rows.index)}.")
    if channels.funding and not network.exposures.nnz:
        sheet.notice("there are no loans between the banks, so `funding` has no effect.")
    if channels.fire_sales and channels.fire_sales.max_leverage and network.equity is not None:
        if network.total_assets is None:
            cause = "fire_sales need total assets for the leverage. With `max_leverage: null`, only failed banks sell."
            sheet.stop(banks.table.header_row, cause)
        sellers, limit = network.sellers(Scenario()), channels.fire_sales.max_leverage
        over = (sellers.excess > 0) & sellers.holdings.any(axis=1)
        if network.projections:  # Income may bring a bank back within the limit.
            over &= network.excess_assets(network.scenario) > 0
        notice_for(banks, over, f"the leverage of {{}} is above {limit:g} before any shock. Such a bank sells at once.")
