"""Read the columns of one source as numbers, with what each column's cells leave open settled by the rest."""

import re
import shlex
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.locations import reason
from ..core.options import Options
from ..dataset import DATE, NUMBER, TIME, TIMESTAMP, Array, Reading, quoted
from ..errors import InputError, cell_error
from .arrow_types import plain
from .cells.kinds import Kind, kind_of
from .cells.numbers import Numerals, as_floats, numerals
from .cells.oddities import first_list, first_midnight, unflagged, without_values
from .cells.text import as_mask, matching, present, shown
from .cells.times import parse_dates, parse_times
from .columns import Column, as_text, decimals, is_text, numbers
from .layout.account import LONGEST_FOOTER
from .source import Source

_MOST_CONSULTED = 50
_MOST_WORDS = 4
_MOST_UNREADABLE = 100  # Different cells that are found one at a time.


def _is_no_value(error: InputError) -> bool:
    """Say whether an error is about one cell that holds no value, and not about how to read its column."""
    return re.match(r"""(['"]).*?\1 is (not a|a limit)""", error.problem) is not None


class Reader:
    """A reader turns a source's columns into values, fetching each once. Names here are those in the source."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        self.options = options
        self.examples: list[str] = []  # How some cells were read, where that was not plain.
        self._doubts: list[str] = []
        self._midnights: dict[str, int] = {}  # The row at which each clock starts again.
        self._dated = False
        # Not cached methods: they would refer back to the reader, and keep its columns until a garbage collection.
        self._arrays: dict[str, Any] = {}
        self._texts: dict[str, tuple[Any, int | None]] = {}
        self._kinds: dict[str, Kind] = dict(source.kinds)
        self._found: dict[str, Numerals] = {}
        self._marks: set[str] | None = None
        self.used: list[str] = []

    def fetch(self, columns: list[str]) -> None:
        if wanted := [column for column in dict.fromkeys(columns) if column not in self._arrays]:
            try:
                table = self.source.read(wanted)
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"cannot read the data: {reason(error)}") from error
            if len(table) != self.source.rows:
                raise InputError(f"the file is damaged: it claims {self.source.rows:,} rows but holds {len(table):,}")
            for name, array in zip(table.column_names, table.columns, strict=True):
                self._arrays[name] = self._blanked(plain(array))

    def _blanked(self, array: Any) -> Any:
        return without_values(array, self.options.missing_values) if self.options.missing_values else array

    def array(self, column: str) -> Any:
        self.fetch([column])
        return self._arrays[column]

    def is_text(self, column: str) -> bool:
        return is_text(self.source.types[column])

    def _text(self, column: str) -> tuple[Any, int | None]:
        """Return a column's cells without any flags, and the first that had one."""
        if column not in self._texts:
            cells = as_text(self.array(column))
            self._texts[column] = (as_floats(cells) is None and unflagged(cells)) or (cells, None)
        return self._texts[column]

    def own_kind(self, column: str) -> Kind:
        """Return the kind of a column of text as its own cells show it."""
        if column not in self._kinds:
            self._kinds[column] = kind_of(self._text(column)[0])
        return self._kinds[column]

    def _first_list(self, column: str) -> int | None:
        return None if self.options.decimal == "," else first_list(self._text(column)[0])

    def _other_marks(self, column: str) -> set[str | None]:
        others = [each for each in self.source.unique_names[:_MOST_CONSULTED] if each != column and self.is_text(each)]
        numeric = (each for each in others if self.own_kind(each) == "number" and self._first_list(each) is None)
        return {self._numerals(each).shown_mark() for each in numeric}

    def kind(self, column: str) -> Kind:
        """Return the kind of a column. Answers such as 1,2 are text where the file has decimal points."""
        if (kind := self.own_kind(column)) == "number" and self._first_list(column) is not None:
            marks = self._other_marks(column)
            if "," not in marks and ("." in marks or self.source.usual_mark is not None):
                return "text"
        return kind

    def _numerals(self, column: str) -> Numerals:
        if column not in self._found:
            self._found[column] = numerals(self._text(column)[0])
        return self._found[column]

    def marks_shown(self) -> set[str]:
        """Return the decimal marks shown by the columns in use or, if they show none, by the others."""
        for columns in (self.used, self.source.unique_names[:_MOST_CONSULTED] if self.source.untyped else []):
            numeric = [self._numerals(each) for each in columns if self.is_text(each) and self.kind(each) == "number"]
            marks = {
                each.shown_mark() for each in numeric if not self.source.own_points or matching(each.digits, ",").any()
            }
            if shown := {mark for mark in marks if mark}:
                return shown
        return set()

    def _mark(self, name: str, found: Numerals, usual: str | None) -> str:
        """Return a column's decimal mark. Only cells like 1.234 and 1,234 leave it open."""
        own = found.shown_mark(self.source.own_points)
        if self.options.decimal and not (self.source.own_points and own == "." and found.floats is not None):
            return self.options.decimal
        if own or found.ambiguous is None:
            return own or "."
        if self._marks is None:
            self._marks = self.marks_shown()
        marks = self._marks
        convention = self.source.usual_mark if self.source.untyped else ""
        if len(marks) == 1 or (usual and not marks):
            return next(iter(marks), usual or ".")
        if not marks and convention == "." and not self._all_like_thousands():
            return "."
        commas = matching(found.digits, ",").any()
        hundreds = matching(found.digits, r"^[-+]?[1-9]\d\d$").any()
        if (convention == "." and not commas) or (convention == "" and not (commas or hundreds or marks)):
            return "."
        doubt = "could be a decimal or a number of thousands; set --decimal to . or ,"
        raise cell_error(name, found.ambiguous + 1, f"{shown(found.cells, found.ambiguous)} {doubt}")

    def _all_like_thousands(self) -> bool:
        """Say whether every number in use has a comma and three digits, as a table rounded to three decimals has."""
        texts = [
            self._numerals(each).digits for each in self.used if self.is_text(each) and self.kind(each) == "number"
        ]
        return len(texts) > 1 and all(
            matching(each.drop_null(), r"^[-+]?\d{1,3},\d{3}$").all() and not matching(each.drop_null(), "00$").all()
            for each in texts
        )

    def _doubt_numbers(self, name: str, column: str, flagged: int | None) -> None:
        if flagged is not None:
            self._doubts.append(
                f"the letters after some numbers in {name!r}, as in {shown(self.array(column), flagged)}, were taken "
                "for a statistical office's flags and ignored; if they are units, write the values alike"
            )
        if (listed := self._first_list(column)) is not None and "," not in self._other_marks(column):
            self._doubts.append(
                f"cells such as {shown(self.array(column), listed)} in {name!r} were read with a decimal comma; "
                "if they are lists of answers, leave the column out, and if not, --decimal , says so"
            )

    def _with_ways_on(self, error: InputError, column: str) -> InputError:
        """Add advice to an error, since a refused cell may be a word for a missing value or the start of a footer."""
        if error.column is None or error.row is None or not _is_no_value(error):
            return error
        cells = self.array(column)
        words = [str(cells[error.row - 1].as_py()).strip()]
        if self.kind(column) == "number":
            found = self._numerals(column)
            words += [
                word.strip() for word in cells.filter(present(found.digits) & ~found.is_number)[:1000].to_pylist()
            ]
        words = list(dict.fromkeys([*self.options.missing_values, *list(dict.fromkeys(words))[:_MOST_WORDS]]))
        listed = shlex.quote(",".join(word for word in words if "," not in word and len(word) < 40) or "WORD")
        ways = f"; if it means no value, give --missing-values{'=' if listed[0] == '-' else ' '}{listed}"
        if self.source.untyped and error.row > self.source.rows - LONGEST_FOOTER:
            ways += "; if its line is not a row, use --skip-footer"
        return cell_error(error.column, error.row, error.problem + ways)

    def _from_text(self, name: str, column: str, usual: Reading) -> Column:
        kind = self.kind(column)
        cells, flagged = self._text(column)
        if kind in ("date", "time"):
            order = self.options.date_order
            times = parse_dates(name, cells, order, usual.date_order) if kind == "date" else parse_times(name, cells)
            result = numbers(name, times.array)
            example = times.example
            spelling = {"date_order": times.order}
        else:
            found = self._numerals(column)
            mark = self._mark(name, found, usual.decimal)
            found.check(name, mark)
            unit = found.unit(name)
            digits = found.plain(mark)
            result = decimals(name, found.floats if digits is found.cells else digits, digits)
            example = found.example(mark, unit)
            spelling = {"unit": unit, "decimal": "," if mark == "," else None}
            self._doubt_numbers(name, column, flagged)
        if example:
            self.examples.append(f"{example} in {name!r}")
        return result.read_as(**spelling)

    def numbers(self, name: str, column: str, usual: Reading = NUMBER) -> Column:
        """Read a column as numbers. `usual` is how such a column was read before."""
        array = self._blanked(self.source.codes[column]) if column in self.source.codes else self.array(column)
        if column in self.source.codes and not is_text(array.type):
            self.examples.append(f"the codes and not the labels in {name!r}")
            result = numbers(name, array)
        elif is_text(array.type) or pa.types.is_dictionary(array.type):
            try:
                result = self._from_text(name, column, usual)
            except InputError as error:
                raise self._with_ways_on(error, column) from None
        else:
            result = numbers(name, array)
        self._dated |= result.reading in (DATE, TIMESTAMP)
        if result.reading == TIME and (position := first_midnight(result.values)) is not None:
            self._midnights[name] = position + 1
        unit = result.reading.unit or self.source.units.get(column)
        return result.read_as(unit=unit, missing_values=self.options.missing_values or None)

    def readable_numbers(self, name: str, column: str, usual: Reading = NUMBER) -> tuple[Column, Array]:
        """Read a column as numbers, with a mask of the cells that hold no value of its kind and are then missing.

        It is still an error if they are half the cells, or if the column as a whole is in doubt.
        """
        unreadable = np.zeros(self.source.rows, bool)
        first = None
        for _ in range(_MOST_UNREADABLE):
            try:
                return self.numbers(name, column, usual), unreadable
            except InputError as error:
                if not _is_no_value(error):
                    raise
                first = first or error
                cells = as_text(self.array(column))
                position = (error.row or 1) - 1
            unreadable |= as_mask(pc.equal(cells, cells[position]))
            if self.kind(column) == "number":
                unreadable |= present(self._numerals(column).digits) & ~self._numerals(column).is_number
            if unreadable.sum() > (present(cells) & ~unreadable).sum():
                break
            self._arrays[column] = pc.if_else(unreadable, pa.scalar(None, cells.type), cells)
            for known in (self._texts, self._kinds, self._found):
                known.pop(column, None)
        assert first is not None
        raise first

    @property
    def doubts(self) -> list[str]:
        """Return warnings on what may have been misread. A clock that is used with a date needs none."""
        return self._doubts + [
            f"the clock in {name!r} passes midnight at row {row}, where its seconds start again from 0, so the rows "
            "on one side may pass for outliers. For elapsed time, use a column with the date and the time, or add "
            f"the date's column in a formula, as in I(86400*date + {quoted(name)})"
            for name, row in ({} if self._dated else self._midnights).items()
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        more = f", and likewise in {len(self.examples) - 4} more columns" if len(self.examples) > 4 else ""
        return (f"Read {', '.join(self.examples[:4])}{more}.",) if self.examples else ()
