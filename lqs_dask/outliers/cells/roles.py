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
from ..learning.learned import FITTING_ROWS
from ..model.terms import fenced_off
from .blocks import Block, slipped_block
from .coded_columns import holds_codes
from .learning import Table

# Judgements, which benchmarks/cells.py tests.
FEWEST_VALUES = 8  # A measured column has so many, beside those that many rows share.
_ROWS_FOR_A_LEVEL = 3
_RELATED_P_VALUE = 0.01  # A category that explains nothing is used with this chance.

# Chosen for speed.
_MOST_CATEGORIES = 12
_MOST_LEVELS = 600

_CODES = "codes, judged only if named in --columns"
_Measured = tuple[Array, ColumnShape, list[Fence]]


@dataclass(frozen=True)
class Roles:
    """Every column that was read has one of these roles."""

    table: Table
    categories: dict[str, tuple[str, ...]]  # Each with its levels.
    carried: dict[str, str]  # Each with the reason.
    blocks: dict[int, Block]  # By the position of their column. The shape is learned without them.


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


def _standard_ranks(values: Array) -> Array:
    present = ~np.isnan(values)
    ranks = np.full(len(values), np.nan)
    _, kinds, counts = np.unique(values[present], return_inverse=True, return_counts=True)
    middles = (np.cumsum(counts) - counts / 2)[kinds]
    ranks[present] = (middles - middles.mean()) / middles.std()
    return ranks


def _to_explain(points: Array) -> Array:
    """Return each column's ranks, and what the other columns leave of them. A category may show only in the latter."""
    ranks = np.array(list(map(_standard_ranks, points)))
    filled = np.nan_to_num(ranks)
    left = np.linalg.solve(filled @ filled.T + np.eye(len(ranks)), filled)
    return np.array([*ranks, *map(_standard_ranks, np.where(np.isnan(ranks), np.nan, left))])


def _explaining(candidates: dict[str, Array], usable: Array, sample: Array) -> tuple[list[str], dict[str, str]]:
    """Choose the categories that explain most, as far as the rows can bear their levels, and say why not others."""
    ranks = _to_explain(usable[:, sample]) if candidates else usable
    tests = {name: _log_p_value(codes[sample], ranks) for name, codes in candidates.items()}
    chosen: list[str] = []
    left = {}
    room = min(len(sample) // _ROWS_FOR_A_LEVEL, _MOST_LEVELS)
    for name in sorted(tests, key=tests.__getitem__):
        if not (levels := int(candidates[name].max())):
            left[name] = "constant"
        elif levels > room:
            left[name] = "too many levels"
        elif tests[name] > np.log(_RELATED_P_VALUE):
            left[name] = "explains nothing"
        elif len(chosen) == _MOST_CATEGORIES:
            left[name] = "explains less than the categories used"
        else:
            chosen.append(name)
            room -= levels
    return [name for name in candidates if name in chosen], left


def with_id_as_category(data: Dataset, name: str | None) -> Dataset:
    """Add the rows' labels as a category if they repeat, as the name of a city does."""
    if name is None or data.labels is None or name in data.names:
        return data
    levels = sorted({label for label in data.labels.tolist() if label is not None})
    if not 1 < len(levels) <= min(data.n // _ROWS_FOR_A_LEVEL, _MOST_LEVELS):
        return data
    places = {level: float(k) for k, level in enumerate(levels)}
    columns = np.vstack([data.columns, [places.get(label, np.nan) for label in data.labels.tolist()]])
    return replace(data, names=(*data.names, name), columns=columns, categories=data.categories | {name: tuple(levels)})


def _coded(measured: dict[str, _Measured], sample: Array) -> list[str]:
    ranks = np.array([_standard_ranks(each[0][sample]) for each in measured.values()])
    return [
        name
        for k, (name, each) in enumerate(measured.items())
        if holds_codes(name, each[0][sample], np.delete(ranks, k, axis=0))
    ]


def _without(measured: dict[str, _Measured], names: Collection[str]) -> dict[str, _Measured]:
    """Leave some columns out, unless none would be left."""
    return {name: each for name, each in measured.items() if name not in names} or measured


def _blocks(usable: Array, categories: list[Array]) -> dict[int, Block]:
    """Return the blocks of slips by the positions of their columns. Ranks are costly, so they are made on demand."""
    ranks = functools.cache(lambda: np.array(list(map(_standard_ranks, usable))))
    found = {
        k: slipped_block(values, lambda k=k: np.delete(ranks(), k, axis=0), categories)  # type: ignore[misc]
        for k, values in enumerate(usable)
    }
    return {k: block for k, block in found.items() if block}


def roles_of(
    data: Dataset, derived: Collection[str] = (), finds_codes: bool = False, finds_blocks: bool = False
) -> Roles:
    """Give each column its role. Those that are `derived` from others are left to their rules.

    A numeric one with two values, or hardly any but its commonest, counts as a category, and so may one of codes.
    """
    named = {name: values for name, values in data.named.items() if name not in data.carried}
    sample = thinned(np.ones(data.n, bool), FITTING_ROWS)
    found = {name: _measured(name, values, sample) for name, values in named.items() if name not in data.categories}
    if not (numeric := {name: each for name, each in found.items() if each}):
        few = f"; {listing(list(found))} would need {FEWEST_VALUES} values, of three kinds or more" if found else ""
        raise InputError(f"there is no measured column to check{few}")
    sources = _without(numeric, derived)
    measured = _without(sources, _coded(sources, sample) if finds_codes else ())
    usable, columns, fences = zip(*measured.values(), strict=True)
    by_rule = dict.fromkeys((name for name in numeric if name not in sources), ONLY_BY_RULE)
    candidates = {name: _codes(values) for name, values in named.items() if name not in (*measured, *by_rule)}
    categories, left = _explaining(candidates, points := np.array(usable), sample)
    left |= {name: "too few different values" for name in found if left.get(name, "constant") != "constant"}
    left |= {name: _CODES for name in sources if name in left}
    codes = [candidates[name] for name in categories]
    blocks = _blocks(points, codes) if finds_blocks else {}
    for k, block in blocks.items():
        points[k, block.rows] = np.nan
    table = Table(
        np.array([named[name] for name in measured]),
        points,
        dict(zip(measured, columns, strict=True)),
        tuple(fence for each in fences for fence in each),
        codes,
    )
    return Roles(table, {name: _levels(data, name) for name in categories}, data.carried | left | by_rule, blocks)
