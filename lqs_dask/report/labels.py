"""Spell numbers and name rows, for text and for plots."""

import math

import numpy as np

from ..dataset import Array
from ..documents.common import AnalysisDocument, Document

CLASS_NAMES = {
    "bad_leverage": "bad leverage",
    "vertical_outlier": "vertical outlier",
    "good_leverage": "good leverage",
    "regular": "regular",
    "leverage": "leverage",
}
CAUSE_WORDS = {
    "decimal_point": "decimal point moved",
    "sign": "wrong sign",
    "digits_exchanged": "digits exchanged",
    "cells_exchanged": "cells exchanged",
    "wrong_digit": "one digit wrong",
    "breaks_rule": "breaks a rule",
    "unit": "another unit",
    "missing_code": "code for missing",
    "not_a_number": "not a number",
}


def number(value: float | None, digits: int = 6) -> str:
    """Spell a number to some digits, or as a dash if it is missing."""
    return "-" if value is None or np.isnan(value) else f"{value:.{digits}g}"


def digits_for(value: float, gap: float) -> int:
    """Return the digits to show of a value: four, or as many as give two of the gap to the nearest one beside it."""
    if not (0 < gap < math.inf and 0 < abs(value) < math.inf):
        return 4
    return min(max(4, math.floor(math.log10(abs(value))) - math.floor(math.log10(gap)) + 2), 15)


def amount(value: float, gap: float = math.nan) -> str:
    """Spell a value in the user's units, to the digits that tell it from another so far away, or whole if large."""
    digits = digits_for(value, gap)
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e10 else number(value, digits)


def exact(value: object) -> str:
    """Spell one of the user's values, with all its digits."""
    return "" if value is None or value != value else f"{value:.15g}" if isinstance(value, float) else str(value)


def p_value(value: float | None) -> str:
    """Spell a p-value to two digits, and never as smaller than 1e-16."""
    return number(value, 2) if value is None or not value < 1e-16 else "<1e-16"


def percent(chance: float) -> str:
    """Spell a chance as a percentage, with every digit that was given."""
    return f"{100 * chance:.6g}%"


def duration(seconds: float) -> str:
    """Spell a duration in the unit that suits it."""
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def row_names(result: Document, positions: Array) -> list[str]:
    """Name rows by their labels, or by their numbers where the label is missing or empty."""
    rows = result.observations["row"][positions].tolist()
    labels = result.observations["id"][positions].tolist() if "id" in result.observations else [None] * len(rows)
    return [label or str(row) for row, label in zip(rows, labels, strict=True)]


def row_runs(rows: Array, most: int) -> str:
    """Spell ascending numbers as "1-10, 14", or nothing if that takes more than `most` runs."""
    breaks = np.flatnonzero(np.diff(rows) != 1) + 1
    runs = np.split(rows, breaks) if len(breaks) < most else []
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def percentage(share: float) -> str:
    """Spell a share as 12.5%, or as 0.0031% if it is small."""
    return f"{share:.1%}" if share >= 0.01 else f"{100 * share:.2g}%"


def response_name(result: Document) -> str:
    """Return the name of the response's column, even if a formula takes its logarithm."""
    return next(iter(result.excerpt.columns)) if result.excerpt else getattr(result, "response", "value")


def robust_name(result: AnalysisDocument) -> str:
    """Return the name of the fit in a result's `robust`."""
    return (result.method_record.robust_name or result.method).upper()
