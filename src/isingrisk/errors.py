"""The error that a user can fix."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_MOST_SHOWN = 200
MOST_HINTS = 20  # for one file, since looking for the nearest name is slow
FOLDED = re.compile("\x1d(\\d+)\x1e([^\x1f]*)\x1f")  # a count and a list. No name has these characters
_keeps_the_rest = ContextVar("keeps_the_rest", default=False)


class InputError(ValueError):
    """A file, setting or argument is wrong. The message says where and why."""


def refuse(problems: list[str]) -> None:
    """Raise one error for all `problems`, if there are any."""
    if problems:
        rest = [f"… and {len(problems) - _MOST_SHOWN} more"] if len(problems) > _MOST_SHOWN else []
        raise InputError("\n".join(problems[:_MOST_SHOWN] + rest))


def nearest(word: str, choices: Iterable[str]) -> str:
    """' Did you mean …?', or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    match = get_close_matches(word.casefold(), folded, 1)
    return f" Did you mean '{folded[match[0]]}'?" if match else ""


def check_effort(effort: float) -> None:
    if not 0 < effort < math.inf:
        raise InputError(f"effort must be above 0, not {effort}.")


def some(names: Iterable[str], most: int = 8) -> str:
    """The first few names, for a message."""
    names = list(names)
    first, rest = ", ".join(names[:most]), names[most:]
    if rest and _keeps_the_rest.get():
        return f"{first}\x1d{len(rest)}\x1e{', '.join(rest)}\x1f"
    return f"{first} and {len(rest)} more" if rest else first


@contextmanager
def whole_lists() -> Iterator[None]:
    """Within this, `some` keeps the rest of its list, marked as FOLDED, so that the report can unfold it."""
    token = _keeps_the_rest.set(True)
    try:
        yield
    except InputError as error:
        raise InputError(abridged(str(error))) from None
    finally:
        _keeps_the_rest.reset(token)


def abridged(text: str) -> str:
    return FOLDED.sub(r" and \1 more", text)
