"""Define one axis of a sheet: its scale, its limits and its ticks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..dataset import Array
from .characters import shortened_apart

_STEPS = (1.0, 2.0, 2.5, 5.0, 10.0)
_WIDE_RANGE = 60  # An axis turns logarithmic away from zero if it must span so many times its regular rows.
_PLAIN_POWERS = range(-4, 6)  # Of ten. Past them the ticks share a multiplier.
_SHARED_DIGITS = 4  # With as many in common, the ticks share an offset.
_LATEST_SECOND = 2.5e11  # About the year 9999.
_DATE_STEPS = [
    *((part, step) for part in "sm" for step in (1, 5, 15, 30)),
    *(("h", step) for step in (1, 3, 6, 12)),
    *(("D", step) for step in (1, 2, 7, 14)),
    *(("M", step) for step in (1, 2, 3, 6)),
    *(("Y", step) for step in (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000)),
]
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Spacing(NamedTuple):
    """An axis spaces its values by a function, which has this inverse."""

    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]


def _symmetric_log(linear: float, decades: float) -> Spacing:
    """Return a spacing that is straight within `linear` of zero, where each side is as long as that many decades."""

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

    return Spacing(forward, backward)


class Ticks(NamedTuple):
    """Ticks have values, labels, and a note of what the labels share, such as ``1e6`` for millions."""

    values: list[float]
    labels: list[str]
    note: str = ""


def _even_ticks(low: float, high: float, most: int) -> Ticks:
    rough = high / most - low / most
    if not 1e-300 < rough < math.inf:
        return Ticks([], [])
    power = math.floor(math.log10(rough))
    factor = next((each for each in _STEPS if each * 10.0**power >= rough), _STEPS[-1])
    step = factor * 10.0**power
    size = max(abs(low), abs(high))
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    base = 0.0
    note = ""
    if size > 10**_SHARED_DIGITS * (high - low):
        base = round(low / 10.0 ** (power + 2)) * 10.0 ** (power + 2)
        note = f"{base:+.15g}"
        size = max(high - base, base - low)
    magnitude = math.floor(math.log10(size))
    shared = 0 if magnitude in _PLAIN_POWERS else magnitude
    decimals = max(shared - power + (factor == 2.5) - (factor == 10), 0)
    labels = [f"{(count * step - base) / 10.0**shared:.{decimals}f}" for count in counts]
    return Ticks([count * step for count in counts], labels, (f"1e{shared}" if shared else "") + note)


def _date_ticks(low: float, high: float, unit: str, most: int) -> Ticks | None:
    """Return ticks at whole years, months, days or parts of a day, or None beyond the calendar."""
    seconds = 86_400 if unit == "D" else 1
    if not max(abs(low), abs(high)) * seconds < _LATEST_SECOND:
        return None
    ends = np.array([low * seconds, high * seconds]).astype(np.int64).astype("datetime64[s]")
    for part, step in _DATE_STEPS:
        first, last = ends.astype(f"datetime64[{part}]").astype(np.int64).tolist()
        if (last - first) / step <= max(most * 0.6, 2) and (unit == "s" or part in "DMY"):
            origin = 1970 if part == "Y" else 0
            counts = [count for count in range(first, last + 1) if (count + origin) % step == 0]
            moments = np.array(counts, np.int64).astype(f"datetime64[{part}]")
            moments = moments[moments >= ends[0]]
            labels = np.datetime_as_string(moments, "m" if part == "h" else part)  # type: ignore[call-overload]
            values = moments.astype("datetime64[s]").astype(np.int64) / seconds
            return Ticks(values.tolist(), [label.replace("T", " ") for label in labels.tolist()])
    return None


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
    """Return powers of ten between two positive values, about `stride` decades apart.

    Twice and five times each may join them.
    """
    first, last = math.floor(math.log10(low) + 1e-9), min(math.floor(math.log10(high)), 307)
    digits = (1, 2, 5) if stride < 1 / 3 else (1,)
    exponents = range(first, last + 1, max(math.ceil(stride), 1))
    return [value for k in exponents for digit in digits if low * (1 - 1e-9) <= (value := digit * 10.0**k) <= high]


@dataclass
class Axis:
    """An axis has a scale, which is "linear", "log" or "symlog" as in Matplotlib."""

    scale: str = "linear"
    limits: tuple[float, float] = (0.0, 1.0)
    linear: float = 1.0  # The reach of the straight part of a symmetric logarithm.
    decades: float = 1.0
    label: str = ""
    names: list[str] | None = None  # They take the place of the ticks, at 0, 1, 2 and so on.
    time_unit: str | None = None  # "D" if the values are days since 1970, and "s" if they are seconds.
    fixed_ticks: Ticks | None = None
    most_ticks: int = 8

    @property
    def _spacing(self) -> Spacing:
        if self.scale == "symlog":
            return _symmetric_log(self.linear, self.decades)
        if self.scale == "log":
            return Spacing(lambda values: np.log10(np.maximum(values, 0.0)), lambda places: 10**places)
        return Spacing(np.asarray, np.asarray)

    @np.errstate(all="ignore")
    def _places(self, values: Any) -> Array:
        return self._spacing.forward(np.asarray(values, float))

    @np.errstate(all="ignore")
    def shares(self, values: Any) -> Array:
        """Return where values lie, from 0 at one limit to 1 at the other."""
        low, high = self._places(self.limits)
        return np.asarray((self._places(values) - low) / (high - low))

    @np.errstate(all="ignore")
    def values_at(self, shares: Array) -> Array:
        """Return the values that lie at these shares of the axis."""
        low, high = self._places(self.limits)
        return self._spacing.backward(low + shares * (high - low))

    def evenly(self, count: int = 200) -> Array:
        """Return values that are evenly spaced on the screen, so that a line through them is right on any scale."""
        return self.values_at(np.linspace(0.0, 1.0, count))

    @np.errstate(over="ignore")
    def show(self, values: Array, regular: Array | bool = True, marks: tuple[float, ...] = ()) -> Array:
        """Set the axis to show these values and marks. Return the values, with any infinite ones at its ends."""
        shown = np.concatenate([values[np.isfinite(values)], marks])
        shown = shown[shown > 0] if self.scale == "log" else shown
        bulk = np.concatenate([values[regular & np.isfinite(values)], marks])
        low, high = (shown.min(), shown.max()) if len(shown) else (1.0, 2.0)
        spread = np.ptp(bulk) if len(bulk) else 0.0
        if (
            spread
            and self.scale == "linear"
            and not self.time_unit
            and high - low > _WIDE_RANGE * max(spread, np.abs(bulk).max())
        ):
            self.scale = "symlog"
            self.linear = 10.0 ** np.ceil(np.log10(np.abs(bulk).max()))
            self.decades = max(1.0, np.log10((high - low) / self.linear) / 2)
        low, high = self._places([low, high])
        margin = 0.07 * (high - low) or 0.07 * abs(high) or 1.0
        low -= 2 * margin * np.isneginf(values).any()
        high += 2 * margin * np.isposinf(values).any()
        first, *ends, last = self._spacing.backward(np.array([low - margin, low, high, high + margin])).tolist()
        self.limits = first, last
        return np.where(np.isinf(values), np.clip(values, *ends), values)

    def show_names(self, names: list[str]) -> None:
        """Set the axis to list these names, from the top down."""
        self.names = shortened_apart(names, 24)
        self.limits = len(names) - 0.5, -0.5

    def ticks(self) -> Ticks:
        if self.names is not None:
            return Ticks([float(k) for k in range(len(self.names))], self.names)
        if self.fixed_ticks:
            return self.fixed_ticks
        low, high = (min(max(end, -1e308), 1e308) for end in self.limits)
        if (
            self.time_unit
            and self.scale == "linear"
            and (dated := _date_ticks(low, high, self.time_unit, self.most_ticks))
        ):
            return dated
        stride = float(np.ptp(self._places([low, high]) / self.most_ticks))
        if self.scale == "linear":
            ticks = _even_ticks(low, high, self.most_ticks)
        else:
            if self.scale == "log":
                values = _powers(max(low, 1e-307), high, min(stride, 100.0))
            else:
                ends = [(sign, end) for sign, end in ((-1, -low), (1, high)) if end >= self.linear]
                values = [sign * each for sign, end in ends for each in _powers(self.linear, end, max(stride, 1.0))]
                values = sorted([*values, 0.0] if low <= 0 <= high else values)
            ticks = Ticks(values, list(map(_power_label, values)))
        return ticks._replace(labels=[label.replace("-", "−") for label in ticks.labels])
