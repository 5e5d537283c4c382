"""The error that a user can fix."""

import math
from collections.abc import Iterable
from difflib import get_close_matches

_MOST_SHOWN = 200  # An error lists at most this many problems.
MOST_HINTS = 20  # A file gets at most this many spelling hints, since the search for the nearest name is slow.


class InputError(ValueError):
    """A file, setting or argument is wrong. The message says where and why.

    It is a `ValueError`. What is only worth a notice goes to the logger `isingrisk`.

    Examples
    --------
    >>> ir.read_network(pd.DataFrame({"holder": ["a"], "issuer": ["b"], "fraction": [-0.1]}))
    Traceback (most recent call last):
    isingrisk.errors.InputError: the holdings table, row 1: fraction is negative (-0.1).
    """


class ArgumentTypeError(InputError, TypeError):
    """A sampler's argument has the wrong type. It is also a TypeError, which callers expect from dwave-neal."""


def refuse(problems: list[str]) -> None:
    """Raise one error for all `problems`, if there are any."""
    if problems:
        rest = [f"… and {len(problems) - _MOST_SHOWN} more"] if len(problems) > _MOST_SHOWN else []
        raise InputError("\n".join(problems[:_MOST_SHOWN] + rest))


def spelling_hint(word: str, choices: Iterable[str]) -> str:
    """The hint ' Did you mean …?' for a misspelt word, or '' if no choice is close."""
    folded = {choice.casefold(): choice for choice in choices}
    match = get_close_matches(word.casefold(), folded, 1)
    return f" Did you mean '{folded[match[0]]}'?" if match else ""


def check_effort(effort: float) -> None:
    if not 0 < effort < math.inf:
        raise InputError(f"effort must be above 0, not {effort}.")


def first_few(names: Iterable[str], most: int = 8) -> str:
    """The first few names, for a message."""
    names = list(names)
    first = ", ".join(names[:most])
    return f"{first} and {len(names) - most} more" if len(names) > most else first
