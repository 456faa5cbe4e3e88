"""Put a result beside the table that it came from, row for row."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..core.group_names import keys_of
from ..core.options import Options
from ..dataset import Array
from ..documents.check import CELL_KEYS, RULE_KEYS
from ..documents.common import Document
from ..documents.grouped import GroupedDocument, first_analysis
from ..documents.observations import Observations
from ..errors import listing
from ..report.beside import beside, names_beside
from ..report.kinds import classes_of
from ..tables.formulas.syntax import parse_formula
from ..tables.frames import open_source
from ..tables.keys import of_each_row, read_groups
from ..tables.new_rows import present
from ..tables.reading import Reader
from ..tables.source import Source
from ..tables.unscorable import NO_VALUE, no_key
from .matching import analysed_rows, check_length, columns_as_read, places_among
from .scoring import as_fitted

# In this order, as far as an analysis has them.
_KEYS: tuple[str, ...] = (
    "discovery",
    "verdict",
    "rank",
    "q_value",
    "p_value",
    *CELL_KEYS,
    *RULE_KEYS,
    "class",
    "fitted",
    "lower",
    "upper",
    "residual",
    "standardized_residual",
    "robustness_weight",
    "robust_distance",
    "reason",
)
_ALWAYS = ("verdict", *CELL_KEYS, "reason")
_ON_THE_FORMULAS_SCALE = ("fitted", "lower", "upper", "residual")
_NOT_ANALYSED = "it was not among the rows that were analysed"


def our_columns(result: Document, observations: Observations, rows: Array) -> pa.Table:
    """Return what is said of the rows with these numbers, and null for one that was left out.

    Values on another scale than the user's, such as fitted logarithms, would only mislead here.
    """
    formula = getattr(first_analysis(result), "formula", None)
    omitted = _ON_THE_FORMULAS_SCALE if formula and parse_formula(formula).response.values else ()
    keys = [
        key for key in _KEYS if key in observations and key not in omitted and (key in _ALWAYS or observations.has(key))
    ]
    places = places_among(observations["row"], rows)
    taken = pa.array(places, mask=places < 0)
    ours = pa.table({key: Observations({key: observations[key]}).to_arrow()[key].take(taken) for key in keys})
    return ours.set_column(0, "discovery", ours["discovery"].fill_null(False)) if "discovery" in keys else ours


def _reasons(result: Document, reader: Reader, left_out: Array) -> Array:
    """Return why each row in the mask has no verdict."""
    reasons = np.full(len(left_out), None)
    grouped = result if isinstance(result, GroupedDocument) else None
    if not left_out.any():
        return reasons
    weights = getattr(first_analysis(result), "weights", None)
    columns = columns_as_read(result, reader)
    complete = bool(result.read_as) and set(result.read_as or ()) <= set(columns)
    reasons[left_out] = _NOT_ANALYSED if complete else "a missing value" + (" or a weight of zero" if weights else "")
    if grouped and len(keys := present(reader.source, keys_of(grouped.group_by))) == len(keys_of(grouped.group_by)):
        groups = read_groups(reader, keys)
        causes = {name: f"its group has no result: {cause}" for name, cause in grouped.failures.items()}
        causes |= dict.fromkeys(grouped.not_reached, "the time limit came before its group")
        of_levels = np.array([causes.get(name) for name in groups.levels or ()], object)
        of_rows = of_each_row(groups, of_levels, no_key(keys))
        reasons = np.where(left_out & of_rows.astype(bool), of_rows, reasons)
        left_out = left_out & ~of_rows.astype(bool)
    gaps: dict[int, list[str]] = {}
    for name in (name for name in result.read_as or {} if name in columns):
        values = columns[name].values
        reasons[left_out & (values == 0) & (name == weights)] = "a weight of zero"
        for position in np.flatnonzero(left_out & np.isnan(values)).tolist():
            gaps.setdefault(position, []).append(name)
    reasons[list(gaps)] = [f"{NO_VALUE} {listing(names, 4)}" for names in gaps.values()]
    return reasons


def _verdicts(result: Document, reader: Reader, rows: Array) -> pa.Table:
    """Return our columns for a table whose rows had these numbers in the analysis."""
    table = result.observations
    classes = {"class": classes_of(result, np.arange(len(table)))} if "class" in table else {}
    judged = table["row"][table["verdict"].astype(bool) if "verdict" in table else slice(None)]
    reasons = Observations({"reason": _reasons(result, reader, places_among(judged, rows) < 0)}).to_arrow()["reason"]
    return our_columns(result, table.with_columns(classes), rows).append_column("reason", reasons)


def verdicts_for(result: Document, source: Source, options: Options) -> pa.Table:
    """Return our columns for the very table that has just been analysed."""
    check_length(result, source.rows)
    return _verdicts(result, Reader(source, as_fitted(options, result)), np.arange(1, source.rows + 1))


def join(result: Document, frame: Any) -> Any:
    """Join a result to a frame, and return a frame of the same library."""
    source = open_source(frame, Options())
    reader = Reader(source, as_fitted(Options(), result))
    ours = _verdicts(result, reader, analysed_rows(result, reader))
    ours = ours.rename_columns(list(names_beside(ours.column_names, source.schema.names).values()))
    if source.index is not None and hasattr(frame, "iloc"):
        import pandas as pd

        added = ours.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get).set_axis(frame.index)
        return pd.concat([frame, added], axis=1)
    if hasattr(frame, "hstack"):
        return frame.hstack(type(frame)(ours))
    return beside(source.whole(), ours)
