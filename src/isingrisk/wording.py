"""Numbers and counts as a sentence has them."""

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

ROUGH = " (rough)"  # Marks an estimate that rests on so few scenarios that its true error may be larger.
DIGITS = 4  # No amount is shown with more significant digits.
_FEWER_DIGITS = 3  # These are enough for a mean, and for an amount in a known unit that nobody has to pay.
_POWER_OF_TEN = {"": 0, "k": 3, "m": 6, "bn": 9, "tn": 12}
_ABBREVIATIONS = {"thousand": "k", "million": "m", "billion": "bn", "trillion": "tn"}
_FLOAT_DIGITS = 17  # A float has no more significant digits than this.
_UNIT = re.compile(rf"(?:(?P<currency>[A-Z]{{3}}|\$) ?)?(?P<scale>{'|'.join([*_ABBREVIATIONS, *_POWER_OF_TEN])})")


def money(amount: float) -> str:
    """An amount without its unit."""
    return _figure(amount, DIGITS)


def _figure(number: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> str:
    rounded = float(Context(digits, rounding).plus(Decimal(f"{number:.12g}")))
    return f"{rounded:,.0f}" if abs(rounded) >= 1000 else f"{Decimal(f'{rounded:.{digits}g}'):f}"


def money_up(amount: float) -> str:
    return amount_in(None, amount, up=True)


def money_down(amount: float) -> str:
    return amount_in(None, amount, down=True)


def count_down(bound: float) -> str:
    """A lower bound on a number of failures, which may be a mean."""
    return _figure(bound, _digits_of_count(bound), ROUND_FLOOR)


def _digits_of_count(count: float) -> int:
    return DIGITS if abs(count) >= 10**_FEWER_DIGITS else _FEWER_DIGITS


def amount_in(unit: str | None, amount: float, error: float = 0, up: bool = False, down: bool = False) -> str:
    """'EUR 18.7 bn' for 18,712 in 'EUR m'. A sum that must suffice is rounded `up`, and a lower bound `down`."""
    known = _UNIT.fullmatch(unit) if unit else None
    currency, scale = (known["currency"] or "", known["scale"]) if known else ("", unit or "")
    digits = _FEWER_DIGITS if known and not up else DIGITS
    rounding = ROUND_CEILING if up else ROUND_FLOOR if down else ROUND_HALF_EVEN
    if known and amount:
        power = _POWER_OF_TEN[_ABBREVIATIONS.get(scale, scale)]
        shown = float(_figure(amount, digits, rounding).replace(",", ""))
        scale = _scale_for(math.log10(abs(shown)) + power)
        factor = 10.0 ** (power - _POWER_OF_TEN[scale])
        amount, error = amount * factor, error * factor
    elif known and not error:
        scale = ""  # 'EUR 0', and not 'EUR 0 m'
    figure = estimated(amount, error) if error else _figure(amount, digits, rounding)
    return " ".join(part for part in (currency, figure, scale) if part)


def _scale_for(log10_amount: float) -> str:
    """The largest of k, m, bn and tn that the amount reaches, or '' below a thousand."""
    for scale, power in reversed(_POWER_OF_TEN.items()):
        if log10_amount >= power:
            return scale
    return ""


def estimated(value: float, error: float, is_rough: bool = False) -> str:
    """Format an estimate as '12.3 ± 0.4', with the error rounded up. An exact value stands alone."""
    remark = ROUGH if is_rough else ""
    if not error:
        return _figure(value, _digits_of_count(value)) + remark
    exact_error = Decimal(f"{error:.6g}")
    # The last digit shown is the error's first, or else the units', unless that would give the value too many.
    last_place = min(Context(1, ROUND_CEILING).plus(exact_error).adjusted(), 0)
    if value:
        last_place = max(last_place, Decimal(f"{value:.{DIGITS}g}").adjusted() - DIGITS + 1)
    step = Decimal(1).scaleb(last_place)
    shown_value = Decimal(f"{value:.12g}").quantize(step) + 0  # Adding 0 turns −0 into 0.
    return f"{shown_value:,f} ± {exact_error.quantize(step, ROUND_CEILING):,f}{remark}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def fail(count: int) -> str:
    """'1 fails', '2 fail'."""
    return f"{count:,} fails" if count == 1 else f"{count:,} fail"


def capitalised(clause: str) -> str:
    """Capitalise the first letter, and leave the others as they are."""
    return clause[0].upper() + clause[1:]


def percent(share: float, digits: int = 3) -> str:
    """Format a share as a percentage. A share below 1 gets as many digits as keep it from showing as 100%."""
    while share < 1 and float(f"{100 * share:.{digits}g}") >= 100 and digits < _FLOAT_DIGITS:
        digits += 1
    return f"{Decimal(f'{100 * share:.{digits}g}'):f}%"


def joined(parts: list[str]) -> str:
    """'a, b and c'."""
    all_but_last = ", ".join(parts[:-1])
    return " and ".join(part for part in (all_but_last, *parts[-1:]) if part)
