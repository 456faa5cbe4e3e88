"""Turn the judgement of every cell into a verdict on each row, and the list of wrong cells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.special

from ...dataset import Array
from ...estimators.inference.intervals import within
from ..learning.columns import bounds
from ..learning.learned import FITTING_ROWS
from ..learning.limit import limit_of
from ..model.verdicts import verdicts_of
from .conditionals import Conditional, Rows
from .evidence import SOURCES, Evidence
from .judging import BLOCK_CELLS, DOUBTFUL_P_VALUE, judge_cells
from .slips import CAUSE_NAMES, WRONG_SHARE, Cause
from .tails import raised

Listed = dict[str, Array]  # Some rows or cells, with an array for each thing that is known of them.
Steady = Callable[[int, Array], Array]  # It marks the steady cells of the rows from a position, given those set aside.


@dataclass(frozen=True)
class CellVerdict:
    """A check ends with the columns of its observations, and those of its findings with each one's `position`."""

    rows: Listed
    findings: Listed
    limit: float


def _of_any(p_values: Array | float, counts: Array | float) -> Array:
    """Return Šidák's chance that the least of so many p-values is this small."""
    return np.asarray(-np.expm1(counts * np.log1p(-np.minimum(p_values, 1 - 1e-16))))


def _judge_block(
    rows: Rows, start: int, evidence: Sequence[Evidence], powers: Array, steady: Steady | None
) -> tuple[Listed, Listed]:
    """Return what is known of each row, and of the cells that are most to blame or may turn out to be wrong."""
    cells = judge_cells(rows)
    if (powers < 1).any():  # A slip is evidence of its own, so a heavy tail excuses only cells that have none.
        cells.p_values[:] = raised(cells.p_values, np.where(cells.causes == Cause.UNKNOWN, powers[:, None], 1.0))
    if steady:
        excused = steady(start, cells.judged & ~cells.trusted)
        cells.p_values[excused] = 1.0
        cells.errors[excused] = 0.0  # Or they would pass for a group of outliers, and ease the limit.
        cells.log_odds[excused] = np.minimum(cells.log_odds[excused], 0.0)
    for each in evidence:
        each.add_to(cells, start)
    present = ~np.isnan(rows.values)
    counts = np.maximum(np.isfinite(cells.log_odds).sum(axis=0), 1)
    log_odds = np.where(present, np.maximum(cells.log_odds, -1e300), -np.inf)
    of_rows = {
        "count": counts,
        "p_value": np.where(present.any(axis=0), _of_any(cells.p_values.min(axis=0), counts), np.nan),
        "log_odds": scipy.special.logsumexp(np.maximum(log_odds, -1e301), axis=0) - np.log(len(present)),
        "size": np.abs(cells.errors).max(axis=0),
        "slip": cells.causes[cells.blamed, np.arange(len(counts))] == Cause.DECIMAL_POINT,
    }
    blamed = np.arange(len(present))[:, None] == log_odds.argmax(axis=0)
    listed = present & (blamed | (cells.p_values * counts < 2 * DOUBTFUL_P_VALUE))
    columns, positions = np.nonzero(listed)
    of_cells = {
        "column": columns,
        "position": start + positions,
        "centre": cells.centres[listed],
        "spread": cells.spreads[listed],
        "freedom": cells.freedom[listed],
        "value": rows.values[listed],
        "p_value": cells.p_values[listed],
        "log_odds": log_odds[listed],
        "cause": cells.causes[listed],
        "suggested": cells.suggested[listed],
    }
    return of_rows, of_cells


def _joined(parts: tuple[Listed, ...]) -> Listed:
    return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}


def tidy(values: Array) -> Array:
    """Round away the error that undoing a slip leaves in its last digits."""
    known = np.flatnonzero(~np.isnan(values))
    values[known] = [float(f"{value:.12g}") for value in values[known].tolist()]
    return values


def without_slips(cells: Listed, withheld: Array) -> Listed:
    """Return some cells with no cause and no suggested value where a mask says so."""
    causes = np.where(withheld, np.array(None), cells["cause"])
    return cells | {"cause": causes, "suggested": np.where(withheld, np.nan, cells["suggested"])}


def _bounds_of(values: Array) -> tuple[float | None, float | None]:
    if not len(values):
        return None, None
    return bounds(np.append(values[:: 1 + len(values) // FITTING_ROWS], [values.min(), values.max()]))


def _described(rows: Rows, cells: Listed, levels: Array, wrong: Array) -> Listed:
    """Describe cells in the user's units. No range passes a bound that the other values plainly have."""
    ranges = np.empty((3, len(levels)))
    for k, column in enumerate(rows.columns):
        own = np.flatnonzero(cells["column"] == k)
        right = np.isfinite(rows.values[k])
        right[cells["position"][own[wrong[own]]]] = False
        model = Conditional.of(column, cells["centre"][own], cells["spread"][own], cells["freedom"][own])
        ranges[:, own] = within(
            np.array([model.expected, *model.range(levels[own])]), *_bounds_of(rows.values[k, right])
        )
        ranges[:, own[np.isin(cells["value"][own], column.shared_values)]] = np.nan
    expected, low, high = np.where(np.isfinite(ranges), ranges, np.nan)
    return {
        "column": np.array(list(rows.shape.columns), object)[cells["column"]],
        "value": np.where(np.isfinite(cells["value"]), cells["value"], np.nan),
        "expected": expected,
        "expected_low": low,
        "expected_high": high,
        "cause": CAUSE_NAMES[cells["cause"]],
        "suggested": tidy(cells["suggested"]),
    }


def judge_table(
    rows: Rows,
    false_alarm: float,
    further: Iterable[Evidence] = (),
    powers: Array | None = None,
    steady: Steady | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> CellVerdict:
    """Judge every row. The verdict is a test against the clean model, and the rank follows the odds of an error.

    The `powers` allow for the tails of each column. A cell that is `steady` along its series is not wrong for being
    unusual in its row.
    """
    n = rows.values.shape[1]
    powers = np.ones(len(rows.values)) if powers is None else powers
    step = max(BLOCK_CELLS // len(rows.values), 1)
    evidence = [*further, *(source(rows) for source in SOURCES)]
    blocks = []
    for start in range(0, n, step):
        progress(start / n)
        some = slice(start, start + step)
        blocks.append(_judge_block(rows.take(some), start, evidence, powers, steady))
    known, cells = map(_joined, zip(*blocks, strict=True))
    del blocks
    tested = ~np.isnan(known["p_value"])
    limit = limit_of(
        known["p_value"][tested], known["size"][tested], false_alarm / max(tested.sum(), 1), known["slip"][tested]
    )
    outliers = known["p_value"] < limit
    suspects = known["log_odds"] > -np.log(WRONG_SHARE)  # Such a row is more likely wrong than not.
    ranks = np.empty(n, np.int64)
    ranks[np.argsort(-known["log_odds"], kind="stable")] = np.arange(1, n + 1)

    counts = known["count"][cells["position"]]
    wrong = _of_any(cells["p_value"], counts) < limit
    levels = raised(_of_any(limit, 1 / counts), np.where(cells["cause"], 1.0, 1 / powers[cells["column"]]))
    unflagged = ~(wrong | (suspects & ~outliers)[cells["position"]])
    cells["cause"][unflagged] = Cause.UNKNOWN
    in_tail = _of_any(raised(cells["p_value"], powers[cells["column"]]), counts) >= limit
    cells["suggested"][unflagged | (wrong & in_tail)] = np.nan
    described = _described(rows, cells, levels, wrong)
    order = np.lexsort((-cells["log_odds"], ~wrong, ranks[cells["position"]]))
    blamed = order[np.unique(cells["position"][order], return_index=True)[1]]
    of_rows = {"verdict": verdicts_of(outliers, suspects, ~tested), "p_value": known["p_value"], "rank": ranks}
    for name, values in described.items():
        of_rows[name] = np.full(n, None if values.dtype == object else np.nan)
        of_rows[name][tested] = values[blamed]
    found = order[wrong[order]]
    findings = {"position": cells["position"][found]} | {name: values[found] for name, values in described.items()}
    return CellVerdict(of_rows, findings, limit)
