"""Run a whole covariance analysis: estimate, measure distances and judge the rows."""

import dataclasses
from typing import Any

import numpy as np

from ...core.numerics.coverage import coverage
from ...core.options import Options
from ...core.plans import SearchPlan, Sizes
from ...dataset import Dataset
from ...documents.covariance import CovarianceDocument, LocationScatter
from ...documents.plain import matrix, vector
from ...estimators.scatter.estimate import estimate_in_span, make_cloud
from ...estimators.scatter.shear import shear_of
from ...estimators.scatter.span import Span, span_of
from ...outliers.covariance.blame import blamed_columns
from ...outliers.covariance.verdict import judge_covariance
from ...search.engine.runner import Runner

_MOST_DESCRIBED = 200  # Columns, for which correlations and eigenvalues are given.


def _with_correlations(block: LocationScatter) -> Any:
    scatter = np.array(block.scatter, float)
    if len(scatter) > _MOST_DESCRIBED or not np.isfinite(scatter).all():
        return block
    spreads = np.sqrt(np.diag(scatter))
    with np.errstate(all="ignore"):
        correlation = np.clip(scatter / spreads / spreads[:, None], -1.0, 1.0)
    eigenvalues = np.maximum(np.linalg.eigvalsh(scatter)[::-1], 0.0)
    return dataclasses.replace(block, correlation=matrix(correlation), eigenvalues=vector(eigenvalues))


class CovarianceAnalysis:
    """This is the covariance of one table. Making one refuses unfit data, and finds the columns to search in."""

    def __init__(self, data: Dataset, options: Options) -> None:
        self.data = data
        self.options = options
        method = options.method_record
        self.cloud = make_cloud(data, method, options.h)
        self.shear = None if method.euclidean else shear_of(self.cloud, data)
        self.used = self.shear.data if self.shear else data
        if self.shear:
            self.cloud = make_cloud(self.used, method, options.h)
        self.span = span_of(self.cloud, self.used)
        self.searched = self.span if self.span.used and not method.euclidean else Span.of_all(self.cloud)
        q = len(self.searched.used)
        narrowed = bool(self.searched.set_aside)
        h = coverage(data.n, q, options.h) if narrowed else self.cloud.h
        self.sizes = Sizes(data.n, q, h, transformed=narrowed or self.shear is not None)

    def judge(self, result: Any) -> CovarianceDocument:
        """Give an estimate its verdict."""
        return judge_covariance(result, self.used, self.cloud, self.span, self.options, self.shear is not None)

    def run(self, plan: SearchPlan, runner: Runner) -> CovarianceDocument:
        result = self.judge(
            estimate_in_span(self.used, self.cloud, self.searched, self.options.method_record, plan, runner)
        )
        result = self.shear.undone(result, self.data) if self.shear else result
        blocks = {name: _with_correlations(getattr(result, name)) for name in ("raw", "robust", "classical", "cleaned")}
        blamed = {"column": blamed_columns(result, self.data.columns, result.observations["verdict"])}
        return dataclasses.replace(result, observations=result.observations.with_columns(blamed), **blocks)
