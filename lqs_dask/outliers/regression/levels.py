"""Deal with the levels of a category that are too small to tell which row is wrong."""

import numpy as np

from ...core.numerics import ties
from ...core.numerics.linear import rows_of, solve_any
from ...dataset import Array
from ...errors import counted
from ...estimators.regression.levels import level_rows
from ...estimators.regression.problem import Problem

_SMALL_LEVEL = 3  # A level with more rows has a majority that can say which are wrong.
_MOST_NAMED = 10


def _with_one_kept(problem: Problem, kept: Array) -> list[Array]:
    return [rows for rows in level_rows(problem) if 1 < len(rows) <= _SMALL_LEVEL and np.count_nonzero(kept[rows]) == 1]


def with_likelier_rows(problem: Problem, kept: Array) -> Array:
    """Keep the row most like the other levels, where a small level's rows all disagree and any one fits as well."""
    if not (levels := _with_one_kept(problem, kept)):
        return kept
    kept, others = kept.copy(), kept.copy()
    others[np.concatenate(levels)] = False
    varied = [column for column in problem.units.columns[:-1] if not ties.is_two_valued(column)]
    design = np.array([np.ones(problem.n), *varied])
    y = problem.units.columns[-1]
    sizes = np.abs(y - solve_any(rows_of(design, others), y[others]) @ design)
    for rows in levels:
        kept[rows] = rows == rows[sizes[rows].argmin()]
    return kept


def unconfirmed_levels(problem: Problem, kept: Array) -> list[str]:
    """Return a caution on the levels of a category in which only one of several rows is kept."""
    if not (levels := _with_one_kept(problem, kept)):
        return []
    names = [" and ".join(map(str, problem.data.rows[rows].tolist())) for rows in levels[:_MOST_NAMED]]
    more = f" (and so in {counted(len(levels) - _MOST_NAMED, 'more level')})" if len(levels) > _MOST_NAMED else ""
    subject = "are a whole level" if len(levels) == 1 else "are each a whole level"
    return [
        f"rows {', and rows '.join(names)} {subject} of a category{more}, and disagree. The data cannot say which is "
        "wrong: the one most like the other levels is kept, so check them all"
    ]
