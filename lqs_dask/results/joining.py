"""Put a result beside the table that it came from, row for row."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..core.group_names import keys_of
from ..core.options import Options
from ..dataset import CATEGORY, Array
from ..documents.check import CELL_KEYS
from ..documents.common import Document
from ..documents.grouped import GroupedDocument, first_analysis
from ..documents.observations import Observations
from ..errors import InputError, listing
from ..report.beside import names_beside
from ..report.kinds import classes_of
from ..tables.columns import category
from ..tables.formulas.syntax import parse_formula
from ..tables.frames import open_source
from ..tables.keys import of_each_row, read_groups
from ..tables.new_rows import present
from ..tables.reading import Reader
from ..tables.source import Source
from ..tables.unscorable import NO_VALUE, no_key
from .scoring import as_fitted

# In this order, as far as an analysis has them.
_KEYS: tuple[str, ...] = (
    "discovery",
    "verdict",
    "rank",
    "q_value",
    "p_value",
    *CELL_KEYS,
    "class",
    "fitted",
    "lower",
    "upper",
    "residual",
)
_KEYS += ("standardized_residual", "robustness_weight", "robust_distance", "reason")
_ALWAYS = ("verdict", *CELL_KEYS, "reason")
_ON_THE_FORMULAS_SCALE = ("fitted", "lower", "upper", "residual")
_MOST_COMPARED = 3


def our_columns(result: Document, observations: Observations, n: int) -> pa.Table:
    """Return what is said of each of the n rows of the input, in their order, and null for one that was left out.

    Values on another scale than the user's, such as fitted logarithms, would only mislead here.
    """
    formula = getattr(first_analysis(result), "formula", None)
    omitted = _ON_THE_FORMULAS_SCALE if formula and parse_formula(formula).response.values else ()
    keys = [
        key for key in _KEYS if key in observations and key not in omitted and (key in _ALWAYS or observations.has(key))
    ]
    places = np.full(n, -1)
    places[observations["row"] - 1] = np.arange(len(observations))
    rows = pa.array(places, mask=places < 0)
    ours = pa.table({key: Observations({key: observations[key]}).to_arrow()[key].take(rows) for key in keys})
    return ours.set_column(0, "discovery", ours["discovery"].fill_null(False)) if "discovery" in keys else ours


def _values(result: Document, reader: Reader, names: list[str]) -> Iterator[tuple[str, Array]]:
    """Yield the values of those columns that the table has, as the analysis read them."""
    found = present(reader.source, names)
    read_as = result.read_as or {}
    reader.used = [column for name, column in found.items() if read_as.get(name, CATEGORY) != CATEGORY]
    for name, column in found.items():
        if column in reader.used:
            yield name, reader.readable_numbers(name, column, read_as[name])[0].values
        else:
            yield name, category(name, reader.array(column), reader.source.untyped and name in read_as).values


def _check_same_rows(result: Document, reader: Reader) -> None:
    """Raise if the table was sorted or filtered since it was analysed, because rows are matched by position."""
    n = reader.source.rows
    rows = np.concatenate([result.observations["row"], result.dropped_rows])
    some_failed = isinstance(result, GroupedDocument) and (result.failures or result.not_reached)
    if n < rows.max() or (n > len(rows) and not some_failed):
        raise InputError(f"the table has {n:,} rows, but the one that was analysed had {len(rows):,}")
    kept = result.excerpt.columns if result.excerpt else {}
    names = [name for name, values in kept.items() if values.dtype != object and name in (result.read_as or {})]
    for name, values in _values(result, reader, names[:_MOST_COMPARED]):
        assert result.excerpt is not None
        then, now = kept[name], values[result.excerpt.rows - 1]
        if len(differ := result.excerpt.rows[np.isfinite(then) & ~np.isclose(now, then, 1e-6, 1e-12)]) > len(then) / 4:
            where = f"{name!r} differs in rows {listing(differ.tolist(), 3)}"
            raise InputError(f"this is not the table that was analysed, or it has been sorted: {where}")


def _reasons(result: Document, reader: Reader, left_out: Array) -> Array:
    """Return why each row in the mask has no verdict."""
    reasons = np.full(len(left_out), None)
    grouped = result if isinstance(result, GroupedDocument) else None
    if not left_out.any():
        return reasons
    weights = getattr(first_analysis(result), "weights", None)
    reasons[left_out] = "a missing value" + (" or a weight of zero" if weights else "")
    if grouped and len(keys := present(reader.source, keys_of(grouped.group_by))) == len(keys_of(grouped.group_by)):
        groups = read_groups(reader, keys)[0]
        causes = {name: f"its group has no result: {cause}" for name, cause in grouped.failures.items()}
        causes |= dict.fromkeys(grouped.not_reached, "the time limit came before its group")
        of_levels = np.array([causes.get(name) for name in groups.levels or ()], object)
        of_rows = of_each_row(groups, of_levels, no_key(keys))
        reasons = np.where(of_rows.astype(bool), of_rows, reasons)
        left_out = left_out & ~of_rows.astype(bool)
    gaps: dict[int, list[str]] = {}
    for name, values in _values(result, reader, list(result.read_as or {})):
        reasons[left_out & (values == 0) & (name == weights)] = "a weight of zero"
        for position in np.flatnonzero(left_out & np.isnan(values)).tolist():
            gaps.setdefault(position, []).append(name)
    reasons[list(gaps)] = [f"{NO_VALUE} {listing(names, 4)}" for names in gaps.values()]
    return reasons


def verdicts_for(result: Document, source: Source, options: Options) -> pa.Table:
    """Return our columns for the table that was analysed."""
    reader = Reader(source, as_fitted(options, result))
    table = result.observations
    _check_same_rows(result, reader)
    classes = {"class": classes_of(result, np.arange(len(table)))} if "class" in table else {}
    left_out = np.ones(source.rows, bool)
    left_out[table["row"][table["verdict"].astype(bool) if "verdict" in table else slice(None)] - 1] = False
    reasons = Observations({"reason": _reasons(result, reader, left_out)}).to_arrow()["reason"]
    return our_columns(result, table.with_columns(classes), source.rows).append_column("reason", reasons)


def beside(theirs: pa.Table, ours: pa.Table) -> pa.Table:
    """Return the user's columns and then ours, as one table."""
    names = names_beside(ours.column_names, theirs.column_names).values()
    return pa.table([*theirs.columns, *ours.columns], [*theirs.column_names, *names])


def join(result: Document, frame: Any) -> Any:
    """Join a result to a frame, and return a frame of the same library."""
    source = open_source(frame, Options())
    ours = verdicts_for(result, source, Options())
    ours = ours.rename_columns(list(names_beside(ours.column_names, source.schema.names).values()))
    if source.index is not None and hasattr(frame, "iloc"):
        import pandas as pd

        added = ours.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get).set_axis(frame.index)
        return pd.concat([frame, added], axis=1)
    if hasattr(frame, "hstack"):
        return frame.hstack(type(frame)(ours))
    return beside(source.whole(), ours)
