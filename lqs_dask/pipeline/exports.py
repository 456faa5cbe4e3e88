"""Hand a table back with its verdicts, having compared those with the decisions in an earlier export."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa

from ..core.group_names import keys_of
from ..core.locations import STANDARD_INPUT, absolute, lies_within
from ..core.options import Options
from ..documents.check import CheckDocument
from ..documents.common import Document
from ..documents.grouped import first_analysis
from ..errors import InputError
from ..report.content.analysis import SCREEN_ROWS
from ..report.workbook import check_fits
from ..report.worklist import worklist_of
from ..results.common import Result
from ..results.joining import verdicts_for
from ..storage.documents import TABLES, write_review
from ..storage.folder import Folder
from ..tables.frames import open_source
from ..tables.keys import ids_among
from ..tables.new_rows import present
from ..tables.selecting import opened
from ..tables.source import Source
from .decisions.files import Decision, read_decisions
from .decisions.keys import Naming, keys_of_lines
from .decisions.matching import decided, with_keys
from .export_files import CSV, PARQUET, WORKBOOK, Verdicts, write_export
from .reports import write_report

R = TypeVar("R", bound=Result)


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


def _replaces_accepted(options: Options) -> bool:
    return bool(options.export and options.accepted and absolute(options.export) == absolute(options.accepted))


@dataclass(frozen=True)
class Export:
    """This is what `export` and `accepted` ask for. Making one refuses what cannot be, before any work is done."""

    source: Source
    options: Options
    decisions: list[Decision] | None  # None without `accepted`.

    @classmethod
    def of(cls, data: Any, options: Options, out: str | None) -> "Export":
        if options.export is not None:
            check_target("--export", options.export, (WORKBOOK, CSV, PARQUET), data, out)
        source = opened(data, options) if isinstance(data, str | os.PathLike) else open_source(data, Options())
        if options.export and options.export.lower().endswith(WORKBOOK):
            check_fits(source.rows, len(source.schema))
        if options.accepted is None:
            return cls(source, options, None)
        return cls(source, options, read_decisions(options.accepted, source.schema.names, _replaces_accepted(options)))

    def input_for(self, data: Any) -> Any:
        """Return what the analysis is to read. Standard input can be read only once."""
        return self.source if isinstance(data, str) and data == STANDARD_INPUT else data

    def verdicts(self, result: Document, ours: pa.Table) -> Verdicts:
        """List what there is to look at, given our columns. With earlier decisions, the result gets its review."""
        source = self.source
        table = source.as_given()
        ids = list(ids_among(source, self.options.id, result.ids).values())
        group_keys = list(present(source, keys_of(getattr(result, "group_by", ()))).values())
        analysed = present(source, result.read_as or table.column_names).values()
        is_check = isinstance(first_analysis(result), CheckDocument)
        naming = Naming.of(table.column_names, ids and [*group_keys, *ids], analysed, is_check)
        worklist = worklist_of(result, ours)
        keys = keys_of_lines(result, worklist, table, naming, with_gaps=bool(self.decisions))
        if self.decisions is None:
            return Verdicts(result, table, ours, with_keys(worklist, keys), ids, group_keys)
        worklist, review = decided(result, worklist, keys, self.decisions, naming)
        return Verdicts(result.reviewed(review), table, ours, worklist, ids, group_keys)

    def reviewed(self, result: R, out: str | None) -> tuple[R, Verdicts]:
        """Return the result of the table's own analysis with any review, which its directory and report get too."""
        verdicts = self.verdicts(result, verdicts_for(result, self.source, self.options))
        assert isinstance(verdicts.result, type(result))
        if out is not None and verdicts.result.review:
            write_review(verdicts.result, Folder(out))
            write_report(verdicts.result, Folder(out))
        return verdicts.result, verdicts

    def write(self, verdicts: Verdicts, notes: Sequence[str] | None = None) -> list[str]:
        """Write any export, by default with the result's own summary. Return the warnings on files that were kept."""
        if self.options.export is None:
            return []
        if notes is None:
            result = verdicts.result
            assert isinstance(result, Result)
            said = result._said(SCREEN_ROWS)
            warnings = (f"Warning: {each}." for each in result.warnings)
            notes = [said.title, said.finding, *warnings, *said.details, *said.notes]
        target = self.options.export
        return write_export(verdicts, self.source, self.options, target, notes, _replaces_accepted(self.options))


def export_for(data: Any, options: Options) -> Export | None:
    """Return what the options of an analysis ask to have handed back, if they ask for anything."""
    is_asked = options.export is not None or options.accepted is not None
    return Export.of(data, options, options.out) if is_asked else None
