"""Word the cautions that are given when a verdict cannot be taken at its word."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...dataset import Array
from ...documents.shape import Fence
from ...errors import counted, listing
from ..model.terms import fenced_off

SECOND_KIND = (
    "over a quarter of the rows trail off to one side of the robust fit, so the rows may form two groups. "
    "They are judged as one; compare the cleaned estimate, which keeps them, with the robust one"
)
FLAT_BY_TIES = (
    "so many rows share values that the robust estimate is flat, and its suspects mean little. "
    "The verdict allows for the ties; use the cleaned estimate"
)

# Judgements, whose rates of warnings benchmarks/calibration.py measures.
_FEWEST_HIDDEN = 3  # An estimate is called captured only if it hides so many outliers.
_MANY_OUTLIERS = 5  # The lack of a gap is named only with so many outliers,
_MANY_OUTLIERS_SHARE = 0.03  # which are this share of the rows.
_CLEAR_GAP = 1.5  # There is a gap if most outliers are so many times as far out as nearly all other rows.


def _tie(name: str, value: float, count: int, n: int) -> str:
    return f"{count:,} of {n:,} rows are tied at {name} = {value:.12g}, as by rounding or a detection limit"


def tied_column(name: str, value: float, count: int, n: int) -> str:
    """Warn that many rows of a covariance share one value."""
    return f"{_tie(name, value, count, n)}. In that column the other rows are judged by their own spread"


def tied_response(name: str, value: float, count: int, n: int, captured: bool) -> str:
    """Warn that many responses share one value, which may have `captured` the robust fit."""
    tie = _tie(name, value, count, n)
    if count == n:
        return f"{name} is {value:.12g} in every row, so there is nothing to explain"
    if captured:
        return (
            f"{tie}. The robust fit merely follows the tie, so the other rows are judged by their own spread, "
            "and even the cleaned fit may be biased"
        )
    return f"{tie}. A straight fit cannot follow such a limit, so any outliers may be the model's fault"


def rounded_response(name: str, step: float) -> str:
    """Warn that an exact fit comes only from rounding."""
    return (
        f"{name} is rounded to steps of {step:.12g}, and such ties explain the exact fit; "
        "rows a step or so from it are not outliers"
    )


def many_suspects(suspects: Array, parameters: int) -> list[str]:
    """Warn if the classical rule rejects far more rows than it does in normal data of this size."""
    n = len(suspects)
    count = int(np.count_nonzero(suspects))
    if count / n <= 0.1 + 4 * parameters / n + 1.5 / math.sqrt(n):
        return []
    return [
        f"{count:,} suspects in {n:,} rows are far more than normal data give, so the rows may form two groups; "
        "compare the cleaned estimate, which keeps them, with the robust one"
    ]


def captured(method: str, unflagged: Array, hidden: Array) -> list[str]:
    """Warn if the robust estimate takes for good rows a group that the verdict finds."""
    if (count := int(np.count_nonzero(unflagged & hidden))) < _FEWEST_HIDDEN:
        return []
    return [
        f"a cluster of outliers has captured the {method.upper()} estimate, which gives weight 1 to "
        f"{counted(count, 'outlier')}; use the cleaned estimate, not the robust or reweighted one"
    ]


def idle_rows(method: str, count: int) -> str:
    """Warn that a tight cluster of idle rows has captured the robust fit."""
    return (
        f"the {method.upper()} fit follows only a tight cluster of {count:,} idle rows, which say nothing of the "
        "slope; use the cleaned fit, not the robust or reweighted one, and pay no heed to the suspects"
    )


def fenced(fences: Sequence[Fence], columns: Mapping[str, Array], numbers: Array) -> list[str]:
    """Say why the rows beyond a fence are outliers, since they may seem to follow the fit."""

    def rows(some: Sequence[Fence]) -> str:
        found = numbers[fenced_off(some, columns, len(numbers))].tolist()
        return f"{counted(len(found), 'row')} ({listing(found, 6)})"

    said = []
    for code in dict.fromkeys(fence.code for fence in fences if fence.code is not None):
        coded = [fence for fence in fences if fence.code == code]
        said.append(
            f"{code:.12g} looks like a code for a missing value, in {listing([fence.column for fence in coded], 4)}. "
            f"It makes outliers of {rows(coded)}; leave those cells empty if so"
        )
    if clusters := [fence for fence in fences if fence.code is None and not fence.p_value]:
        said.append(
            f"a tight cluster of {rows(clusters)} far out in {clusters[0].column!r} had captured the fit. Nothing in "
            "the other rows explains its response, so it is left out; --method covmb2-set resists such clusters"
        )
    return said


def mostly_shared(name: str, shared: Sequence[float], columns: Mapping[str, Array]) -> list[str]:
    """Warn of each shared value that over half the rows have."""
    values = columns[name]
    return [
        f"{_tie(name, value, count, len(values))}. The verdict allows for that, but a straight fit cannot follow it, "
        "so the cleaned fit may be biased"
        for value in shared
        if 2 * (count := int(np.count_nonzero(values == value))) > len(values)
    ]


def without_gap(sizes: Array, kept: Array, p_values: Array) -> list[str]:
    """Warn if a shape leaves out many rows, and the nearest are hardly further than those that it keeps.

    Rows with a p-value of 0, such as those outside the shape's scale, count on neither side.
    """
    outliers = ~kept & (p_values > 0) & np.isfinite(sizes)
    regular = kept & np.isfinite(sizes)
    count = int(np.count_nonzero(outliers))
    if count < max(_MANY_OUTLIERS, _MANY_OUTLIERS_SHARE * len(sizes)) or not regular.any():
        return []
    if np.quantile(sizes[outliers], 0.25) > _CLEAR_GAP * np.quantile(sizes[regular], 0.99):
        return []
    return [
        f"no gap parts the {count:,} outliers from the other rows, so they may be a shape that could not be learned"
    ]
