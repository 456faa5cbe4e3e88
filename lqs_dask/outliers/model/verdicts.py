"""Write a verdict into a result."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ...core.numerics.ordering import stable_order
from ...dataset import Array
from ...documents.common import AnalysisDocument

Judged = TypeVar("Judged", bound=AnalysisDocument)

VERDICTS = np.array(["regular", "suspect", "outlier"], object)


def ranks_of(p_values: Array, sizes: Array) -> Array:
    """From 1 for the worst row. Equal p-values, as when they underflow, go by size. Untested rows come last."""
    order = stable_order(-sizes)
    ranks = np.empty(len(order), np.int64)
    ranks[order[np.argsort(p_values[order], kind="stable")]] = np.arange(1, len(order) + 1)
    return ranks


def judged(result: Judged, kept: Array, p_values: Array, sizes: Array, cautions: Sequence[str]) -> Judged:
    """It replaces any verdict that the result has."""
    verdicts = VERDICTS[np.where(kept, 1 - result.observations["weight"], 2)]
    columns = {"verdict": verdicts, "p_value": p_values, "rank": ranks_of(p_values, sizes)}
    return dataclasses.replace(
        result,
        observations=result.observations.with_columns(columns),
        cautions=tuple(cautions),
        warnings=(*(warning for warning in result.warnings if warning not in result.cautions), *cautions),
    )
