"""Say how the table was read, in a line or two."""

from collections.abc import Mapping

from ...dataset import Reading
from ...documents.common import Document
from ...errors import counted, listing

_MOST_NAMED = 12
_MOST_KINDS = 12


def reading_line(rows: int, used: int, read_as: Mapping[str, Reading]) -> str:
    """Say how many rows were read, and what each column was taken for."""
    alike: dict[str, list[str]] = {}
    for name, reading in read_as.items():
        alike.setdefault(str(reading), []).append(name)
    kinds = [f"{listing(names, _MOST_NAMED)} ({kind})" for kind, names in alike.items()]
    rest = sum(map(len, list(alike.values())[_MOST_KINDS:]))
    count = counted(rows, "row") + (f", of which {used:,} are used" if used < rows else "")
    return f"Read {count}: {'; '.join(kinds[:_MOST_KINDS])}" + (f"; and {rest:,} more." if rest else ".")


def reading_of(result: Document) -> tuple[str, ...]:
    """Return the line on how the table was read, or nothing for a result that was stored without it."""
    used = len(result.observations)
    read = getattr(result, "rows_read", None) or used + len(result.dropped_rows)
    return (reading_line(read, used, result.read_as),) if result.read_as else ()
