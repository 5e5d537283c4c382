"""The settings that define a network, and the network that they give."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from msgspec import Struct, to_builtins

from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork
from isingrisk.network.channels import FireSales, Funding
from isingrisk.network.generate import generate_network
from isingrisk.network.holdings import Network
from isingrisk.network.reconstruction import Reconstruction
from isingrisk.reading.banks import read_banks
from isingrisk.reading.holdings import read_network

FILE_KEYS = ("holdings", "exposures", "institutions", "assets", "prices")


class InputFile(Struct, frozen=True, kw_only=True, omit_defaults=True):
    path: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: dict[str, str] | None = None
    where: dict[str, str | list[str]] | None = None
    ignore: str | list[str] | None = None
    diagonal: str | None = None
    repeats: str | None = None
    unit: str | dict[str, str] | None = None
    confirm: str | list[str] | None = None


class Tier(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: str
    count: int
    integration: float
    holders: tuple[float, ...]
    size: float | None = None
    bailout_cost: float | None = None


class Generator(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The arguments of `generate_network`. None leaves one at its default."""

    tiers: tuple[Tier, ...]
    seed: int
    draw: int | None = None
    assets: int | None = None
    total_value: float | None = None
    threshold: tuple[float, float] | None = None
    failure_cost: float | None = None


class FireSaleSource(FireSales, frozen=True, kw_only=True):
    markets: str | InputFile


class NetworkSource(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Either `generate`, or the arguments of `read_network` or of `read_banks`."""

    holdings: str | InputFile | None = None
    exposures: str | InputFile | None = None
    reconstruct: Reconstruction | None = None
    loss_given_default: float | None = None
    institutions: str | InputFile | None = None
    assets: str | InputFile | None = None
    prices: str | InputFile | None = None
    shock: dict[str, float] | None = None
    integration: float | None = None
    matrix_rows: str | None = None
    min_capital_ratio: float | None = None
    funding: Funding | None = None
    fire_sales: FireSaleSource | None = None
    unit: str | None = None
    generate: Generator | None = None

    @property
    def kind(self) -> str:
        return BankNetwork.kind if self.exposures or self.reconstruct or self.fire_sales else Network.kind

    def paths(self) -> list[str]:
        files = [getattr(self, key) for key in FILE_KEYS] + [self.fire_sales and self.fire_sales.markets]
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
