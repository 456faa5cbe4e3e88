"""Recognise the spellings of one date, and settle the order of day and month in a column of them."""

import calendar
import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

_MONTH_NAMES = (  # In English, then as they differ in German, French, Spanish, Italian, Portuguese and Dutch.
    "january januar janvier enero gennaio janeiro januari jän",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_NAME = rf"(?:{'|'.join(sorted(_MONTHS, key=len, reverse=True))})\.?"
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = rf"(?:(?:{'|'.join(_WEEKDAYS)})[a-z]*\.?,? +)?"
_OPENINGS = {name[:3] for name in (*_MONTHS, *_WEEKDAYS)}
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>[12]\d{3})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_UNORDERED = r"(?P<a>\d\d?)(?:[-/]|\. ?)(?P<b>\d\d?)(?:[-/]|\. ?)(?P<c>\d{4}|\d\d)"
_SPELLINGS = [
    r"(?P<year>\d{4})(?:[-/]|[.年년] ?)(?P<month>\d\d?)(?:[-/]|[.月월] ?)(?P<day>\d\d?)[.日일]?",
    _UNORDERED,
    rf"{_DAY}(?:[-/ ]| de | of )?(?P<month>{_NAME})(?:[-/ ]|, | de )?{_ANY_YEAR}",
    rf"(?P<month>{_NAME})[-/ ]{_DAY}(?:[-/ ]|, ?){_ANY_YEAR}",
    rf"{_YEAR}[-/ ]?(?P<month>{_NAME})(?:[-/ ]{_DAY})?",
    rf"{_YEAR}(?:[-/年]|[- ]?m)(?P<month>\d\d?)月?",
    rf"(?P<month>\d\d?)[-/]{_YEAR}",
    rf"(?P<month>{_NAME})[-/ ,]*{_YEAR}",
    rf"(?P<month>{_NAME})[-/](?P<year>\d\d)",
    rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
]
# These look like dates too, but lack a year or a day that we could settle on.
_UNREADABLE = [rf"\d\d?[-/ ]?{_NAME}", rf"{_NAME} \d\d?", r"\d{4}-?w\d\d(?:-?\d)?", r"\d{8}t\d{4,6}z?"]
LOOKS = _WEEKDAY + "(?:{})".format("|".join([re.sub(r"\?P<\w+>", "?:", each) for each in _SPELLINGS] + _UNREADABLE))
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_LAST_SHORT_YEAR = 2049


class Spelt(NamedTuple):
    """These are the fields of a date as written.

    Those of 01/02/03 are a, b and c, until the column settles their order.
    """

    fields: dict[str, str]

    @property
    def unordered(self) -> bool:
        return "a" in self.fields

    def in_order(self, order: str) -> tuple[str, int, int] | None:
        """Return the year as written, the month and the day, or None if there is no such day."""
        fields = self.fields
        if self.unordered:
            names = [{"d": "day", "m": "month", "y": "year"}[letter] for letter in order]
            fields = dict(zip(names, (fields["a"], fields["b"], fields["c"]), strict=True))
        year = fields["year"]
        month = fields.get("month") or str(3 * int(fields["quarter"]) - 2)
        number = int(month) if month.isdigit() else _MONTHS[month.lower().rstrip(".")]
        day = int(fields.get("day") or 1)
        full = int(year) + (2000 if len(year) == 2 else 0)
        exists = len(year) > 1 and full > 0 and 1 <= number <= 12 and 1 <= day <= calendar.monthrange(full, number)[1]
        return (year, number, day) if exists else None


@functools.cache
def _patterns() -> list[re.Pattern[str]]:
    """Return the patterns of dates, compiled on first use, since that would slow the start of every run."""
    return [re.compile(_WEEKDAY + spelling, re.ASCII) for spelling in _SPELLINGS]


def spelt(text: str) -> Spelt | None:
    """Return the parts of a date or a time, or None if the text is neither."""
    text = text.lower()
    if not (text[:1].isdigit() or text[:1] == "q" or text[:3] in _OPENINGS):
        return None
    return next((Spelt(match.groupdict()) for each in _patterns() if (match := each.fullmatch(text))), None)


def _centuries(short: set[int]) -> dict[int, int]:
    """Give two-digit years their centuries, keeping them close together with the latest from 1950 to 2049."""
    years = sorted(short)
    gaps = zip(years, [*years[1:], *years[:1]], strict=True)
    last = max(gaps, key=lambda pair: (pair[1] - pair[0]) % 100, default=(0, 0))[0]
    latest = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - last) % 100
    return {year: latest - (last - year) % 100 for year in years}


def days(dates: Sequence[Spelt | None], order: str) -> list[int | None]:
    """Return dates as days since 1970. A month or a quarter counts as its first day."""
    found = [date and date.in_order(order) for date in dates]
    full = _centuries({int(date[0]) for date in found if date and len(date[0]) == 2})

    def day(year: str, month: int, day: int) -> int:
        return datetime.date(full[int(year)] if len(year) == 2 else int(year), month, day).toordinal() - _EPOCH

    return [day(*date) if date else None for date in found]


def possible_orders(dates: Sequence[Spelt]) -> list[str]:
    """Return the orders under which the most dates exist.

    Year first is a rival only if it brings them closer together.
    """
    readings = {order: [day for day in days(dates, order) if day is not None] for order in ORDERS}
    most = max(map(len, readings.values()))
    orders = [order for order, found in readings.items() if len(found) == most]
    spans = {order: max(readings[order], default=0) - min(readings[order], default=0) for order in orders}
    if orders[0] != "ymd" and spans.get("ymd", 0) >= spans[orders[0]]:
        orders = [order for order in orders if order != "ymd"]
    return orders[:1] if all(readings[order] == readings[orders[0]] for order in orders) or not most else orders
