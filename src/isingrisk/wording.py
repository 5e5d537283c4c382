"""Numbers and counts as a sentence has them."""

import math
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

ROUGH = " (rough)"  # follows an estimate that rests on so few scenarios that its error may be larger
_SCALES = {"": 0, "k": 3, "m": 6, "bn": 9, "tn": 12}
_IN_WORDS = {"thousand": "k", "million": "m", "billion": "bn", "trillion": "tn"}
_ALL_DIGITS = 17  # of a float
_UNIT = re.compile(rf"(?:([A-Z]{{3}}|\$) ?)?({'|'.join([*_IN_WORDS, *_SCALES])})")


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
    currency, scale = (known[1] or "", known[2]) if known else ("", unit or "")
    if known and amount:
        power = _SCALES[_IN_WORDS.get(scale, scale)]
        size = math.log10(abs(float(f"{amount:.3g}"))) + power
        scale = max((name for name, least in _SCALES.items() if size >= least), key=_SCALES.__getitem__, default="")
        amount, error = (value * 10.0 ** (power - _SCALES[scale]) for value in (amount, error))
    if error:
        figure = estimated(amount, error)
    else:
        digits = 3 if known else max(4, len(f"{abs(amount):.0f}"))
        how = ROUND_CEILING if up else ROUND_FLOOR if down else ROUND_HALF_EVEN
        figure = money(float(Context(digits, how).plus(Decimal(f"{amount:.12g}"))))
    return " ".join(filter(None, [currency, figure, scale if amount or not known else ""]))


def estimated(value: float, error: float, is_rough: bool = False) -> str:
    """With its error, which is rounded up to one digit, unless it is exact."""
    if not error:
        return money(value) + ROUGH * is_rough
    digit = Context(1, ROUND_CEILING).plus(Decimal(f"{error:.6g}"))
    decimals = max(0, -digit.adjusted())
    return f"{value:,.{decimals}f} ± {float(digit) if decimals else math.ceil(error):,.{decimals}f}" + ROUGH * is_rough


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def fail(count: int) -> str:
    """'1 fails', '2 fail'."""
    return f"{count:,} fails" if count == 1 else f"{count:,} fail"


def opening(clause: str) -> str:
    return clause[0].upper() + clause[1:]


def percent(share: float, digits: int = 3) -> str:
    """With further digits where a share below 1 would show as 100%."""
    while share < 1 and float(f"{100 * share:.{digits}g}") >= 100 and digits < _ALL_DIGITS:
        digits += 1
    return f"{Decimal(f'{100 * share:.{digits}g}'):f}%"


def joined(parts: list[str]) -> str:
    """'a, b and c'."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
