"""Test a model against the same one without some of its terms."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import scipy.special

from ...core.numerics.wald import wald_statistic
from ...dataset import Product, as_written, dummy_name
from ...documents.common import INTERCEPT
from ...documents.fit import FitDocument, NestedTest
from ...documents.plain import finite
from ...errors import InputError, listing, suggestion
from .fits import fit_named


def _spelling(term: str) -> tuple[str, ...]:
    """Reduce a term to what does not differ between two ways to write it."""
    bare = re.sub(r"[\s`]", "", term).replace("^", "**").casefold()
    return tuple(sorted(re.sub(r"^(?:c|factor)\((.*?)(?:,ref=.*)?\)$", r"\1", factor) for factor in bare.split(":")))


def coefficients_in(
    terms: Iterable[str],
    names: Sequence[str],
    categories: Mapping[str, tuple[str, ...]],
    products: Mapping[str, Product] | None,
) -> tuple[str, ...]:
    """Return the coefficients that some terms stand for.

    A term is a coefficient, a category with all its dummies, or a formula's term with all its columns.
    """
    parents = {dummy_name(name, level): name for name, levels in categories.items() for level in levels}
    parents |= {name: ":".join(as_written(text) for text, _ in product) for name, product in (products or {}).items()}
    chosen = set()
    for term in terms:
        found = [term] if term in names else []
        found = found or [name for name in names if _spelling(term) in map(_spelling, (name, parents.get(name, name)))]
        if not found:
            known = list(dict.fromkeys(parents.get(name, name) for name in names))
            raise InputError(f"the fit has no term {term!r} to test{suggestion(term, known)}; it has {listing(known)}")
        chosen |= set(found)
    return tuple(name for name in names if name in chosen)


def _lacking(result: FitDocument, smaller: FitDocument) -> list[str]:
    same = all(np.array_equal(result.observations[key], smaller.observations[key]) for key in ("row", "response"))
    if not same or not set(smaller.robust.coefficients) <= set(result.robust.coefficients):
        raise InputError("the other fit must have the same rows and response, and only some of this fit's terms")
    return [name for name in result.robust.coefficients if name not in smaller.robust.coefficients]


def _sandwich_freedom(tested: int, residual_freedom: int) -> int:
    """Return the denominator degrees of freedom of a test that uses a sandwich covariance.

    A sandwich covariance is far noisier than a residual variance, and the more so the more of it is inverted.

    The rule was fitted to simulations (benchmarks/inference.py). One coefficient keeps the p-value of its own row.
    """
    return residual_freedom if tested == 1 else max(round(residual_freedom / (3.3 + 0.65 * tested)), 1)


def nested_test(result: FitDocument, terms: Iterable[str] | FitDocument, fit: str | None = None) -> NestedTest:
    """Test some terms by Wald's test.

    For least squares it is the usual F test, with both models on the larger one's rows.
    """
    chosen = fit_named(result, fit or result.main_fit)
    names = [*result.predictors, INTERCEPT][: result.p]
    wanted = _lacking(result, terms) if isinstance(terms, FitDocument) else terms
    if not (tested := coefficients_in(wanted, names, result.categories, result.terms)):
        raise InputError("there is no term to test")
    places = [names.index(name) for name in tested]
    estimates = np.array([chosen.coefficients[name] for name in tested], float)
    statistic = wald_statistic(estimates, np.array(chosen.covariance, float)[np.ix_(places, places)])
    freedom = len(tested), chosen.degrees_of_freedom
    if chosen is result.mm or chosen is result.s:
        freedom = len(tested), _sandwich_freedom(*freedom)
    p_value = finite(scipy.special.fdtrc(*freedom, statistic))
    return NestedTest(tested, fit or result.main_fit, finite(statistic), freedom, p_value)
