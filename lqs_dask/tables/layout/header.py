"""Find the line that names the columns."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...core.options import Options
from ...dataset import Array
from ...errors import InputError
from ..cells.dates import spelt
from ..source import fold
from .rows import Row, RowPattern, extent, is_unit, is_value, is_word, wanted_names

_MOST_HEADINGS = 5  # Lines of names, units and descriptions.
_MOST_MENTIONS = 200
_MOST_SEARCHED = 20_000
_YEAR = re.compile(r"(1[89]|20)\d\d")
_FRACTION = re.compile(r"\d[.,]\d")
_COMMENT_MARK = re.compile(r"^(#+|%+|//)\s*")


@dataclass(frozen=True)
class Page:
    """A page is the rows of a text file or a sheet that are not empty."""

    rows: Sequence[Row]
    lines: Array  # The number of each, from 1.
    comments: Array  # Whether each is plainly a comment.
    mentions: Sequence[int]  # The positions of the rows that hold every name asked for.
    sample: Sequence[Row]
    row_pattern: RowPattern

    def below(self, position: int, count: int) -> list[int]:
        return list(itertools.islice((k for k in range(position + 1, len(self.rows)) if not self.comments[k]), count))

    def above(self, position: int) -> Iterator[int]:
        return (k for k in range(position - 1, -1, -1) if not self.comments[k])


@dataclass(frozen=True)
class Header:
    """A header has the names of the columns, and says where they stand."""

    position: int | None  # None if the table has none.
    names: list[str]
    start: int  # The position of the first row below it.


def names_in(row: Row, wanted: set[str], length: int) -> list[str]:
    """Return the names in a header row, without the mark of a comment unless that is part of a name."""
    names = [cell.strip() for cell in row]
    if not (mark := _COMMENT_MARK.match(names[0])) or fold(names[0]) in wanted:
        return names
    rest = names[0][mark.end() :]
    if len(names) == 1 and len(rest.split()) == length:  # numpy.savetxt takes any header for any delimiter.
        return rest.split()
    if not rest:
        return names[1:] if len(names) > length else names
    return [rest, *names[1:]] if re.match(r"#+\s", names[0]) or fold(rest) in wanted else names


def _likeness(page: Page, position: int, wanted: set[str]) -> tuple[float, ...]:
    """Return how much a row looks like a header, and not like a title or a row of units."""
    row_pattern = page.row_pattern
    names = names_in(page.rows[position], wanted, row_pattern.length)
    fitting = row_pattern.width <= extent(names) and len(names) <= row_pattern.length
    good = {name for name in names if is_word(name) and not is_unit(name) and len(name.split()) < 4}
    spaced = sum(" " in name for name in names)
    return (
        fitting,
        not page.comments[position],
        len(good),
        -spaced,
        position * (1 if row_pattern.width == 1 or page.comments[position] else -1),
    )


def _labels_a_grid(page: Page, position: int, cells: list[str], below: list[Row]) -> bool:
    """Say whether a row has an empty corner over a column of labels, or dates over numbers."""
    if not page.rows[position][0].strip() and all(row[0].strip() for row in below):
        steps = [float(cell) for cell in cells if re.fullmatch(r"\d+(\.\d+)?", cell)]
        return 0 not in page.row_pattern.typed or (len(steps) == len(cells) > 3 and steps == sorted(set(steps)))
    last = [row[page.row_pattern.typed[-1]] for row in below if len(row) > page.row_pattern.typed[-1]]
    return bool(cells and last and spelt(cells[-1])) and not any(spelt(cell.strip()) for cell in last)


def _names_itself(page: Page, position: int, wanted: set[str]) -> bool:
    """Say whether a row of values is a header: years, or the 0, 1, 2 of pandas, over columns that are neither."""
    row = page.rows[position]
    row_pattern = page.row_pattern
    below = [page.rows[k] for k in page.below(position, 20)]
    cells = [cell.strip() for cell in row_pattern.cells(row) if is_value(cell)]
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    rising = 1 < len(numbers) == len(cells) and numbers == sorted(set(numbers))
    if _labels_a_grid(page, position, cells, below):
        return True
    if wanted and wanted <= set(map(fold, row)):  # A small number may be meant as a column's position.
        in_turn = rising and len(numbers) == len(row_pattern.typed) and numbers[-1] <= len(row)
        return in_turn or not all(name.isdecimal() and int(name) <= len(row) for name in wanted)
    if not rising:
        return False
    values = [row_pattern.cells(each) for each in below]
    if all(_YEAR.fullmatch(cell) for cell in cells):
        return row_pattern.words(row) > 0 or not any(_YEAR.fullmatch(each[-1]) for each in values[:1] if each)
    even = len({b - a for a, b in itertools.pairwise(numbers)}) == 1 and (len(numbers) > 2 or numbers == [0, 1])
    fractions = {k for each in values for k, cell in enumerate(each) if _FRACTION.search(cell)}
    return even and (
        row_pattern.words(row) > 0 or (len(fractions) == len(row_pattern.typed) and not 0 < numbers[0] < 100)
    )


def _by_names(page: Page, wanted: set[str]) -> int | None:
    row_pattern = page.row_pattern
    found = []
    end = len(page.rows)
    for position in (*page.mentions[:_MOST_MENTIONS], *page.mentions[_MOST_MENTIONS:][-_MOST_MENTIONS:]):
        names = names_in(page.rows[position], wanted, row_pattern.length)
        if position > end or extent(names) < row_pattern.width - 1 or not wanted <= set(map(fold, names)):
            continue
        if row_pattern.is_data(names) and not (any(map(is_word, wanted)) or _names_itself(page, position, wanted)):
            continue
        data = [k for k in page.below(position, _MOST_HEADINGS) if row_pattern.is_data(page.rows[k])]
        found.append((bool(data), _likeness(page, position, wanted), position))
        end = data[0] if data and found[-1][1][0] and not page.comments[position] else end
    return max(found)[-1] if found else None


def _is_incomplete(row: Row, row_pattern: RowPattern) -> bool:
    """Say whether a row that is not plainly data is one with gaps or mistakes."""
    if row_pattern.words(row):
        return len(row) == row_pattern.length and any(
            is_value(cell) and _FRACTION.search(cell) for cell in row_pattern.cells(row)
        )
    return extent(row) > 1 and (row_pattern.values(row) > 0 or (len(row) >= row_pattern.width and bool(row[0].strip())))


def _first_data(page: Page) -> int | None:
    row_pattern = page.row_pattern
    rows = page.rows
    for position in page.below(-1, _MOST_SEARCHED):
        if len(rows[position]) < row_pattern.width or not row_pattern.is_data(rows[position]):
            continue
        after = [rows[k] for k in page.below(position, 2)]
        if (
            len(after) == 2
            and extent(after[0]) >= row_pattern.width
            and row_pattern.words(after[0]) > row_pattern.values(after[0]) == 0
        ):
            continue  # A setting with a value, and then the header.
        for k in page.above(position):
            if not _is_incomplete(rows[k], row_pattern) or (
                2 * len(rows[k]) <= row_pattern.width and extent(rows[k]) < 3
            ):
                break
            position = k
        return position
    return None


def _by_looks(page: Page, first: int, wanted: set[str]) -> int | None:
    row_pattern = page.row_pattern
    found: list[int] = []
    for k in itertools.islice(page.above(first), _MOST_HEADINGS):
        if found and page.lines[k + 1] > page.lines[k] + 1:  # An empty line sets a title apart.
            break
        if extent(page.rows[k]) >= min(row_pattern.width, 2) or (k + 1 == first and row_pattern.width == 2):
            found.append(k)
    for k in range(max(first - _MOST_HEADINGS, 0), first):
        names = names_in(page.rows[k], wanted, row_pattern.length)
        numbered = page.rows[first][0].strip() in ("0", "1")  # Then a lone # may be the name of that column.
        if (
            page.comments[k]
            and len(names) == row_pattern.length
            and (numbered or not _COMMENT_MARK.fullmatch(names[0]))
        ):
            found.append(k)
    best = max(found, key=lambda k: _likeness(page, k, wanted), default=None)
    return (
        first if (best is None or not _likeness(page, best, wanted)[0]) and _names_itself(page, first, wanted) else best
    )


def _refuse_rows_above(page: Page, position: int) -> None:
    above = list(itertools.islice(page.above(position), 3))
    row_pattern = page.row_pattern
    rows = [page.rows[k] for k in above]
    whole = all(
        len(row) == row_pattern.length and row_pattern.values(row) == len(row_pattern.typed) > 1 for row in rows
    )
    if len(above) == 3 and whole and not any(_COMMENT_MARK.match(row[0]) for row in rows):
        line = page.lines[position]
        raise InputError(
            f"the header is on line {line}, but the lines above it look like rows too; "
            f"move it to the top, or leave them out with --skip-rows {line - 1}",
            line=line,
        )


def find_header(page: Page, options: Options) -> Header:
    """Find the header by the names that the options ask for, or else by how the rows look."""
    wanted = wanted_names(options)
    row_pattern = page.row_pattern
    if options.no_header:
        return Header(None, [f"x{k + 1}" for k in range(row_pattern.length)], _first_data(page) or 0)
    position = _by_names(page, wanted)
    if position is None and (first := _first_data(page)) is not None:
        position = _by_looks(page, first, wanted)
        if position is None:
            raise InputError(
                f"line {page.lines[first]} holds values and not names, so the table needs a header line; "
                "add one, or give --no-header to call the columns x1, x2 and so on",
                line=page.lines[first],
            )
    if position is None:
        position = next((k for k in page.below(-1, _MOST_SEARCHED) if extent(page.rows[k]) >= row_pattern.width), 0)
    _refuse_rows_above(page, position)
    return Header(position, names_in(page.rows[position], wanted, row_pattern.length), position + 1)
