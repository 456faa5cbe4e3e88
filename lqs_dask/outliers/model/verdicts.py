"""Name and rank the verdicts on rows, and write them into a result."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ...core.numerics.ordering import stable_order
from ...dataset import Array
from ...documents.common import AnalysisDocument

Judged = TypeVar("Judged", bound=AnalysisDocument)

_VERDICTS = np.array(["regular", "suspect", "outlier", None], object)


def verdicts_of(outliers: Array, rejected: Array, untested: Array | bool = False) -> Array:
    """Name each row's verdict from these masks. A row that the classical rule rejects is at least a suspect."""
    return np.asarray(_VERDICTS[np.where(untested, 3, np.where(outliers, 2, rejected))])


def ranks_of(p_values: Array, sizes: Array) -> Array:
    """Rank the rows of each table from 1 for the worst. Equal p-values go by size, and untested rows come last."""
    by_size = stable_order(-sizes)
    by_p_value = np.argsort(np.take_along_axis(p_values, by_size, -1), kind="stable")
    ranks = np.empty(sizes.shape, np.int64)
    np.put_along_axis(ranks, np.take_along_axis(by_size, by_p_value, -1), np.arange(1, sizes.shape[-1] + 1), -1)
    return ranks


def with_verdict(result: Judged, kept: Array, p_values: Array, sizes: Array, cautions: Sequence[str]) -> Judged:
    """Give a result this verdict and its cautions, in place of any that it has."""
    verdicts = verdicts_of(~kept, result.observations["weight"] == 0)
    columns = {"verdict": verdicts, "p_value": p_values, "rank": ranks_of(p_values, sizes)}
    return dataclasses.replace(
        result,
        observations=result.observations.with_columns(columns),
        cautions=tuple(cautions),
        warnings=(*(warning for warning in result.warnings if warning not in result.cautions), *cautions),
    )
