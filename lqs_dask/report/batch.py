"""Show the jobs of a batch as one table, in a terminal and on a page that links to each report."""

from collections import Counter
from dataclasses import dataclass, field
from urllib.parse import quote

from ..errors import counted
from .content.analysis import Content
from .content.tables import Table
from .html import rendered
from .labels import number
from .text import lay_out

MARK = "lqs-dask batch summary"  # It tells our files from a user's.
_SHOWN_COEFFICIENTS = 4


@dataclass(frozen=True)
class Line:
    """A line says how the job of one input stands, and what it found."""

    name: str
    input: str | None
    state: str
    error: str | None = None
    rows: int | None = None
    outliers: int | None = None
    suspects: int | None = None
    discoveries: int | None = None
    objective: float | None = None
    coefficients: dict[str, dict[str, float | None]] = field(default_factory=dict)  # Of each kind of fit.
    has_report: bool = False


def _finding(lines: list[Line]) -> str:
    states = ", ".join(f"{count:,} {state}" for state, count in Counter(line.state for line in lines).most_common())
    grouped = any(line.discoveries is not None for line in lines)
    found = sum(bool(line.discoveries if grouped else line.outliers) for line in lines)
    return (
        f"{states}. {found:,} of them {'has' if found == 1 else 'have'} {'a discovery' if grouped else 'an outlier'}."
    )


def _table(lines: list[Line]) -> Table:
    """Return the counts and the first robust coefficients. A column that no job has is left out."""
    columns = {"job": [line.name for line in lines], "state": [line.state for line in lines]}
    for key in ("rows", "outliers", "discoveries"):
        columns[key] = ["" if (count := getattr(line, key)) is None else f"{count:,}" for line in lines]
    columns["objective"] = ["" if line.objective is None else number(line.objective, 4) for line in lines]
    shown = [(key, cells) for key, cells in columns.items() if any(cells)]
    fits = [line.coefficients.get("robust", {}) for line in lines]
    for term in list(dict.fromkeys(term for fit in fits for term in fit))[:_SHOWN_COEFFICIENTS]:
        shown.append((term, [number(fit[term], 4) if term in fit else "" for fit in fits]))
    header, cells = zip(*shown, strict=True)
    return Table("Jobs", header, list(zip(*cells, strict=True)), text_columns=2)


def batch_summary(lines: list[Line]) -> str:
    """Return the table as text, with any errors below it."""
    errors = tuple(f"{line.name}: {line.error}" for line in lines if line.error)
    return lay_out(
        Content(f"Batch of {counted(len(lines), 'input')}", _finding(lines), [], [_table(lines)], None, errors)
    )


def index_page(lines: list[Line]) -> str:
    """Return the table as a page."""
    links = [f"./{quote(line.name, safe='', errors='surrogateescape')}/report.html" * line.has_report for line in lines]
    title = f"Batch of {counted(len(lines), 'input')}"
    return rendered(
        "batch.html", title=title, finding=_finding(lines), table=_table(lines), lines=lines, links=links, mark=MARK
    )
