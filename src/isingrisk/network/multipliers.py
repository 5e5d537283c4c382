"""Price multipliers as users write them, 0.93 or "-7%", and the signs that a number was meant as a fall."""

import logging
import math
import re
from collections.abc import Mapping
from decimal import Decimal

from isingrisk.errors import DOUBT, InputError, first_few

logger = logging.getLogger(__name__)

MULTIPLIER_MEANS = 'A number multiplies the price: write 0.8 or "-20%" for a fall of 20%, and 1 for no change.'
LOW_MULTIPLIER = 0.5  # Few stress tests take more than half off a price, so a smaller number may be the fall itself.
HIGH_MULTIPLIER = 2  # A price that doubles in a stress test is more likely a percentage.
_PERCENT = re.compile(r"\s*([-+−]?)\s*(\d+(?:\.\d+)?|\.\d+)\s*%\s*")


def multiplier_of(name: str, given: float | str) -> float:
    """A number as it is, or the multiplier of a change such as '-7%'. `name` is the asset, for the error."""
    if not isinstance(given, str):
        if 0 <= given < math.inf:
            return float(given)
        fall = -given if given < -1 else -100 * given
        advice = f"For a fall of {fall:g}%, write {_both_forms(fall)}." if 0 < fall <= 100 else MULTIPLIER_MEANS
        raise InputError(f"shock: '{name}' needs a multiplier of 0 or more, not {given:g}. {advice}")
    match = _PERCENT.fullmatch(given)
    if not match:
        raise InputError(f"shock: '{name}' is '{given}'. {MULTIPLIER_MEANS}")
    sign, size = match[1], Decimal(match[2])  # With decimals, '-7%' is exactly the number that 0.93 is.
    if not sign and size:
        forms = f'"-{size}%" for a fall, "+{size}%" for a rise, or {size / 100} for that share of the price'
        raise InputError(f"shock: '{name}' is '{given}', which is unclear. Write {forms}.")
    if sign != "+" and size > 100:
        raise InputError(f"shock: '{name}' is '{given}', and no price can fall by more than 100%.")
    return float(1 + (size if sign == "+" else -size) / 100)


def _both_forms(fall_in_percent: float) -> str:
    return f'{1 - fall_in_percent / 100:g} or "-{fall_in_percent:g}%"'


def question_shock(shock: Mapping[str, float | str]) -> None:
    """Give a notice of plain numbers that look like falls. A change with its sign leaves no doubt."""
    numbers = {name: by for name, by in shock.items() if not isinstance(by, str)}
    low = {name: by for name, by in numbers.items() if 0 < by < LOW_MULTIPLIER}
    high = {name: by for name, by in numbers.items() if by >= HIGH_MULTIPLIER}
    for odd, to_percent in ((low, 100), (high, 1)):
        if not odd:
            continue
        (name, by), *others = odd.items()
        effect = f"a fall of {100 - 100 * by:g}%" if by < 1 else f"a rise of {100 * by - 100:g}%"
        fall = by * to_percent
        instead = f"A fall of {fall:g}% is written {_both_forms(fall)}." if fall <= 100 else MULTIPLIER_MEANS
        likewise = f" Check {first_few(name for name, _ in others)} too." if others else ""
        logger.warning(
            f"The shock multiplies the price of {name} by {by:g}, which is {effect}. {instead} "
            f'If it is right, "{100 * by - 100:+g}%" says so.{likewise}',
            extra=DOUBT,
        )
