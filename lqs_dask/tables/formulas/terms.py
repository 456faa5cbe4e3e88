"""Expand a formula's operators with formulaic, and say which categories need a baseline in each term."""

import itertools
from collections.abc import Mapping, Sequence

from ...core.locations import reason
from ...dataset import Product
from ...errors import InputError
from .factors import parse_factor
from .syntax import Formula, check_length

Term = tuple[tuple[int, bool], ...]  # Each factor's position, and whether its first level is left out.


def expand(formula: Formula, categorical: Sequence[bool], no_intercept: bool) -> tuple[list[Term], bool]:
    """Return the terms, and whether there is an intercept. formulaic sees only placeholders, in two made-up rows."""
    import formulaic
    import pandas as pd

    check_length(formula)
    rows = {f"f{k}": pd.Categorical(["a", "b"]) if flag else [1.0, 2.0] for k, flag in enumerate(categorical)}
    try:
        parsed = formulaic.Formula(" ".join(formula.skeleton) + (" - 1" if no_intercept else ""))
        matrix = parsed.get_model_matrix(pd.DataFrame(rows, index=[0, 1]), context={})
    except formulaic.errors.FormulaicError as error:
        raise InputError(f"the formula's terms cannot be read: {reason(error)}") from None
    terms = [
        tuple((int(part.factor.expr[1:]), part.reduced) for part in scoped.factors)
        for each in matrix.model_spec.structure
        for scoped in each.scoped_terms
    ]
    return list(filter(None, terms)), () in terms


def with_bases(terms: Sequence[Term], widths: Sequence[int]) -> list[Term]:
    """Factor k has become `widths[k]` factors. A term is repeated for each of them."""
    firsts = [0, *itertools.accumulate(widths)]
    choices = ([[(firsts[k] + j, reduced) for j in range(widths[k])] for k, reduced in term] for term in terms)
    return [term for choice in choices for term in itertools.product(*choice)]


def derived_terms(products: Mapping[str, Product]) -> tuple[str, ...]:
    """Return the continuous terms that bring no new column. With a column and its square, clean rows lie on a curve."""
    seen = set[str]()
    derived = []
    for name, product in products.items():
        if all(level is None for _, level in product):
            columns = {column for text, _ in product for column in parse_factor(text).columns}
            if any(text.startswith(("bs(", "ns(")) for text, _ in product):  # No column of a spline is the variable.
                derived.append(name)
                continue
            if columns <= seen:
                derived.append(name)
            seen |= columns
    return tuple(derived)
