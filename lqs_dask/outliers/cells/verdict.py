"""From the judgement of every cell to a verdict on each row, and the list of wrong cells."""

from dataclasses import dataclass

import numpy as np
import scipy.special

from ...dataset import Array
from ..learning.columns import bounds
from ..learning.learned import FITTING_ROWS
from ..learning.limit import limit_of
from ..model.new_rows import verdicts_of
from .conditionals import Conditional, Rows
from .judging import DOUBTFUL, judge_cells
from .slips import CAUSE_NAMES, Cause

_BLOCK_CELLS = 2**19
_WRONG_ROWS = (
    0.01  # The share that is taken to hold an error. A row that is then more likely wrong than not is a suspect.
)
Listed = dict[str, Array]  # Some cells, with an array for each thing that is known of them.


@dataclass(frozen=True)
class CellVerdict:
    """The columns of the observations and those of the findings, which also have each one's `position`."""

    rows: dict[str, Array]
    findings: dict[str, Array]
    limit: float


def _of_any(p_values: Array | float, counts: Array | float) -> Array:
    """Šidák's chance that the least of so many p-values is this small."""
    return np.asarray(-np.expm1(counts * np.log1p(-np.minimum(p_values, 1 - 1e-16))))


def _judge_block(rows: Rows, start: int) -> tuple[dict[str, Array], Listed]:
    """What is known of each row, and of the cells that are most to blame or may turn out to be wrong."""
    cells, present = judge_cells(rows), ~np.isnan(rows.values)
    counts = np.maximum(np.isfinite(cells.log_odds).sum(axis=0), 1)
    log_odds = np.where(present, np.maximum(cells.log_odds, -1e300), -np.inf)
    listed = present & (
        (cells.p_values * counts < 2 * DOUBTFUL) | (np.arange(len(present))[:, None] == log_odds.argmax(axis=0))
    )
    of_rows = {
        "count": counts,
        "p_value": np.where(present.any(axis=0), _of_any(cells.p_values.min(axis=0), counts), np.nan),
        "log_odds": scipy.special.logsumexp(np.maximum(log_odds, -1e301), axis=0) - np.log(len(present)),
        "size": np.abs(cells.errors).max(axis=0),
        "slip": cells.causes[cells.blamed, np.arange(len(counts))] == Cause.DECIMAL_POINT,
    }
    columns, positions = np.nonzero(listed)
    parts = {"centre": cells.centres, "width": cells.widths, "freedom": cells.freedom}
    parts |= {"value": rows.values, "p_value": cells.p_values, "log_odds": log_odds}
    parts |= {"cause": cells.causes, "suggested": cells.suggested}
    return of_rows, {"column": columns, "position": start + positions} | {
        name: each[listed] for name, each in parts.items()
    }


def _joined(parts: tuple[dict[str, Array], ...]) -> dict[str, Array]:
    return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}


def _tidy(values: Array) -> Array:
    """Without the rounding error of undoing a slip."""
    known = np.flatnonzero(~np.isnan(values))
    values[known] = [float(f"{value:.12g}") for value in values[known].tolist()]
    return values


def _described(rows: Rows, cells: Listed, levels: Array, wrong: Array) -> dict[str, Array]:
    """In the user's units. No range passes a bound that the other values plainly have."""
    expected = np.empty((3, len(levels)))
    for k, column in enumerate(rows.columns):
        own, right = np.flatnonzero(cells["column"] == k), np.isfinite(rows.values[k])
        right[cells["position"][own[wrong[own]]]] = False
        found = Conditional(column, *(cells[name][own] for name in ("centre", "width", "freedom"))).expected(
            levels[own]
        )
        others = rows.values[k, right]
        floor, ceiling = (
            bounds(np.append(others[:: 1 + len(others) // FITTING_ROWS], [others.min(), others.max()]))
            if len(others)
            else (None, None)
        )
        expected[:, own] = np.clip(found, -np.inf if floor is None else floor, np.inf if ceiling is None else ceiling)
        shared = own[np.isin(cells["value"][own], column.shared_values)]
        expected[:, shared] = np.nan
    return {
        "column": np.array(list(rows.shape.columns), object)[cells["column"]],
        "value": np.where(np.isfinite(cells["value"]), cells["value"], np.nan),
        **dict(
            zip(
                ("expected", "expected_low", "expected_high"),
                np.where(np.isfinite(expected), expected, np.nan),
                strict=True,
            )
        ),
        "cause": CAUSE_NAMES[cells["cause"]],
        "suggested": _tidy(cells["suggested"]),
    }


def judge_table(rows: Rows, false_alarm: float) -> CellVerdict:
    """The verdict is a test against the clean model. The rank follows the odds of an error, with a name or without."""
    n, step = rows.values.shape[1], max(_BLOCK_CELLS // len(rows.values), 1)
    blocks = (_judge_block(rows.take(slice(start, start + step)), start) for start in range(0, n, step))
    known, cells = map(_joined, zip(*blocks, strict=True))
    tested = ~np.isnan(known["p_value"])
    limit = limit_of(known["p_value"][tested], known["size"][tested], false_alarm / tested.sum(), known["slip"][tested])
    outliers, suspects = known["p_value"] < limit, known["log_odds"] > -np.log(_WRONG_ROWS)
    ranks = np.empty(n, np.int64)
    ranks[np.argsort(-known["log_odds"], kind="stable")] = np.arange(1, n + 1)

    counts = known["count"][cells["position"]]
    wrong = _of_any(cells["p_value"], counts) < limit
    unflagged = ~(wrong | (suspects & ~outliers)[cells["position"]])
    cells["cause"][unflagged], cells["suggested"][unflagged] = Cause.UNKNOWN, np.nan
    described = _described(rows, cells, _of_any(limit, 1 / counts), wrong)
    order = np.lexsort((-cells["log_odds"], ~wrong, ranks[cells["position"]]))
    blamed = order[np.unique(cells["position"][order], return_index=True)[1]]
    of_rows = {
        "verdict": verdicts_of(outliers, suspects, ~tested),
        "p_value": known["p_value"],
        "rank": ranks,
    }
    for name, values in described.items():
        of_rows[name] = np.full(n, None if values.dtype == object else np.nan)
        of_rows[name][tested] = values[blamed]
    findings = {
        name: values[order[wrong[order]]] for name, values in ({"position": cells["position"]} | described).items()
    }
    return CellVerdict(of_rows, findings, limit)
