"""The types of arguments and settings. Arguments are converted to the types that they are annotated with, or refused.

A setting is a field of a record. Its annotation gives its type and its limits, from which `runner/schema.py` makes
the config's schema.
"""

import inspect
import os
from collections import abc
from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import Enum, auto
from functools import cache, wraps
from numbers import Real
from types import NoneType, UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Literal,
    NamedTuple,
    ParamSpec,
    TypeAlias,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

import numpy as np
import pandas as pd

from isingrisk.errors import InputError, first_few

P = ParamSpec("P")
T = TypeVar("T")
_ARRAYS = np.ndarray | np.generic | pd.Index | pd.api.extensions.ExtensionArray
_LISTS = list | tuple | range | abc.Set | abc.ValuesView | abc.Iterator
_IN_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "True or False",
    str: "a text",
    os.PathLike: "a path",
    abc.Mapping: "a mapping",
    abc.Collection: "a list of names",
    abc.Sequence: "a list",
    tuple: "a pair of numbers",
}


class Limits:
    """In the annotation of a setting, keywords of JSON Schema. The readers and stages check arguments themselves."""

    def __init__(self, **keywords: Any) -> None:
        self.keywords = keywords


class InConfig(NamedTuple):
    """In the annotation of a setting, its type in a config, where a program may also give it as a table."""

    hint: Any


class Key(Enum):
    """In the annotation of a setting, how a config gives it."""

    DERIVED = auto()  # It is worked out from other keys.
    OF_THE_NETWORK = auto()  # It stands beside the stage's section, and not in it.
    REQUIRED = auto()
    NULLABLE = auto()  # In a record where None otherwise means that the key is left out.


Count = Annotated[int, Limits(minimum=1)]
Positive = Annotated[float, Limits(exclusiveMinimum=0)]
Amount = Annotated[float, Limits(minimum=0)]
Fraction = Annotated[float, Limits(minimum=0, maximum=1)]
Share = Annotated[float, Limits(exclusiveMinimum=0, exclusiveMaximum=1)]
Seed = Annotated[int, Key.DERIVED]
Objective = Literal["failures", "lost_value"]
BudgetUnit = Literal["cost", "count"]
Measure = Literal["mean", "expected_shortfall"]


class _WrongTypeError(Exception):
    """A value does not fit one of the types that an argument may have."""


def plain(given: Any) -> Any:
    """A value as YAML would give it: in dicts, lists and Python's own numbers. Tables and graphs stay as they are."""
    if type(given).__module__.partition(".")[0] == "polars":
        return _from_polars(given)
    if isinstance(given, pd.Series):
        has_labels = pd.api.types.is_numeric_dtype(given) or not pd.api.types.is_integer_dtype(given.index)
        return _labelled(given) if has_labels else plain(given.tolist())
    if isinstance(given, Mapping):
        return {str(key): plain(value) for key, value in given.items()}
    if isinstance(given, _ARRAYS):
        return plain(given.tolist())
    if isinstance(given, set | frozenset):  # it stays one, so that it is not taken to have an order
        return {plain(value) if isinstance(value, np.generic) else value for value in given}
    if isinstance(given, _LISTS):
        return [plain(value) for value in given]
    return given


def _from_polars(given: Any) -> Any:
    """By way of Python's own values, since `to_pandas` needs pyarrow."""
    given = given.collect() if hasattr(given, "collect") else given
    return pd.DataFrame(given.to_dict(as_series=False)) if hasattr(given, "columns") else given.to_list()


def _labelled(series: pd.Series) -> dict[str, Any]:
    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()].unique()
        raise InputError(f"A Series has more than one value for {first_few(map(repr, repeated))}.")
    return plain(series.to_dict())


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a public function. None takes an argument's default, and a value of the wrong kind raises InputError."""
    signature = inspect.signature(function)
    hints = cache(lambda: get_type_hints(function))

    @wraps(function)
    def call(*positional: P.args, **keywords: P.kwargs) -> T:
        bound = signature.bind(*positional, **keywords)
        for name, value in bound.arguments.items():
            parameter = signature.parameters[name]
            if value is None and parameter.default is not parameter.empty:
                bound.arguments[name] = parameter.default
            elif parameter.kind is not parameter.VAR_KEYWORD and name in hints():
                bound.arguments[name] = converted(name, value, hints()[name])
        return function(*bound.args, **bound.kwargs)

    return call


def converted(name: str, value: Any, hint: Any) -> Any:
    """The value as the first of the hint's types that it fits."""
    types = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if name == "seed" and isinstance(value, np.random.Generator | np.random.SeedSequence):
        return value
    if name == "seed" and isinstance(value, Real) and value < 0:
        raise InputError(f"seed must be 0 or more, not {value}.")
    if isinstance(value, Mapping | abc.Iterator):  # an iterator, at any depth, can be read only once
        value = plain(value)
    for kind in types:
        try:
            return _as(kind, name, value)
        except _WrongTypeError:
            continue
    wanted = " or ".join(dict.fromkeys(_in_words(kind) for kind in types if kind is not NoneType))
    shown = repr(value) if value is None or isinstance(value, str | Real) else f"this {type(value).__name__}"
    raise InputError(f"{name} must be {wanted}, not {shown}.")


def _in_words(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return " or ".join(get_args(kind))
    kind = abc.Mapping if is_typeddict(kind) else get_origin(kind) or kind
    return _IN_WORDS.get(kind) or f"a {kind.__name__.removeprefix('Base')}"


def _as(kind: Any, name: str, value: Any) -> Any:
    kind = Mapping[str, Any] if is_typeddict(kind) else kind  # The function itself checks its keys.
    origin, parameters = get_origin(kind) or kind, get_args(kind)
    if origin is abc.Collection:
        return _names(name, value)
    if origin in (abc.Sequence, tuple) and isinstance(value, pd.Series):
        value = value.tolist()
    if origin is abc.Mapping and not isinstance(value, Mapping | pd.Series):
        raise _WrongTypeError
    value = plain(value)
    if origin is tuple and isinstance(value, set):  # the ends of a range, in any order
        value = list(value)
    if kind is Any or (origin is Literal and isinstance(value, str) and value in parameters):
        return value
    if origin is abc.Mapping and isinstance(value, dict):
        return {key: converted(f"{name}: '{key}'", item, parameters[1]) for key, item in value.items()}
    if origin in (abc.Sequence, tuple) and isinstance(value, list):
        return [converted(f"Each item of {name}", item, parameters[0]) for item in value]
    if kind in (float, int, bool) and isinstance(value, Real | Decimal):
        return _number(kind, value)
    if kind is str and type(value) is int:  # an id, such as a certificate number
        return str(value)
    if isinstance(origin, type) and isinstance(value, origin):
        return value
    raise _WrongTypeError


def _number(kind: type, value: Any) -> Any:
    if kind is int and (value % 1 or isinstance(value, bool)):
        raise _WrongTypeError
    return value if kind is float and isinstance(value, int) else kind(value)


def _names(name: str, value: Any) -> tuple[str, ...]:
    """From one name, any list of them, or a mapping or Series that marks them with True."""
    if isinstance(value, pd.Series):
        has_marks = pd.api.types.is_numeric_dtype(value.infer_objects()) and value.isin([0, 1]).all()
        value = value.infer_objects() if has_marks else value.tolist()
    value = plain(value)
    if isinstance(value, dict):
        if not all(isinstance(mark, Real) and mark == mark for mark in value.values()):
            raise _WrongTypeError
        value = [key for key, is_marked in value.items() if is_marked]
    names = value if isinstance(value, list | set) else [value]
    if not all(type(each) in (str, int) for each in names):
        raise _WrongTypeError
    return tuple(map(str, names))


ShippedRule = Literal["graph", "value", "capital"]
if TYPE_CHECKING:
    RuleChoice: TypeAlias = ShippedRule
else:  # When it runs, the registry of rules checks the name, and has better hints.
    RuleChoice = str
