"""Decide by which model each group of a stack is judged."""

from collections.abc import Iterator

import numpy as np

from ...core.options import Options
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ..learning.fences import code_fences
from .price_lists import are_lists
from .stacks import MOST_SHARING_ROWS, Stack
from .verdicts import StackVerdict, list_verdict, plain_verdict, shared_verdict


def can_be_judged(stack: Stack, shape: SharedShape, pools: bool) -> Array:
    """Return a mask of the groups that can be judged together. A large one learns a shape of its own instead.

    Unless the job `pools` its groups, so does one with many ties.
    """
    fitted = np.full(len(stack.y), bool(shape.terms) and stack.n <= MOST_SHARING_ROWS)
    if fitted.any():
        fitted &= (True if pools else ~stack.tied()) & (True if shape.is_plain else stack.suited_to(shape))
    return np.asarray(fitted | are_lists(shape.lists, stack.predictors, stack.y))


def hold_codes(stack: Stack) -> Array:
    """Return a mask of the groups with a code for a missing value, such as -9999. Only a group alone allows for one."""
    columns = {**stack.predictors, "": stack.y}
    groups = ({name: values[k] for name, values in columns.items()} for k in range(len(stack.y)))
    return np.array([bool(code_fences(each)) for each in groups], bool)


def judge_stack(
    stack: Stack, shape: SharedShape, residuals: Array, exact: Array, h: int, options: Options
) -> Iterator[tuple[Array, StackVerdict]]:
    """Yield the positions of some groups and their verdict, until all are judged.

    `residuals` are those of the robust fits, weighted and standardised, and `exact` marks the groups whose fit is that.
    Where the groups show no shape, each keeps the verdict that it has alone, unless ties leave it no spread to go by.
    """
    listed = are_lists(shape.lists, stack.predictors, stack.y)
    shaped = ~listed & (exact | stack.tied() | (not shape.is_plain))
    if shape.lists and len(some := np.flatnonzero(listed)):
        yield some, list_verdict(stack.take(some), shape.lists, options.false_alarm)
    if len(some := np.flatnonzero(shaped)):
        yield some, shared_verdict(stack.take(some), shape, np.abs(residuals[some]), h, options.false_alarm)
    if len(some := np.flatnonzero(~listed & ~shaped)):
        calibrates = options.errors == "auto"
        yield some, plain_verdict(stack.take(some), shape, residuals[some], h, options.false_alarm, calibrates)
