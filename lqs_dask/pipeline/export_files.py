"""Write the user's table with our verdicts beside it, as a workbook, a CSV file or a Parquet file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..core.locations import stamp_of, without_credentials
from ..core.options import Options
from ..documents.common import Document
from ..documents.fit import FitDocument
from ..documents.grouped import first_analysis
from ..report.beside import beside
from ..report.csv import csv_bytes
from ..report.labels import response_name
from ..report.our_cells import Spelling
from ..report.parquet import write_parquet
from ..report.workbook import Sheets, write_workbook
from ..report.worklist import Worklist
from ..storage.users_files import write_users_file
from ..tables.new_rows import present
from ..tables.source import Source
from ..tables.typed import convention_of, typed_columns
from .decisions.files import side_file
from .decisions.flat_files import by_rows, side_table

PARQUET = (".parquet", ".parq", ".pq")
CSV = (".csv",)
WORKBOOK = (".xlsx",)
_LEGEND = (
    "The worklist has the outliers, worst first, then any episodes and patterns, rows that could not be judged, "
    "suspects, and rows with a gap. An outlier's cell is orange and a suspect's is yellow. No value of the table has "
    "been changed."
)
_LEGEND_OF_GROUPS = (
    "The worklist has the discoveries in orange, then any episodes, rows that could not be judged, rows that are "
    "outliers only within their own groups in yellow, and rows with a gap. No value of the table has been changed."
)
_HOW_TO_DECIDE = (
    "In the worklist's decision column, choose accept if a line is fine, fix if it must be corrected, or ask if you "
    "need to find out. Write anything else as a note. Give this file to --accepted next time: the accepted lines then "
    "come last, in grey, and every decision and note is carried along. Keep the key column, which names each line."
)


@dataclass(frozen=True)
class Verdicts:
    """This is all that is to be handed back of one table: its result, our columns for its rows, and its worklist."""

    result: Document
    table: pa.Table
    ours: pa.Table
    worklist: Worklist
    ids: Sequence[str]  # This and the next are by their names in the table.
    group_keys: Sequence[str]


def write_export(
    verdicts: Verdicts, source: Source, options: Options, target: str, notes: Sequence[str], replaces_accepted: bool
) -> list[str]:
    """Write an export, and return the warnings on any older files that had to be kept."""
    result, table, ours, worklist = verdicts.result, verdicts.table, verdicts.ours, verdicts.worklist
    read_as = {column: (result.read_as or {})[name] for name, column in present(source, result.read_as or {}).items()}
    has_decisions = bool(worklist.texts("decision").any() or worklist.texts("note").any())

    def write(place: str, fill: Callable[[Any], object]) -> list[str]:
        return list(filter(None, [write_users_file(place, fill, has_decisions, replaces_accepted)]))

    def typed() -> Any:
        return typed_columns(source, table, read_as, {*verdicts.ids, *verdicts.group_keys}, options)

    if target.lower().endswith(WORKBOOK):
        response = response_name(result) if isinstance(first_analysis(result), FitDocument) else None
        legend = _LEGEND_OF_GROUPS if "discovery" in ours.column_names else _LEGEND
        notes = [*notes, legend, _HOW_TO_DECIDE]
        sheets = Sheets(table.column_names, typed(), ours, worklist, response, verdicts.ids, notes, Spelling.of(result))
        return write(target, lambda stream: write_workbook(sheets, stream))
    if target.lower().endswith(PARQUET) and not result.review:
        return write(target, lambda stream: write_parquet(table, typed(), ours, stream))
    ours, apart = by_rows(worklist, ours)
    comma = target.lower().endswith(CSV) and convention_of(source, read_as, options).decimal_mark == ","
    said = []
    if apart or stamp_of(side_file(target)):  # It goes first, so that a failure between the two loses no decision.
        side = csv_bytes(side_table(worklist, apart, table), mark=True, decimal_comma=comma)
        said = write(side_file(target), lambda stream: stream.write(side))
    if target.lower().endswith(PARQUET):
        return said + write(target, lambda stream: write_parquet(table, typed(), ours, stream))
    content = csv_bytes(beside(table, ours), mark=True, decimal_comma=comma)
    return said + write(target, lambda stream: stream.write(content))


def places_of(verdicts: Verdicts, target: str) -> str:
    """Say where an export has been written."""
    said = f"the table and its verdicts are in {without_credentials(target)}"
    if not verdicts.worklist.of_one_row.all() and not target.lower().endswith(WORKBOOK) and stamp_of(side_file(target)):
        said += f", and the lines that are about no single row in {without_credentials(side_file(target))}"
    return said
