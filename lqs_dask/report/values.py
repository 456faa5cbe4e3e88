"""Spell the user's values, and what is expected in their place: with enough digits, and a date as a date."""

import numpy as np

from ..dataset import NUMBER, TIME_UNITS, Array, spelt_time
from ..documents.common import Document
from ..documents.observations import Observations, value_key
from ..errors import listing
from .labels import amount, exact, number, response_name

_LATEST = {"D": 2.9e6, "s": 2.5e11}  # About the year 9999, in days and in seconds.


def time_unit(result: Document, name: str | None) -> str | None:
    """Return "D" for a column of dates and "s" for one of timestamps, or None for any other."""
    return TIME_UNITS.get((result.read_as or {}).get(name or "", NUMBER))


def moment(value: float, unit: str) -> str:
    """Spell a number of days or of seconds since 1970 as a date or a timestamp, or as a number if it is too far off."""
    if not abs(value) < _LATEST[unit]:
        return exact(value)
    return spelt_time(value, unit)


def centre(result: Document, name: str, value: float | None) -> str:
    """Spell a column's mean or median, which is a date if the column holds dates."""
    unit = time_unit(result, name)
    return moment(value, unit) if unit and value is not None else number(value)


def column_names(result: Document, table: Observations) -> Array:
    """Return the name of the column that each row's expected value is for."""
    return np.asarray(table["column"]) if "column" in table else np.full(len(table), response_name(result), object)


@np.errstate(all="ignore")
def gaps_of(table: Observations) -> Array:
    """Return what each line's digits must tell apart: the ends of its range, or else its value and the expected one."""
    if "expected" not in table or (key := value_key(table)) is None:
        return np.full(len(table), np.nan)
    sides = np.array([table["expected"] - table["expected_low"], table["expected_high"] - table["expected"]])
    least = np.fmin.reduce(np.where(sides > 0, sides, np.nan))
    return np.where(np.isnan(least), np.abs(table[key] - table["expected"]), least)


def words_in(result: Document, table: Observations) -> Array:
    """Return the text of each line's cell if that is no plain number, such as a level or "tbc", and else None."""
    words = np.array(table["written"]) if "written" in table else np.full(len(table), None)
    texts = result.excerpt.texts if result.excerpt else None
    if texts and "value" in table and len(lines := np.flatnonzero(np.isnan(table["value"]) & ~words.astype(bool))):
        kept = texts.at(table["row"][lines])
        words[lines] = [kept[name][k] if name in kept else None for k, name in enumerate(table["column"][lines])]
    return words


def spelt_values(result: Document, table: Observations, key: str, is_exact: bool) -> list[str]:
    """Spell a column of numbers in the user's units: with all their digits, or with as many as their lines need."""
    names = column_names(result, table).tolist()
    units = {name: time_unit(result, name) for name in set(names)}
    return [
        moment(value, unit) if (unit := units[name]) else exact(value) if is_exact else amount(value, gap)
        for value, name, gap in zip(table[key].tolist(), names, gaps_of(table).tolist(), strict=True)
    ]


def finding_words(result: Document, line: Observations) -> str:
    """Say what is wrong in a table of one line, which is a wrong cell or a flagged row."""
    worst = line[0]
    where = f"row {worst['row']}" + (f" ({worst['id']})" if worst.get("id") else "")
    where += f" of {worst['group']!r}" if worst.get("group") else ""
    if isinstance(worst.get("candidates"), list):
        return f"{where} breaks a rule, so one of {listing(worst['candidates'], 4)} is wrong there"
    key = value_key(line)
    if key is None or (name := column_names(result, line)[0]) is None:
        return where
    value = words_in(result, line)[0] or spelt_values(result, line, key, True)[0] or "not a number"
    what = f"{name!r} in {where} is {value}"
    if worst.get("why") and worst["cause"] != "not_a_number":
        return f"{what}, but {worst['why']}"
    if np.isnan(worst.get("expected", np.nan)):
        return what
    return f"{what}, where about {spelt_values(result, line, 'expected', False)[0]} is expected"
