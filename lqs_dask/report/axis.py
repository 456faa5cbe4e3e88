"""One axis of a sheet: its scale, its limits and its ticks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..dataset import Array

_STEPS = (1.0, 2.0, 2.5, 5.0, 10.0)
_MOST_TICKS = 8
_PLAIN_POWERS = range(-4, 6)  # Of ten. Past them the ticks share a multiplier.
_SHARED_DIGITS = 4  # With as many in common, the ticks share an offset.
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Transform(NamedTuple):
    """From values to evenly spaced places, and back."""

    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]

    def transform(self, values: Any) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.forward(np.asarray(values, float)))

    def inverted(self) -> "Transform":
        return Transform(self.backward, self.forward)


def _symmetric_log(linear: float, decades: float) -> Transform:
    """Straight within `linear` of zero, where each side is as long as that many decades."""

    def forward(values: Array) -> Array:
        sizes = np.abs(values)
        return np.sign(values) * np.where(
            sizes <= linear, decades * sizes / linear, decades + np.log10(sizes) - math.log10(linear)
        )

    def backward(places: Array) -> Array:
        sizes = np.abs(places)
        return np.sign(places) * np.where(
            sizes <= decades, linear * sizes / decades, 10 ** np.minimum(sizes - decades + math.log10(linear), 308)
        )

    return Transform(forward, backward)


class Ticks(NamedTuple):
    """The note is what their labels share, such as ``1e6`` for millions."""

    values: list[float]
    labels: list[str]
    note: str = ""


def _even_ticks(low: float, high: float) -> Ticks:
    rough = high / _MOST_TICKS - low / _MOST_TICKS
    if not 1e-300 < rough < math.inf:
        return Ticks([], [])
    power = math.floor(math.log10(rough))
    factor = next((each for each in _STEPS if each * 10.0**power >= rough), _STEPS[-1])
    step, size = factor * 10.0**power, max(abs(low), abs(high))
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    base, note = 0.0, ""
    if size > 10**_SHARED_DIGITS * (high - low):
        base = round(low / 10.0 ** (power + 2)) * 10.0 ** (power + 2)
        note, size = f"{base:+.15g}", max(high - base, base - low)
    magnitude = math.floor(math.log10(size))
    shared = 0 if magnitude in _PLAIN_POWERS else magnitude
    decimals = max(shared - power + (factor == 2.5) - (factor == 10), 0)
    labels = [f"{(count * step - base) / 10.0**shared:.{decimals}f}" for count in counts]
    return Ticks([count * step for count in counts], labels, (f"1e{shared}" if shared else "") + note)


def _power_label(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:g}"
    digit, exponent = f"{abs(value):.0e}".split("e")
    return (
        ("-" if value < 0 else "")
        + ("" if digit == "1" else f"{digit}×")
        + "10"
        + str(int(exponent)).translate(_RAISED)
    )


def _powers(low: float, high: float, stride: float) -> list[float]:
    """Of ten, between two positive values and about `stride` decades apart. Twice and five times each may join them."""
    first, last = math.floor(math.log10(low) + 1e-9), min(math.floor(math.log10(high)), 307)
    digits, exponents = (1, 2, 5) if stride < 1 / 3 else (1,), range(first, last + 1, max(math.ceil(stride), 1))
    return [value for k in exponents for digit in digits if low * (1 - 1e-9) <= (value := digit * 10.0**k) <= high]


@dataclass
class Axis:
    """It answers to the names of Matplotlib's."""

    scale: str = "linear"
    limits: tuple[float, float] = (0.0, 1.0)
    linear: float = 1.0  # The reach of the straight part of a symmetric logarithm.
    decades: float = 1.0
    label: str = ""

    def get_transform(self) -> Transform:
        if self.scale == "symlog":
            return _symmetric_log(self.linear, self.decades)
        if self.scale == "log":
            return Transform(lambda values: np.log10(np.maximum(values, 0.0)), lambda places: 10**places)
        return Transform(np.asarray, np.asarray)

    def ticks(self) -> Ticks:
        low, high = (min(max(end, -1e308), 1e308) for end in self.limits)
        stride = float(np.ptp(self.get_transform().transform([low, high]) / _MOST_TICKS))
        if self.scale == "linear":
            values, labels, note = _even_ticks(low, high)
        elif self.scale == "log":
            values = _powers(max(low, 1e-307), high, min(stride, 100.0))
            labels, note = list(map(_power_label, values)), ""
        else:
            ends = [(sign, end) for sign, end in ((-1, -low), (1, high)) if end >= self.linear]
            sides = [[sign * each for each in _powers(self.linear, end, max(stride, 1.0))] for sign, end in ends]
            values = sorted([*(each for side in sides for each in side), *([0.0] if low <= 0 <= high else [])])
            labels, note = list(map(_power_label, values)), ""
        return Ticks(values, [label.replace("-", "−") for label in labels], note)


def shares_along(axis: Any, limits: tuple[float, float], values: Any) -> Array:
    """Where values lie on one of our axes or Matplotlib's, from 0 at one limit to 1 at the other."""
    scale = axis.get_transform()
    low, high = scale.transform(limits)
    with np.errstate(all="ignore"):
        return np.asarray((scale.transform(np.asarray(values, float)) - low) / (high - low))
