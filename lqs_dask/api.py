"""These are the Python functions, each a thin front over the one type of options."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Unpack, cast, overload

from .core.keywords import CheckKeywords, CompareKeywords, CovarianceKeywords, FitKeywords, JobKeywords
from .core.options import make_options
from .core.signatures import with_options
from .errors import AnalysisWarning, InputError
from .pipeline import compare as comparisons
from .pipeline.batches import Batch
from .pipeline.dry_run import Plan
from .pipeline.dry_run import dry_run as estimate_job
from .pipeline.execute import execute
from .pipeline.exports import export_for
from .pipeline.loading import JobResult, load_comparison, load_result
from .pipeline.requests import jobs_of, make_request, read_job_file
from .pipeline.work import read_work
from .report.progress import ProgressBar
from .results.check import CheckResult
from .results.comparison import Comparison
from .results.covariance import CovarianceResult
from .results.fit import FitResult
from .results.grouped import GroupedResult
from .search.engine.connection import connected
from .service.batch import load_batch
from .service.submit import Handle, submit_work

Location = str | os.PathLike[str]
Keys = str | int | Iterable[str | int]


def _weights_apart(given: Mapping[str, Any], sample_weight: object) -> tuple[Mapping[str, Any], object]:
    """Separate an array of weights from the options, which then name the column that it becomes."""
    if not isinstance(given.get("weights"), str | int | None) and sample_weight is None:
        sample_weight = given["weights"]
        given = {**given, "weights": None}
    if sample_weight is not None and given.get("weights") is not None:
        raise InputError("give either weights or sample_weight, not both")
    return given if sample_weight is None else {**given, "weights": "sample_weight"}, sample_weight


def _analyse(
    analysis: str,
    X: object,
    y: object,
    client: Any,
    dry_run: bool,
    given: Mapping[str, Any],
    sample_weight: object = None,
) -> JobResult | Plan:
    given, sample_weight = _weights_apart(given, sample_weight)
    options = make_options(analysis, given)
    export = None if dry_run else export_for(X, options)
    work, index = read_work(export.input_for(X) if export else X, y, options, sample_weight)
    if dry_run:
        return estimate_job(work, client)
    with contextlib.closing(ProgressBar()) as bar:
        result = execute(work, client, [bar])
    kept = []
    if export:
        result, verdicts = export.reviewed(result, options.out)
        kept = export.write(verdicts)
    for message in (*result.warnings, *kept):
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    if index is None:
        return result
    return dataclasses.replace(result, observations=result.observations.with_index(index))


@overload
def fit(
    X: object,
    y: object = None,
    *,
    sample_weight: object = None,
    client: Any = None,
    group_by: None = None,
    dry_run: Literal[False] = False,
    **options: Unpack[FitKeywords],
) -> FitResult: ...
@overload
def fit(
    X: object,
    y: object = None,
    *,
    sample_weight: object = None,
    client: Any = None,
    group_by: Keys,
    dry_run: Literal[False] = False,
    **options: Unpack[FitKeywords],
) -> GroupedResult: ...
@overload
def fit(
    X: object,
    y: object = None,
    *,
    sample_weight: object = None,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: Literal[True],
    **options: Unpack[FitKeywords],
) -> Plan: ...
@overload
def fit(
    X: object,
    y: object = None,
    *,
    sample_weight: object = None,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: bool = False,
    **options: Unpack[FitKeywords],
) -> FitResult | GroupedResult | Plan: ...
@with_options
def fit(
    X: object,
    y: object = None,
    *,
    sample_weight: object = None,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: bool = False,
    **options: Unpack[FitKeywords],
) -> FitResult | GroupedResult | Plan:
    """Fit a robust regression, and give a verdict on every row.

    Parameters
    ----------
    X : path, table or array of shape (n, predictors)
        With `y`, every column is a predictor. Without it, name the `response` column.
    y : array of shape (n,), optional
        The response.
    sample_weight : array of shape (n,), optional
        Inverse variances, in place of a column named in `weights`. A row of weight zero is dropped.
    client : distributed.Client, optional
        Defaults to the active client, or else to local threads.
    group_by : str | int or a list of them, optional
        Make one fit for each value of this column, or each combination of these, and rank the rows of all as one list.
    dry_run : bool, optional
        Estimate the job's time and memory, and do not run it.
    **options

    Returns
    -------
    FitResult, or GroupedResult with `group_by`, or Plan with `dry_run`.

    Raises
    ------
    InputError
        If the data or the options cannot be used.
    """
    result = _analyse("fit", X, y, client, dry_run, {**options, "group_by": group_by}, sample_weight)
    return cast(FitResult | GroupedResult | Plan, result)


@overload
def covariance(
    X: object,
    *,
    client: Any = None,
    group_by: None = None,
    dry_run: Literal[False] = False,
    **options: Unpack[CovarianceKeywords],
) -> CovarianceResult: ...
@overload
def covariance(
    X: object,
    *,
    client: Any = None,
    group_by: Keys,
    dry_run: Literal[False] = False,
    **options: Unpack[CovarianceKeywords],
) -> GroupedResult: ...
@overload
def covariance(
    X: object,
    *,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: Literal[True],
    **options: Unpack[CovarianceKeywords],
) -> Plan: ...
@overload
def covariance(
    X: object,
    *,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: bool = False,
    **options: Unpack[CovarianceKeywords],
) -> CovarianceResult | GroupedResult | Plan: ...
@with_options
def covariance(
    X: object,
    *,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: bool = False,
    **options: Unpack[CovarianceKeywords],
) -> CovarianceResult | GroupedResult | Plan:
    """Estimate robust location and scatter, and give a verdict on every row.

    Parameters
    ----------
    X : path, table or array of shape (n, columns)
    client, group_by, dry_run
        As for `fit`.
    **options

    Returns
    -------
    CovarianceResult, or GroupedResult with `group_by`, or Plan with `dry_run`.
    """
    result = _analyse("covariance", X, None, client, dry_run, {**options, "group_by": group_by})
    return cast(CovarianceResult | GroupedResult | Plan, result)


@overload
def check(
    data: object,
    *,
    client: Any = None,
    group_by: None = None,
    dry_run: Literal[False] = False,
    **options: Unpack[CheckKeywords],
) -> CheckResult: ...
@overload
def check(
    data: object,
    *,
    client: Any = None,
    group_by: Keys,
    dry_run: Literal[False] = False,
    **options: Unpack[CheckKeywords],
) -> GroupedResult: ...
@overload
def check(
    data: object,
    *,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: Literal[True],
    **options: Unpack[CheckKeywords],
) -> Plan: ...
@overload
def check(
    data: object,
    *,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: bool = False,
    **options: Unpack[CheckKeywords],
) -> CheckResult | GroupedResult | Plan: ...
@with_options
def check(
    data: object,
    *,
    client: Any = None,
    group_by: Keys | None = None,
    dry_run: bool = False,
    **options: Unpack[CheckKeywords],
) -> CheckResult | GroupedResult | Plan:
    """Find the wrong cells of a table, by judging each against the rest of its row. The table is not changed.

    Parameters
    ----------
    data : path, table or array of shape (n, columns)
    client, group_by, dry_run
        As for `fit`.
    **options

    Returns
    -------
    CheckResult, or GroupedResult with `group_by`, or Plan with `dry_run`.
    """
    result = _analyse("check", data, None, client, dry_run, {**options, "group_by": group_by})
    return cast(CheckResult | GroupedResult | Plan, result)


@with_options
def compare(
    X: Any,
    y: object = None,
    *,
    methods: str | Iterable[str] | None = None,
    sample_weight: object = None,
    client: Any = None,
    **options: Unpack[CompareKeywords],
) -> Comparison:
    """Fit several methods to the same data.

    Parameters
    ----------
    X, y, sample_weight, client
        As for `fit`. `X` may also be a list or a dictionary of results that were already fitted to the same data.
    methods : str | Iterable[str], optional
        By default lqs, lts, lta, hbreg, mba, trimmed-views and rmreg. Their `distances` default to "none".
    **options
    """
    items = list(X.values() if isinstance(X, Mapping) else X) if isinstance(X, Mapping | list | tuple) else []
    if items and all(isinstance(item, FitResult) for item in items):
        return Comparison.of(X)
    given, sample_weight = _weights_apart({**options, "methods": methods}, sample_weight)
    with contextlib.closing(ProgressBar()) as bar:
        comparison = comparisons.compare(X, y, given, client, [bar], sample_weight)
    for message in comparison.warnings:
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return comparison


def load(
    directory: Location,
) -> FitResult | CovarianceResult | CheckResult | GroupedResult | Comparison | dict[str, JobResult]:
    """Open a stored result, or the results of a batch.

    Parameters
    ----------
    directory : path or URL
        What was given as `out`, or to a result's `save`.

    Returns
    -------
    The kind of result that was stored. Narrow it with `isinstance` for a type checker. A batch of several inputs gives
    a dictionary of its finished results by name.
    """
    location = os.fspath(directory)
    if comparison := load_comparison(location):
        return comparison
    batch = load_batch(location)
    return load_result(location) if batch is None else batch


@with_options
def submit(
    job: Location | Mapping[str, Any],
    *,
    client: Any = None,
    data: Location | Sequence[Location] | None = None,
    analysis: Literal["fit", "covariance", "check"] | None = None,
    **overrides: Unpack[JobKeywords],
) -> Handle | list[Handle]:
    """Hand a job to a Dask cluster. It goes on without this process.

    Parameters
    ----------
    job : path or dict
        A job file, or a dictionary of its keys. Every argument after `client` overrides the key of its name.
    client : distributed.Client, optional
        Defaults to the job's `scheduler`, or else to the active client.
    data : path, glob or list of them, optional
        The input, or the inputs of one job each.
    analysis : {'fit', 'covariance', 'check'}, optional
    **options

    Returns
    -------
    Handle, or a list of them if the job's data are a glob or several paths.
    """
    given = {name: value for name, value in (("data", data), ("analysis", analysis)) if value is not None} | {
        **overrides
    }
    if isinstance(job, Mapping):
        settings = {**job, **given}
        request = make_request(settings.pop("analysis", "fit"), settings)
    else:
        request = read_job_file(job, given)
    jobs = jobs_of(request)
    works = [read_work(each.data, None, each.options)[0] for each in jobs]
    with connected(client, None if client is not None else request.options.scheduler) as reached:
        if reached is None:
            raise InputError("submit needs a cluster: pass client or scheduler")
        if request.dry_run:
            raise InputError("dry_run estimates a job and submits nothing; pass it to fit or covariance")
        batch = Batch(request.options.out, jobs) if request.options.out and jobs[0].name else None
        handles = [submit_work(work, reached, each.data) for work, each in zip(works, jobs, strict=True)]
        if batch:
            for each in jobs:
                batch.note(each)
            batch.save()
    return handles if jobs[0].name else handles[0]
