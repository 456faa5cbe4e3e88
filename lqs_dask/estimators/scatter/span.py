"""Find which columns can carry a distance, and convert an estimate in those back to all the columns."""

from dataclasses import dataclass

import numpy as np

from ...core.numerics.linear import first_dependence, rows_of, solve_any
from ...core.numerics.standardise import with_ones
from ...core.numerics.ties import is_two_valued
from ...dataset import Array, Dataset
from ...errors import listing
from .ellipsoid import Cloud
from .flat import Plane

_MOST_NAMED = 5
_FEWEST_IN_A_LEVEL = 3  # One or two rows that differ from a constant may be mistakes, unless the values are 0 and 1.


@dataclass(frozen=True)
class Span:
    """A span holds the positions of the columns that carry a distance, and those of the others."""

    used: list[int]
    set_aside: dict[str, str]  # Each name with its reason.

    @classmethod
    def of_all(cls, cloud: Cloud) -> "Span":
        return cls(list(range(cloud.q)), {})

    @property
    def notes(self) -> tuple[str, ...]:
        said = [f"{name!r} {reason}" for name, reason in self.set_aside.items()]
        more = f"; and {len(said) - _MOST_NAMED:,} more" if len(said) > _MOST_NAMED else ""
        return (f"Set aside in judging the rows: {'; '.join(said[:_MOST_NAMED])}{more}.",) if said else ()

    def widened(self, whole: Cloud, location: Array, scatter: Array, rows: Array) -> tuple[Array, Array]:
        """Extend an estimate to the columns set aside, by their regression on the others over these rows."""
        points = rows_of(whole.points, rows)
        design = with_ones(points[self.used])
        left = np.zeros_like(points)
        maps = np.zeros((whole.q, len(design)))
        maps[self.used, 1:] = np.eye(len(self.used))
        for k in sorted(set(range(whole.q)) - set(self.used)):
            maps[k] = solve_any(design, points[k])
            left[k] = points[k] - maps[k] @ design
        wide = maps[:, 1:] @ scatter @ maps[:, 1:].T + left @ left.T / (points.shape[1] - 1)
        return maps @ np.append(1.0, location), (wide + wide.T) / 2

    def widened_plane(self, whole: Cloud, plane: Plane) -> Plane:
        weights = np.zeros(whole.q + 1)
        weights[[0, *(k + 1 for k in self.used)]] = plane.weights
        return Plane(weights, plane.rows)


def _is_indicator(values: Array) -> bool:
    if not is_two_valued(values):
        return False
    high = int(np.count_nonzero(values == values.max()))
    return (values.min(), values.max()) == (0, 1) or min(high, len(values) - high) >= _FEWEST_IN_A_LEVEL


def span_of(cloud: Cloud, data: Dataset) -> Span:
    """Leave out columns with two values, then constant ones and those that earlier ones determine."""
    if cloud.n <= cloud.q + 1:  # So few rows are flat whatever the columns.
        return Span([], {})
    reasons = {k: "has only two values" for k, values in enumerate(data.columns) if _is_indicator(values)}
    while used := [k for k in range(cloud.q) if k not in reasons]:
        weights = first_dependence(cloud.of_columns(used).columns, cloud.units.zero)
        if weights is None:
            break
        *others, last = (used[k] for k in np.flatnonzero(weights[1:]))
        reasons[last] = f"is determined by {listing([data.names[k] for k in others])}" if others else "is constant"
    return Span(used, {data.names[k]: reasons[k] for k in sorted(reasons)})
