"""Parse a factor of a formula: a column, arithmetic and listed functions of columns, a category or a basis."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...dataset import Array, as_written, quoted
from ...errors import InputError, listing, plural
from ..columns import Column
from .bases import Basis
from .date_parts import DATE_PARTS, date_part

NAME = r"`[^`\n]+`|[^\W\d][\w.]*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
TEXT = r"""(?:"[^"\\\n]*"|'[^'\\\n]*')"""
CATEGORY_FUNCTIONS = ("C", "factor", "relevel")
_BASES = ("poly", "bs", "ns")
_WITHIN = ("Treatment", "c")  # These stand only among another function's arguments.
_MOST_COLUMNS = 20  # Of a basis.
FUNCTIONS: dict[str, Any] = {
    "I": np.positive,
    **{
        name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "tan")
    },
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TOKEN = re.compile(
    rf"\s*(?:(?P<keyword>[a-z]+\s*=\s*(?:(?:TRUE|FALSE|True|False|T|F)\b)?)|(?P<name>{NAME})(?P<call>\s*\()?"
    rf"|(?P<number>{NUMBER})|(?P<text>{TEXT})|(?P<sign>\*\*|[-+*/^(),\[\]]))"
)
_MOST_TOKENS = 400
Values = Callable[[Mapping[str, Column]], Any]


def refusal(text: str, what: str) -> InputError:
    """Return the error for something that a formula may not hold."""
    return InputError(
        f"the formula cannot have {what}, in {text[:80]!r}; it may hold column names (in `backticks` if they are "
        f"unusual), numbers, arithmetic and the functions {', '.join(['C', *FUNCTIONS, *_BASES, *DATE_PARTS])}"
    )


@dataclass(frozen=True)
class Factor:
    """A factor is a column, or an expression in columns, as a formula has it."""

    text: str  # In one spelling, which parses to the same factor.
    columns: tuple[str, ...]
    values: Values | None = None  # None if it is just its column.
    categorical: bool = False  # Whether it asks for dummies.
    baseline: str | None = None  # The level that is to get none.
    basis: Basis | None = None  # It stands for the columns that this makes of its values.
    label: str | None = None  # Its name, if that is not its text.

    @property
    def name(self) -> str:
        return self.label or (self.text if self.values else self.columns[0])

    def computed(self, columns: Mapping[str, Column]) -> tuple[Array, Array]:
        """Return the factor's values, with NaN where an input is missing, and the positions of any others that are not
        finite.
        """
        assert self.values is not None
        with np.errstate(all="ignore"):
            values = np.asarray(self.values(columns), float)
        absent = np.any([np.isnan(columns[name].values) for name in self.columns], axis=0)
        return np.where(absent, np.nan, values), np.flatnonzero(~np.isfinite(values) & ~absent)

    def evaluate(self, columns: Mapping[str, Column], rows: Array) -> Array:
        """Return the factor's values, with NaN where an input is missing.

        Any other value that is not finite is an error.
        """
        values, wrong = self.computed(columns)
        if len(wrong):
            inputs = " and ".join(f"{name} is {columns[name].values[wrong[0]]:g}" for name in self.columns)
            more = (
                f", nor in {plural('row', len(wrong) - 1)} {listing(rows[wrong[1:]].tolist())}"
                if wrong[1:].size
                else ""
            )
            where = f"in row {rows[wrong[0]]}, where {inputs}{more}"
            raise InputError(f"{as_written(self.text)} has no finite value {where}{self._advice(columns)}")
        return values

    def _advice(self, columns: Mapping[str, Column]) -> str:
        name = quoted(self.columns[0])
        if len(self.columns) > 1 or not re.search(rf"\b(log|log2|log10|sqrt)\({re.escape(name)}\)", self.text):
            return ""
        values = columns[self.columns[0]].values
        if (least := np.nanmin(values)) < 0:
            return f"; add a constant, as in log({name} + {math.floor(-least) + 1}), or name a code in --missing-values"
        step = values.min(where=values > 0, initial=1.0)
        return f"; write log({name} + {step:.2g}) in its place, or give --missing-values 0 if a zero means no value"

    def basis_columns(self, values: Array) -> list["Factor"]:
        """Return a factor for each column of a basis, with the constants that these values give, so that its text alone
        can make it again.
        """
        assert self.basis is not None
        constants = tuple(self.basis.constants(values, self.text))
        return [
            parse_factor(f"{self.text[:-1]}, column={k + 1}, constants={constants})") for k in range(self.basis.size)
        ]


def _as_python(text: str) -> tuple[str, list[str]]:
    """Rewrite a factor with only listed functions, numbers and signs, and with each column as v0, v1 and so on."""
    words: list[str] = []
    columns: list[str] = []
    position = 0
    while text[position:].strip():
        if not (token := _TOKEN.match(text, position)):
            raise refusal(text, repr(text[position:].strip()[0]))
        position = token.end()
        if token["call"]:
            function = re.sub(r"^(np|numpy)\.|^as\.(?=factor)", "", token["name"])
            if function not in (*FUNCTIONS, *CATEGORY_FUNCTIONS, *_BASES, *DATE_PARTS, *_WITHIN):
                raise refusal(text, f"the function {token['name']!r}")
            words.append(f"{function}(")
        elif token["keyword"]:
            words.append(re.sub(r"\bT\w*$", "True", re.sub(r"\bF\w*$", "False", token["keyword"])))
        elif token["name"]:
            name = token["name"].strip("`")
            if name not in columns:
                columns.append(name)
            words.append(f"v{columns.index(name)}")
        else:
            words.append(token["number"] or token["text"] or token["sign"].replace("^", "**"))
    if len(words) > _MOST_TOKENS:
        raise refusal(text, "so long a term")
    return " ".join(words), columns


def _compiled(node: ast.AST, columns: list[str], text: str) -> Values:
    """Return the function that evaluates a checked expression. Every number is a float, so no power can run away."""
    match node:
        case ast.Name(id=name):
            return lambda table: table[columns[int(name[1:])]].values
        case ast.Constant(value=int() | float() as value):
            return lambda table: np.float64(str(value))
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
            function = _OPERATORS[type(operator)]
            arguments = [operand]
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            function = _OPERATORS[type(operator)]
            arguments = [left, right]
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name in FUNCTIONS:
            function = FUNCTIONS[name]
            arguments = node.args
            if len(arguments) != function.nin:
                raise refusal(text, f"{name} with {len(arguments)} arguments")
        case ast.Call(func=ast.Name(id=part), args=[ast.Name(id=name)], keywords=[]) if part in DATE_PARTS:
            column = columns[int(name[1:])]
            return lambda table: date_part(part, table[column])
        case ast.Call(func=ast.Name(id=name)) if name in DATE_PARTS:
            raise refusal(text, f"{name}() around anything but one column")
        case ast.Call(func=ast.Name(id=name)) if name in (*CATEGORY_FUNCTIONS, *_BASES):
            raise refusal(text, f"{name}() within another function")
        case _:
            raise refusal(text, "that expression")
    parts = [_compiled(argument, columns, text) for argument in arguments]
    return lambda table: function(*(part(table) for part in parts))


def _literal(node: ast.AST, text: str) -> Any:
    """Return a number, text or truth value, or a list of numbers.

    R's c() and Python's Treatment() are looked through.
    """
    match node:
        case ast.Call(func=ast.Name(id="c"), args=items, keywords=[]) | ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(_literal(item, text) for item in items)
        case ast.Call(func=ast.Name(id="Treatment"), args=[level], keywords=[]):
            return _literal(level, text)
        case ast.Call(func=ast.Name(id="Treatment"), args=[], keywords=[ast.keyword(arg="reference", value=level)]):
            return _literal(level, text)
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise refusal(text, "a column or arithmetic where a setting belongs") from None


def _settings(call: ast.Call, second: str, allowed: set[str], text: str) -> dict[str, Any]:
    """Return a call's arguments after the first, by name. Only one of them may come without its name."""
    given = [*((second, node) for node in call.args[1:]), *((str(each.arg), each.value) for each in call.keywords)]
    if not call.args or len(dict(given)) < len(given) or not dict(given).keys() <= {second, *allowed}:
        raise refusal(text, "those arguments")
    return {name: _literal(node, text) for name, node in given}


def _category(call: ast.Call, columns: list[str], text: str) -> Factor:
    baseline = _settings(call, "ref", set(), text).get("ref")
    inner = call.args[0]
    if isinstance(inner, ast.Call) and isinstance(inner.func, ast.Name) and inner.func.id in CATEGORY_FUNCTIONS:
        _settings(inner, "", set(), text)
        inner = inner.args[0]
    if not isinstance(baseline, str | int | float | None):
        raise refusal(text, "several baselines")
    factor = _expression(inner, columns, text)
    spelt = f"C({factor.text})" if baseline is None else f"C({factor.text}, ref={str(baseline)!r})"
    level = None if baseline is None else str(baseline)
    return replace(factor, text=spelt, categorical=True, baseline=level, label=factor.name)


def _are_numbers(values: Any) -> bool:
    return isinstance(values, tuple) and all(isinstance(each, int | float) and math.isfinite(each) for each in values)


def _basis_of(function: str, given: dict[str, Any], text: str) -> Basis:
    knots = given.get("knots", ())
    knots = knots if isinstance(knots, tuple) else (knots,)
    degree = given.get("degree", 1 if function == "poly" else 3)
    if not (isinstance(degree, int) and isinstance(given.get("df", 1), int) and _are_numbers(knots)):
        raise refusal(text, "a degree or df that is not a whole number, or knots that are not numbers")
    least = 1 if function == "ns" else degree
    size = least + len(knots) if knots else given.get("df", least)
    if not 1 <= least <= size <= _MOST_COLUMNS or given.get("df", size) != size:
        raise refusal(
            text, f"a basis of fewer than {max(least, 1)} or more than {_MOST_COLUMNS} columns, or df beside knots"
        )
    return Basis(function, size, degree, bool(given.get("raw")), knots)


def _basis(call: ast.Call, function: str, columns: list[str], text: str) -> Factor:
    allowed = {"poly": {"raw"}, "bs": {"degree", "knots"}, "ns": {"knots"}}[function] | {"column", "constants"}
    given = _settings(call, "degree" if function == "poly" else "df", allowed, text)
    column = given.pop("column", None)
    constants = given.pop("constants", ())
    basis = _basis_of(function, given, text)
    inner = _compiled(call.args[0], columns, text)
    settings = [f"{name}={value}" for name, value in given.items()]
    settings = [
        each.removeprefix("degree=" if function == "poly" else "df=") for each in sorted(settings, key=_sized_first)
    ]
    spelt = f"{function}({', '.join([_expression(call.args[0], columns, text).text, *settings])})"
    if column is None:
        return Factor(spelt, tuple(columns), inner, basis=basis)
    if column not in range(1, basis.size + 1) or not _are_numbers(constants) or len(constants) != basis.constant_count:
        raise refusal(text, "those arguments")

    def values(table: Mapping[str, Column]) -> Array:
        return np.asarray(basis.columns(inner(table), constants)[column - 1])

    stored = f"{spelt[:-1]}, column={column}, constants={constants})"
    return Factor(stored, tuple(columns), values, label=f"{spelt}{column}")


def _sized_first(setting: str) -> tuple[bool, str]:
    return not setting.startswith("df="), setting


def _expression(tree: ast.AST, columns: list[str], text: str) -> Factor:
    if isinstance(tree, ast.Name):
        return Factor(quoted(columns[0]), (columns[0],))
    values = _compiled(tree, columns, text)
    if not columns:
        raise refusal(text, "a term with no column")
    spelt = re.sub(r"\bv(\d+)", lambda match: quoted(columns[int(match[1])]), ast.unparse(tree))
    return Factor(spelt, tuple(columns), values)


def syntax_tree(text: str) -> tuple[ast.expr, list[str]]:
    """Return the syntax tree of a factor, with the columns that it calls v0, v1 and so on."""
    source, columns = _as_python(text)
    try:
        return ast.parse(source, mode="eval").body, columns
    except SyntaxError:
        raise refusal(text, "an incomplete expression") from None


def parse_factor(text: str) -> Factor:
    """Parse a factor.

    Only names, numbers, arithmetic and our own functions are accepted, and nothing is run as Python.
    """
    tree, columns = syntax_tree(text)
    match tree:
        case ast.Call(func=ast.Name(id=name)) if name in CATEGORY_FUNCTIONS:
            return _category(tree, columns, text)
        case ast.Call(func=ast.Name(id=name)) if name in _BASES:
            return _basis(tree, name, columns, text)
    return _expression(tree, columns, text)
