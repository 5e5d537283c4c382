"""Options for reading one file, and the config lines that errors suggest."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd
import yaml

from isingrisk.errors import InputError, refuse, spelling_hint
from isingrisk.reading.tables.form import Form
from isingrisk.reading.tables.units import unit_of

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame
_CHOICES = {"decimal": (".", ","), "diagonal": ("ignore", "refuse"), "repeats": ("add", "refuse")}
_KNOWN = ("path", "sheet", "encoding", "columns", "where", "ignore", "unit", "confirm", *_CHOICES)


@dataclass(frozen=True)
class Options:
    """How to read one file. `given` are the options as the user wrote them."""

    form: Form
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

    @property
    def confirm(self) -> list[str]:
        """The checks and the names for which the user has confirmed that the file is right."""
        return _texts(self.given.get("confirm", []))

    def paste(self, **more: Any) -> str:
        """A line that the user can paste into a config: this file's setting, with the options `more` added."""
        setting = dict(self.given)
        for option in {"ignore", "confirm"} & more.keys():
            more[option] = getattr(self, option) + more[option]
        if "where" in more:
            more["where"] = {**self.given.get("where", {}), **more["where"]}
        key = self.form.key
        if isinstance(self.path, pd.DataFrame):
            after_brace = str(setting | more).removeprefix("{")
            return f"\n    {key}={{'path': frame, {after_brace}"
        plain = json.loads(json.dumps({"path": os.fspath(self.path), **setting, **more}, default=str))
        line = yaml.safe_dump(plain, default_flow_style=True, sort_keys=False, allow_unicode=True, width=float("inf"))
        return f"\n    {key}: {line.strip()}"


def _texts(values: Any) -> list[str]:
    return [str(value) for value in values] if isinstance(values, list | tuple | set) else [str(values)]


def options_of(source: Source, form: Form) -> Options:
    kind = form.name
    given: dict[str, Any] = dict(source) if isinstance(source, Mapping) else {"path": source}
    given = {key: value for key, value in given.items() if value is not None}
    refuse([f"{kind}: unknown option '{key}'.{spelling_hint(key, _KNOWN)}" for key in given if key not in _KNOWN])
    path = given.pop("path", None)
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise InputError(f"{kind}: give a path or a DataFrame, not {type(path).__name__}.")
    for key, choices in _CHOICES.items():
        if key in given and given[key] not in choices:
            raise InputError(f"{kind}: {key} must be {' or '.join(map(repr, choices))}, not {given[key]!r}.")
    units = given.get("unit", {})
    for text in units.values() if isinstance(units, Mapping) else [units]:
        if not unit_of(str(text)) and not (text == "%" and form.shape == "panel"):
            raise InputError(f"{kind}: unit must be a currency or a scale, as in 'EUR m' or 'thousand', not {text!r}.")
    if isinstance(units, Mapping):
        unknown = [str(key) for key in units if key not in form.columns]
        refuse(
            [f"{kind}: `unit` has '{key}', which is no column.{spelling_hint(key, form.columns)}" for key in unknown]
        )
    for key in ("columns", "where"):
        if not isinstance(given.get(key, {}), Mapping):
            raise InputError(f"{kind}: {key} must be a mapping, not {given[key]!r}.")
    if any(
        isinstance(names, Mapping)
        for names in (given.get("ignore"), given.get("confirm"), *given.get("where", {}).values())
    ):
        raise InputError(f"{kind}: ignore, confirm and each entry of where take a list, and not a mapping.")
    return Options(form, path, given)
