"""Find the rows of each level of a fit's categories."""

import numpy as np

from ...core.numerics import ties
from ...dataset import Array
from .problem import Problem


def level_rows(problem: Problem) -> list[Array]:
    """Return the rows of each level of the 0/1 predictors, baselines included."""
    data = problem.data
    marked = {
        name: column == column.max()
        for name, column in zip(data.names, data.columns, strict=True)
        if ties.is_two_valued(column)
    }
    coded = [[name for name in data.dummies_of(column) if name in marked] for column in data.categories]
    families = [*coded, [name for name in marked if name not in data.dummies]]
    baselines = [~np.any([marked[name] for name in family], axis=0) for family in families if family]
    return [np.flatnonzero(rows) for rows in (*baselines, *marked.values()) if rows.any()]
