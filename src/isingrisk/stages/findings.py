"""A sentence about a result, and where it belongs."""

from msgspec import Struct

from isingrisk.stages.topics import Topic


class Finding(Struct, frozen=True):
    topic: Topic
    text: str
    headline: bool = False  # the terminal shows it too
    figure: str | None = None  # the name of a figure in whose caption it stands, in place of the page
