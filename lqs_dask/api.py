"""The Python functions: thin fronts over one options type."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Mapping
from typing import Any

from .engine.connection import connected
from .errors import AnalysisWarning, InputError
from .options import make_options
from .report.progress import ProgressBar
from .results.comparison import Comparison
from .results.fit import FitResult
from .service import compare as comparisons
from .service import stored
from .service.dry_run import plan
from .service.execute import execute
from .service.jobs import jobs_of, make_request, read_job_file
from .service.status import write_index
from .service.submit import Handle, submit_work
from .service.work import make_work
from .tables.selection import select


def _analyse(analysis: str, X: Any, y: Any, client: Any, given: dict[str, Any]) -> Any:
    dry_run = given.pop("dry_run", False)
    options = make_options(analysis, given)
    selection = select(X, y, options)
    work = make_work(selection, options)
    if dry_run:
        return plan(work, client)
    with contextlib.closing(ProgressBar()) as bar:
        result = execute(work, client, [bar])
    for message in result.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    if selection.index is None:
        return result
    return dataclasses.replace(result, observations=result.observations.with_index(selection.index))


def fit(X: Any, y: Any = None, *, client: Any = None, **options: Any) -> Any:
    """Fit a robust regression and classify every row.

    Parameters
    ----------
    X : path, table or array of shape (n, predictors)
        With `y`, every column is a predictor. Without it, name the `response` column.
    y : array of shape (n,), optional
    client : distributed.Client, optional
        Defaults to the active client, or else to local threads.
    **options
        Those of the command line, such as ``method="lts"``, ``search="all"`` or ``out="results"``.

    Returns
    -------
    FitResult, or GroupedResult with `group_by`, or the job's plan with ``dry_run=True``.

    Raises
    ------
    InputError
        If the data or the options cannot be used.
    """
    return _analyse("fit", X, y, client, options)


def covariance(X: Any, *, client: Any = None, **options: Any) -> Any:
    """Estimate robust location and scatter, and each row's distance. The arguments are as for `fit`.

    Returns
    -------
    CovarianceResult, or GroupedResult with `group_by`, or the job's plan with ``dry_run=True``.
    """
    return _analyse("covariance", X, None, client, options)


def compare(X: Any, y: Any = None, *, methods: Any = None, client: Any = None, **options: Any) -> Comparison:
    """Fit several `methods` (by default all) to the same data. The other arguments are as for `fit`.

    `X` may also be a list or a dictionary of results that were already fitted to the same data.
    """
    items = list(X.values() if isinstance(X, Mapping) else X) if isinstance(X, Mapping | list | tuple) else []
    if items and all(isinstance(item, FitResult) for item in items):
        return Comparison.of(X)
    with contextlib.closing(ProgressBar()) as bar:
        comparison = comparisons.compare(X, y, options | {"methods": methods}, client, [bar])
    for message in comparison.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return comparison


def load(directory: str | os.PathLike[str]) -> Any:
    """Open the result that `out` or `Result.save` stored."""
    return comparisons.load_comparison(os.fspath(directory)) or stored.load(os.fspath(directory))


def submit(job: str | os.PathLike[str] | Mapping[str, Any], *, client: Any = None, **overrides: Any) -> Any:
    """Hand a job file, or a dictionary of its keys, to a Dask cluster.

    Returns
    -------
    Handle, or a list of them if `data` is a list or a glob. The job goes on without this process.
    """
    if isinstance(job, Mapping):
        settings = {**job, **overrides}
        request = make_request(settings.pop("analysis", "fit"), settings)
    else:
        request = read_job_file(job, overrides)
    jobs = jobs_of(request)
    works = [make_work(select(each.data, None, each.options), each.options) for each in jobs]
    with connected(client, None if client is not None else request.options.scheduler) as reached:
        if reached is None:
            raise InputError("submit needs a cluster: pass client or scheduler")
        if request.dry_run:
            raise InputError("dry_run estimates a job and submits nothing; pass it to fit or covariance")
        if request.options.out and jobs[0].name:
            write_index(request.options.out, [each.name for each in jobs if each.name])
        handles: list[Handle] = [submit_work(work, reached) for work in works]
    return handles if jobs[0].name else handles[0]
