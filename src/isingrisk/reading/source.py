"""The settings that define a network, and the network that they give."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Struct, to_builtins

from isingrisk.arguments import Amount, Count, Fraction, Key, Limits, Positive, Seed, Share
from isingrisk.network.assumptions import FireSales, Funding
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork
from isingrisk.network.generate import generate_network
from isingrisk.network.holdings import Network
from isingrisk.network.reconstruction import Reconstruction
from isingrisk.reading.banks import read_banks
from isingrisk.reading.holdings import read_network

FILE_KEYS = ("holdings", "exposures", "institutions", "assets", "prices", "loss_rates", "projections")


class InputFile(Struct, frozen=True, kw_only=True, omit_defaults=True):
    path: Annotated[str, Key.REQUIRED]
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] | None = None
    where: dict[str, str | list[str]] | None = None
    ignore: str | list[str] | None = None
    confirm: str | list[str] | None = None
    unit: str | dict[str, str] | None = None
    diagonal: Literal["ignore", "refuse"] | None = None
    repeats: Literal["add", "refuse"] | None = None


class Tier(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: Annotated[str, Key.REQUIRED]
    count: Annotated[Count, Key.REQUIRED]
    integration: Annotated[Share, Key.REQUIRED]
    holders: Annotated[tuple[Amount, ...], Key.REQUIRED]
    size: Positive | None = None
    bailout_cost: Positive | None = None


class Generator(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The arguments of `generate_network`. None leaves one at its default."""

    tiers: Annotated[tuple[Tier, ...], Limits(minItems=1), Key.REQUIRED]
    seed: Seed
    draw: Annotated[int, Limits(minimum=0)] | None = None
    assets: Count | None = None
    total_value: Positive | None = None
    threshold: tuple[Amount, Amount] | None = None
    failure_cost: Amount | None = None


class FireSaleSource(FireSales, frozen=True, kw_only=True):
    markets: str | InputFile


class ReconstructionSource(Reconstruction, frozen=True, kw_only=True):
    known: str | InputFile | None = None


class NetworkSource(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Either `generate`, or the arguments of `read_network` or of `read_banks`."""

    holdings: str | InputFile | None = None
    exposures: str | InputFile | None = None
    reconstruct: ReconstructionSource | None = None
    loss_given_default: Fraction | None = None
    institutions: str | InputFile | None = None
    assets: str | InputFile | None = None
    prices: str | InputFile | None = None
    shock: Annotated[dict[str, float | str] | None, Key.NULLABLE] = None
    integration: Share | None = None
    matrix_rows: Literal["holders", "issuers", "lenders", "borrowers"] | None = None
    min_capital_ratio: Annotated[float | None, Key.NULLABLE] = None  # The reader explains the range of these three.
    funding: Annotated[Funding | None, Key.NULLABLE] = None
    fire_sales: Annotated[FireSaleSource | None, Key.NULLABLE] = None
    loss_rates: Annotated[str | InputFile | None, Key.NULLABLE] = None
    projections: Annotated[str | InputFile | None, Key.NULLABLE] = None
    horizon: Annotated[int | None, Key.NULLABLE] = None
    unit: str | None = None
    generate: Generator | None = None

    @property
    def kind(self) -> str:
        return Network.kind if self.holdings or self.generate else BankNetwork.kind

    def paths(self) -> list[str]:
        files = [getattr(self, key) for key in FILE_KEYS] + [self.fire_sales and self.fire_sales.markets]
        files.append(self.reconstruct.known if self.reconstruct else None)
        paths = [file.path if isinstance(file, InputFile) else file for file in files if file is not None]
        return [str(Path(path).expanduser()) for path in paths]


def with_tables(settings: Any, tables: Mapping[str, Any]) -> Any:
    """The settings, with each of the `tables` in place of its name."""
    if isinstance(settings, dict):
        return {key: with_tables(value, tables) for key, value in settings.items()}
    return tables.get(settings, settings) if isinstance(settings, str) else settings


def build_network(source: NetworkSource, tables: Mapping[str, Any] | None = None) -> BaseNetwork:
    arguments = with_tables(to_builtins(source), tables or {})
    if source.kind == BankNetwork.kind:
        return read_banks(**arguments)
    if source.generate is None:
        return read_network(**arguments)
    network = generate_network(**to_builtins(source.generate))
    assert network.assets
    return replace(network, assets=network.assets.shocked(source.shock or {}))
