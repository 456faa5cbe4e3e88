"""Turn the values of a factor such as log(price + 1) back into those of its column."""

import ast
from collections.abc import Callable, Mapping

import numpy as np

from ...dataset import Array
from ...documents.observations import Observations
from ...errors import InputError
from .factors import syntax_tree

Step = Callable[[Array], Array]
_INVERSES: dict[str, Step] = {
    "I": np.positive,
    "log": np.exp,
    "log2": np.exp2,
    "log10": lambda values: 10.0**values,
    "log1p": np.expm1,
    "exp": lambda values: np.log(np.maximum(values, 0.0)),
    "sqrt": lambda values: np.maximum(values, 0.0) ** 2,
}
_DIGITS = 12


def _outer_step(node: ast.expr) -> tuple[Step, ast.expr] | None:
    """Return the inverse of an expression's last operation, and what that operation was done to."""
    match node:
        case ast.Call(func=ast.Name(id=name), args=[inner]) if name in _INVERSES:
            return _INVERSES[name], inner
        case ast.UnaryOp(op=ast.USub(), operand=inner):
            return np.negative, inner
        case ast.BinOp(left=inner, op=operator, right=ast.Constant(value=int() | float() as c)) if c:
            steps: dict[type, Step] = {ast.Add: lambda v: v - c, ast.Sub: lambda v: v + c}
            steps |= {ast.Mult: lambda v: v / c, ast.Div: lambda v: v * c}
            steps |= {ast.Pow: lambda v: np.maximum(v, 0.0) ** (1 / c)} if c % 1 else {}
        case ast.BinOp(left=ast.Constant(value=int() | float() as c), op=operator, right=inner) if c:
            steps = {
                ast.Add: lambda v: v - c,
                ast.Sub: lambda v: c - v,
                ast.Mult: lambda v: v / c,
                ast.Div: lambda v: c / v,
            }
        case _:
            return None
    return (steps[type(operator)], inner) if type(operator) in steps else None


def _inverse(text: str) -> tuple[str, list[Step]] | None:
    try:
        node, columns = syntax_tree(text)
    except InputError:  # It is the name of a basis's column, and no factor.
        return None
    steps = []
    while found := _outer_step(node):
        step, node = found
        steps.append(step)
    return (columns[0], steps) if steps and isinstance(node, ast.Name) else None


def _applied(steps: list[Step], values: Array) -> Array:
    with np.errstate(all="ignore"):
        for step in steps:
            values = step(values)
    return values


def _rounded(values: Array) -> Array:
    """Round off the error of a transformation and its inverse, so that 340 comes back as 340."""
    sizes = np.where((np.abs(values) > 1e-9) & (np.abs(values) < 1e12), np.abs(values), np.nan)
    unit = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(sizes)))
    return np.where(np.isnan(sizes), values, np.rint(values * unit) / unit)


def undone(text: str, values: Array) -> tuple[str, Array]:
    """Return the column behind a factor and its values, or the factor as it is if they cannot be known."""
    found = _inverse(text)
    return (found[0], _rounded(_applied(found[1], values))) if found else (text, values)


def column_behind(text: str) -> str | None:
    """Return the one column whose values those of the factor can be turned back into."""
    return found[0] if (found := _inverse(text)) else None


def in_own_units(text: str, columns: Mapping[str, Array] | Observations) -> dict[str, Array]:
    """Return the expected values and ranges of a formula's left side in its column's units, if they can be known."""
    if (found := _inverse(text)) is None:
        return {}
    expected, *ends = (_applied(found[1], columns[name]) for name in ("expected", "expected_low", "expected_high"))
    near = _applied(found[1], columns["expected"] + 1e-9 * np.abs(columns["expected"]) + 1e-12)
    low, high = np.where(near < expected, ends[::-1], ends)
    return {
        "expected": expected,
        "expected_low": np.where(low > expected, -np.inf, low),  # The range of a reciprocal has passed through zero.
        "expected_high": np.where(high < expected, np.inf, high),
    }
