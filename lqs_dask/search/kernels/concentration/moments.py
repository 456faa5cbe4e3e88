"""Offer the two halves of a concentration step to callers that choose the rows themselves."""

from ..compilation.cache import Kernel
from .gram import fill_gram
from .step import measure
from .storage import Sample, StepStorage

SUM_AFRESH, UPDATE, MEASURE = range(3)


@Kernel
def moments(sample: Sample, work: StepStorage, task: int) -> None:
    """Fill in the Gram matrix under the weights, or every row's value under triangular functions."""
    if task == MEASURE:
        measure(sample, work, True)
    else:
        fill_gram(sample, work, task == SUM_AFRESH)
