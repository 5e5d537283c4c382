"""A sentence about a result, and where it belongs."""

from enum import IntEnum

from msgspec import Struct


class Topic(IntEnum):
    """In the order in which a reader needs them."""

    CAUTION = 0
    FAILURES = 1
    PLAN = 2
    MORE_MONEY = 3
    WORST_SHOCK = 4
    IMPORTANCE = 5
    METHODS = 6


class Finding(Struct, frozen=True):
    topic: Topic
    text: str
    headline: bool = False  # the terminal shows it too
    figure: str | None = None  # the stem of a figure in whose caption it stands, in place of the page
    source: str | None = None  # a table that it rests on, which a job other than the summary's has written
