"""Define the kinds of value that options take. Each says how it is checked, read from a flag and typed."""

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, suggestion


@dataclass(frozen=True)
class ValueKind:
    """A kind of value has a `check`, which is given the option's name and value.

    That returns the value to keep, or raises InputError.
    """

    check: Callable[[str, Any], Any]
    annotation: str  # Of the keyword in Python.
    metavar: str = "NAME"
    parse: Callable[[str], Any] | None = str  # None for a flag that takes no value.
    choices: tuple[str, ...] = ()
    singular: str | None = None  # The name of a flag that is given once for each value.


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_whole(value: Any) -> bool:
    return _is_real(value) and isinstance(value, numbers.Integral)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be text, not {value!r}")
    return os.fspath(value)


def _column(name: str, value: Any) -> str:
    return str(value) if isinstance(value, int) else _text(name, value)  # pandas allows numbers as column names.


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def _split(text: str) -> list[str]:
    """Split a list at the commas outside brackets and backticks, so that max(z, 0) is one name."""
    parts = [""]
    depth = 0
    for piece in re.findall(r"`[^`]*`|.", text, re.DOTALL):
        depth += {"(": 1, ")": -1}.get(piece, 0)
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return parts if depth == 0 else text.split(",")


def _names(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        return tuple(part.strip() for part in _split(value) if part.strip())
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of column names, not {value!r}")
    return tuple(map(str, value))


def _keys(name: str, value: Any) -> str | tuple[str, ...]:
    """Check the keys of groups. Text stays whole, since only the table can tell whether a comma is part of a name."""
    if isinstance(value, str | int | os.PathLike):
        return _column(name, value)
    if not (names := _names(name, value)):
        raise InputError(f"{name} must name at least one column")
    return names if len(names) > 1 else names[0]


def _values(name: str, value: Any) -> tuple[str, ...]:
    if not (isinstance(value, Iterable) or _is_real(value)):
        raise InputError(f"{name} must be a list of words or numbers, not {value!r}")
    return _names(name, [value] if _is_real(value) else value)


def _texts(name: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of texts, not {value!r}")
    return tuple(_text(name, each) for each in ([value] if isinstance(value, str) else value))


def _coverage(name: str, value: Any) -> int | float:
    """Check a coverage, which is a count of rows or a share. The range of a count depends on the data."""
    if _is_whole(value):
        return int(value)
    if not (_is_real(value) and 0.5 <= value <= 1):
        raise InputError(f"{name} must be a whole number of rows, or a share from 0.5 to 1.0, not {value!r}")
    return float(value)


def rows_or_share(text: str) -> int | float:
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def text(metavar: str = "NAME") -> ValueKind:
    """Return the kind of value that is any text."""
    return ValueKind(_text, "str", metavar)


def one_of(*choices: str, metavar: str = "NAME") -> ValueKind:
    """Return the kind of value that is one of these words, in any case."""

    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            hint = suggestion(str(value), choices)
            raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}{hint}")
        return value.lower()

    return ValueKind(check, f"Literal{list(choices)}", metavar, choices=choices)


def whole_number(minimum: int = 1, maximum: int | None = None) -> ValueKind:
    """Return the kind of value that is a whole number. With no maximum it must still fit in 64 bits."""

    def check(name: str, value: Any) -> int:
        if not _is_whole(value):
            raise InputError(f"{name} must be a whole number, not {value!r}")
        if maximum is not None and not minimum <= int(value) <= maximum:
            raise InputError(f"{name} must be from {minimum} to {maximum}, not {value}")
        if not minimum <= int(value) < 2**63:
            raise InputError(f"{name} must be at least {minimum} and below 2^63, not {value}")
        return int(value)

    return ValueKind(check, "int", "N", int)


def number(metavar: str, wanted: str, allowed: Callable[[float], bool]) -> ValueKind:
    """Return the kind of value that is a finite number that is `allowed`, which `wanted` puts in words."""

    def check(name: str, value: Any) -> float:
        if not (_is_real(value) and math.isfinite(value) and allowed(value)):
            raise InputError(f"{name} must be {wanted}, not {value!r}")
        return float(value)

    return ValueKind(check, "float", metavar, float)


COLUMN = ValueKind(_column, "str | int", "COL")
NAMES = ValueKind(_names, "str | Iterable[str | int]", "A,B")
KEYS = ValueKind(_keys, "str | int | Iterable[str | int]", "A,B")
VALUES = ValueKind(_values, "str | float | Iterable[str | float]", "A,B")
RULES = ValueKind(_texts, "str | Iterable[str]", "TEXT", singular="rule")
SWITCH = ValueKind(_switch, "bool", parse=None)
DIRECTORY = ValueKind(_text, "str | os.PathLike[str]", "DIR")
FILE = ValueKind(_text, "str | os.PathLike[str]", "FILE")
COVERAGE = ValueKind(_coverage, "int | float", "ROWS", rows_or_share)
CHANCE = number("CHANCE", "a chance from 1e-12 to 0.5, such as 0.01 for 1%", lambda value: 1e-12 <= value <= 0.5)
SCALES = number("K", "a number of scales, at least 1", lambda value: value >= 1)
SECONDS = number("SECONDS", "a positive number of seconds", lambda value: value > 0)
