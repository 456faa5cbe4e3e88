"""Write the user's table with our verdicts beside it."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..core.locations import STANDARD_INPUT, absolute, lies_within
from ..core.options import Options
from ..documents.common import Document
from ..documents.fit import FitDocument
from ..documents.grouped import first_analysis
from ..documents.observations import Observations
from ..errors import InputError
from ..outliers.groups.discoveries import sizes_of
from ..outliers.model.verdicts import ranks_of
from ..report.content.analysis import SCREEN_ROWS
from ..report.csv import csv_bytes
from ..report.labels import response_name
from ..report.workbook import Sheets, check_fits, write_workbook
from ..report.worklist import worklist_of
from ..results.common import Result
from ..results.joining import beside, our_columns, verdicts_for
from ..storage.documents import TABLES
from ..storage.folder import Folder
from ..tables.columns import as_text, is_text
from ..tables.frames import open_source
from ..tables.new_rows import present
from ..tables.selecting import opened
from ..tables.source import Source
from ..tables.typed import typed_columns

PARQUET = (".parquet", ".parq", ".pq")
CSV = (".csv",)
WORKBOOK = (".xlsx",)
_LEGEND = (
    "The worklist has the outliers, worst first, then rows that could not be judged, suspects, and rows with a gap. "
    "An outlier's cell is orange and a suspect's is yellow. No value of the table has been changed."
)
_LEGEND_OF_GROUPS = (
    "The worklist has the discoveries in orange, then rows that could not be judged, rows that are outliers only "
    "within their own groups in yellow, and rows with a gap. No value of the table has been changed."
)


def check_target(flag: str, target: str, kinds: Sequence[tuple[str, ...]], data: Any, out: str | None) -> None:
    """Raise unless a file can be written.

    It may not replace the `data` or a job's table, nor join a directory of data.
    """
    if not any(target.lower().endswith(suffixes) for suffixes in kinds):
        *others, last = (suffixes[0] for suffixes in kinds)
        raise InputError(f"{flag} must end in {', '.join(others)} or {last}, not {target!r}")
    inputs = [os.fspath(data)] if isinstance(data, str | os.PathLike) else []
    if any(lies_within(target, each) for each in (*inputs, *(f"{out}/{name}" for name in TABLES if out))):
        raise InputError(f"{flag} would overwrite {target} or add it to what this command reads; choose another file")


def write_whole(target: str, fill: Callable[[Any], object]) -> None:
    """Write a file so that it appears whole or not at all."""
    folder, _, name = absolute(target).replace(os.sep, "/").rpartition("/")
    Folder(folder or "/").write_stream(name, fill)


def _spelt(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert a column to what a CSV can hold."""
    if pa.types.is_nested(column.type) or isinstance(column.type, pa.BaseExtensionType) or "binary" in str(column.type):
        return pa.chunked_array([[None if each is None else str(each) for each in column.to_pylist()]], pa.string())
    return as_text(column) if pa.types.is_dictionary(column.type) or is_text(column.type) else column


def _distinct(names: Iterable[str]) -> list[str]:
    """Give each repeated name a number, since Parquet needs distinct ones."""
    taken: list[str] = []
    for name in (names := list(names)):
        numbered = (f"{name}.{k}" for k in range(1, len(names) + 1))
        taken.append(next(each for each in numbered if each not in (*names, *taken)) if name in taken else name)
    return taken


@dataclass(frozen=True)
class Export:
    """This is an export that is yet to be written. Making one refuses what cannot be, before any work is done."""

    target: str
    source: Source
    options: Options

    @classmethod
    def of(cls, target: str, data: Any, options: Options, out: str | None) -> "Export":
        check_target("--export", target, (WORKBOOK, CSV, PARQUET), data, out)
        source = opened(data, options) if isinstance(data, str | os.PathLike) else open_source(data, Options())
        if target.lower().endswith(WORKBOOK):
            check_fits(source.rows, len(source.schema))
        return cls(target, source, options)

    def input_for(self, data: Any) -> Any:
        """Return what the analysis is to read. Standard input can be read only once."""
        return self.source if isinstance(data, str) and data == STANDARD_INPUT else data

    def _as_parquet(self, table: pa.Table, ours: pa.Table) -> pa.Table:
        typed = typed_columns(self.source, table, self.options)
        columns = [given if each.words else each.values for each, given in zip(typed, table.columns, strict=True)]
        return beside(pa.table(columns, _distinct(table.column_names)), ours)

    def _write(self, result: Document, ours: pa.Table, findings: Observations | None, notes: Sequence[str]) -> None:
        table = self.source.whole()
        first = first_analysis(result)
        if self.target.lower().endswith(PARQUET):
            write_whole(self.target, lambda stream: pq.write_table(self._as_parquet(table, ours), stream))
        elif self.target.lower().endswith(CSV):
            comma = any(each.decimal == "," for each in (result.read_as or {}).values()) or self.options.decimal == ","
            whole = beside(pa.table(list(map(_spelt, table.columns)), table.column_names), ours)
            write_whole(self.target, lambda stream: stream.write(csv_bytes(whole, mark=True, decimal_comma=comma)))
        else:
            labels = present(self.source, filter(None, [self.options.id or first.id_column]))
            sheets = Sheets(
                table.column_names,
                typed_columns(self.source, table, self.options),
                ours,
                worklist_of(ours, findings),
                response_name(result) if isinstance(first, FitDocument) else None,
                next(iter(labels.values()), None),
                [*notes, _LEGEND_OF_GROUPS if "discovery" in ours.column_names else _LEGEND],
            )
            write_whole(self.target, lambda stream: write_workbook(sheets, stream))

    def write_result(self, result: Result) -> None:
        """Write the table with the result of its own analysis."""
        said = result._content(SCREEN_ROWS)
        notes = [
            said.title,
            said.finding,
            *(f"Warning: {each}." for each in result.warnings),
            *said.details,
            *said.notes,
        ]
        ours = verdicts_for(result, self.source, self.options)
        findings = getattr(result, "findings", None)
        self._write(result, ours, findings, notes)

    def write_scores(self, result: Document, scores: Observations, notes: Sequence[str]) -> None:
        """Write the table with its scores against a stored result."""
        if "verdict" in scores and "rank" not in scores:
            scores = scores.with_columns({"rank": ranks_of(scores["p_value"], sizes_of(scores))})
        self._write(result, our_columns(result, scores, len(scores)), None, notes)


def export_for(data: Any, options: Options) -> Export | None:
    """Return the export that the options of an analysis ask for, if they do."""
    return None if options.export is None else Export.of(options.export, data, options, options.out)
