"""Standardise a stack group by group, as `core/numerics/standardise.py` does one table, and find the way back."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics import ties
from ...core.numerics.constants import ROUNDING_ERROR
from ...core.numerics.ordering import total
from ...dataset import Array
from .least_squares import BatchedFits, StackFit, fit_stack


def low_medians(values: Array) -> Array:
    """Return the lower of each group's two middle values, in an array that broadcasts against its rows."""
    middle = (values.shape[-1] - 1) // 2
    return np.sort(values, axis=-1)[..., middle : middle + 1]


def have_ties(values: Array, count: int) -> Array:
    """Return a mask of the groups in which that many rows share a value."""
    ordered = np.sort(values, axis=-1)
    return np.asarray((ordered[:, count - 1 :] == ordered[:, : max(values.shape[1] - count + 1, 0)]).any(axis=1))


@dataclass(frozen=True)
class StandardisedStack:
    """Each group's columns are less their medians, and over a power of two near their median deviations."""

    columns: Array  # [term and then the response, group, row], with no weights.
    centres: Array
    scales: Array
    intercept: bool  # Whether the first term is the constant.
    roots: Array  # Of the rows' weights, over `usual_roots`.
    usual_roots: Array

    @classmethod
    def of(cls, design: Array, y: Array, intercept: bool) -> "StandardisedStack":
        """Standardise a stack whose rows all have the weight 1. Without an intercept, nothing is centred."""
        values = np.concatenate([design, y[None]])
        centres = low_medians(values) * intercept
        sizes = np.abs(deviations := values - centres)
        spreads = low_medians(sizes)
        spreads = np.where(spreads > 0, spreads, sizes.min(axis=-1, where=sizes > 0, initial=np.inf, keepdims=True))
        scales = np.where(np.isfinite(spreads), np.ldexp(1.0, np.frexp(spreads)[1] - 1), 1.0)
        columns = deviations / scales
        if intercept:
            columns[0] = 1.0
            centres[0] = 0.0
        return cls(columns, centres, scales, intercept, np.ones(y.shape), np.ones((len(y), 1)))

    def with_roots(self, roots: Array) -> "StandardisedStack":
        """Give the rows weights, by their square roots."""
        usual = low_medians(roots)
        return replace(self, roots=roots / usual, usual_roots=usual)

    def take(self, groups: Array) -> "StandardisedStack":
        """Return the stack of some groups."""
        columns, centres, scales = (each[:, groups] for each in (self.columns, self.centres, self.scales))
        return StandardisedStack(columns, centres, scales, self.intercept, self.roots[groups], self.usual_roots[groups])

    @property
    def y(self) -> Array:
        return np.asarray(self.columns[-1])

    def fit(self, rows: Array) -> StackFit:
        """Fit the rows of a mask by weighted least squares. The mask may hold further weights."""
        weighted = self.columns * self.roots
        return fit_stack(weighted[:-1], weighted[-1], rows)

    def grid_steps(self) -> Array:
        """Return the spacing that each group's response was rounded to, or 0."""
        gaps = np.diff(np.sort(self.y))
        gaps = np.sort(np.where(gaps > 1e3 * ROUNDING_ERROR, gaps, np.inf))
        usual = np.take_along_axis(gaps, (total(np.isfinite(gaps)) - 1) // 2, axis=1)
        offsets = self.y - low_medians(self.y)
        found = np.zeros(usual.shape)
        for steps in (gaps[:, :1], usual):
            found = np.where(ties.on_grid(offsets, steps, ROUNDING_ERROR)[:, None], steps, found)
        return found

    def in_own_units(self, fit: StackFit, scales: Array) -> BatchedFits:
        """Undo the standardisation of a fit, whose errors have these standard deviations."""
        term_units = self.scales[:-1]
        response_unit = self.scales[-1]
        coefficients = fit.coefficients * response_unit / term_units
        coefficients[0] += self.centres[-1]
        root = fit.root / term_units / self.usual_roots
        scales = scales * response_unit * self.usual_roots
        return BatchedFits(self.centres[:-1], coefficients, root, scales, fit.freedom.astype(float))
