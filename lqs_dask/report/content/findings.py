"""State the decision on one table in plain words: the outliers first, and then what is less sure."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...documents.common import AnalysisDocument
from ...documents.covariance import CovarianceDocument
from ...documents.fit import FitDocument
from ...errors import counted
from ..kinds import has_verdict, kinds_of, outliers_of, suspects_of
from ..labels import number, percent
from .conclusions import covariance_conclusions, fit_conclusions
from .judging import formula_line, how_judged
from .sentences import share, which

NOT_CONFIRMED = "not far enough from the other rows to rule out chance"
ROWS_FOR_EACH = (
    5  # From benchmarks/calibration.py: with fewer rows for each coefficient or column, the tests miss much.
)
_SMALL_TABLE = 40
_SMALL_FOR_EACH = 10
_OUTLIER_NOUNS = {"bad_leverage": "bad leverage point", "vertical_outlier": "vertical outlier"}


def _outliers(result: AnalysisDocument) -> str:
    outliers = outliers_of(result)
    kinds = kinds_of(result)
    if not outliers.any():
        return f"None of the {result.n:,} rows is {'a confirmed' if suspects_of(result).any() else 'an'} outlier."
    count = share(int(outliers.sum()), result.n)
    if "outlier" in kinds:
        return f"{count}{which(result, outliers, worst=True)}."
    found = {noun: kinds[name] for name, noun in _OUTLIER_NOUNS.items() if kinds[name].any()}
    kinds_found = (counted(mask.sum(), noun) + which(result, mask, worst=True) for noun, mask in found.items())
    return f"{count}: {' and '.join(kinds_found)}."


def _good_leverage(result: AnalysisDocument) -> str:
    mask = kinds_of(result).get("good_leverage", np.zeros(0, bool))
    points = counted(int(mask.sum()), "good leverage point")
    return f"Far out but following the fit: {points}{which(result, mask)}." if mask.any() else ""


def _exact_plane(result: CovarianceDocument) -> str:
    plane = result.hyperplane
    if plane is None or result.shape or (not plane.rows_off and 0 < len(result.set_aside or ()) < result.p):
        return ""
    terms = " + ".join(f"{number(weight)} {name}" for name, weight in plane.normal.items() if weight)
    equation = f"{terms.replace('+ -', '- ')} = {number(plane.offset)}"
    return f"Exact fit: {result.n - len(plane.rows_off):,} rows lie on {equation}."


class Wording(NamedTuple):
    """These words differ between a fit and a covariance."""

    exact_fit: str
    conclusions: Callable[[str], str]  # Of leaving the outliers out, given "it" or "them".
    rule: str
    both_estimates: str
    formula: str = ""


def fit_wording(result: FitDocument) -> Wording:
    """Return the words for a regression."""
    is_exact = result.cleaned.scale == 0 if result.cleaned else result.robust.exact_fit
    exact = f"Exact fit: {result.n - outliers_of(result).sum():,} rows lie on it." if is_exact else ""
    conclusions = functools.partial(fit_conclusions, result)
    return Wording(exact, conclusions, f"{result.cutoff:g} rule", "cleaned and reweighted fits", formula_line(result))


def covariance_wording(result: CovarianceDocument) -> Wording:
    """Return the words for a covariance."""
    conclusions = functools.partial(covariance_conclusions, result)
    return Wording(_exact_plane(result), conclusions, "cutoff", "cleaned and robust estimates")


def _suspects(result: AnalysisDocument, rule: str) -> str:
    mask = suspects_of(result)
    if not (count := int(mask.sum())):
        return ""
    rule += ", which knows no shape" if result.shape else ""
    subject = "1 row is a suspect" if count == 1 else f"{count:,} rows are suspects"
    return f"{subject}{which(result, mask)}: rejected by the classical {rule}, but {NOT_CONFIRMED}."


def too_few_rows_sentence(result: AnalysisDocument) -> str:
    """Say that there are too few rows to tell, or nothing if there are enough."""
    noun = result.parameter_noun
    few = f"With under {ROWS_FOR_EACH} rows a {noun}, there are too few rows to tell if an outlier was missed."
    return few if result.n < ROWS_FOR_EACH * result.p else ""


def _unsettled(result: AnalysisDocument, both_estimates: str) -> str:
    if not suspects_of(result).any() or result.shape or result.n >= max(_SMALL_TABLE, _SMALL_FOR_EACH * result.p):
        return ""
    return f"The table is too small to settle it, so compare the {both_estimates}."


def false_alarm_sentence(chance: float) -> str:
    """Say what the verdict promises on clean data."""
    return f"The chance that a clean table gets any outlier is set to {percent(chance)}."


def _paragraph(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def finding(result: AnalysisDocument, wording: Wording) -> str:
    """Return the opening paragraph: which rows are outliers, and whether that matters."""
    if not has_verdict(result):
        return _paragraph(_outliers(result), _good_leverage(result), wording.exact_fit)
    if not result.observations.has("p_value") and not outliers_of(result).any():
        return _paragraph(f"None of the {result.n:,} rows could be tested as an outlier.", wording.exact_fit)
    count = np.count_nonzero(outliers_of(result))
    conclusions = wording.conclusions("it" if count == 1 else "them") if count else ""
    return _paragraph(_outliers(result), wording.exact_fit, conclusions)


def details(result: AnalysisDocument, wording: Wording) -> list[str]:
    """Return the paragraphs after the finding: how the rows were judged, the suspects and the good leverage points."""
    if result.false_alarm is None:
        return []
    doubts = _paragraph(
        _suspects(result, wording.rule), too_few_rows_sentence(result) or _unsettled(result, wording.both_estimates)
    )
    level = _paragraph(_good_leverage(result), false_alarm_sentence(result.false_alarm))
    return list(filter(None, [how_judged(result), wording.formula, doubts, level]))
