"""Make requests from job files or flags, and list the jobs that a list or a glob of inputs stands for."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.locations import STANDARD_INPUT, absolute, filesystem, is_url, natural_order, reason
from ..core.options import Options, make_options
from ..errors import InputError
from .job_files import read_settings

# A flag of the first name replaces a job file's key of the second.
_RIVALS = [("scheduler", "threads"), ("threads", "scheduler"), ("no_intercept", "intercept")]
_RIVALS += [("no_diagnostics", "diagnostics")]
_RIVALS += [("formula", "response"), ("formula", "predictors"), ("response", "formula")]


@dataclass(frozen=True)
class RequestedJob:
    """A requested job is one input, not yet read, and its options."""

    data: str
    options: Options
    name: str | None = None  # Of its directory, if the job is one of several.


@dataclass(frozen=True)
class Request:
    """A request is what a command line or a job file asks for."""

    inputs: tuple[str, ...]
    options: Options
    json: bool = False
    dry_run: bool = False
    exit_code: bool = False


def make_request(analysis: str, settings: Mapping[str, Any]) -> Request:
    """Make a request from the keys of a job file, or from flags."""
    given = dict(settings)
    data = given.pop("data", None)
    inputs = [data] if isinstance(data, str | os.PathLike) else data
    if (
        not inputs
        or not isinstance(inputs, Sequence)
        or not all(isinstance(item, str | os.PathLike) for item in inputs)
    ):
        raise InputError('data must be a path, a glob or a list of them, as in data = "table.parquet"')
    flags = {name: given.pop(name, False) for name in ("json", "dry_run", "exit_code")}
    if wrong := [name for name, value in flags.items() if not isinstance(value, bool)]:
        raise InputError(f"{wrong[0]} must be true or false")
    return Request(tuple(map(str, inputs)), make_options(analysis, given), **flags)


def read_job_file(path: str | os.PathLike[str], overrides: Mapping[str, Any]) -> Request:
    """Read a job file as a request. Paths in the file are relative to it; paths among the overrides are not."""
    given = {name: value for name, value in overrides.items() if value is not None}
    settings = read_settings(Path(path), set(given))
    for name, rival in _RIVALS:
        if name in given:
            settings.pop(rival, None)
    settings |= given
    return make_request(settings.pop("analysis", "fit"), settings)


def _matches(pattern: str) -> list[str] | None:
    """Return the inputs a glob stands for, or None for a plain path."""
    if not re.search(r"[*?\[]", pattern) or pattern.startswith(("http:", "https:")):
        return None
    fs, path = filesystem(pattern)
    try:
        if fs.exists(path):
            return None
        found = sorted(fs.glob(path), key=natural_order)
    except Exception as error:  # Each storage library has its own exceptions.
        raise InputError(f"cannot list {pattern}: {reason(error)}") from error
    found = [item for item in found if not item.rsplit("/", 1)[-1].startswith(("_", "."))]
    if not found:
        raise InputError(f"no file matches {pattern}")
    return [fs.unstrip_protocol(item) if is_url(pattern) else item for item in found]


def _directory_names(inputs: Sequence[str]) -> list[str]:
    """Return each file's stem or, where stems repeat, as much of its path as tells them apart."""
    parts = [re.split(r"[/\\]+", absolute(item).rstrip("/")) for item in inputs]
    stems = [re.sub(r"(?<=.)(\.(csv|tsv|txt|parquet|feather|arrow))?\.\w+$", "", path[-1]) for path in parts]
    stems = ["stdin" if item == STANDARD_INPUT else stem for item, stem in zip(inputs, stems, strict=True)]
    choices = [stems, *(["-".join(path[-depth:]) for path in parts] for depth in range(1, max(map(len, parts)) + 1))]
    for names in choices:
        if len({name.casefold() for name in names}) == len(names):
            return [name.lstrip(".") or "_" for name in names]
    raise InputError("the same input is given twice")


def jobs_of(request: Request) -> list[RequestedJob]:
    """Return a job for each input. If there are several, each has a directory of its own under `out`."""
    matches = [_matches(pattern) for pattern in request.inputs]
    options = request.options
    if matches == [None]:
        return [RequestedJob(request.inputs[0], options)]
    if options.export:
        raise InputError("export writes one table, so give it one input")
    inputs = [item for pattern, found in zip(request.inputs, matches, strict=True) for item in found or [pattern]]
    return [
        RequestedJob(item, dataclasses.replace(options, out=options.out and f"{options.out.rstrip('/')}/{name}"), name)
        for item, name in zip(inputs, _directory_names(inputs), strict=True)
    ]
