"""Calibrate p-values so that they hold far into the tail, though each group's outliers were chosen by looking.

The p-value of a group's only outlier is exact. That of one among several is not: the rest were kept for being close to
each other, so their spread is too small. Among thousands of small groups, some have a tight half by chance.
"""

import numpy as np

from ...core.numerics.student import LARGEST_SIZE, student_p, student_size
from ...core.options import Options
from ...dataset import Array
from ...documents.common import AnalysisDocument
from ...documents.fit import FitDocument
from ..forward.envelope import log_group_chance
from .discoveries import SURE_P_VALUE, VarianceInflation

NEARLY_UNDERFLOWED = 1e-290  # A calibrated p-value under this has lost its digits, so the row keeps its own.
_HIGHEST_P_VALUE = 0.5  # A judgement: however doubtful, an outlier stays ahead of half of the rows.


def _from_the_end(values: Array, ranks: Array, counts: Array, combine: np.ufunc) -> Array:
    """Return each value combined with those after it in its group, in an order that the other groups have no say in."""
    values = values.copy()
    reach = 1
    while reach < counts.max(initial=0):
        within = np.flatnonzero(ranks + reach <= counts)
        values[within] = combine(values[within], values[within + reach])
        reach *= 2
    return values


def outlier_p_values(groups: Array, sizes: Array, n: Array, freedom: Array) -> Array:
    """Calibrate outliers that are so many spreads out, each given with its group and that group's rows and freedom.

    For each j, the nearer outliers are put back, and the farthest j are taken as one claim. A clean group makes such
    claims only so often, which gives the share of clean rows that are named in one. A row takes the strongest claim
    that names it, but never less than its own p-value.
    """
    order = np.lexsort((-sizes, groups))
    groups, sizes, n, freedom = (each[order] for each in (groups, sizes, n, freedom))
    firsts = np.searchsorted(groups, groups)
    ranks = np.arange(len(groups)) - firsts + 1
    counts = np.searchsorted(groups, groups, "right") - firsts
    nearer = np.where(ranks < counts, np.roll(_from_the_end(sizes**2, ranks, counts, np.add), -1), 0.0)
    with_nearer = freedom + counts - ranks
    shrunk = sizes / np.sqrt((freedom + nearer) / with_nearer)
    claims = student_p(with_nearer, shrunk)
    several = ranks > 1
    chances = log_group_chance(n[several], ranks[several], with_nearer[several], shrunk[several])
    claims[several] = np.exp(np.minimum(chances + np.log(ranks[several] / n[several]), 0.0))
    found = np.empty(len(order))
    found[order] = np.maximum(_from_the_end(claims, ranks, counts, np.minimum), student_p(freedom, sizes))
    return np.minimum(found, _HIGHEST_P_VALUE)


def calibrated(
    p_values: Array, outliers: Array, sizes: Array, freedom: Array, false_alarm: float
) -> tuple[Array, VarianceInflation]:
    """Calibrate groups of one size, as ``[group, row]``. `sizes` are the outliers' errors in spreads, in their order.

    A row that its own group keeps is never put past that group's limit.
    """
    n = p_values.shape[1]
    groups = np.nonzero(outliers)[0]
    found = np.maximum(p_values, false_alarm / n)
    sizes = np.minimum(sizes, LARGEST_SIZE)
    of_outliers = outlier_p_values(groups, sizes, np.full(len(groups), n), freedom[groups])
    found[outliers] = np.where(
        of_outliers < NEARLY_UNDERFLOWED, p_values[outliers], np.maximum(of_outliers, p_values[outliers])
    )
    doubtful = found[outliers] > SURE_P_VALUE
    return found, VarianceInflation.of(freedom, groups[doubtful], sizes[doubtful])


def calibrated_group(result: AnalysisDocument) -> tuple[Array, VarianceInflation]:
    """Calibrate a group that was analysed by itself. Its p-values are taken for those of Student's t."""
    table = result.observations
    outliers = table["verdict"] == "outlier"
    p_values = table["p_value"]
    freedom = max(int(np.count_nonzero(~outliers & ~np.isnan(p_values))) - result.p, 1)
    sizes = student_size(freedom, np.nan_to_num(p_values[outliers]))
    if isinstance(result, FitDocument) and result.limits and result.cleaned and not result.shape:
        least = max(result.limits.least_spreads, default=0.0)
        scale = result.cleaned.scale or 0.0
        if least > scale:  # Rounding or ties hide the spread.
            roots = np.sqrt(table["case_weight"][outliers]) if "case_weight" in table else 1.0
            sizes = (sizes * scale if scale else np.abs(table["residual"][outliers]) * roots) / least
    found, doubt = calibrated(
        p_values[None], outliers[None], sizes, np.array([freedom]), result.false_alarm or Options.false_alarm
    )
    return found[0], doubt
