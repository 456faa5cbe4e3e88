"""Decide what a column of text looks like as a whole."""

from typing import Literal

import numpy as np
import pyarrow.compute as pc

from .numbers import DRESSED, PLAIN, SIGN, WORD_UNIT, as_floats, numerals
from .text import Cells, cleaned, matching
from .times import LOOKS_LIKE_DATE, LOOKS_LIKE_TIME

# A measurement is meant as a number but is not simply one, as in <0.5 or 5 kg.
Kind = Literal["number", "measurement", "date", "time", "text", "empty"]

COMMON_UNITS = (
    r"[kmµμnpcd]?(?:g|m|l|L|s|W|V|A|J|N|Pa|Hz|mol|M)|[kMGT](?:B|W|Wh|Hz|J|Pa)?|°[CF]?|lbs?|oz|ft|in|mi|min|h|hrs?|sec"
    r"|days?|weeks?|months?|y(?:ea)?rs?|bar|psi|mph|rpm|pp[mb]|ha|bn|kcal|dB"
)
_AMOUNT = r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?"
_MEASUREMENT = (
    rf"^(?:[<>≤≥~≈]=? ?|ca?\. ?){_AMOUNT}|^{_AMOUNT} ?(?:±|\+/-)|^{_AMOUNT} ?(?:\*+|\([\d.,]+\))$"
    rf"|^{_AMOUNT} ?(?:(?:{COMMON_UNITS})(?:[/²³]\S*)?)$|^\d+[.,]\d+ ?{WORD_UNIT}$|^{SIGN} ?{_AMOUNT} ?\pL{{1,3}}$"
    r"|^\d+(?:h|m|min|lb|ft|') ?\d+ ?(?:m|min|s|oz|in|\")?$|^\d+°"
)
_BAND = r"^\D{0,2}\d[\d.,]*\D{0,3} ?(?:-|–|to) ?\D?\d"
_DECIMAL_WITH_UNIT = r"^[\d,]*\.\d+ ?\pL{1,4}$"
# It saves time, by settling a long column of labels in one pass.
_ANY_VALUE = "|".join(f"(?:{each})" for each in (DRESSED, _MEASUREMENT, LOOKS_LIKE_DATE, LOOKS_LIKE_TIME))
_MANY = 10_000


def kind_of(column: Cells) -> Kind:
    """Return the kind of a column of text. Half of the cells decide, and the others are then mistakes to point out."""
    if column.null_count < len(column) and as_floats(column) is not None:
        return "number"
    if 2 * matching(column, PLAIN).sum() > len(column):
        return "number"
    counted = pc.value_counts(cleaned(column).drop_null())
    cells = counted.field("values")
    counts = np.asarray(counted.field("counts"))
    if not len(cells):
        return "empty"
    if not matching(cells, r"\d" if len(cells) < _MANY else _ANY_VALUE).any():
        return "text"
    weights = counts / counts.sum()
    distinct = numerals(cells)
    worded = np.zeros(len(cells), bool) if distinct.units is None else ~matching(distinct.units, f"^{SIGN}?$")
    numbers = distinct.is_number & ~worded | matching(cells, _DECIMAL_WITH_UNIT)
    dates, times = matching(cells, LOOKS_LIKE_DATE), matching(cells, LOOKS_LIKE_TIME)
    measured = numbers | matching(cells, _MEASUREMENT)
    half = 0.5 - 1e-9
    if weights @ numbers >= half:
        return "number"
    if max(weights @ (dates | times), np.mean(dates | times)) >= half:
        return "date" if dates.any() else "time"
    banded = matching(cells, _BAND).any() and not (numbers & matching(cells, "[.,]")).any()  # As in <18, 18-24 and 65+.
    varied = 2 * measured.sum() > max(len(cells), 4)
    return "measurement" if (weights @ measured >= half or varied) and not banded else "text"
