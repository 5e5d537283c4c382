"""Bring the amounts of all files to one unit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from isingrisk.errors import some
from isingrisk.reading.tables.table import Table
from isingrisk.reading.tables.units import Unit, one_currency, unit_of


@dataclass(frozen=True)
class Conversion:
    """`stated` has the unit of each quantity as its file gives it, and `label` is that of the results."""

    stated: dict[str, Unit]
    assumed_power: int  # of a quantity that states none
    power: int
    label: str | None

    def apply(self, quantity: str, amounts: np.ndarray) -> np.ndarray:
        own = self.stated[quantity].power
        shift = (self.assumed_power if own is None else own) - self.power
        return amounts * 10.0**shift if shift >= 0 else amounts / 10.0**-shift


def conversion(sources: Mapping[str, tuple[Table, str]], wanted: str | None) -> Conversion:
    """`sources` has each quantity's table and column. Unless one is `wanted`, the first stated scale is kept."""
    stated = {quantity: table.unit(column) for quantity, (table, column) in sources.items()}
    if "collateral" in stated:  # it is in the unit of its loan, unless it says otherwise
        stated["collateral"] = stated["loans"] | stated["collateral"]
    target = unit_of(wanted or "")
    if not one_currency([target.currency, *(unit.currency for unit in stated.values())]):
        named = [quantity for quantity, unit in stated.items() if unit.currency]
        listed = [f"{quantity} in {sources[quantity][0].sheet.label} is in {stated[quantity]}" for quantity in named]
        table = sources[named[-1]][0]
        cause = some([*listed, *([f"`unit` is {wanted}"] if target.currency else [])])
        table.sheet.stop(table.header_row, f"the units differ: {cause}. Convert them to one currency.")
    powers = [unit.power for unit in stated.values() if unit.power is not None]
    currency = max((unit.currency or "" for unit in stated.values()), key=len, default="")
    first = Unit(currency or None, powers[0] if powers else None)
    power = (Unit(power=0) | target).power if target and powers else first.power
    label = str(first | target | Unit(power=power)) if target else wanted or str(first)
    if len({unit.power for unit in stated.values()} | {power}) > 1 and any([*powers, power]):
        for quantity, unit in stated.items():
            if unit.power != power:
                was = f"is {unit}" if unit.power is not None else f"has no stated scale, and is taken to be {first}"
                converted = "" if unit.power is None and first.power == power else f". It is converted to {label}"
                sources[quantity][0].sheet.notice(f"the unit of {quantity} {was}{converted}.")
    return Conversion(stated, first.power or 0, power or 0, label or None)
