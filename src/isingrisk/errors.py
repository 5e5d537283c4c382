"""The error that a user can fix."""

import math
import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import accumulate

MOST_LINES = 18  # With the name of the network above it and a count below, an error then fits in 20 lines.
DOUBT = {"is_doubt": True}  # As a warning's `extra`, it marks an input that may be misread, for the first screen.
MOST_NAMED = 60  # A message names at most this many cases of one kind, and counts the rest.
_MOST_APART = 3  # Up to this many problems of one kind get a line each.
_MOST_OF_A_FILE = 14  # This leaves room for a line to paste.
_QUOTED = re.compile(r"(?<!\w)'.*?'(?!\w)")
_PARTICULARS = re.compile(rf" Did you mean .*?\?|{_QUOTED.pattern}|-?\d[\d.,]*")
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
        lines_so_far = accumulate(problem.count("\n") + 1 for problem in problems)
        shown = max(1, sum(lines <= MOST_LINES for lines in lines_so_far))
        rest = [f"… and {len(problems) - shown:,} more"] if len(problems) > shown else []
        raise InputError("\n".join(problems[:shown] + rest))


def spelling_hint(word: str, choices: Iterable[str]) -> str:
    """The hint ' Did you mean …?' for a misspelt word, or '' if no choice is close."""
    folded = {choice.casefold(): choice for choice in choices}
    match = get_close_matches(word.casefold(), folded, 1)
    return f" Did you mean '{folded[match[0]]}'?" if match else ""


def share_advice(given: float) -> str:
    """The hint ' For 45 %, write 0.45.' where a share seems to be in percent, or else ''."""
    return f" For {given:g} %, write {given / 100:g}." if 1 <= given <= 100 else ""


def check_effort(effort: float) -> None:
    if not 0 < effort < math.inf:
        raise InputError(f"effort must be above 0, not {effort}.")


def first_few(names: Iterable[str], most: int = 8) -> str:
    """The first few names, for a message."""
    names = list(names)
    first = ", ".join(names[:most])
    return f"{first} and {len(names) - most} more" if len(names) > most else first


def problems_by_kind(label: str, problems: Iterable[tuple[int, str]]) -> list[str]:
    """A message for each row and cause in one file. Many causes that differ only in names and numbers share one."""
    kinds: dict[str, list[tuple[int, str]]] = {}
    for row, cause in sorted(set(problems)):
        kinds.setdefault(_PARTICULARS.sub("", cause), []).append((row, cause))
    messages = []
    for cases in kinds.values():
        if len(cases) <= _MOST_APART:
            messages += cases
            continue
        (first_row, first_cause), *others = cases
        shared = set.intersection(*(set(_QUOTED.findall(cause)) for _, cause in cases))
        places = []
        for row, cause in others:
            names = [name for name in _QUOTED.findall(cause) if name not in shared]
            places.append(f"{row} ({', '.join(names)})" if names else str(row))
        messages.append((first_row, f"{first_cause} Likewise in row {first_few(places, MOST_NAMED)}."))
    lines = [f"{label}, row {row}: {cause}" for row, cause in sorted(messages)]
    if len(lines) > _MOST_OF_A_FILE:
        lines[_MOST_OF_A_FILE:] = [f"{label}: has {len(lines) - _MOST_OF_A_FILE:,} more problems."]
    return lines
