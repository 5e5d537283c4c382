"""Check a config against its schema, and explain what is wrong."""

import math
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cache
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators

from isingrisk.contagion.rules import RULES
from isingrisk.errors import nearest
from isingrisk.paths import ROOT
from isingrisk.runner.layers import Layer
from isingrisk.solvers.catalogue import SOLVERS
from isingrisk.stages.registry import STAGES

_ALIKE = 0.4  # low, since a wrong hint costs little beside the key that it answers
# YAML's 4.0 is no count, and its .nan and .inf are no numbers.
_TYPES = {
    "integer": lambda _, value: type(value) is int,
    "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
}
_Validator = validators.extend(
    Draft202012Validator, type_checker=Draft202012Validator.TYPE_CHECKER.redefine_many(_TYPES)
)


@cache
def _schema() -> dict[str, Any]:
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_bytes())
    for name, choices in (
        ("stage", STAGES),
        ("rule", [*RULES, None]),
        ("solver", SOLVERS),
        ("any_solver", [*SOLVERS, None]),
    ):
        schema["$defs"][name]["enum"] = list(choices)
    return schema


def problems_in(config: Layer) -> list[str]:
    errors = _Validator(_schema()).iter_errors(config)
    return sorted({message for error in errors for message in _explain(error)})


def _explain(error: ValidationError) -> Iterator[str]:
    where = ".".join(map(str, error.absolute_path))
    if error.validator == "additionalProperties":
        known = list(error.schema["properties"])
        place = f" under {where}" if where else ""
        for key in error.instance.keys() - known:
            yield f"unknown key '{key}'{place}. {_hint(str(key), known, len(error.absolute_path))}"
    elif error.validator == "enum":
        yield f"{where}: {error.message}.{nearest(str(error.instance), filter(None, error.validator_value))}"
    elif error.validator == "type" and "string" in error.validator_value and isinstance(error.instance, int | float):
        yield f"{where}: {error.message}. Put it in quotes."
    else:
        yield f"{where}: {error.message}."


def _hint(key: str, known: list[str], depth: int) -> str:
    """Where an unknown key belongs, or what may have been meant."""
    network = _schema()["properties"]["networks"]["additionalProperties"]["properties"]
    homes = [f"`{name}:` of " for name, section in network.items() if key in section.get("properties", {})]
    if key in network:
        homes = [""]
    if homes and depth < 3:
        return f"It belongs under {' or '.join(homes)}a network."
    close = [name for name in known if name.startswith(f"{key}_")] or get_close_matches(key.lower(), known, 1, _ALIKE)
    return f"Did you mean '{close[0]}'?" if close else f"The keys here are {', '.join(known)}."
