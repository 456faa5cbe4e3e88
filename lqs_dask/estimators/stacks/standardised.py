"""A stack on the scales of a shape, standardised group by group, and the way back."""

from dataclasses import dataclass

import numpy as np

from ...core.numerics import ties
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.shape import Term
from ...outliers.groups.forward import Regressions
from ...outliers.groups.model import Lines, design_on, roots_on
from ...outliers.groups.stacks import Stack
from ...outliers.model.transformations import transform
from .least_squares import Fits, low_medians, standardised, total

ZERO = 1e-12  # A standardised value this small is rounding error.
_FARTHEST = 1e9  # Where a response lies that its scale cannot take.


@dataclass(frozen=True)
class Scaled:
    """The centres and scales are those of the terms, and last that of the response."""

    columns: Array  # [term and response, group, row], with no weights.
    centres: Array
    scales: Array
    roots: Array  # Of the rows' weights, over `usual_roots`.
    usual_roots: Array
    intercept: bool

    @classmethod
    def of(cls, stack: Stack, shape: SharedShape) -> "Scaled":
        intercept, y = (
            Term() in shape.terms,
            np.nan_to_num(transform(shape.response, stack.y), neginf=-_FARTHEST, posinf=_FARTHEST),
        )
        columns, centres, scales = standardised(
            np.concatenate([design_on(shape, stack.predictors, y), y[None]]), intercept
        )
        if intercept:
            columns[0], centres[0] = 1.0, 0.0
        roots = roots_on(shape, stack.predictors, y, stack.case_weights)
        return cls(columns, centres, scales, roots / (usual := low_medians(roots)), usual, intercept)

    @property
    def y(self) -> Array:
        return np.asarray(self.columns[-1])

    def regressions(self, least_scales: Array | None = None) -> Regressions:
        weighted, least_scales = (
            self.columns * self.roots,
            np.zeros((len(self.y), 1)) if least_scales is None else least_scales,
        )
        return Regressions(
            weighted[:-1], weighted[-1], self.columns[int(self.intercept) :], np.maximum(least_scales, ZERO)
        )

    def grid_steps(self) -> Array:
        """The spacing that each group's response was rounded to, or 0."""
        gaps = np.diff(np.sort(self.y))
        gaps = np.sort(np.where(gaps > 1e3 * ZERO, gaps, np.inf))
        usual = np.take_along_axis(gaps, (total(np.isfinite(gaps)) - 1) // 2, axis=1)
        offsets, found = self.y - low_medians(self.y), np.zeros(usual.shape)
        for steps in (gaps[:, :1], usual):
            found = np.where(ties.on_grid(offsets, steps, ZERO)[:, None], steps, found)
        return found

    def lines(self, fits: Fits, scales: Array) -> Lines:
        """In the units of the shape's scales."""
        units, unit = self.scales[:-1], self.scales[-1]
        coefficients = fits.coefficients * unit / units
        coefficients[0] += self.centres[-1]
        root = fits.root / units / self.usual_roots
        return Lines(
            self.centres[:-1], coefficients, root, scales * unit * self.usual_roots, fits.freedom.astype(float)
        )
