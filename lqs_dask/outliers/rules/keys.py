"""Find keys: an id that has one row, or one whose rows all agree in some other columns."""

from collections.abc import Collection, Iterator

import numpy as np

from ...core.numerics.ordering import thinned
from ...dataset import TIME_UNITS, Array, Dataset, quoted
from .dependence import Breaks, Dependence

# Judgements, which benchmarks/rules.py tests.
_FEWEST_LEVELS = 3
_LEAST_CHANCE_MISMATCHES = 20  # Among pairs of rows with one key, chance would give so many that disagree,
_CHANCE_FOR_A_MISMATCH = 20  # and so many more for each that does.
_MOST_BROKEN_LEVELS = 0.1  # A value that differs in a larger share of the levels is one that changes now and then.
_ROWS_FOR_A_LEVEL = 3  # With fewer, a key does not explain its columns, so they are still judged.
_LEAST_UNIQUE = 0.9
_PAIRS = 3000  # Chosen for speed.


def _neighbours(keys: Array) -> tuple[Array, Array]:
    """Return the positions of each row that repeats a key, and of the last earlier row with that key."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    return order[same + 1], order[same]


def repeated_ids(data: Dataset, name: str) -> Breaks:
    """Return the rows that share an id. Both rows are named, unless they are exact copies."""
    later, earlier = _neighbours(data.named[name])
    first, second = data.columns[:, earlier], data.columns[:, later]
    differ = ~((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=0)
    rows, places = np.unique(np.append(later, earlier[differ]), return_index=True)
    witnesses = np.append(earlier, later[differ])[places]
    return Breaks(name, ~np.isnan(data.named[name]), rows, np.full(len(rows), np.nan), witnesses)


def _repeated_id(data: Dataset, name: str, later: Array, earlier: Array) -> Iterator[Dependence]:
    """Yield the rule that an id has one row, if a few break it."""
    if len(later) and Breaks(name, ~np.isnan(data.named[name]), later, later, earlier).are_few:
        yield Dependence("key", f"each {quoted(name)} has one row", name, (repeated_ids(data, name),), derives=False)


def _likely_fixed(data: Dataset, later: Array, earlier: Array) -> list[str]:
    """Return the columns that agree in nearly all of some pairs of rows, and would not by chance."""
    some = thinned(np.ones(len(later), bool), _PAIRS)
    first, second = data.columns[:, earlier[some]], data.columns[:, later[some]]
    shuffled = second[:, np.random.default_rng(0).permutation(len(some))]
    known = ~np.isnan(first) & ~np.isnan(second)
    mismatches = np.count_nonzero(known & (first != second), axis=1)
    by_chance = np.count_nonzero(known & ~np.isnan(shuffled) & (first != shuffled), axis=1)
    likely = by_chance >= _LEAST_CHANCE_MISMATCHES + _CHANCE_FOR_A_MISMATCH * mismatches
    return [name for name, is_likely in zip(data.names, likely, strict=True) if is_likely]


def _breaks_of_key(keys: Array, name: str, values: Array) -> Breaks | None:
    """Return the rows that differ from most of their key's, or None unless those are few and each stands alone.

    Of two values that are equally common, the one nearer to the column's median is taken for the right one.
    """
    known = np.flatnonzero(~np.isnan(keys) & np.isfinite(values))
    order = known[np.lexsort((values[known], keys[known]))]
    new_level = np.append(True, np.diff(keys[order]) != 0)
    starts = np.flatnonzero(new_level | np.append(True, np.diff(values[order]) != 0))  # Of each run of one value.
    lengths = np.diff(starts, append=len(order))
    levels = np.cumsum(new_level)[starts] - 1
    ranked = np.lexsort((np.abs(values[order[starts]] - np.median(values[known])), -lengths, levels))
    commonest = ranked[np.append(True, np.diff(levels[ranked]) != 0)]
    odd = np.setdiff1d(np.arange(len(starts)), commonest)
    sizes = np.bincount(levels, lengths)
    tested = np.zeros(len(keys), bool)
    tested[order] = np.repeat(sizes[levels] > 1, lengths)
    witnesses = order[starts[commonest[levels[odd]]]]
    breaks = Breaks(name, tested, order[starts[odd]], values[witnesses], witnesses)
    in_few_levels = len(np.unique(levels[odd])) <= max(1, _MOST_BROKEN_LEVELS * np.count_nonzero(sizes > 1))
    stand_alone = np.count_nonzero(lengths[odd] > 1) == 0
    return breaks if breaks.are_few and stand_alone and (in_few_levels or sizes.mean() > 50) else None


def _possible_keys(data: Dataset, derived: Collection[str]) -> dict[str, int]:
    """Return the categories, and then the columns of whole numbers, each with its number of levels and fewest first."""
    counts = {}
    for name, values in data.named.items():
        known = values[np.isfinite(values)]
        if name not in derived and data.read_as.get(name) not in TIME_UNITS and (known == np.rint(known)).all():
            counts[name] = len(np.unique(known))
    ordered = sorted(counts, key=lambda name: (name not in data.categories, counts[name]))
    return {name: counts[name] for name in ordered if counts[name] >= _FEWEST_LEVELS}


def keys_of(data: Dataset, derived: Collection[str]) -> Iterator[Dependence]:
    """Yield the rule of each key. A column that is `derived` takes no part, and none is settled by two keys.

    That a key settles a category is said only if some row breaks that.
    """
    settled = set(derived)
    sources: set[str] = set()
    for key, count in _possible_keys(data, derived).items():
        if key in settled and key not in data.categories:
            continue
        keys = data.named[key]
        later, earlier = _neighbours(keys)
        if key in data.categories and count >= _LEAST_UNIQUE * data.n:
            yield from _repeated_id(data, key, later, earlier)
            continue
        names = [name for name in _likely_fixed(data, later, earlier) if name not in (key, *settled, *sources)]
        found = list(filter(None, (_breaks_of_key(keys, name, data.named[name]) for name in names)))
        settled.update(each.column for each in found)
        found = [each for each in found if len(each.rows) or _is_measured(data, each.column)]
        if found:
            sources.add(key)
            text = f"each {quoted(key)} has one value of {', '.join(quoted(each.column) for each in found)}"
            yield Dependence("key", text, key, tuple(found), derives=count * _ROWS_FOR_A_LEVEL <= data.n)


def _is_measured(data: Dataset, name: str) -> bool:
    values = data.named[name]
    return name not in data.categories and len(np.unique(values[~np.isnan(values)])) > 2
