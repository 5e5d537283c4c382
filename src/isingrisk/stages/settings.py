"""One network's checked settings."""

from typing import Any, TypeVar

from msgspec import Struct, convert

from isingrisk.reading.source import NetworkSource

S = TypeVar("S", bound=Struct)


class NetworkSettings(Struct, frozen=True, kw_only=True):
    source: NetworkSource
    stages: tuple[str, ...]
    rule: str
    theta: float
    seed_institution: str | None
    sections: dict[str, Any]  # each stage's part of the config, to be read through `section`
    notes: tuple[str, ...] = ()  # on what the config may not have meant

    def section(self, stage: str, kind: type[S]) -> S:
        """The keys of a stage's section that `kind` names. A job that is given no others does not rerun for them."""
        return convert(self.sections[stage], kind)
