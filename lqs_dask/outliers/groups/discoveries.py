"""Rank the rows of all groups as one list, by Benjamini and Hochberg's (1995) rule for the false discovery rate.

The parts are apart so that a list too long for one machine can be made a stretch at a time, with the same bits.
"""

from typing import NamedTuple

import numpy as np

from ...core.numerics.student import student_p, student_size
from ...dataset import Array
from ...documents.grouped import IN_PRICE_LIST
from ...documents.observations import Observations, value_key
from ...documents.pooling import Calibration
from .null import corrected

SURE_P_VALUE = 1e-5  # A judgement: an outlier with a higher calibrated p-value may be a good row.


def sizes_of(table: Observations) -> Array:
    """Return how far out each row is. It orders those whose p-values are too small to tell apart."""
    if "standardized_residual" in table or "expected" not in table:
        return np.abs(np.nan_to_num(table["standardized_residual" if "class" in table else "robust_distance"]))
    with np.errstate(all="ignore"):
        return np.nan_to_num(errors_of(table) / (table["expected_high"] - table["expected_low"]))


class SortKeys(NamedTuple):
    """These keys decide the order of some rows, from the first to the last."""

    calibrated: Array
    own: Array  # The p-values within their groups.
    sizes: Array  # Minus the errors, where those p-values are zero.
    rows: Array

    @classmethod
    def of(cls, table: Observations) -> "SortKeys":
        calibrated = table["calibrated_p_value"]
        own = np.where(calibrated < 1, table["p_value"], 1.0)  # The rest go by row, as a job in parts sends them.
        sizes = np.zeros(len(own))
        sizes[own == 0] = -sizes_of(table.take(np.flatnonzero(own == 0)))
        return cls(calibrated, own, sizes, table["row"])

    def order(self) -> Array:
        """Return the positions of the rows, worst first. Those that could not be tested come last."""
        order = np.argsort(self.calibrated)
        ordered = self.calibrated[order]
        same = np.append(~(ordered[1:] > ordered[:-1]), False)
        tied = np.flatnonzero(same | np.roll(same, 1)) if len(order) else order
        order[tied] = order[tied][np.lexsort([key[order[tied]] for key in reversed(self)])]
        return order


def rates_of(ordered: Array, before: int, tested: int) -> Array:
    """Return the share of false discoveries to expect, were the list to end at each of some ordered p-values."""
    return np.where(ordered == 1, 1.0, ordered * tested / np.arange(before + 1, before + len(ordered) + 1))


def q_values_of(rates: Array, later: float = 1.0) -> Array:
    """Return the least rate at which each row is a discovery. `later` is the least rate after this stretch."""
    return np.where(np.isnan(rates), np.nan, np.fmin(np.fmin.accumulate(rates[::-1])[::-1], min(later, 1.0)))


def ranks_by(values: Array) -> Array:
    """Rank the discoveries again, which are given worst first: the largest value first, and a missing one last."""
    return np.argsort(np.argsort(-values, kind="stable")) + 1


def errors_of(table: Observations) -> Array:
    """Return how far each value is from the expected one, in the user's units."""
    name = value_key(table)
    assert name is not None
    return np.asarray(np.abs(table[name] - table["expected"]))


def weighed_errors(table: Observations, factors: Array | None) -> Array:
    """Return the sizes of the errors, each times the size of any factor, such as the quantity that was sold."""
    return errors_of(table) if factors is None else errors_of(table) * np.abs(factors)


def are_zeros(table: Observations) -> Array:
    """Return a mask of the outliers whose value is only a zero, as on a line that has no price."""
    name = value_key(table)
    return np.asarray((table["verdict"] == "outlier") & (table[name] == 0 if name else False))


def for_listing(table: Observations, calibration: Calibration | None) -> Observations:
    """Correct the p-values of a table for the list, and take off it any zeros that are counted instead.

    The null of a price list was learned from the job's rows already, and is not corrected again.
    """
    if calibration is None:
        return table
    p_values = corrected(calibration, table["calibrated_p_value"])
    if IN_PRICE_LIST in table:
        p_values = np.where(table[IN_PRICE_LIST], table["calibrated_p_value"], p_values)
    if calibration.zeros:
        p_values = np.where(are_zeros(table), np.nan, p_values)
    return table.with_columns({"calibrated_p_value": p_values})


def list_columns(evidence: SortKeys, ranked_by: Array | None, rate: float) -> dict[str, Array]:
    """Return the columns `q_value`, `discovery` and `rank`. Any values that are given order the discoveries."""
    order = evidence.order()
    ordered = evidence.calibrated[order]
    q_values = np.empty(len(order))
    ranks = np.empty(len(order), np.int64)
    q_values[order] = q_values_of(rates_of(ordered, 0, int(np.count_nonzero(~np.isnan(ordered)))))
    ranks[order] = np.arange(1, len(order) + 1)
    if ranked_by is not None:
        found = order[: np.count_nonzero(q_values <= rate)]
        ranks[found] = ranks_by(ranked_by[found])
    return {"q_value": q_values, "discovery": q_values <= rate, "rank": ranks}


def listed(table: Observations, rate: float) -> Observations:
    """Add the columns of the one list to a table."""
    return table.with_columns(list_columns(SortKeys.of(table), table.get("ranked_by"), rate))


class VarianceInflation(NamedTuple):
    """Each group's spread would be this much wider, were the outliers that may be good rows put back."""

    freedom: Array  # Without them.
    doubtful: Array  # Their number.
    widening: Array  # The ratio of the two spreads.

    @classmethod
    def of(cls, freedom: Array, groups: Array, sizes: Array) -> "VarianceInflation":
        """Work out the inflation from doubtful outliers that are in these groups, and so many spreads out."""
        count, squares = (np.bincount(groups, weights, len(freedom)) for weights in (None, sizes**2))
        return cls(freedom, count, np.sqrt((freedom + squares) / (freedom + count)))

    @classmethod
    def none(cls, groups: int) -> "VarianceInflation":
        """Return the inflation of so many groups that have none."""
        return cls(np.ones(groups), np.zeros(groups), np.ones(groups))

    @classmethod
    def of_lists(cls, groups: int) -> "VarianceInflation":
        """Return the record of so many price lists. They estimate no spread of their own, so their freedom is 0."""
        return cls.none(groups)._replace(freedom=np.zeros(groups))

    @property
    def are_lists(self) -> Array:
        """Return a mask of the groups that are price lists."""
        return np.asarray(self.freedom == 0)

    def calibrated(self, p_values: Array, groups: Array, borrowed: bool) -> Array:
        """Calibrate the p-values of new rows in these groups.

        A fit that was cleaned of good rows is too tight for them. Only a spread that is `borrowed` can lower one.
        """
        found = p_values.copy()
        doubted = np.flatnonzero(self.doubtful[groups] > 0)
        freedom, doubtful, widening = (each[groups[doubted]] for each in self)
        widened = student_p(freedom + doubtful, student_size(freedom, p_values[doubted]) / widening)
        found[doubted] = widened if borrowed else np.maximum(widened, p_values[doubted])
        return found
