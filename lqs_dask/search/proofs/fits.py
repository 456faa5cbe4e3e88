"""Hold fits exactly, as integer functions of the table's columns, and find the exact fit at a set of rows."""

import dataclasses
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...dataset import Array
from ..kernels.criteria import LQS, LTS, Scoring
from .rational import dual_functions, orthogonalised, quotient, quotients, whole_multiple
from .table import ExactTable


@dataclass(frozen=True)
class ExactFit:
    """An exact fit has standardised residuals and an objective that are right to their last digits."""

    function: Array
    residuals: Array
    objective: float
    # For LQS, rows whose own minimax fit is no narrower than this one. For LTA, the rows that it passes through,
    # with the slopes that |r| must have at each for the sum to be level.
    determining: tuple[int, ...] = ()
    slopes: tuple[float, ...] = ()

    def coefficients(self, table: ExactTable) -> Array:
        scaled = [weight / unit for weight, unit in zip(self.function, table.units, strict=True)]
        return np.array([quotient(*(-weight / scaled[-1]).as_integer_ratio()) for weight in scaled[:-1]])


def in_response_units(table: ExactTable, numerator: int, denominator: int) -> float:
    """Return an exact ratio of the table's integers, as a standardised residual."""
    return quotient(numerator * table.units[-1].numerator, denominator * table.units[-1].denominator)


def root_mean_square(table: ExactTable, squares: int, denominator: int) -> float:
    """Return the root of a ratio of integers, in standardised units of the response."""
    extra = max(0, 128 + denominator.bit_length() - squares.bit_length()) // 2
    return in_response_units(table, math.isqrt((squares << 2 * extra) // denominator), 1 << extra)


def exact_fit(table: ExactTable, scoring: Scoring, function: Array) -> ExactFit:
    """Return the exact fit of a function, whose coefficient on the response must not be 0."""
    function = function // (math.gcd(*function) * (1 if function[-1] > 0 else -1))
    values = function @ table.integers
    unit = table.units[-1]
    h = scoring.h
    sizes = sorted(np.abs(values))[:h]
    if scoring.criterion == LTS:
        objective = root_mean_square(table, sum(size * size for size in sizes), h * function[-1] ** 2)
    else:
        objective = in_response_units(
            table, h * sizes[-1] if scoring.criterion == LQS else sum(sizes), h * function[-1]
        )
    return ExactFit(function, quotients(values * unit.numerator, function[-1] * unit.denominator), objective)


def of_coefficients(table: ExactTable, scoring: Scoring, coefficients: Array) -> ExactFit:
    """Return the exact residuals and objective of these standardised coefficients."""
    weights = zip([*-coefficients, 1.0], table.units, strict=True)
    return exact_fit(table, scoring, whole_multiple(Fraction(weight) * unit for weight, unit in weights))


def through(table: ExactTable, rows: Array) -> tuple[Array, int] | None:
    """Return the dual functions of p rows, with the hyperplane through them last, or None if they do not fix it."""
    return dual_functions(np.column_stack([table.integers[:, rows], np.array([0] * len(rows) + [1], object)]))


def least_squares(table: ExactTable, rows: Array) -> tuple[Array, float] | None:
    """Return the least-squares function and its root mean square on the rows, or None if they do not fix it."""
    functions, minors = orthogonalised(table.integers[:, rows])
    if len(minors) <= len(functions):
        return None
    return functions[-1], root_mean_square(table, minors[-1], len(rows) * minors[-2])


def _independent(table: ExactTable, rows: Array, columns: int) -> Array:
    """Return the first of the rows that are independent in that many columns."""
    free = np.eye(columns, dtype=np.int64).astype(object)
    kept = []
    for row in rows:
        values = free @ table.integers[:columns, row]
        if values.any():
            pivot = int(np.flatnonzero(values)[0])
            free = np.delete(free * values[pivot] - np.outer(values, free[pivot]), pivot, axis=0)
            kept.append(row)
            if not len(free):
                break
            free = np.array([function // math.gcd(*function) for function in free])
    return np.array(kept, np.int64)


def _minimax_step(table: ExactTable, scoring: Scoring, fit: ExactFit, covered: Array) -> ExactFit | None:
    rows = _independent(table, covered[::-1], len(table.integers))
    duals = dual_functions(table.integers[:, rows]) if len(rows) == len(table.integers) else None
    if duals is None:
        return None
    functions, value = duals
    sides = [
        share or (1 if residual > 0 else -1)
        for share, residual in zip(functions[:, -1], fit.residuals[rows], strict=True)
    ]
    function = np.array([1 if side > 0 else -1 for side in sides], object) @ functions
    stepped = exact_fit(table, scoring, function)
    if stepped.objective > in_response_units(table, value, function[-1]):
        return stepped
    return dataclasses.replace(stepped, determining=tuple(rows[functions[:, -1] != 0].tolist()))


def _interpolating_step(table: ExactTable, scoring: Scoring, covered: Array) -> ExactFit | None:
    p = len(table.integers) - 1
    rows = _independent(table, covered, p)
    if len(rows) < p or (duals := through(table, rows)) is None:
        return None
    functions, value = duals
    stepped = exact_fit(table, scoring, functions[-1])
    pull = table.integers[:, covered] @ np.sign(stepped.residuals[covered]).astype(np.int64).astype(object)
    slopes = np.clip(quotients(-functions[:-1] @ pull, value), -1, 1)
    return dataclasses.replace(stepped, determining=tuple(rows.tolist()), slopes=tuple(slopes.tolist()))


def sharpened(table: ExactTable, scoring: Scoring, fit: ExactFit) -> ExactFit:
    """Return the exact local minimum that a fit approximates, if one step finds it."""
    covered = np.argsort(np.abs(fit.residuals), kind="stable")[: scoring.h]
    if scoring.criterion == LQS:
        stepped = _minimax_step(table, scoring, fit, covered)
    elif scoring.criterion == LTS:
        solved = least_squares(table, covered)
        stepped = solved and exact_fit(table, scoring, solved[0])
    else:
        stepped = _interpolating_step(table, scoring, covered)
    return stepped if stepped and stepped.objective <= fit.objective else fit
