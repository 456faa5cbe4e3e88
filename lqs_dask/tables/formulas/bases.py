"""Make polynomials and splines as R does. The data fix a basis's constants, and new rows use the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...dataset import Array
from ...errors import InputError

_CUBIC = 3


def _orthogonal(x: Array, constants: Sequence[float]) -> Array:
    """Evaluate orthogonal polynomials by the three-term recurrence.

    The constants are the first norm, and then each degree's centre and norm.
    """
    columns = [np.zeros_like(x), np.full_like(x, 1 / constants[0])]
    lengths = [0.0, *constants[2::2]]
    for k, centre in enumerate(constants[1::2]):
        columns.append(((x - centre) * columns[-1] - lengths[k] * columns[-2]) / lengths[k + 1])
    return np.array(columns[2:])


def _recurrence(x: Array, degree: int) -> list[float]:
    constants = [float(np.sqrt(len(x)))]
    for _ in range(degree):
        last = _orthogonal(x, constants)[-1] if len(constants) > 1 else np.full_like(x, 1 / constants[0])
        constants += [float(np.sum(x * last**2)), 1.0]
        constants[-1] = float(np.sqrt(np.sum(_orthogonal(x, constants)[-1] ** 2)))
    return constants


def _splines(knots: Sequence[float], degree: int) -> Any:
    from scipy.interpolate import BSpline

    padded = np.pad(knots, degree, mode="edge")
    return BSpline(padded, np.eye(len(padded) - degree - 1)[:, 1:], degree)


def _natural(x: Array, knots: Sequence[float]) -> Array:
    """Evaluate natural splines, which are cubic between the outer knots and straight beyond them."""
    splines = _splines(knots, _CUBIC)
    inside = np.clip(x, knots[0], knots[-1])
    straight = np.linalg.qr(splines([knots[0], knots[-1]], nu=2).T, mode="complete")[0][:, 2:]
    return np.asarray(((splines(inside) + (x - inside)[:, None] * splines(inside, nu=1)) @ straight).T)


@dataclass(frozen=True)
class Basis:
    """A basis is a polynomial or a spline of one column.

    `size` is the number of its columns, and `degree` that of a B-spline.
    """

    function: str
    size: int
    degree: int = _CUBIC
    raw: bool = False
    knots: tuple[float, ...] = ()

    @property
    def constant_count(self) -> int:
        if self.function == "poly":
            return 0 if self.raw else 2 * self.size + 1
        return self.size + 1 if self.function == "ns" else self.size - self.degree + 2

    def constants(self, values: Array, text: str) -> list[float]:
        x = values[~np.isnan(values)]
        if len(np.unique(x)) <= self.size:
            raise InputError(f"{text} needs over {self.size} different values, and there are {len(np.unique(x))}")
        if self.function == "poly":
            return [] if self.raw else _recurrence(x, self.size)
        pieces = self.constant_count - 1
        inner = sorted(self.knots) or np.quantile(x, np.arange(1, pieces) / pieces).tolist()
        if (np.diff(knots := [float(x.min()), *inner, float(x.max())]) <= 0).any():
            raise InputError(f"the knots of {text} must differ and lie within its values; give a lower df, or knots=")
        return knots

    def columns(self, x: Array, constants: Sequence[float]) -> Array:
        if self.function == "poly":
            return x ** np.arange(1, self.size + 1)[:, None] if self.raw else _orthogonal(x, constants)
        return _natural(x, constants) if self.function == "ns" else np.asarray(_splines(constants, self.degree)(x).T)
