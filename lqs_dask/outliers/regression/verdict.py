"""Judge a regression's rows, and fit least squares to those that are not outliers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.options import CUTOFF, Options
from ...dataset import Array
from ...documents.fit import FitDocument
from ...documents.shape import FitShape, Limits
from ...errors import counted, listing
from ...estimators.inference.nested import nested_test
from ...estimators.regression.least_squares import least_squares
from ...estimators.regression.levels import level_rows
from ...estimators.regression.problem import Problem
from ..cautions import sentences as cautions
from ..cautions.levels import level_cautions
from ..learning.columns import bounds
from ..learning.learned import Learned
from ..model.expectations import Expectations, expectations, limit_over
from ..model.verdicts import with_verdict
from .assumptions import CheckedResiduals, cluster_caution, error_cautions, is_uneven, plain_residuals, shaped_residuals
from .capture import idle_cluster
from .influence import influence_cautions
from .levels import unconfirmed_levels, with_likelier_rows
from .plain import Plain, plain_verdict
from .sequence import sequence_cautions
from .shape import learned_shape

_UNTESTED = "could not be tested"


class _Verdict(NamedTuple):
    result: FitDocument  # With its limits, its shape and its cleaned fit.
    kept: Array
    found: Expectations
    residuals: CheckedResiduals | None  # None if there are too few to check.
    cautions: list[str]


def _untested(rows: Array) -> list[str]:
    if not len(rows):
        return []
    return [
        f"{counted(len(rows), 'row')} {_UNTESTED}, because the cleaned fit needs each to fix a coefficient: "
        f"{listing(rows.tolist())}."
    ]


def _expectations(result: FitDocument, problem: Problem, response: Array | None) -> Expectations:
    data = problem.data
    response = np.full(problem.n, np.nan) if response is None else response
    return expectations(result, data.columns, response, 1.0 if data.weights is None else data.weights, data.n)


def _by_plain_model(result: FitDocument, problem: Problem, plain: Plain, false_alarm: float) -> _Verdict:
    """Finish the verdict of the plain model. The result has the cleaned fit of the rows that this model keeps."""
    table = result.observations
    kept = plain.kept
    said = list(plain.tie_cautions)
    assert result.cleaned is not None
    residuals = None
    p_values = kept.astype(float)
    limit = false_alarm / problem.n
    exact = replace(plain.model, least_scale=problem.units.zero)
    sizes = exact.test(kept).statistics
    if result.cleaned.scale != 0:
        p_values = exact.p_values(kept)
        deciding = plain.model.test(kept).p_values(~kept) if plain.least_scale else p_values[~kept]
        limit = limit_over(deciding, false_alarm, problem.n)
        near = kept | (table["class"] != "bad_leverage") if result.distances else kept
        residuals = plain_residuals(problem, plain.model, kept, near)
        if not said:
            said += error_cautions(residuals, kept)
            said += cautions.many_suspects(kept & (np.abs(table["standardized_residual"]) > CUTOFF), problem.p)
    limits = Limits(limit, (plain.least_scale * problem.y_scale,))
    response = None
    if (p_values[kept] < limit).any():
        found = _expectations(replace(result, shape=None, limits=limits), problem, response := problem.data.y)
        limits = replace(limits, kept=tuple(found.p_values[found.outliers & kept].tolist()))
    result = replace(result, shape=None, limits=limits)
    found = replace(_expectations(result, problem, response), p_values=p_values, sizes=sizes, outliers=~kept)
    return _Verdict(result, kept, found, residuals, said)


def _by_shape(result: FitDocument, problem: Problem, learned: Learned[FitShape]) -> _Verdict:
    data = problem.data
    result = replace(result, shape=learned.shape, limits=Limits(learned.p_value))
    found = _expectations(result, problem, data.y)
    kept = ~found.outliers
    p_values = found.p_values.copy()
    for rows in level_rows(problem):
        if len(rows) == 1 and kept[rows].all():
            p_values[rows] = np.nan
    residuals = shaped_residuals(problem, learned.shape, kept)
    said = cautions.fenced(learned.shape.fences, data.named, data.rows)
    said += cautions.mostly_shared(str(data.response), learned.shape.response.shared_values, data.named)
    said += [cautions.SECOND_KIND] if learned.second_kind else error_cautions(residuals, kept)
    said += cautions.without_gap(found.sizes, kept, p_values)
    result = replace(result, cleaned=least_squares(problem, kept, student=True)[0])
    return _Verdict(result, kept, replace(found, p_values=p_values), residuals, said)


def _by_best_model(result: FitDocument, problem: Problem, plain: Plain, false_alarm: float) -> _Verdict:
    """Judge by a shape if one is learned, and add the cautions and limits that only `--errors auto` gives."""
    assert result.cleaned is not None
    idle = idle_cluster(result, problem, false_alarm)
    learned = learned_shape(result, problem, plain.kept, idle, result.cleaned.scale == 0, false_alarm)
    verdict = _by_shape(result, problem, learned) if learned else None
    if verdict is None or 2 * np.count_nonzero(verdict.kept) <= problem.n:
        verdict = _by_plain_model(result, problem, plain, false_alarm)
    table = result.observations
    result = verdict.result
    kept = verdict.kept
    said = [cautions.idle_rows(result.method, int(idle.rows.sum()))] if idle else []
    said += [*verdict.cautions, *unconfirmed_levels(problem, kept), *level_cautions(problem.data, ~kept, table)]
    said += sequence_cautions(problem.data, verdict.residuals, ~kept & (table["class"] != "bad_leverage"))
    said += influence_cautions(problem, kept)
    uneven = result.shape.is_uneven if result.shape else is_uneven(verdict.residuals)
    if uneven:
        cleaned, every = (least_squares(problem, rows, student=True, uneven=True)[0] for rows in (kept, None))
        result = replace(result, cleaned_hc=cleaned, least_squares_hc=every)
    return verdict._replace(result=result, cautions=said)


def with_cautions_of_rows(result: FitDocument, problem: Problem) -> FitDocument:
    """Add the cautions on levels, order and influence to a group that was judged by what the groups share."""
    data = problem.data
    table = result.observations
    kept = table["verdict"] != "outlier"
    said = []
    if result.shape and not result.shape.usual:  # A price list has no fit whose residuals could be doubted.
        residuals = shaped_residuals(problem, result.shape, kept)
        said += level_cautions(data, ~kept, table)
        said += sequence_cautions(data, residuals, ~kept & (table["class"] != "bad_leverage"))
        said += influence_cautions(problem, kept)
    return replace(result, cautions=(*result.cautions, *said), warnings=(*result.warnings, *said))


def judge_fit(result: FitDocument, problem: Problem, options: Options) -> FitDocument:
    """Give a fit its verdict. That needs only what a result stores, so one from a checkpoint can have it too."""
    table = result.observations
    auto = options.errors == "auto"
    y = problem.data.y
    assert y is not None
    plain = plain_verdict(result, problem, options.false_alarm)
    if auto:
        plain = replace(plain, kept=with_likelier_rows(problem, plain.kept))
    cleaned, _ = least_squares(problem, plain.kept, student=True)
    result = replace(result, cleaned=cleaned, false_alarm=options.false_alarm, errors=options.errors)
    judge = _by_best_model if auto else _by_plain_model
    result, kept, found, _, said = judge(result, problem, plain, options.false_alarm)
    said += cautions.captured(result.method, ~kept & (np.abs(table["standardized_residual"]) <= CUTOFF), plain.hidden)
    said += cluster_caution(plain.model.points[:-1], kept, table["row"])
    assert result.limits is not None
    floor, ceiling = bounds(y[kept])
    limits = replace(result.limits, floor=floor, ceiling=ceiling)
    result = with_verdict(result, kept, found.p_values, found.sizes, said)
    ranges = found.within_bounds(y, floor, ceiling).columns
    untested = _untested(table["row"][np.isnan(found.p_values)])
    notes = (*(note for note in result.notes if _UNTESTED not in note), *untested)
    result = replace(result, observations=result.observations.with_columns(ranges), limits=limits, notes=notes)
    return replace(result, nested_test=nested_test(result, options.test)) if options.test else result
