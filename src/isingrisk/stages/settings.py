"""One network's checked settings, as the stages read them."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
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


def plain(given: Any) -> Any:
    """Arguments as YAML would give them, with numpy's numbers as Python's. A DataFrame stays as it is."""
    if isinstance(given, Mapping) or (hasattr(given, "items") and getattr(given, "ndim", 0) == 1):  # or a Series
        return {str(key): plain(value) for key, value in given.items()}
    if isinstance(given, np.ndarray | np.generic):
        return given.tolist()
    return [plain(value) for value in given] if isinstance(given, list | tuple | set) else given
