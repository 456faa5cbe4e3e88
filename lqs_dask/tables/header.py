"""Find the header among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..options import Options
from .source import fold

Rows = Sequence[Sequence[str]]
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Header:
    position: int
    names: list[str]


def extent(row: Sequence[str]) -> int:
    """The number of cells up to the last one that is not empty."""
    return max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def wanted_names(options: Options) -> set[str]:
    named = [options.response, options.id, *(options.predictors or options.columns or ())]
    return {fold(name) for name in named if name}


def _names(row: Sequence[str]) -> list[str]:
    return [re.sub(r"^#\s+", "", cell).strip() if k == 0 else cell.strip() for k, cell in enumerate(row)]


def _position(rows: Rows, filled: list[int], width: int, wanted: set[str]) -> int:
    for k in filled:
        if wanted and extent(rows[k]) >= width - 1 and wanted <= set(map(fold, _names(rows[k]))):
            return k
    full = [k for k in filled if extent(rows[k]) >= width]
    first_data = next((k for k in full if any(map(is_number, rows[k]))), len(rows))
    above = [k for k in full if k < first_data]
    if above:  # A title may be as wide as the table, but then it is set apart or commented out.
        return next((k for k in above if k + 1 in filled and not rows[k][0].startswith("#")), above[-1])
    if first_data - 1 in filled and extent(rows[first_data - 1]) == width - 1:
        return first_data - 1
    cells = [cell.strip() for cell in rows[first_data] if cell.strip()]
    if all(map(is_number, cells)) and (len(cells) == 1 or cells != [str(k) for k in range(len(cells))]):
        raise InputError(f"line {first_data + 1} holds only numbers; the table needs a header line of column names")
    return first_data


def find_header(rows: Rows, options: Options) -> Header:
    filled = [k for k, row in enumerate(rows) if extent(row)]
    if not filled:
        raise InputError("the file is empty")
    extents = Counter(extent(rows[k]) for k in filled)
    width = max(extents, key=lambda size: (extents[size], size))
    position = _position(rows, filled, width, wanted_names(options))
    names = _names(rows[position])
    if len(names) == extent(names) == width - 1:  # R's write.table gives row names no heading.
        firsts = [rows[k][0] for k in filled if k > position]
        if len(set(firsts)) == len(firsts) and not any(
            is_number(cell) and not cell.strip().isdigit() for cell in firsts
        ):
            return Header(position, ["", *names])
        raise InputError(f"the header on line {position + 1} has {len(names)} names, but the rows have {width} values")
    return Header(position, names)


def skipped_note(rows: Rows, header: Header) -> tuple[str, ...]:
    above = sum(1 for row in rows[: header.position] if extent(row))
    return (f"The header is on line {header.position + 1}; the text above it was skipped.",) if above else ()
