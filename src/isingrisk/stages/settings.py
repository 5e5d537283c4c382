"""One network's checked settings, as the stages read them."""

from typing import Any, TypeVar

from msgspec import Struct, convert

from isingrisk.contagion.contagion import ContagionSettings

S = TypeVar("S", bound=Struct)


class Settings(Struct, frozen=True, kw_only=True):
    stages: tuple[str, ...] = ()  # those that the config asks for
    sections: dict[str, Any] = {}  # "contagion", and each stage's part of the config with the keys that it inherits

    def section(self, name: str, kind: type[S]) -> S:
        """The keys of a section that `kind` names. A job that is given no others does not rerun for them."""
        return convert(self.sections[name], kind)

    @property
    def contagion(self) -> ContagionSettings:
        return self.section("contagion", ContagionSettings)
