"""Numbers and counts as a sentence has them."""

import math


def money(amount: float) -> str:
    """Whole units for a large sum, and four significant digits for a small one."""
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


def with_error(mean: float, error: float) -> str:
    """The error to two significant digits, and the mean to the same decimal place."""
    if not error > 0:
        return f"{money(mean)} ± 0"
    decimals = max(0, 1 - math.floor(math.log10(float(f"{error:.2g}"))))
    return f"{mean:,.{decimals}f} ± {error:,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def fail(count: int) -> str:
    """'1 fails', '2 fail'."""
    return f"{count:,} fails" if count == 1 else f"{count:,} fail"


def opening(clause: str) -> str:
    return clause[0].upper() + clause[1:]


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def joined(parts: list[str]) -> str:
    """'a, b and c'."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
