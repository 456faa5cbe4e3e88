"""Spell out a function's ``**options`` for `help`, `inspect.signature` and notebooks."""

import inspect
import typing
from collections.abc import Callable
from typing import Any, TypeVar

from .options import SPECS, Options

Function = TypeVar("Function", bound=Callable[..., Any])

_MARK = "**options"
_OPPOSITES = {spec.opposite: name for name, spec in SPECS.items() if spec.opposite}


def _entry(name: str, kind: Any) -> str:
    """Describe one option in the style of NumPy's docstrings."""
    choices = [
        choice
        for part in typing.get_args(kind)
        if typing.get_origin(part) is typing.Literal
        for choice in typing.get_args(part)
    ]
    text = SPECS[name].help if name in SPECS else f"the opposite of `{_OPPOSITES[name]}`"
    title = (
        f"{{{', '.join(map(repr, choices))}}}"
        if choices
        else str(kind).removesuffix(" | None").replace("collections.abc.", "")
    )
    return f"{name} : {title}, optional\n    {text[0].upper()}{text[1:]}."


def with_options(function: Function) -> Function:
    """Document the options of a function that ends in ``**options: Unpack[Keywords]``.

    The entries replace that line of its docstring.
    """
    signature = inspect.signature(function)
    *named, options = signature.parameters.values()
    hints = typing.get_type_hints(typing.get_args(options.annotation)[0])
    kinds = {name: hints[name] for name in (*SPECS, *_OPPOSITES) if name in hints}
    defaults = {name: getattr(Options, name, None) for name in kinds} | {"method": None}
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults[name], annotation=kind)
        for name, kind in kinds.items()
    ]
    function.__signature__ = signature.replace(parameters=[*named, *added])  # type: ignore[attr-defined]
    function.__doc__ = (inspect.getdoc(function) or "").replace(_MARK, "\n".join(map(_entry, kinds, kinds.values())))
    return function
