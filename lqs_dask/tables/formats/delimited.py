"""Read delimited text, as spreadsheets, R, instruments and people write it. Every cell is read as text."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...core.limits import TooManyColumns
from ...core.options import Options
from ...dataset import Array
from ...errors import InputError, counted
from ..cells.text import matching
from ..layout.account import Account, line_list
from ..layout.body import Body
from ..layout.header import Header, Page
from ..layout.row_names import are_row_names
from ..layout.rows import extent, row_pattern_of, wanted_names
from ..layout.table import checked_header, source_of, unskipped
from ..source import Source
from .delimiter import find_delimiter
from .encoding import to_utf8
from .lines import Lines, SplitRecords, likely_records, lines_of, may_be_open, records_of
from .quoting import is_open, rewritten, split

_HEAD_LINES = 100_000  # Past any opening comments, the header and the delimiter are looked for in these.
_AT_ONCE = 50_000
_SAMPLE_LINES = 100
_SAMPLE_BYTES = 30_000
_FEWEST_SAMPLED = 3
_RULE = r"^[-=_+|:,;\s]*(-{4}|={3}|_{3}|\| ?:?---)[-=_+|:,;\s]*$"
_SPACES = r"^ |\t|  | \n"  # More than one space between each two cells.
_USUAL_MARKS = {",": ".", ";": None}


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    records: Lines  # Those that are not empty.
    page: Page
    header: Header


def _head(lines: Lines) -> Lines:
    return lines[: _HEAD_LINES + int(np.argmin(lines.marked))] if len(lines) > _HEAD_LINES else lines


def _mentions(lines: Lines, wanted: set[str]) -> Array:
    found = np.full(len(lines), bool(wanted))
    for name in sorted(wanted, key=len, reverse=True)[:3]:
        words = r"[\s\x{a0}]+".join(r"\Q" + word.replace(r"\E", "") + r"\E" for word in name.split())
        found &= matching(lines.texts, rf"(?i)(^|[^\pL\pN]){words}[^\pL\pN]") if name.isascii() else True
    return np.flatnonzero(found)


def _comments(lines: Lines) -> Array:
    """Mark the comments that are plain before the table is known: the opening block, and any with a space after the
    mark.
    """
    opening = np.logical_and.accumulate(lines.marked | matching(lines.texts, r"^\s*$")) & lines.marked
    found = opening | (lines.marked & matching(lines.texts, r"^ *(#|%|//)(\s|#|$)")) if lines.marked.any() else opening
    return found if not found.any() or matching(lines.texts, r"\d")[~found].sum() > 1 else np.zeros(len(lines), bool)


def _sample(lines: Lines, comments: Array, mentions: Array) -> list[str]:
    """Return the first lines from where the header may be, and more from across the file."""
    start = next((k for k in mentions[:1] if k < len(lines) - 2), 0)
    positions = start + np.flatnonzero(~comments[start:] & (np.diff(lines.offsets)[start:] > 1))
    length = np.diff(lines.offsets)[positions].mean() if len(positions) else 1
    count = int(np.clip(_SAMPLE_BYTES / length, _FEWEST_SAMPLED, _SAMPLE_LINES))
    return [lines.text(k) for k in np.union1d(positions[:count], positions[:: len(positions) // count + 1])]


def _delimiter(lines: Lines, options: Options, account: Account) -> tuple[str, Lines]:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.delimiter or "", options.delimiter)
    if declared := re.fullmatch(r'"?sep=(.)"?[ ,;]*\n', lines.text(0)):
        account.skip(lines.numbers[:1], "it gives the delimiter")
        delimiter = delimiter or declared[1]
        lines = lines[1:]
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter must be one character, not {delimiter!r}")
    if delimiter is None:
        records = likely_records(_head(lines))
        wanted = wanted_names(options)
        comments = _comments(records)
        mentions = _mentions(records, wanted)
        last = int(np.argmin(comments)) if len(records) else 0
        headings = [records.text(k) for k in (*range(max(last - 3, 0), last), *mentions[:3])]
        delimiter = find_delimiter(
            _sample(records, comments, mentions), headings, None if options.no_header else wanted
        )
    return delimiter, lines


def _layout(content: bytes, options: Options, account: Account, first_line: int = 1) -> _Layout:
    lines = lines_of(content, first_line)
    lines = lines[unskipped(lines.numbers, matching(lines.texts, r"\S"), options, account)]
    delimiter, lines = _delimiter(lines, options, account)
    records = records_of(lines, delimiter)
    if len(records) < len(lines):
        long = records.numbers[np.diff(np.append(records.numbers, lines.numbers[-1] + 1)) > 1]
        account.remarks.append(f"A quoted cell runs on over several lines from {line_list(long)}.")
    empty = matching(records.texts, rf'^[\s"\x{ord(delimiter):02x}]*$')
    rules = matching(records.texts, _RULE)
    account.skip(records.numbers[empty], "empty")
    account.skip(records.numbers[rules], "ruled")
    if not len(records := records[~(empty | rules)]):
        raise InputError("the file is empty")
    comments = _comments(records)
    mentions = _mentions(_head(records), wanted_names(options))
    sample = [split(line, delimiter) for line in _sample(records, comments, mentions)]
    page = Page(
        SplitRecords(records, delimiter), records.numbers, comments, mentions.tolist(), sample, row_pattern_of(sample)
    )
    header = checked_header(page, options)
    return _Layout(delimiter, records, page, header)


def _padded_quote(delimiter: str) -> str:
    """Return the pattern of a record in which spaces stand before the opening quote of a cell."""
    mark = rf"\x{ord(delimiter):02x}"
    cell = rf'(?:"[^"]*")+(?:[^"{mark}][^{mark}]*)?|[^"{mark}][^{mark}]*'
    return rf'^(?:(?:{cell})?{mark})* +"'


def _unpadded(records: Lines, delimiter: str) -> Any:
    """Return the bytes of records, without the padding that Arrow's parser would take for cells or for part of a quoted
    cell.
    """
    texts = records.texts
    if records.has_quotes:
        if stray := [
            k for k in np.flatnonzero(may_be_open(records, delimiter)).tolist() if is_open(records.text(k), delimiter)
        ]:
            comments = np.isin(np.arange(len(records)), stray)  # Only they are left open.
            texts = pc.if_else(comments, pc.replace_substring(texts, '"', "'"), texts)
        if matching(texts, _SPACES if delimiter == " " else _padded_quote(delimiter)).any():
            return b"".join(
                rewritten(texts[k : k + _AT_ONCE].to_pylist(), delimiter) for k in range(0, len(texts), _AT_ONCE)
            )
    elif delimiter == " " and matching(texts, _SPACES).any():
        texts = pc.binary_join(pc.ascii_split_whitespace(texts), pa.scalar(" ", texts.type))
        texts = pc.binary_join_element_wise(pc.ascii_trim_whitespace(texts), *pa.array(["", "\n"], texts.type))
    return Lines(texts, records.numbers).content


def _body(records: Lines, delimiter: str, width: int) -> Body:
    if not len(records):
        raise InputError("the file has a header but no rows")
    ragged: list[int] = []

    def on_invalid(row: Any) -> str:
        ragged.append(row.number - 1)
        return "skip"

    names = [str(k) for k in range(width)]
    block = min(max(1 << 24, 2 * int(np.diff(records.offsets).max())), 2**31 - 1)
    table = pyarrow.csv.read_csv(
        pa.BufferReader(_unpadded(records, delimiter)),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
        pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, invalid_row_handler=on_invalid),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if len(table) + len(ragged) != len(records):
        raise InputError(
            f"the quotes in the {counted(len(records), 'row')} below line {records.numbers[0] - 1} do not pair up"
        )
    counts = np.full(len(records), width)
    if ragged:
        rows = [split(text, delimiter) for text in records.texts.take(ragged).to_pylist()]
        last_is_filled = matching(
            table.column(width - 1), r"\S"
        ).all()  # Or a cell too many could hide among the empty.
        counts[ragged] = [width if last_is_filled and extent(row) <= width < len(row) else len(row) for row in rows]
        padded = pa.table([[row[k] if k < len(row) else "" for row in rows] for k in range(width)], schema=table.schema)
        order = np.concatenate([np.delete(np.arange(len(records)), ragged), ragged])
        table = pa.concat_tables([table, padded]).take(np.argsort(order))
    return Body(table, records.numbers, counts, records.marked)


def _named(layout: _Layout, body: Body, account: Account) -> list[str]:
    """Return a name for each column. A header that is too short must leave no doubt about which columns lack one."""
    header = layout.header
    width = layout.page.row_pattern.width
    if header.position is None or len(header.names) >= width:
        return (header.names + [""] * body.width)[: body.width]
    rows = body.table.filter((body.counts == body.width) & ~body.marked & matching(body.table.column(1), "."))
    if len(header.names) == width - 1 and len(rows):
        top, below = (layout.records.text(k) for k in (header.position, header.start))
        quoted = below.lstrip().startswith('"')
        label = re.match(r"\s*\S+", below)
        indented = layout.delimiter == " " and label is not None and top[: label.end()].isspace()
        if are_row_names(header.names[0], rows.select(range(width)), quoted, indented):
            if not (quoted or indented):
                account.remarks.append(
                    f"The header is one name short, so {header.names[0]!r} was taken for the second column, as R "
                    "writes it. If it is the first, add the last column's heading."
                )
            return ["", *header.names, *[""] * (body.width - width)]
    line = layout.page.lines[header.position]
    raise InputError(
        f"the header on line {line} has {counted(len(header.names), 'name')}, but the "
        f"rows have {width} values; add the heading that is missing, even for a first column of row names",
        line=line,
    )


def check_start(start: bytes, options: Options) -> None:
    """Refuse a large file that has too many columns before the rest of it is read."""
    try:
        content = to_utf8(start[: start.rfind(b"\n") + 1], options.encoding, wanted_names(options))[0]
        _layout(content, dataclasses.replace(options, skip_footer=None), Account())
    except TooManyColumns:
        raise
    except InputError:  # It may come only from the cut.
        return


def read_text(content: bytes, options: Options, notes: tuple[str, ...], first_line: int = 1) -> Source:
    """Read a delimited table from UTF-8 text."""
    account = Account()
    layout = _layout(content, options, account, first_line)
    header = layout.header
    page = layout.page
    body = _body(layout.records[header.start :], layout.delimiter, max(page.row_pattern.length, extent(header.names)))
    source = source_of(page, header, body, _named(layout, body, account), options, account)
    return dataclasses.replace(source, usual_mark=_USUAL_MARKS.get(layout.delimiter, ""), notes=notes + source.notes)


def heading(content: bytes, options: Options) -> tuple[bytes, str]:
    """Return the lines above the first row, and the delimiter.

    With them, any later stretch of the file is a table too.
    """
    layout = _layout(content, dataclasses.replace(options, skip_footer=None), Account())
    return bytes(lines_of(content)[: int(layout.page.lines[layout.header.start]) - 1].content), layout.delimiter
