"""Give one group's document the verdict that the group got in its stack."""

from collections.abc import Mapping
from dataclasses import replace

from ...core.options import Options
from ...dataset import Array
from ...documents.fit import FitDocument
from ...documents.many_groups import SharedShape
from ...documents.plain import vector
from ...documents.shape import Limits
from ...estimators.inference.nested import nested_test
from ...estimators.regression.least_squares import least_squares
from ...estimators.regression.problem import Problem
from ..model.formula import formula_of
from .model import as_fit_shape


def with_shared_verdict(
    result: FitDocument,
    problem: Problem,
    options: Options,
    shape: SharedShape,
    columns: Mapping[str, Array],
    records: Mapping[str, Array],
) -> FitDocument:
    """Replace the plain model's verdict on a group, and the cautions that went with it, by that of the shared shape."""
    kept = columns["verdict"] != "outlier"
    own = as_fit_shape(shape, records, result.predictors)
    _, floor, ceiling = vector(records["limits"])
    result = replace(
        result,
        observations=result.observations.with_columns(columns),
        cleaned=least_squares(problem, kept, student=True)[0],
        shape=replace(own, formula="" if own.usual else formula_of(own, result)),
        limits=Limits(float(records["limits"][0]), floor=floor, ceiling=ceiling),
        cautions=(),
        warnings=tuple(each for each in result.warnings if each not in result.cautions),
    )
    if own.is_uneven and not own.usual:
        cleaned, every = (least_squares(problem, rows, student=True, uneven=True)[0] for rows in (kept, None))
        result = replace(result, cleaned_hc=cleaned, least_squares_hc=every)
    return replace(result, nested_test=nested_test(result, options.test)) if options.test else result
