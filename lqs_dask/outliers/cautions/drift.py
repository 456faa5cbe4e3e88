"""Notice when new rows as a whole have moved away from the fitted ones. A verdict then says little about its row."""

import math
from collections import defaultdict

import numpy as np
import scipy.special

from ...core.numerics.constants import SMALLEST_P_VALUE
from ...dataset import Array
from ...documents.covariance import CovarianceDocument

_MOST_ROWS = 100_000  # So many are kept, from all along the table, which bounds the memory.
_MOST_NAMED = 3
_MEDIAN_ERROR = math.sqrt(math.pi / 2)  # From theory: a normal median's standard error, over that of the mean.

# Judgements, so that only a plain shift is named.
_FEWEST_ROWS = 8
_LEAST_SHIFT = 0.3  # A median must move by so many spreads,
_STANDARD_ERRORS = 3.5  # and by so many of its own standard errors.
LEAST_SHIFT_OF_A_CHECK = 1.0  # A check has many columns, some of them coarse, whose medians move more easily.


class Drift:
    """This watcher is given the new rows piece by piece, and keeps a sample of them."""

    def __init__(self, fitted_rows: int, least_shift: float = _LEAST_SHIFT) -> None:
        self._least_shift = least_shift
        self._fitted_rows = fitted_rows
        self._samples: dict[str, list[Array]] = defaultdict(list)  # Each [deviation, value, what was expected].

    def _add(self, name: str, sample: Array, count: int) -> None:
        kept = sample[:, :: 1 + count * (len(self._samples) + 1) // (10 * _MOST_ROWS)]
        self._samples[name].append(kept[:, np.isfinite(kept).all(axis=0)])

    def add_responses(self, name: str, observed: Array, expected: Array, p_values: Array, count: int) -> None:
        """Take in some responses of a table of `count` rows. A p-value stands for the normal deviation that has it."""
        deviations = -scipy.special.ndtri(np.maximum(p_values, SMALLEST_P_VALUE) / 2) * np.sign(observed - expected)
        self._add(name, np.array([deviations, observed, expected]), count)

    def add_columns(self, result: CovarianceDocument, points: Array, count: int) -> None:
        """Take in some rows of a covariance, with each column measured against its median in the fitted rows."""
        for name, values in zip(result.columns, points, strict=True):
            if (usual := (result.descriptives or {}).get(name)) and usual.mad and usual.median is not None:
                centre = np.full(len(values), usual.median)
                self._add(name, np.array([(values - centre) / usual.mad, values, centre]), count)

    def _shift(self, name: str) -> tuple[float, str] | None:
        deviations, observed, expected = np.concatenate(self._samples[name], axis=1)
        if len(deviations) < _FEWEST_ROWS:
            return None
        error = _MEDIAN_ERROR * math.sqrt(1 / len(deviations) + 1 / self._fitted_rows)
        size = float(np.median(deviations))
        sided = abs(float(np.mean(np.sign(deviations)))) > _STANDARD_ERRORS / _MEDIAN_ERROR * error  # The sign test.
        if abs(size) < self._least_shift or not (sided or abs(size) > 2 * _STANDARD_ERRORS * error):
            return None
        positive = (observed > 0) & (expected > 0)
        if positive.mean() > 0.9:
            amount = f"{float(f'{100 * abs(np.median(observed[positive] / expected[positive]) - 1):.2g}'):g}%"
        else:
            amount = f"{abs(np.median(observed - expected)):.3g}"
        return abs(size), f"{name!r} is typically {amount} {'higher' if size > 0 else 'lower'} than expected"

    def warning(self) -> str | None:
        """Return a warning that names what has moved, or None if nothing has."""
        moved = [said for _, said in sorted(filter(None, map(self._shift, self._samples)), reverse=True)]
        if not moved:
            return None
        more = f", and {len(moved) - _MOST_NAMED} more columns have shifted" if len(moved) > _MOST_NAMED else ""
        return (
            f"the whole table has moved since the fit: {', '.join(moved[:_MOST_NAMED])}{more}. "
            "Many rows are flagged for that alone, so find the cause, or fit again"
        )
