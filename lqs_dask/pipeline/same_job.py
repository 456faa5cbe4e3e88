"""Know a directory's job for the same one although a formula's terms have changed in their last digits.

A job is tied to a digest of the numbers that it analyses. A term such as log(y) is computed by NumPy, whose last digit
depends on its version and on the processor. So a job with such terms also records a digest of the columns behind them.
Jobs that were begun before that was recorded are compared with what their directories hold.
"""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..dataset import Array, Dataset
from ..documents.fit import FitDocument
from ..documents.grouped import GroupedDocument
from ..documents.observations import Observations
from ..errors import InputError
from ..estimators.inference.intervals import fitted_values
from ..storage.directory import JobDirectory
from ..storage.documents import read_result
from ..tables.selection import Selection
from .inputs import read_input
from .loading import result_of
from .work import INPUTS, Work

_TERM_ERROR = 1e-14  # Of a term, over the usual size of its column. NumPy's functions differ by a few times 1e-16.
_FITTED_ERROR = 1e-12  # The same for a fitted value, over the sum of its terms' sizes.


def _is_near(now: Array | None, then: Array | None, error: float = _TERM_ERROR, sizes: Array | None = None) -> bool:
    """Say whether two columns are the same but for rounding. Either may be absent, and text must be equal."""
    if now is None or then is None or now.shape != then.shape:
        return now is None and then is None
    if now.dtype == object:
        return now.tolist() == then.tolist()
    sizes = np.abs(now) if sizes is None else sizes
    known = sizes[np.isfinite(sizes)]
    allowed = error * (sizes + (np.median(known) if len(known) else 0.0))
    return bool(((now == then) | (np.abs(now - then) <= allowed) | (np.isnan(now) & np.isnan(then))).all())


def _contents(data: Dataset | Selection) -> tuple[list[Any], list[Array | None]]:
    """Return what a digest covers: the names and levels, and the columns."""
    if isinstance(data, Dataset):
        return [data.names, data.response, data.dropped], [data.rows, data.labels, data.y, data.weights, *data.columns]
    columns = [*data.used, *filter(None, [data.groups, data.ranked_by])]
    return [(each.name, each.levels) for each in columns], [data.labels, *(each.values for each in columns)]


def _is_copy_of(data: Dataset | Selection, copy: Dataset | Selection) -> bool:
    names, columns = _contents(data)
    copied_names, copied_columns = _contents(copy)
    return names == copied_names and all(map(_is_near, columns, copied_columns))


def _has_rows(table: Observations, rows: Array, labels: Array | None, y: Array | None) -> bool:
    return np.array_equal(table["row"], rows) and _is_near(labels, table.get("id")) and _is_near(y, table["response"])


def _gave_fit(data: Dataset, fit: FitDocument) -> bool:
    """Say whether these data gave a stored fit. It keeps the response, and its fitted values vouch for the rest."""
    table = fit.observations
    if data.names != fit.predictors or not _has_rows(table, data.rows, data.labels, data.y):
        return False
    slopes = np.array([fit.robust.coefficients[name] or 0.0 for name in data.names])
    sizes = np.abs(slopes) @ np.abs(data.columns) + np.abs(table["fitted"])
    means = (fit.descriptives or {}).items()
    return (
        _is_near(data.weights, table.get("case_weight"))
        and _is_near(fitted_values(fit, data.columns, "robust"), table["fitted"], _FITTED_ERROR, sizes)
        and all(np.isclose(data.named[name].mean(), each.mean or 0.0) for name, each in means if name in data.named)
    )


def _datasets(work: Work, selection: Selection, names: list[str]) -> Iterator[Dataset]:
    """Yield the data of each of these groups."""
    assert selection.groups is not None
    places = {name: k for k, name in enumerate(selection.groups.levels or ())}
    order = np.argsort(selection.groups.values, kind="stable")
    edges = np.searchsorted(selection.groups.values[order], np.arange(len(places) + 1))
    for name in names:
        yield selection.take(order[edges[places[name]] : edges[places[name] + 1]]).dataset(work.options)


def _gave_groups(work: Work, selection: Selection, result: GroupedDocument) -> bool:
    """Say whether these data gave a stored result of groups. Nothing is kept of a group that has no result."""
    assert selection.groups is not None
    names = list(result.groups)
    same_groups = {*names, *result.failures} == set(selection.groups.levels or ())
    if not same_groups or len(selection.rows) != (result.rows_read or len(selection.rows)):
        return False
    table = result.observations
    if selection.ranked_by and not _is_near(selection.ranked_by.values[table["row"] - 1], table.get("ranked_by")):
        return False
    fits: Iterator[Any] = (result.groups[name] for name in names)
    return all(map(_gave_fit, _datasets(work, selection, names), fits))


def _gave_result(work: Work, directory: JobDirectory) -> bool:
    stored = read_result(directory)
    with contextlib.suppress(InputError):
        if isinstance(work.data, Dataset) and isinstance(stored, FitDocument):
            return _gave_fit(work.data, stored)
        if isinstance(work.data, Selection) and stored and isinstance(result := result_of(stored), GroupedDocument):
            return _gave_groups(work, work.data, result)
    return False


def _copy_in(directory: JobDirectory) -> Dataset | Selection | None:
    """Return the data as the job was begun with them, if its directory still has them."""
    with contextlib.suppress(InputError):
        if isinstance(data := read_input(directory).data, Dataset | Selection):
            return data
    return None


def as_begun(work: Work, directory: JobDirectory) -> Work:
    """Return the work as the directory's job began it, so that it goes on in the same way and with the same numbers.

    Work that belongs to another job comes back as it is, for the directory to refuse.
    """
    job = directory.stored_identity()
    work = work.as_stored(job)
    if not job or not isinstance(work.data, Dataset | Selection) or work.data.input_digest is None:
        return work
    if job.get("options") != work.options.identity() or job.get("data") == work.data.digest():
        return work
    copy = _copy_in(directory)
    if INPUTS in job:
        same = job[INPUTS] == work.data.input_digest
    else:
        same = _is_copy_of(work.data, copy) if copy else _gave_result(work, directory)
    return dataclasses.replace(work, data=copy or work.data, known_as=job["data"]) if same else work
