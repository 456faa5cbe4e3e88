"""Write the user's table with our verdicts beside it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..core.group_names import keys_of
from ..core.locations import STANDARD_INPUT, lies_within
from ..core.options import Options
from ..documents.common import Document
from ..documents.fit import FitDocument
from ..documents.grouped import GroupedDocument, first_analysis
from ..documents.observations import Observations
from ..errors import InputError
from ..outliers.groups.discoveries import sizes_of
from ..outliers.model.verdicts import ranks_of
from ..report.beside import beside
from ..report.content.analysis import SCREEN_ROWS
from ..report.csv import csv_bytes
from ..report.labels import response_name
from ..report.parquet import write_parquet
from ..report.workbook import Sheets, check_fits, write_workbook
from ..report.worklist import worklist_of
from ..results.common import Result
from ..results.joining import our_columns, verdicts_for
from ..storage.documents import TABLES
from ..storage.users_files import write_users_file
from ..tables.frames import open_source
from ..tables.keys import ids_among
from ..tables.new_rows import present
from ..tables.selecting import opened
from ..tables.source import Source
from ..tables.typed import convention_of, typed_columns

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

    def _columns(self, names: Iterable[str | None]) -> dict[str, str]:
        """Return those of these columns that the table has, each with its name there."""
        return present(self.source, filter(None, names))

    def _write(
        self, result: Document, ours: pa.Table, findings: Observations | None, notes: Sequence[str]
    ) -> str | None:
        table = self.source.as_given()
        first = first_analysis(result)
        read_as = result.read_as or {}
        read_as = {column: read_as[name] for name, column in self._columns(read_as).items()}
        if self.target.lower().endswith(CSV):
            comma = convention_of(self.source, read_as, self.options).decimal_mark == ","
            content = csv_bytes(beside(table, ours), mark=True, decimal_comma=comma)
            return write_users_file(self.target, lambda stream: stream.write(content))
        labels = list(ids_among(self.source, self.options.id, first.ids).values())
        keys = self._columns(keys_of(result.group_by) if isinstance(result, GroupedDocument) else ()).values()
        typed = typed_columns(self.source, table, read_as, {*labels, *keys}, self.options)
        if self.target.lower().endswith(PARQUET):
            return write_users_file(self.target, lambda stream: write_parquet(table, typed, ours, stream))
        sheets = Sheets(
            table.column_names,
            typed,
            ours,
            worklist_of(ours, findings),
            response_name(result) if isinstance(first, FitDocument) else None,
            next(iter(labels), None),
            [*notes, _LEGEND_OF_GROUPS if "discovery" in ours.column_names else _LEGEND],
        )
        return write_users_file(self.target, lambda stream: write_workbook(sheets, stream))

    def write_result(self, result: Result) -> str | None:
        """Write the table with the result of its own analysis. Return the warning if an older file had to be kept."""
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
        return self._write(result, ours, findings, notes)

    def write_scores(self, result: Document, scores: Observations, notes: Sequence[str]) -> str | None:
        """Write the table with its scores against a stored result. Return the warning if an older file was kept."""
        if "verdict" in scores and "rank" not in scores:
            scores = scores.with_columns({"rank": ranks_of(scores["p_value"], sizes_of(scores))})
        return self._write(result, our_columns(result, scores, scores["row"]), None, notes)


def export_for(data: Any, options: Options) -> Export | None:
    """Return the export that the options of an analysis ask for, if they do."""
    return None if options.export is None else Export.of(options.export, data, options, options.out)
