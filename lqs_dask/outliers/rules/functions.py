"""Find columns that only restate another: as a monotone function of it, or as its value in the row before."""

import bisect
from collections.abc import Collection, Iterator

import numpy as np

from ...dataset import Array, Dataset, quoted
from .dependence import Breaks, Dependence
from .sample import Sample

# Judgements, which benchmarks/rules.py tests.
_FEWEST_STEPS = 30  # A function rises or falls so many times, and a lagged column changes so often.
_MOST_AGAINST = 0.03  # Of those steps, at a first look.
FEWEST_PLACES = 3  # A row that is out of order by fewer places shows noise, and so no function.
_IN_ROW_ORDER = 0.98  # Columns that correlate so closely with the row's number may only both have a trend.
_COVERED_SHARE = 0.9  # A column is left to its rule if that tests this share of its values.
_MOST_STARTS = 0.34  # A column may mark the starts of series, if it changes in at most this share of the rows.
_PROBING_ROWS = 300  # Chosen for speed.


def _longest_rising(values: list[float]) -> Array:
    """Return a mask of a longest subsequence that never falls, by patience sorting."""
    ends: list[float] = []
    lengths = []
    for value in values:
        length = bisect.bisect_right(ends, value)
        ends[length : length + 1] = [value]
        lengths.append(length)
    kept = np.zeros(len(values), bool)
    wanted = len(ends) - 1
    for position in reversed(range(len(values))):
        if lengths[position] == wanted:
            kept[position] = True
            wanted -= 1
    return kept


def _breaks_of_function(sources: Array, name: str, values: Array, sign: float) -> Breaks | None:
    tested = np.isfinite(sources) & np.isfinite(values)
    order = np.flatnonzero(tested)[np.lexsort((sign * values[tested], sources[tested]))]
    kept = _longest_rising((sign * values[order]).tolist())
    right, rows = order[kept], order[~kept]
    places = np.searchsorted(sources[right], sources[rows]).clip(max=len(right) - 1)
    distinct = np.unique(values[right])
    away = np.abs(np.searchsorted(distinct, values[rows]) - np.searchsorted(distinct, values[right[places]]))
    breaks = Breaks(name, tested, rows, np.interp(sources[rows], sources[right], values[right]), right[places])
    return breaks if breaks.are_few and (away >= FEWEST_PLACES).all() else None


def _covers(breaks: Breaks, data: Dataset) -> bool:
    return bool(breaks.tested.sum() >= _COVERED_SHARE * np.isfinite(data.named[breaks.column]).sum())


def monotone_functions(data: Dataset, sample: Sample, derived: Collection[str]) -> Iterator[Dependence]:
    """Yield a rule for each column that rises or falls with an earlier one, unless either is `derived`."""
    settled = set(derived)
    for j, source in enumerate(sample.names):
        order = np.argsort(sample.values[j], kind="stable")[: np.count_nonzero(~np.isnan(sample.values[j]))]
        if source in settled or abs(np.corrcoef(order, np.arange(len(order)))[0, 1]) > _IN_ROW_ORDER:
            continue
        changes = np.diff(sample.values[j + 1 :, order], axis=1)
        ups, downs = np.count_nonzero(changes > 0, axis=1), np.count_nonzero(changes < 0, axis=1)
        steps = np.maximum(ups, downs)
        for k in np.flatnonzero((steps >= _FEWEST_STEPS) & (np.minimum(ups, downs) <= _MOST_AGAINST * steps)).tolist():
            name = sample.names[j + 1 + k]
            sign = 1.0 if ups[k] > downs[k] else -1.0
            if name not in settled and (
                breaks := _breaks_of_function(data.named[source], name, data.named[name], sign)
            ):
                settled.add(name)
                text = f"{quoted(name)} {'rises' if sign > 0 else 'falls'} as {quoted(source)} rises"
                yield Dependence("function", text, source, (breaks,), _covers(breaks, data))


def breaks_of_lag(data: Dataset, source: str, name: str) -> Breaks:
    """Compare a column with another's previous values, except where some column shows that a new series starts."""
    expected = np.append(np.nan, data.named[source][:-1])
    values = data.named[name]
    tested = np.isfinite(expected) & np.isfinite(values)
    differs = tested & ~np.isclose(values, expected, rtol=1e-6, atol=0.0)
    for column in data.columns if differs.sum() > 1 else ():
        starts = np.append(True, np.nan_to_num(np.diff(column)) != 0)
        if starts.mean() <= _MOST_STARTS and np.count_nonzero(starts & differs) >= 0.5 * starts.sum():
            tested &= ~starts
    rows = np.flatnonzero(differs & tested)
    return Breaks(name, tested, rows, expected[rows], rows - 1)


def lags(data: Dataset, names: list[str], derived: Collection[str]) -> Iterator[Dependence]:
    """Yield a rule for each of these columns that holds another's value from the row before, unless it is `derived`."""
    values = np.array([data.named[name][:_PROBING_ROWS] for name in names])
    settled = set(derived)
    for source, column in zip(names, values, strict=True):
        moved = np.abs(np.diff(column)) > 0
        matches = np.count_nonzero((values[:, 1:] == column[:-1]) & moved, axis=1)
        known = np.count_nonzero(~np.isnan(values[:, 1:]) & moved, axis=1)
        for k in np.flatnonzero(matches >= np.maximum(_FEWEST_STEPS, 0.6 * known)).tolist():
            is_varied = len(np.unique(column)) >= _FEWEST_STEPS / 2
            if is_varied and names[k] not in settled and (breaks := breaks_of_lag(data, source, names[k])).are_few:
                settled.add(names[k])
                text = f"{quoted(names[k])} is the {quoted(source)} of the row before"
                yield Dependence("function", text, source, (breaks,), _covers(breaks, data), lag=1)
