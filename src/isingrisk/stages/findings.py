"""A statement about a result, and where it belongs."""

from enum import Enum

from msgspec import Struct

from isingrisk.stages.topics import Topic


class Question(Enum):
    """What the report's first screen answers, in its order."""

    RISK = "The risk"
    ACTION = "What to do"
    CONFIDENCE = "How sure that is"
    DEPENDENCE = "What it depends on most"


class Finding(Struct, frozen=True):
    """The `text` follows the `label`, and leads with its number. It repeats none of the network's assumptions."""

    topic: Topic
    label: str
    text: str
    headline: bool = False  # the terminal shows it too
    answers: Question | None = None
    scope: str = ""  # the scenarios that it covers, if that is not the network's own one
    figure: str | None = None  # the name of a figure in whose caption it stands, in place of the page
