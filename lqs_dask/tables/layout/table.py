"""Turn lines into a source, by the steps that text files and sheets share."""

import dataclasses

import numpy as np
import pyarrow as pa

from ...core.limits import MAX_COLUMNS, check_size, most_columns
from ...core.options import Options
from ...dataset import Array
from ...errors import InputError
from ..cells.numbers import numerals
from ..source import Source, fold, is_row_names, table_source
from .account import Account
from .body import Body, is_filled, rows_of
from .header import Header, Page, find_header

_NOT_PREDICTORS = 5  # Columns that may be the response, row names, labels or groups.


def unskipped(lines: Array, filled: Array, options: Options, account: Account) -> slice:
    """Return what --skip-rows and --skip-footer leave. Empty lines at the very end do not count towards the footer."""
    if not filled.any():
        raise InputError("the file is empty")
    start, end = options.skip_rows or 0, int(np.flatnonzero(filled)[-1]) + 1
    stop = end - (options.skip_footer or 0)
    if start >= stop:
        raise InputError(f"the file has {end:,} lines, and --skip-rows and --skip-footer leave none of them")
    account.skip(lines[:start], "--skip-rows")
    account.skip(lines[stop:end], "--skip-footer")
    account.skip(lines[end:], "empty")
    return slice(start, stop)


def checked_header(page: Page, options: Options) -> Header:
    """Refuse too many columns of numbers before they are parsed, and far too many even before the header is found."""
    if options.named_columns is not None or len(page.row_pattern.typed) <= MAX_COLUMNS:
        return find_header(page, options)
    row = max(page.sample, key=page.row_pattern.values)
    numeric = np.flatnonzero(numerals(pa.array(row, pa.string())).is_number)
    if len(numeric) > most_columns(options.method_record) + _NOT_PREDICTORS:
        check_size(0, len(numeric) - (options.analysis == "fit"), options.method_record)
    header = find_header(page, options)
    roles = {fold(name) for name in (options.response, *options.possible_ids, *options.possible_keys) if name}
    names = [""] * (page.row_pattern.width - len(header.names)) + header.names
    used = [names[k] for k in numeric if k < len(names)]
    check_size(0, sum(fold(name) not in roles and not is_row_names(name) for name in used), options.method_record)
    return header


def _padded(given: Body, trimmed: Body, kept: list[int]) -> dict[int, pa.ChunkedArray]:
    """Return the kept columns that lost some padding, as they were given, by their positions in the table."""
    rows = np.isin(given.lines, trimmed.lines)
    columns = {position: given.table.column(k) for position, k in enumerate(kept)}
    if not rows.all():
        columns = {position: cells.filter(rows) for position, cells in columns.items()}
    return {position: cells for position, cells in columns.items() if not cells.equals(trimmed.table[kept[position]])}


def source_of(page: Page, header: Header, body: Body, names: list[str], options: Options, account: Account) -> Source:
    """Return the body's rows, without the lines that are none and the columns that are empty and nameless."""
    top = header.start if header.position is None else header.position
    account.skip(page.lines[:top], "above the table" if header.position is None else "above the header")
    row_pattern = dataclasses.replace(
        page.row_pattern, typed=tuple(k for k in page.row_pattern.typed if k < body.width)
    )
    if header.position is not None and row_pattern.is_data(names):
        account.remarks.append(f"The numbers on line {page.lines[top]} were taken as names; if not, give --no-header.")
    given_body = body
    body, units, footer = rows_of(body, names, row_pattern, options, account)
    kept = [k for k, name in enumerate(names) if name or is_filled(body.table.column(k)).any()]
    table, footer = (each.select(kept).rename_columns([names[k] for k in kept]) for each in (body.table, footer))
    given = {names[k]: units[k] for k in kept if units[k]}
    return table_source(
        table,
        untyped=True,
        units=given,
        notes=account.notes,
        doubts=tuple(account.doubts),
        footer=footer,
        lines=body.lines,
        places=tuple(kept),
        padded=_padded(given_body, body, kept),
    )
