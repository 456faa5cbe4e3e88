"""Split a formula into checked factors, and a skeleton of operators that is safe to give to formulaic."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...dataset import Product
from ...errors import InputError
from .factors import NAME, NUMBER, TEXT, Factor, parse_factor, refusal

_TOKEN = re.compile(rf"\s*(?:(?P<name>{NAME})(?P<call>\s*\()?|(?P<number>{NUMBER})|(?P<sign>\*\*|[-+*/:^().~]))")
_MOST_CHARACTERS = 10_000
_MOST_TERMS = 5000


@dataclass(frozen=True)
class Formula:
    """A formula consists of factors, and the operators that join them."""

    response: Factor
    factors: tuple[Factor, ...]
    skeleton: tuple[str, ...]  # Of the right side, in which factor k is fk.

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for factor in (self.response, *self.factors) for name in factor.columns))

    @property
    def coded_columns(self) -> list[str]:
        """Return the columns that the formula takes as categories just as they are, as in C(region)."""
        return [factor.columns[0] for factor in self.factors if factor.categorical and not factor.values]

    def with_others(self, others: Sequence[Factor]) -> "Formula":
        """Return the formula with these factors in place of the full stop."""
        factors = tuple({each.text: each for each in (*self.factors, *others)}.values())
        places = {each.text: f"f{k}" for k, each in enumerate(factors)}
        words = ["(", *" + ".join(places[each.text] for each in others).split(), ")"] if others else ["1"]
        skeleton = tuple(word for each in self.skeleton for word in (words if each == "." else [each]))
        return Formula(self.response, factors, skeleton)


def _call_end(text: str, position: int) -> int:
    depth = 1
    for token in re.compile(rf"`[^`]*`|{TEXT}|[()]").finditer(text, position):
        if not (depth := depth + {"(": 1, ")": -1}.get(token[0], 0)):
            return token.end()
    raise refusal(text, "a bracket that is not closed")


def _words(text: str) -> list[str | Factor]:
    words: list[str | Factor] = []
    position = 0
    while text[position:].strip():
        if not (token := _TOKEN.match(text, position)):
            raise refusal(text, repr(text[position:].strip()[0]))
        start = position
        position = _call_end(text, token.end()) if token["call"] else token.end()
        word = parse_factor(text[start:position].strip()) if token["name"] else token[0].strip().replace("^", "**")
        before = words[-1] if words else None
        if word == "**" and isinstance(before, Factor):
            raise InputError(f"in a formula, ** crosses terms; for a power write I({before.text}**2)")
        if token["number"] and not (
            str(word).isdecimal() and int(str(word)) < 10 if before == "**" else word in ("0", "1")
        ):
            raise InputError(f"the formula has the number {word} outside a function; put arithmetic within I( )")
        words.append(word)
    return words


def _most_terms(node: ast.AST) -> float:
    match node:
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() as power)):
            return min(_most_terms(left), 1e9) ** min(power, 2 + power // 2) / max(power, 1)
        case ast.BinOp(left=left, op=operator, right=right):
            a, b = _most_terms(left), _most_terms(right)
            return (
                a + b + a * b
                if isinstance(operator, ast.Mult)
                else a * b
                if isinstance(operator, ast.MatMult)
                else a + b
            )
        case ast.UnaryOp(operand=operand):
            return _most_terms(operand)
    return 1


def check_length(formula: Formula) -> None:
    """Refuse a formula with too many terms. Crossing thirty columns would make a billion."""
    try:
        size = _most_terms(ast.parse(" ".join(formula.skeleton).replace(":", "@"), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(
            "the formula's right side is incomplete or nested too deeply; write it as in y ~ a + b"
        ) from None
    if size > _MOST_TERMS:
        raise InputError("the formula has too many terms")


def parse_formula(text: str) -> Formula:
    """Split it into the response, the factors and the operators."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"the formula is longer than {_MOST_CHARACTERS:,} characters")
    response, *rest = _words(text) or [""]
    if not isinstance(response, Factor) or rest[:1] != ["~"] or "~" in rest[1:] or len(rest) < 2:
        raise InputError(
            f"a formula needs one response, a ~ and then the terms, as in log(y) ~ a + b; not {text[:80]!r}"
        )
    if response.categorical or response.basis:
        raise InputError("the formula's response must be a number, not a category or a basis")
    factors = {word.text: word for word in rest if isinstance(word, Factor)}
    skeleton = tuple(f"f{list(factors).index(word.text)}" if isinstance(word, Factor) else word for word in rest[1:])
    return Formula(response, tuple(factors.values()), skeleton)


def check_stored(formula: str | None, terms: Mapping[str, Product] | None) -> None:
    """Check the formula of a stored result again, since anyone may have changed it."""
    if formula is not None:
        parse_formula(formula)
    for text in {text for product in (terms or {}).values() for text, _ in product}:
        parse_factor(text)
