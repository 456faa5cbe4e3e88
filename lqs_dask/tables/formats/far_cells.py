"""Refuse a sheet with a stray cell far from its table.

A sheet is read as a full grid out to its farthest cell, so one stray space can take gigabytes.
"""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from ...errors import InputError
from .packing import ZIP

_MOST_EMPTY = 3_000_000  # A grid of more cells than this must be filled to the share below.
_FEWEST_FILLED = 0.02
_FILLED = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ODS_ROWS = re.compile(rb'<table:table-row\b(?:[^>]*number-rows-repeated="(\d+)")?|<text:p\b')


def refusal(sheet: str, where: str) -> InputError:
    """Return the error for a sheet with a stray cell far from its table."""
    return InputError(
        f"the sheet {sheet!r} has something in {where}, far from its other cells; "
        "delete the rows and columns beyond the table, or choose another sheet with --sheet"
    )


def is_mostly_empty(rows: int, columns: int, filled: int) -> bool:
    """Say whether a grid is too large to be worth building for so few cells."""
    return rows * columns > _MOST_EMPTY and filled < _FEWEST_FILLED * rows * columns


def _part(archive: zipfile.ZipFile, sheet: str) -> bytes:
    listed = (
        each for each in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter() if each.get("name") == sheet
    )
    key = next(value for each in listed for name, value in each.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))


def _check_xlsx(part: bytes, sheet: str) -> None:
    lowest = (0, b"")
    widest = (0, b"", 0)
    filled = 0
    for filled, cell in enumerate(_FILLED.finditer(part), 1):  # noqa: B007
        letters = cell[1]
        row = int(cell[2])
        lowest = max(lowest, (row, letters))
        widest = max(widest, (len(letters), letters, row))
    columns = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(widest[1])))
    if is_mostly_empty(lowest[0], columns, filled):
        row, letters = lowest if lowest[0] > 64 * columns else (widest[2], widest[1])
        raise refusal(sheet, f"cell {letters.decode()}{row}")


def _check_ods(content: bytes, sheet: str) -> None:
    tables = re.split(rb"<table:table\s", content)[1:]
    named = [table for table in tables if f'table:name="{sheet}"'.encode() in table[: table.find(b">")]]
    row = last = filled = 0
    for found in _ODS_ROWS.finditer(named[0] if named else b""):
        if found[0].startswith(b"<text"):
            last = row
            filled = filled + 1
        else:
            row += int(found[1] or 1)
    if is_mostly_empty(last, 26, filled):
        raise refusal(sheet, f"row {last}")


def check_sheet(content: bytes, sheet: str) -> None:
    """Raise if a sheet of an xlsx or ods file is such a one."""
    if not content.startswith(ZIP):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        _check_ods(archive.read("content.xml"), sheet)
        return
    try:
        part = _part(archive, sheet)
    except (KeyError, StopIteration, ElementTree.ParseError):  # Another layout, which calamine may know.
        return
    _check_xlsx(part, sheet)
