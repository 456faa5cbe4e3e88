"""List what someone has to look at, in the order in which to do it."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..dataset import Array
from ..documents.check import CELL_KEYS, RULE_KEYS
from ..documents.observations import Observations
from ..tables.cells.text import matching, present
from ..tables.unscorable import NO_VALUE

_KEYS = ("discovery", "verdict", *CELL_KEYS, *RULE_KEYS, "q_value", "p_value", "reason")


@dataclass(frozen=True)
class Worklist:
    """A worklist has a line for each thing to look at, and the position of its row in the table."""

    lines: pa.Table
    positions: Array


def _is(column: pa.ChunkedArray, value: str | bool) -> Array:
    return np.asarray(pc.fill_null(pc.equal(column, value), False))


def _worst_first(ours: pa.Table, rows: Array) -> Array:
    """Order rows from the worst, by their p-values in a result that was stored without ranks."""
    keys = [key for key in ("p_value", "rank") if key in ours.column_names]
    positions = np.flatnonzero(rows)
    return positions[np.lexsort([positions, *(ours[key].take(positions).to_numpy() for key in keys)])]


def worklist_of(ours: pa.Table, findings: Observations | None) -> Worklist:
    """List the outliers, the rows that could not be judged, the suspects, and last the rows that only lack a value.

    A check has a line for each wrong cell. `ours` has a row for each of the table's. With groups, the discoveries take
    the place of the outliers, and the other outliers that of the suspects.
    """
    verdicts = (
        ours["verdict"] if "verdict" in ours.column_names else pa.chunked_array([pa.nulls(len(ours), pa.string())])
    )
    first, second = _is(verdicts, "outlier"), _is(verdicts, "suspect")
    if "discovery" in ours.column_names:
        second = first & ~(found := _is(ours["discovery"], True))
        first = found
    if findings is not None:
        findings = findings.take(np.flatnonzero(first[findings["row"] - 1]))
        first[findings["row"] - 1] = False
    leading = [*([] if findings is None else [findings["row"] - 1]), _worst_first(ours, first)]
    gaps = matching(ours["reason"], f"^{NO_VALUE}")
    unjudged = np.flatnonzero(present(ours["reason"]) & ~gaps)
    positions = np.concatenate([*leading, unjudged, _worst_first(ours, second), np.flatnonzero(gaps)])
    lines = ours.select([key for key in _KEYS if key in ours.column_names]).take(positions)
    for key in CELL_KEYS if findings is not None else ():
        assert findings is not None
        cells = Observations({key: findings[key]}).to_arrow()[key].cast(lines[key].type)
        joined = pa.chunked_array([*cells.chunks, *lines[key][len(findings) :].chunks], cells.type)
        lines = lines.set_column(lines.column_names.index(key), key, joined)
    if findings is not None and "why" in findings:
        reasons = pa.array([*findings["why"], *[None] * (len(lines) - len(findings))], pa.string())
        lines = lines.add_column(lines.column_names.index("suggested") + 1, "why", reasons)
    return Worklist(lines.add_column(0, "row", pa.array(positions + 1)), positions)
