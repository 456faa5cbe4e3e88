"""Say whether leaving out the outliers changes what an analyst would conclude."""

import numpy as np

from ...dataset import Array
from ...documents.common import INTERCEPT
from ...documents.covariance import CovarianceDocument, LocationScatter
from ...documents.fit import FitDocument, LeastSquares
from ...errors import listing
from ..labels import number

_SIGNIFICANT = 0.05
_CORRELATION_CHANGE = 0.1
_SPREAD_CHANGE = 0.2
_MOST_NAMED = 3

_CHANGES = {
    "lost": ("can no longer be estimated",) * 2,
    "sign": ("changes sign", "change sign"),
    "weaker": ("is no longer significant", "are no longer significant"),
    "stronger": ("becomes significant", "become significant"),
    "moved": ("moves by more than its margin of error", "move by more than their margins of error"),
}


def _is_significant(fit: LeastSquares, name: str) -> bool:
    p_value = fit.p_values[name]
    return bool(p_value < _SIGNIFICANT if p_value is not None else fit.scale == 0 and fit.coefficients[name])


def _is_within(value: float, fit: LeastSquares, name: str) -> bool:
    lower, upper = fit.lower_95[name], fit.upper_95[name]
    return bool(lower is None or upper is None or lower <= value <= upper)


def _change(before: LeastSquares, after: LeastSquares, name: str, uneven: bool) -> str | None:
    """Name the change in one slope when the outliers are left out, if it matters.

    With an `uneven` spread one row can widen either fit's limits greatly, so the narrower ones count.
    """
    old, new = before.coefficients[name], after.coefficients[name]
    if old is None or new is None:
        return "lost"
    was, now = _is_significant(before, name), _is_significant(after, name)
    if now and old * new < 0:
        return "sign"
    if was != now:
        return "stronger" if now else "weaker"
    return None if _is_within(old, after, name) and (not uneven or _is_within(new, before, name)) else "moved"


def _named(names: list[str]) -> str:
    return f"{listing(names[:-1])} and {names[-1]!r}" if 1 < len(names) <= _MOST_NAMED else listing(names, _MOST_NAMED)


def _said(them: str, changes: list[str], otherwise: str) -> str:
    if changes:
        return f"Leaving {them} out changes the conclusions: {'; '.join(changes)}."
    return f"Leaving {them} out does not change the conclusions: {otherwise}."


def fit_conclusions(result: FitDocument, them: str) -> str:
    """Compare least squares on every row with the cleaned fit, in words. `them` is the word for the outliers."""
    assert result.cleaned is not None
    if not (names := result.predictors):
        old, new = (number(fit.coefficients[INTERCEPT], 4) for fit in (result.least_squares, result.cleaned))
        return f"Leaving {them} out moves the mean from {old} to {new}."
    before, after = result.least_squares_hc or result.least_squares, result.cleaned_hc or result.cleaned
    found = {name: _change(before, after, name, bool(result.cleaned_hc)) for name in names}
    changes = [
        f"{_named(changed)} {verbs[len(changed) > 1]}"
        for kind, verbs in _CHANGES.items()
        if (changed := [name for name in names if found[name] == kind])
    ]
    return _said(them, changes, "each slope keeps its significance and moves by less than its margin of error")


def _spreads_and_correlations(estimate: LocationScatter) -> tuple[Array, Array]:
    scatter = np.array(estimate.scatter, float)
    spreads = np.sqrt(np.diag(scatter))
    return spreads, scatter / spreads / spreads[:, None]


def covariance_conclusions(result: CovarianceDocument, them: str) -> str:
    """Name the largest change in a correlation and in a standard deviation, if they are large."""
    assert result.cleaned is not None
    names = result.columns
    changes = []
    with np.errstate(all="ignore"):
        (old_spreads, old), (new_spreads, new) = map(_spreads_and_correlations, (result.classical, result.cleaned))
        moves = np.nan_to_num(np.abs(new - old))
        shrinkage = np.nan_to_num(np.abs(new_spreads / old_spreads - 1))
    if moves.max() > _CORRELATION_CHANGE:
        j, k = sorted(np.unravel_index(moves.argmax(), moves.shape))
        changes.append(f"the correlation of {names[j]!r} and {names[k]!r} goes from {old[j, k]:.2f} to {new[j, k]:.2f}")
    if shrinkage[k := shrinkage.argmax()] > _SPREAD_CHANGE:
        ends = f"from {number(old_spreads[k], 3)} to {number(new_spreads[k], 3)}"
        changes.append(f"the standard deviation of {names[k]!r} goes {ends}")
    small = (
        f"no correlation moves by over {_CORRELATION_CHANGE}, and no standard deviation by over {_SPREAD_CHANGE:.0%}"
    )
    return _said(them, changes, small)
