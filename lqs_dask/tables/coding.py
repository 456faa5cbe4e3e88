"""Turn columns and categories, or products of them, into the named columns of a design."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.limits import MAX_LEVELS, check_size
from ..core.methods import Method
from ..dataset import Array, Product, dummy_name
from ..errors import InputError, listing
from .columns import Column
from .formulas.terms import Term


@dataclass(frozen=True)
class Design:
    names: tuple[str, ...]
    columns: Array
    categories: dict[str, tuple[str, ...]]
    products: list[list[tuple[int, str | None]]]  # For each name: its factors' positions, and their levels.

    def spelt(self, factors: Sequence[str]) -> dict[str, Product]:
        return {
            name: tuple((factors[k], level) for k, level in product)
            for name, product in zip(self.names, self.products, strict=True)
        }


def main_effects(predictors: Sequence[Column], no_intercept: bool) -> list[Term]:
    """Return a term for each predictor.

    A category's first level is the baseline. Without an intercept, the first category has none.
    """
    first = next((k for k, column in enumerate(predictors) if column.levels is not None), None)
    return [((k, not (no_intercept and k == first)),) for k in range(len(predictors))]


def _levels_in_use(column: Column) -> dict[str, int]:
    assert column.levels is not None
    codes = np.unique(column.values).astype(int).tolist()
    if len(codes) > MAX_LEVELS:
        raise InputError(
            f"column {column.name!r} has {len(codes):,} levels, and the limit for a category is {MAX_LEVELS}"
        )
    return {column.levels[code]: code for code in codes}


def design_of(predictors: Sequence[Column], terms: Sequence[Term], rows: int, method: Method) -> Design:
    """Return the columns that the terms stand for, with dummies for the levels in use."""
    used = dict.fromkeys(k for term in terms for k, _ in term)
    levels = {k: _levels_in_use(predictors[k]) for k in used if predictors[k].levels is not None}

    def choices(k: int, reduced: bool) -> list[tuple[int, str | None]]:
        if k in levels and len(levels[k]) == reduced == 1:
            only = listing([*levels[k]])
            raise InputError(f"predictor {predictors[k].name!r} is constant: its only level is {only}; leave it out")
        return [(k, level) for level in list(levels[k])[reduced:]] if k in levels else [(k, None)]

    parts = [[choices(*factor) for factor in term] for term in terms]
    check_size(rows, sum(math.prod(map(len, term)) for term in parts), method)
    products = [list(product) for term in parts for product in itertools.product(*term)]
    names = tuple(
        ":".join(predictors[k].name if level is None else dummy_name(predictors[k].name, level) for k, level in product)
        for product in products
    )
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"a dummy and a column share the name {twice!r}; rename one")
    columns = np.ones((len(names), rows))
    for values, product in zip(columns, products, strict=True):
        for k, level in product:
            values *= predictors[k].values if level is None else predictors[k].values == levels[k][level]
    return Design(names, columns, {predictors[k].name: tuple(levels[k]) for k in levels}, products)
