"""Read numbers in text, with their decimal and thousands marks, their signs and their units."""

import contextlib
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...dataset import Array
from .text import Cells, as_mask, cleaned, first, joined, matching, parts, present, refuse_first, replaced, shown

CURRENCY = (
    r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|INR|BRL|MXN|ZAR|kr\.?|zł|Kč|Rs\.?)"
)
SIGN = rf"(?:[%‰円元]|{CURRENCY})"
WORD_UNIT = r"[\pL°][\pL°/²³·^\d]{0,11}"
_DIGITS = r"[-+(]*[\d.,](?:[\d.,'’ ]*[\d.,])?(?:[eE][-+]?\d+|[dD][-+]\d+)?"
DRESSED = (
    rf"^(?P<lead>[-+(]*) ?(?P<before>{CURRENCY})? *(?P<digits>{_DIGITS})"
    rf"(?P<close>\)?) ?(?P<after>{SIGN}|{WORD_UNIT})?(?P<tail>[-)]?)$"
)
PLAIN = r"^-?\d+([.,]\d+)?([eE][-+]?\d+)?$"
_BARE = r"^[-+]?[\d.,]+([eE][-+]?\d+)?$"
_SPACED = r"^[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?$"
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_NOT_A_NUMBER = "is not a number; correct it, or name the column in --categorical if it holds codes"


def pattern(mark: str) -> str:
    """Return the pattern of a number with this decimal mark.

    Thousands come in threes, or in India's twos and then a three.
    """
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    plain = rf"(\d+{point}?\d*|{point}\d+)(e[-+]?\d+)?"
    indian = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    grouped = rf"([1-9]\d{{0,2}}({group}\d{{3}})+{indian})({point}\d*)?"
    return rf"(?i)^[-+]?({plain}|{grouped}|inf|infinity)$"


def _undressed(cells: Cells) -> tuple[Cells, Cells | None]:
    """Return the digits with at most a sign in front, and each cell's unit. A cell that is no number stays as it is."""
    if (matching(cells, _BARE) == present(cells)).all():
        return cells, None
    found = parts(cells, DRESSED)
    digits = pc.coalesce(joined(*(found[name] for name in ("lead", "digits", "close", "tail"))), cells)
    digits = replaced(digits, r"^\(([^-+()]+)\)$|^([^-+()]+)-$", r"-\1\2")  # As accountants write a negative.
    digits = replaced(digits, r"^([-+]?[\d.,]+)[dD]([-+]\d+)$", r"\1e\2")  # As Fortran writes an exponent.
    if (spaced := matching(digits, _SPACED)).any():
        digits = pc.if_else(spaced, pc.replace_substring_regex(digits, r"[ '’]", ""), digits)
    return digits, joined(found["before"], found["after"])


@dataclass(frozen=True)
class Numerals:
    """Numerals are a column of text that is taken for numbers, before its decimal mark is settled."""

    cells: Cells
    digits: Cells
    units: Cells | None = None
    floats: Any = None  # If Arrow can read every cell as it stands.

    @functools.cached_property
    def _valid(self) -> dict[str, Array]:
        return {mark: matching(self.digits, pattern(mark)) for mark in ".,"}

    @property
    def is_number(self) -> Array:
        return np.asarray(self._valid["."] | self._valid[","])

    def shown_mark(self, own_points: bool = False) -> str | None:
        """Return the decimal mark that cells show beyond doubt.

        Points that our own reader wrote tell nothing of commas.
        """
        head = self.digits[:100]
        if self.floats is not None and (matching(head, r"\.") & ~matching(head, pattern(","))).any():
            return "."
        if self.floats is not None and not as_mask(pc.match_substring(self.digits, ".")).any():
            return None
        points = self._valid["."] & ~self._valid[","]
        commas = self._valid[","] & ~self._valid["."]
        if own_points and not commas.any() and (with_commas := matching(self.digits, ",")).any():
            points &= with_commas
        return None if not (points.any() or commas.any()) else "," if commas.sum() > points.sum() else "."

    @functools.cached_property
    def ambiguous(self) -> int | None:
        """Return the first cell such as 1.234 or 1,234."""
        early = first(matching(self.digits[:1000], _AMBIGUOUS))
        return first(matching(self.digits, _AMBIGUOUS)) if early is None else early

    def unit(self, name: str) -> str | None:
        """Return the one unit of the cells. Only a currency may be left off some of them, or any unit off a zero."""
        if self.units is None or not (marked := matching(self.units, ".") & self.is_number).any():
            return None
        counts = pc.value_counts(pc.filter(self.units, marked))
        unit = str(counts.field("values")[int(np.argmax(counts.field("counts")))].as_py())
        bare = self.is_number & ~marked & matching(self.digits, "[1-9]")
        if bare.any() and not matching(pa.array([unit]), f"^{CURRENCY}$")[0]:
            if bare.sum() > marked.sum():
                refuse_first(name, self.cells, marked, _NOT_A_NUMBER)
            refuse_first(name, self.cells, bare, f"lacks the {unit} that other cells have; write them all alike")
        others = marked & np.asarray(pc.fill_null(pc.not_equal(self.units, unit), False))
        refuse_first(name, self.cells, others, f"is not in {unit} as other cells are; give them one unit")
        return unit

    def plain(self, mark: str) -> Cells:
        """Return the cells with a decimal point and no other mark. What is no number is missing."""
        if self.floats is not None and mark == ".":
            return self.cells
        digits = pc.if_else(self._valid[mark], self.digits, pa.scalar(None, self.digits.type))
        return pc.replace_substring(pc.replace_substring(digits, "," if mark == "." else ".", ""), ",", ".")

    def check(self, name: str, mark: str) -> None:
        if self.floats is not None and mark == ".":
            return
        bounds = matching(self.digits, r"^[<>≤≥]=? ?[-+]?[.,]?\d")
        limit = "is a limit and not a value; replace it, or name the column in --categorical"
        refuse_first(name, self.cells, bounds, limit)
        refuse_first(name, self.cells, present(self.digits) & ~self.is_number, _NOT_A_NUMBER)
        other = f"is not a number with the decimal mark {mark!r}; write all cells alike, or set --decimal"
        refuse_first(name, self.cells, present(self.digits) & ~self._valid[mark], other)

    def example(self, mark: str, unit: str | None) -> str | None:
        """Return how a cell was read, if some were read in a way that the user should see."""
        thousands = self.ambiguous if self.floats is None or mark == "," else None
        if thousands is not None and mark in self.digits[thousands].as_py():
            thousands = None
        negative = first(matching(self.cells, r"\)|\d-$")) if self.units is not None else None
        with_unit = first(matching(self.units, ".")) if unit else None
        position = next((k for k in (thousands, negative, with_unit) if k is not None), None)
        return None if position is None else f"{shown(self.cells, position)} as {self.plain(mark)[position].as_py()}"


def as_floats(cells: Cells) -> Any:
    """Return the cells as floats, or None unless Arrow can read every cell as it stands."""
    with contextlib.suppress(pa.ArrowInvalid):
        pc.cast(cells[:100], pa.float64())  # Failing costs far more for each cell than succeeding.
        return pc.cast(cells, pa.float64())
    return None


def numerals(cells: Cells) -> Numerals:
    """Take any signs, currencies and units off the digits of cells that may be numbers."""
    if (floats := as_floats(cells)) is not None or matching(cells, PLAIN).all():
        return Numerals(cells, cells, floats=floats)
    return Numerals(cells, *_undressed(cleaned(cells)))
