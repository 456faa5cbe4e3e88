"""Say how the rows were judged, in one sentence."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.numerics.student import student_size
from ...documents.common import AnalysisDocument
from ...documents.fit import FitDocument
from ...documents.many_groups import GroupSettings, SharedShape
from ...documents.shape import (
    FEWEST_ROWS,
    SPARE_ROWS,
    ColumnShape,
    CovarianceShape,
    Fence,
    FitShape,
    Spread,
    Tails,
    Transformation,
)
from ...errors import listing
from ..labels import number

_SCALES = {0.0: "log", 0.5: "square-root", -1.0: "reciprocal", 2.0: "square"}
_MOST_NAMED = 4
_NEARLY_ALL = 0.7  # If this share of the values repeat, hardly any group is judged by a fit.
_PLAIN_FIT = "a straight fit with normal errors of one spread"


def scale_name(transformation: Transformation) -> str:
    """Name the scale on which a column was judged."""
    return "its own units" if transformation.power == 1 else f"the {_SCALES[transformation.power]} scale"


def _joined(parts: Sequence[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def _tails(tails: Tails) -> Iterator[str]:
    below, above = tails.widths
    if tails.mode:  # The sides of shared tails differ less in width than in how far they reach.
        below, above = student_size(1 / np.maximum(tails.heaviness, 1e-3), 1e-4) * tails.widths
    if below != above:
        yield f"the errors reach further {'upward' if above > below else 'downward'}"
    elif any(tails.heaviness):
        yield "the tails are heavy"


def _spread(spreads: Sequence[Spread]) -> str:
    axes = list(
        dict.fromkeys("the fitted value" if each.predictor is None else repr(each.predictor) for each in spreads)
    )
    if not axes:
        return "the spread is even"
    heights = list(spreads[0].heights)
    verb = "changes"
    if len(spreads) == 1 and heights in (sorted(heights), sorted(heights, reverse=True)):
        verb = "grows" if heights[-1] > heights[0] else "shrinks"
    return f"the spread {verb} with {_joined(axes)}"


def _shared(columns: dict[str, ColumnShape]) -> str:
    tied = [
        f"{name} = {' or '.join(number(value, 12) for value in column.shared_values)}"
        for name, column in columns.items()
        if column.shared_values
    ]
    tied = (
        tied
        if len(tied) <= _MOST_NAMED
        else [*tied[: _MOST_NAMED - 1], f"values of {len(tied) - _MOST_NAMED + 1} more columns"]
    )
    return f"; the many rows that are tied at {_joined(tied)} are allowed for" if tied else ""


def _gaps(fences: Sequence[Fence]) -> str:
    ends = [f"{'above' if fence.above else 'below'} {number(fence.limit, 3)}" for fence in fences if fence.p_value]
    return f"; values {' or '.join(ends)} lie beyond a wide gap" if ends else ""


def _form(shape: FitShape | SharedShape, power: float) -> str:
    scale = "on the response's own scale" if power == 1 else f"on the {_SCALES[power]} scale"
    if logged := [name for name, each in shape.predictor_scales.items() if each.power != 1]:
        scale += f", against the log of {listing(logged, _MOST_NAMED)}"
    bent = list(dict.fromkeys(name for term in shape.terms if term.is_bend for name in term.predictors))
    parts = [f"the relationship bends with {listing(bent, _MOST_NAMED)}"] if bent else []
    parts += [_spread(shape.spreads), *_tails(shape.tails)]
    return f"{scale}, where {_joined(parts)}"


def _of_fit(shape: FitShape, response: str) -> str:
    if shape.usual:
        return "by how far they lie from the few values that the group keeps to"
    return f"{_form(shape, shape.response.scale.power)}{_shared({response: shape.response})}{_gaps(shape.fences)}"


def how_all_were_judged(settings: GroupSettings) -> str:
    """Say how the rows of very many groups were judged."""
    if not (settings.shape and (lists := settings.shape.lists)):
        return _how_fits_were_judged(settings)
    values = "values" if lists.per is None else f"ratios to {lists.per!r}"
    said = f"Where a group keeps to a few {values}, as in a price list, rows were judged by their distance from those."
    return said if lists.repeated > _NEARLY_ALL else f"{said} For the others: {_how_fits_were_judged(settings)}"


def _how_fits_were_judged(settings: GroupSettings) -> str:
    if not (settings.shape and settings.shape.terms) and settings.options.get("errors", "auto") == "auto":
        return "Each group's rows were judged by the shape that they show by themselves."
    if settings.shape is None or settings.shape.is_plain:
        why = ", as asked" if settings.shape is None else ": the groups together show no other shape"
        return f"The rows were judged by {_PLAIN_FIT}{why}."
    form = _form(settings.shape, settings.shape.response.power)
    return f"The groups together show a shape, so the rows were judged {form}."


def _of_covariance(shape: CovarianceShape) -> str:
    scales = [
        f"{listing(names, _MOST_NAMED)} on the {scale} scale"
        for power, scale in _SCALES.items()
        if (names := [name for name, column in shape.columns.items() if column.scale.power == power])
    ]
    scale = f"with {_joined(scales)}" if scales else "in their own units"
    return f"{scale}, where the tails are {'heavy' if shape.heaviness else 'normal'}{_shared(shape.columns)}"


def _manner(result: AnalysisDocument) -> str:
    if isinstance(result, FitDocument) and result.shape:
        return _of_fit(result.shape, result.response)
    if isinstance(result.shape, CovarianceShape):
        return _of_covariance(result.shape)
    plain = _PLAIN_FIT if isinstance(result, FitDocument) else "a normal cloud"
    if result.errors == "normal":
        return f"by {plain}, as asked"
    few = result.n < max(FEWEST_ROWS, result.p + SPARE_ROWS)
    return f"by {plain}: {'too few to show more' if few else 'no other shape was found'}"


def how_judged(result: AnalysisDocument) -> str:
    """Say how a table's rows were judged, or nothing for a result that was stored before there was a choice."""
    return f"The rows were judged {_manner(result)}." if result.errors and result.observations.has("p_value") else ""


def formula_line(result: FitDocument) -> str:
    """Give the formula that would fit, if the shape has a transformation or a bend."""
    if not (shape := result.shape) or shape.usual:
        return ""
    scales = (shape.response.scale, *shape.predictor_scales.values())
    changed = any(scale.power != 1 for scale in scales) or any(term.is_bend for term in shape.terms)
    return f"The formula that would fit on that scale: {shape.formula}" if changed else ""
