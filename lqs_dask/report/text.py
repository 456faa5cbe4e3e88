"""Write the summary for a terminal."""

import textwrap
from collections.abc import Iterator

from .characters import printable, shortened_apart, width
from .content.analysis import SCREEN_WIDTH, Content
from .content.tables import Table

_WIDEST_CELL = 32


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), SCREEN_WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _wrapped(table: Table, widest: int) -> Iterator[tuple[str, ...]]:
    """Yield a table's header and rows. In a table of text alone, a long last cell goes on in further rows."""
    yield table.header
    for *first, last in table.rows:
        whole = table.text_columns < len(table.header)
        lines = [last] if whole else textwrap.wrap(printable(last), widest, break_on_hyphens=False) or [""]
        yield (*first, lines[0])
        yield from ((*[""] * len(first), line) for line in lines[1:])


def _table(table: Table) -> str:
    widest = _WIDEST_CELL if table.text_columns < len(table.header) else SCREEN_WIDTH - 20
    columns = zip(*_wrapped(table, widest), strict=True)
    _, *body = zip(*(shortened_apart(column, widest) for column in columns), strict=True)
    rows = [shortened_apart(table.header, widest), *body]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]

    def padded(k: int, cell: str) -> str:
        space = " " * (widths[k] - width(cell))
        return cell + space if k < table.text_columns else space + cell

    lines = ["  ".join(padded(k, cell) for k, cell in enumerate(row)) for row in rows]
    lines += [f"{table.footer}; see --json or --out"] if table.footer else []
    return "\n".join([printable(table.title), *(f"  {line}".rstrip() for line in lines if line)])


def lay_out(said: Content) -> str:
    cautions = (f"Warning: {caution}." for caution in said.cautions)
    opening = [_paragraph(text) for text in (said.title, said.finding, *cautions, *said.details, *said.search)]
    tables = [_table(table) for table in (*said.tables, said.flagged) if table]
    return "\n\n".join(filter(None, ["\n".join(opening), *tables, "\n".join(map(_paragraph, said.notes))]))
