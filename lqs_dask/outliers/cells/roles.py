"""Decide which columns a check judges, which explain them, and which it only carries along."""

import functools
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from ...core.numerics.constants import LARGEST_TO_SQUARE
from ...core.numerics.ordering import thinned
from ...dataset import Array, Dataset
from ...documents.shape import ColumnShape, Fence
from ...errors import InputError, listing
from ...tables.checked import ONLY_BY_RULE
from ..learning.columns import cell_column
from ..learning.fences import code_fences
from ..learning.learned import CHOOSING_ROWS, FITTING_ROWS
from ..model.terms import fenced_off
from ..rules.table import TableRules
from .blocks import Block, slipped_block
from .coded_columns import holds_codes
from .ranks import standard_ranks
from .spreads import own_spreads, with_own_spreads
from .table import Table

# Judgements, which benchmarks/cells.py tests.
FEWEST_VALUES = 8  # A measured column has so many, beside those that many rows share.
_ROWS_FOR_A_LEVEL = 3
_ROWS_IN_A_SAMPLED_LEVEL = 10  # Where a sample would have fewer, it takes whole levels.
_RELATED_P_VALUE = 0.01  # A category that explains nothing is used with this chance.

# Chosen for speed.
_MOST_CATEGORIES = 12
_MOST_LEVELS = 600  # In all, but for one category,
_MOST_LEVELS_OF_ONE = 200_000
_MOST_CROSSINGS = 10**7  # whose levels times those of the others are at most so many.

_CODES = "codes, judged only if named in --columns"
_Measured = tuple[Array, ColumnShape, list[Fence]]


@dataclass(frozen=True)
class Roles:
    """Every column that was read has one of these roles."""

    table: Table
    categories: dict[str, tuple[str, ...]]  # Each with its levels.
    carried: dict[str, str]  # Each with the reason.
    blocks: dict[int, Block]  # By the position of their column. The shape is learned without them.
    own_spreads: dict[str, str]  # The columns whose spread differs between levels, each with its category.


def _codes(values: Array) -> Array:
    """Number the levels of a category. A missing value is a level of its own."""
    return np.asarray(np.unique(values, return_inverse=True)[1])


def _levels(data: Dataset, name: str) -> tuple[str, ...]:
    values = np.unique(data.named[name])
    names = data.categories.get(name)
    return tuple(names[int(value)] if names else f"{value:.12g}" for value in values[~np.isnan(values)].tolist())


def _measured(name: str, values: Array, sample: Array) -> _Measured | None:
    """Return a column's usable values, how they are taken, and its codes, or None if too few of them differ."""
    usable = np.where(
        np.abs(values) < LARGEST_TO_SQUARE, np.where(np.abs(values) < 1 / LARGEST_TO_SQUARE, 0.0, values), np.nan
    )
    if len(own := usable[~np.isnan(usable)]) < FEWEST_VALUES:
        return None
    fences = code_fences({name: own})
    usable[fenced_off(fences, {name: usable}, len(usable))] = np.nan
    own = usable[sample][~np.isnan(usable[sample])]
    if len(np.unique(own)) < 3:
        return None
    column = cell_column(own)
    others = own[~np.isin(own, column.shared_values)]
    return (usable, column, fences) if len(others) >= FEWEST_VALUES and np.ptp(others) else None


def _log_p_value(codes: Array, ranks: Array) -> float:
    """Return the log p-value of Kruskal and Wallis's test of a category against the column that it explains best."""
    least = 0.0
    for column in ranks:
        present = ~np.isnan(column)
        counts = np.bincount(codes[present])
        sums = np.bincount(codes[present], column[present])
        if freedom := np.count_nonzero(counts) - 1:
            ratio = np.sum(sums**2 / np.maximum(counts, 1)) / freedom
            deviate = (np.cbrt(ratio) - 1 + 2 / (9 * freedom)) / np.sqrt(2 / (9 * freedom))  # Wilson and Hilferty.
            least = min(least, float(scipy.special.log_ndtr(-deviate)))
    return least + float(np.log(len(ranks)))


def _to_explain(points: Array) -> Array:
    """Return each column's ranks, and what the other columns leave of them. A category may show only in the latter."""
    ranks = np.array(list(map(standard_ranks, points)))
    filled = np.nan_to_num(ranks)
    left = np.linalg.solve(filled @ filled.T + np.eye(len(ranks)), filled)
    return np.array([*ranks, *map(standard_ranks, np.where(np.isnan(ranks), np.nan, left))])


def _explaining(
    candidates: dict[str, Array], usable: Array, sample: Array, takes_large: bool
) -> tuple[list[str], dict[str, str]]:
    """Choose the categories that explain most, as far as the rows can bear their levels, and say why not others.

    If it `takes_large`, one of them may have any number of levels that the rows can bear.
    """
    ranks = _to_explain(usable[:, sample]) if candidates else usable
    tests = {name: _log_p_value(codes[sample], ranks) for name, codes in candidates.items()}
    chosen: list[str] = []
    left = {}
    room = min(len(sample) // _ROWS_FOR_A_LEVEL, _MOST_LEVELS)
    large_room = min(usable.shape[1] // _ROWS_FOR_A_LEVEL, _MOST_LEVELS_OF_ONE) if takes_large else 0
    for name in sorted(tests, key=tests.__getitem__):
        if not (levels := int(candidates[name].max())):
            left[name] = "constant"
        elif levels > max(room, large_room):
            left[name] = "too many levels"
        elif tests[name] > np.log(_RELATED_P_VALUE):
            left[name] = "explains nothing"
        elif len(chosen) == _MOST_CATEGORIES:
            left[name] = "explains less than the categories used"
        elif levels > room:
            chosen.append(name)
            room = min(room, large_room - levels, _MOST_CROSSINGS // levels)
            large_room = 0
        else:
            chosen.append(name)
            room -= levels
            large_room -= levels
    return [name for name in candidates if name in chosen], left


def _coded(measured: dict[str, _Measured], sample: Array, keys: Collection[str]) -> list[str]:
    ranks = np.array([standard_ranks(each[0][sample]) for each in measured.values()])
    return [
        name
        for k, (name, each) in enumerate(measured.items())
        if name in keys or holds_codes(name, each[0][sample], np.delete(ranks, k, axis=0))
    ]


def _without(measured: dict[str, _Measured], names: Collection[str]) -> dict[str, _Measured]:
    """Leave some columns out, unless none would be left."""
    return {name: each for name, each in measured.items() if name not in names} or measured


def _blocks(usable: Array, categories: list[Array]) -> dict[int, Block]:
    """Return the blocks of slips by the positions of their columns. Ranks are costly, so they are made on demand."""
    ranks = functools.cache(lambda: np.array(list(map(standard_ranks, usable))))
    found = {
        k: slipped_block(values, lambda k=k: np.delete(ranks(), k, axis=0), categories)  # type: ignore[misc]
        for k, values in enumerate(usable)
    }
    return {k: block for k, block in found.items() if block}


def _refined(roles: Roles, data: Dataset, candidates: dict[str, Array], sample: Array) -> Roles:
    """Add what a check of a whole table allows for: blocks of slips, and levels that are many or differ in spread."""
    table = roles.table
    blocks = _blocks(table.usable, table.categories)
    for k, block in blocks.items():
        table.usable[k, block.rows] = np.nan
    unused = [name for name in data.categories if roles.carried.get(name) == "explains nothing"]
    tried = [*roles.categories, *(name for name in unused if candidates[name].max() < _MOST_LEVELS)]
    found = own_spreads(table.take(sample), {name: candidates[name][sample] for name in tried[:_MOST_CATEGORIES]})
    own = {list(table.columns)[k]: name for k, (name, _) in found.items()}
    names = [name for name in candidates if name in (*roles.categories, *own.values())]
    largest = max((candidates[name] for name in names), key=np.max, default=None)
    is_large = largest is not None and largest.max() * _ROWS_IN_A_SAMPLED_LEVEL > CHOOSING_ROWS < data.n
    table = replace(table, categories=[candidates[name] for name in names], clusters=largest if is_large else None)
    carried = {name: reason for name, reason in roles.carried.items() if name not in names}
    categories = {name: _levels(data, name) for name in names}
    return Roles(with_own_spreads(table, found, candidates), categories, carried, blocks, own)


def _measured_columns(data: Dataset, sample: Array) -> tuple[dict[str, _Measured], list[str]]:
    """Return the columns that are measurements, and the names of all those that hold numbers. Raise if none is one."""
    found = {name: _measured(name, values, sample) for name, values in data.numbers.items() if name not in data.carried}
    if not (measured := {name: each for name, each in found.items() if each}):
        few = f"; {listing(list(found))} would need {FEWEST_VALUES} values, of three kinds or more" if found else ""
        raise InputError(f"there is no measured column to check{few}")
    return measured, list(found)


def _table_of(data: Dataset, measured: dict[str, _Measured]) -> Table:
    usable, columns, fences = zip(*measured.values(), strict=True)
    return Table(
        np.array([data.named[name] for name in measured]),
        np.array(usable),
        dict(zip(measured, columns, strict=True)),
        tuple(fence for each in fences for fence in each),
        [],
    )


def measured_table(data: Dataset) -> Table:
    """Return every measured column, with no category to explain it."""
    return _table_of(data, _measured_columns(data, thinned(np.ones(data.n, bool), FITTING_ROWS))[0])


def roles_of(data: Dataset, rules: TableRules | None = None, finds_codes: bool = False) -> Roles:
    """Give each column its role. Those that are derived from others are left to their `rules`.

    A numeric one with two values, or hardly any but its commonest, counts as a category, and so may one of codes. A
    group has no rules, and nor has a check that 0.3 began.
    """
    named = {name: values for name, values in data.named.items() if name not in data.carried}
    sample = thinned(np.ones(data.n, bool), FITTING_ROWS)
    numeric, found = _measured_columns(data, sample)
    sources = _without(numeric, rules.derived if rules else ())
    measured = _without(sources, _coded(sources, sample, rules.keys) if rules and finds_codes else ())
    table = _table_of(data, measured)
    by_rule = dict.fromkeys((name for name in numeric if name not in sources), ONLY_BY_RULE)
    candidates = {name: _codes(values) for name, values in named.items() if name not in (*measured, *by_rule)}
    categories, left = _explaining(candidates, table.usable, sample, takes_large=bool(rules))
    left |= {name: "too few different values" for name in found if left.get(name, "constant") != "constant"}
    left |= {name: _CODES for name in sources if name in left}
    table = replace(table, categories=[candidates[name] for name in categories])
    roles = Roles(table, {name: _levels(data, name) for name in categories}, data.carried | left | by_rule, {}, {})
    return _refined(roles, data, candidates, sample) if rules else roles
