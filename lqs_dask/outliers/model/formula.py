"""Write a shape's scales and bends in the language of `--formula`."""

import math
import re
from dataclasses import replace

import numpy as np

from ...dataset import Array, as_written, dummy_name, quoted
from ...documents.fit import FitDocument
from ...documents.shape import FitShape, Term, Transformation
from .transformations import inverse_transform


def _number(value: float) -> str:
    return f"{value:.12g}"


def _plus(text: str, value: float) -> str:
    return f"{text} {'-' if value < 0 else '+'} {_number(abs(value))}" if value else text


def written(scale: Transformation, text: str) -> str:
    """Write a transformation as a formula has it, but for its unit, which only rescales a coefficient."""
    if scale.power == 1:
        return text
    inner = _plus(text, scale.shift) if scale.unit > 0 else _plus(f"-{text}", -scale.shift)
    if scale.power in (0, 0.5):
        return f"{'log' if scale.power == 0 else 'sqrt'}({inner})"
    inner = text if inner == text else f"({inner})"
    return f"I(1/{inner})" if scale.power == -1 else f"I({inner}**{_number(scale.power)})"


def _knot(scale: Transformation, knot: float) -> float:
    """Return a knot under the transformation as it is written, to a thousandth of the unit."""
    value = float(inverse_transform(scale, np.array(knot)))
    if scale.power == 0:
        return round(float(np.log(abs(value + scale.shift))), 3)
    return round(value, 2 - int(np.floor(np.log10(scale.unit))))


def _bend(term: Term, shape: FitShape, spelt: dict[str, str]) -> str:
    first = term.predictors[0]
    if term.knot is not None:
        return f"max({spelt[first]}, {_number(_knot(shape.predictor_scales[first], term.knot))})"
    if len(set(term.predictors)) > 1:
        return ":".join(spelt[name] for name in term.predictors)
    return f"I({spelt[first]}**{len(term.predictors)})"


def _as_given(result: FitDocument) -> dict[str, str]:
    """Return the term that makes each predictor. All the dummies of a category have the same."""
    if result.terms is not None:
        return {name: ":".join(as_written(text) for text, _ in product) for name, product in result.terms.items()}
    dummies = {
        dummy_name(name, level): f"C({quoted(name)})" for name, levels in result.categories.items() for level in levels
    }
    return {name: dummies.get(name, quoted(name)) for name in result.predictors}


def _taking_zeros(scale: Transformation, values: Array) -> Transformation:
    """Add the least other value before a logarithm, since a formula cannot set zeros apart as a shape does."""
    if scale.power > 0 or scale.shift or values.all():
        return scale
    return replace(scale, shift=math.copysign(float(f"{np.abs(values[values != 0]).min():.2g}"), scale.unit))


def formula_of(shape: FitShape, result: FitDocument) -> str:
    """Return the formula that would fit the table under the shape's transformations and bends."""
    given = _as_given(result)
    spelt = {name: written(shape.predictor_scales[name], text) for name, text in given.items()}
    left = re.split(r"~(?=(?:[^`]*`[^`]*`)*[^`]*$)", result.formula)[0].strip() if result.formula else None
    terms = [*dict.fromkeys(spelt.values()), *(_bend(term, shape, spelt) for term in shape.terms if term.is_bend)]
    terms = terms if Term() in shape.terms else ["0", *terms]
    scale = _taking_zeros(shape.response.scale, result.observations["response"])
    return f"{written(scale, left or quoted(result.response))} ~ {' + '.join(terms) or '1'}"
