"""Choose and run the search for an LQS, LTS or LTA fit."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from ..dataset import Array
from ..engine.runner import Runner
from ..kernels.lanes import CRITERIA, Goal
from ..options import Options
from ..results.common import SearchRecord
from ..searches.elemental import Target, search_subsets
from .finish import refine_intercept
from .problem import Problem


@dataclass(frozen=True)
class Estimate:
    """Robust coefficients, standardised, and how they were found."""

    coefficients: Array
    criterion: str
    record: SearchRecord
    maxima: Array | None = None
    notes: tuple[str, ...] = ()
    columns: dict[str, Array] = field(default_factory=dict)  # More to say of each row.


def target_of(problem: Problem, criterion: str, adjust: bool) -> Target:
    goal = Goal(CRITERIA[criterion], problem.h, adjust and problem.intercept, problem.units.zero)
    return Target(problem.columns, goal, False, problem.data.rows, lambda value: max(value, 0.0) * problem.y_scale)


def _location(problem: Problem, criterion: str) -> Estimate:
    coefficients = refine_intercept(problem, criterion, np.zeros(1))
    record = SearchRecord("direct", 0, 0, None, optimal=True)
    return Estimate(coefficients, criterion, record, np.abs(problem.residuals(coefficients)))


def _elemental(problem: Problem, target: Target, sampled: bool, options: Options, runner: Runner) -> Estimate:
    found = search_subsets(target, sampled, options, runner, "search")
    simple_lqs = options.method == "lqs" and target.goal.adjust and problem.p == 2
    record = dataclasses.replace(found.record, optimal=not sampled and (simple_lqs or options.method == "lta"))
    return Estimate(refine_intercept(problem, options.method, -found.fit[:-1]), options.method, record, found.maxima)


def search_fit(problem: Problem, options: Options, runner: Runner) -> Estimate:
    if not problem.data.names:
        return _location(problem, options.method)
    target = target_of(problem, options.method, options.adjust_intercept == "each")
    kind = options.search
    if kind == "auto":
        kind = "all" if target.enumerable else "random"
    return _elemental(problem, target, kind == "random", options, runner)
