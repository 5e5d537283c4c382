"""Numbers and counts as a sentence has them."""

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

ROUGH = " (rough)"  # Marks an estimate that rests on so few scenarios that its true error may be larger.
_POWER_OF_TEN = {"": 0, "k": 3, "m": 6, "bn": 9, "tn": 12}
_ABBREVIATIONS = {"thousand": "k", "million": "m", "billion": "bn", "trillion": "tn"}
_FLOAT_DIGITS = 17  # A float has no more significant digits than this.
_UNIT = re.compile(rf"(?:(?P<currency>[A-Z]{{3}}|\$) ?)?(?P<scale>{'|'.join([*_ABBREVIATIONS, *_POWER_OF_TEN])})")


def money(amount: float) -> str:
    """Whole units for a large sum, and four significant digits for a small one."""
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


def money_up(amount: float) -> str:
    return amount_in(None, amount, up=True)


def money_down(amount: float) -> str:
    return amount_in(None, amount, down=True)


def amount_in(unit: str | None, amount: float, error: float = 0, up: bool = False, down: bool = False) -> str:
    """'EUR 18.7 bn' for 18,712 in 'EUR m'. A sum that must suffice is rounded `up`, and a lower bound `down`."""
    known = _UNIT.fullmatch(unit) if unit else None
    currency, scale = (known["currency"] or "", known["scale"]) if known else ("", unit or "")
    if known and amount:
        power = _POWER_OF_TEN[_ABBREVIATIONS.get(scale, scale)]
        scale = _scale_for(math.log10(abs(float(f"{amount:.3g}"))) + power)
        factor = 10.0 ** (power - _POWER_OF_TEN[scale])
        amount, error = amount * factor, error * factor
    if error:
        figure = estimated(amount, error)
    else:
        digits = 3 if known else max(4, len(f"{abs(amount):.0f}"))
        rounding = ROUND_CEILING if up else ROUND_FLOOR if down else ROUND_HALF_EVEN
        figure = money(float(_to_significant_digits(f"{amount:.12g}", digits, rounding)))
    if known and not amount:
        scale = ""  # 'EUR 0', and not 'EUR 0 m'
    return " ".join(part for part in (currency, figure, scale) if part)


def _scale_for(log10_amount: float) -> str:
    """The largest of k, m, bn and tn that the amount reaches, or '' below a thousand."""
    for scale, power in reversed(_POWER_OF_TEN.items()):
        if log10_amount >= power:
            return scale
    return ""


def _to_significant_digits(number: str, digits: int, rounding: str) -> Decimal:
    return Context(digits, rounding).plus(Decimal(number))


def estimated(value: float, error: float, is_rough: bool = False) -> str:
    """Format an estimate as '12.3 ± 0.4', with the error rounded up to one digit. An exact value stands alone."""
    remark = ROUGH if is_rough else ""
    if not error:
        return money(value) + remark
    one_digit = _to_significant_digits(f"{error:.6g}", 1, ROUND_CEILING)
    decimals = max(0, -one_digit.adjusted())
    shown_error = float(one_digit) if decimals else math.ceil(error)
    return f"{value:,.{decimals}f} ± {shown_error:,.{decimals}f}{remark}"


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
