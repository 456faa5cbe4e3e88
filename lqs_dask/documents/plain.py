"""Define the values that documents hold, and map between documents and plain JSON data."""

import dataclasses
import enum
import functools
import math
import types
import typing
from collections.abc import Iterable
from typing import Any, NoReturn, Self

from ..dataset import Array

Vector = tuple[float | None, ...]
Matrix = tuple[Vector, ...]
_TABLES = ("observations", "excerpt", "reference", "tables")


def stored_if_set(default: Any) -> Any:
    """Declare a field that is left out of the JSON while it has its default, so that older documents stay the same."""
    return dataclasses.field(default=default, metadata={"stored_if_set": True})


def only_stored() -> Any:
    """Declare a field that serves only our own plots and predictions. It is stored, but `to_dict` leaves it out."""
    return dataclasses.field(default=None, metadata={"stored_if_set": True, "only_stored": True})


def _is_plain(part: dataclasses.Field[Any], record: Any) -> bool:
    if part.name in _TABLES or part.metadata.get("only_stored"):
        return False
    return not (part.metadata and getattr(record, part.name) == part.default)


def finite(value: float) -> float | None:
    """Return a number, or None for NaN or an infinity, which JSON cannot hold."""
    return float(value) if math.isfinite(value) else None


def vector(values: Array) -> Vector:
    """Return a vector as a document holds it."""
    return tuple(map(finite, values.tolist()))


def matrix(rows: Array) -> Matrix:
    """Return a matrix as a document holds it, row by row."""
    return tuple(map(vector, rows))


class Values(dict[str, Any]):
    """This is a read-only dictionary, usually of one number for each coefficient."""

    @classmethod
    def of(cls, names: Iterable[str], values: Array) -> Self:
        return cls(zip(names, vector(values), strict=True))

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("results are frozen")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def stored_only(record: Any) -> dict[str, Any]:
    """Return as plain data those fields of a record that are `only_stored`, and are set."""
    names = (part.name for part in dataclasses.fields(record) if part.metadata.get("only_stored"))
    return {name: to_plain(value) for name in names if (value := getattr(record, name)) is not None}


def to_plain(value: Any) -> Any:
    """Turn records into dictionaries and tuples into lists. Fields that hold tables are left out."""
    if dataclasses.is_dataclass(value):
        names = (part.name for part in dataclasses.fields(value) if _is_plain(part, value))
        return {name: to_plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    return finite(value) if isinstance(value, float) else value


_field_types = functools.cache(typing.get_type_hints)


def from_plain(kind: Any, value: Any, **given: Any) -> Any:
    """Rebuild a value of an annotated type. Keys that a document lacks take their defaults."""
    if value is None:
        return None
    origin = typing.get_origin(kind)
    arguments = typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        tuples = [each for each in arguments if typing.get_origin(each) is tuple and isinstance(value, list)]
        return from_plain((tuples or arguments)[0], value)
    if origin is tuple:
        return tuple(from_plain(arguments[0], item) for item in value)
    if origin is dict:
        return {key: from_plain(arguments[1], item) for key, item in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        parts = (part for part in dataclasses.fields(kind) if part.name in value and part.name not in given)
        return kind(
            **{part.name: from_plain(_field_types(kind)[part.name], value[part.name]) for part in parts}, **given
        )
    return kind(value) if kind is Values or isinstance(kind, enum.EnumType) else value
