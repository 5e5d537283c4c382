"""What a user may say about one file, and the line of config that would say more."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd
import yaml

from isingrisk.errors import InputError, nearest, refuse

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame
_CHOICES = {"decimal": (".", ","), "diagonal": ("ignore", "refuse"), "repeats": ("add", "refuse")}
_KNOWN = ("path", "sheet", "encoding", "columns", "where", "ignore", *_CHOICES)
_CONFIG_KEYS = {"banks": "institutions", "bank assets": "assets"}


@dataclass(frozen=True)
class Options:
    """`kind` is the kind of table, and `given` the options as the user wrote them."""

    kind: str
    path: str | os.PathLike[str] | pd.DataFrame
    given: Mapping[str, Any] = field(default_factory=dict)

    def get(self, option: str) -> str | None:
        return None if self.given.get(option) is None else str(self.given[option])

    @property
    def columns(self) -> dict[str, str]:
        return {str(column): str(header) for column, header in self.given.get("columns", {}).items()}

    @property
    def where(self) -> dict[str, list[str]]:
        return {str(header): _texts(values) for header, values in self.given.get("where", {}).items()}

    @property
    def ignore(self) -> list[str]:
        return _texts(self.given.get("ignore", []))

    def paste(self, **more: Any) -> str:
        """This file's setting with `more` added, on a line of its own."""
        setting = dict(self.given)
        if "ignore" in more:
            more["ignore"] = self.ignore + more["ignore"]
        if "where" in more:
            more["where"] = {**self.given.get("where", {}), **more["where"]}
        key = _CONFIG_KEYS.get(self.kind, self.kind)
        if isinstance(self.path, pd.DataFrame):
            return f"\n    {key}={{'path': frame, {str(setting | more)[1:]}"
        plain = json.loads(json.dumps({"path": os.fspath(self.path), **setting, **more}, default=str))
        line = yaml.safe_dump(plain, default_flow_style=True, sort_keys=False, allow_unicode=True, width=float("inf"))
        return f"\n    {key}: {line.strip()}"


def _texts(values: Any) -> list[str]:
    return [str(value) for value in values] if isinstance(values, list | tuple | set) else [str(values)]


def options_of(source: Source, kind: str) -> Options:
    given = dict(source) if isinstance(source, Mapping) else {"path": source}
    given = {key: value for key, value in given.items() if value is not None}
    refuse([f"{kind}: unknown option '{key}'.{nearest(key, _KNOWN)}" for key in given if key not in _KNOWN])
    path = given.pop("path", None)
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise InputError(f"{kind}: give a path or a DataFrame, not {type(path).__name__}.")
    for key, choices in _CHOICES.items():
        if key in given and given[key] not in choices:
            raise InputError(f"{kind}: {key} must be {' or '.join(map(repr, choices))}, not {given[key]!r}.")
    for key in ("columns", "where"):
        if not isinstance(given.get(key, {}), Mapping):
            raise InputError(f"{kind}: {key} must be a mapping, not {given[key]!r}.")
    return Options(kind, path, given)
