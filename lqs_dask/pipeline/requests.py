"""Make requests from job files or flags, and list the jobs that a list or a glob of inputs stands for."""

import contextlib
import dataclasses
import fnmatch
import itertools
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.locations import STANDARD_INPUT, absolute, filesystem, is_url, natural_order, reason, without_credentials
from ..core.options import Options, make_options
from ..errors import InputError
from ..storage.index import SUMMARY, inputs_of
from .job_files import PATH_KEYS, read_settings

# A flag of the first name replaces a job file's key of the second.
_RIVALS = [("scheduler", "threads"), ("threads", "scheduler"), ("no_intercept", "intercept")]
_RIVALS += [("no_diagnostics", "diagnostics")]
_RIVALS += [("formula", "response"), ("formula", "predictors"), ("response", "formula")]
_NAME = "{name}"  # In the export of a batch, it stands for the name of each job.
_LONGEST_JOB_FILE = 10**6  # Bytes.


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


def _lasting_names(inputs: Sequence[str], out: str | None) -> list[str]:
    """Return the names of the inputs' jobs. One that a batch has keeps its name, whatever has come since."""
    known = {each.data: name for name, each in inputs_of(out).items()} if out else {}
    places = [without_credentials(absolute(item)) for item in inputs]
    taken = {known[place].casefold() for place in places if place in known}
    counts = Counter(places)  # URLs may differ only in what is left out of them here.
    names = []
    for place, fresh in zip(places, _directory_names(inputs), strict=True):
        spares = itertools.chain([fresh], (f"{fresh}-{k}" for k in itertools.count(2)))
        name = known[place] if place in known and counts[place] == 1 else None
        names.append(name or next(each for each in spares if each.casefold() not in taken))
        taken.add(names[-1].casefold())
    return names


def _export_of(target: str, name: str, patterns: Sequence[str]) -> str:
    """Return the export of one job of a batch. It may not be taken for an input when the batch is run again."""
    stem, dot, suffix = target.rpartition(".")
    own = target.replace(_NAME, name) if _NAME in target else f"{stem}-{name}{dot}{suffix}"
    parts = absolute(own).split("/")
    for pattern in map(absolute, patterns):
        is_as_deep = "**" in pattern or pattern.count("/") == len(parts) - 1
        if is_as_deep and fnmatch.fnmatchcase("/".join(parts), pattern.replace("**/", "*")):
            raise InputError(f"the export {own} would be among the inputs; put it in another directory")
    return own


def is_job_file(path: str) -> bool:
    """Say whether a path is that of a job file, and not of a table."""
    if path.lower().endswith(".toml"):
        return True
    with contextlib.suppress(InputError, OSError):
        is_short = Path(path).is_file() and Path(path).stat().st_size < _LONGEST_JOB_FILE
        return is_short and "data" in read_settings(Path(path), PATH_KEYS)
    return False


def jobs_of(request: Request) -> list[RequestedJob]:
    """Return a job for each input. If there are several, each has a directory of its own under `out`."""
    matches = [_matches(pattern) for pattern in request.inputs]
    options = request.options
    if matches == [None]:
        name = _directory_names(request.inputs)[0]
        export, accepted = (each and each.replace(_NAME, name) for each in (options.export, options.accepted))
        return [RequestedJob(request.inputs[0], dataclasses.replace(options, export=export, accepted=accepted))]
    inputs = [item for pattern, found in zip(request.inputs, matches, strict=True) for item in found or [pattern]]
    if options.out:  # A batch may be stored among its own inputs.
        inputs = [item for item in inputs if absolute(item) != f"{absolute(options.out).rstrip('/')}/{SUMMARY}"]
    jobs = []
    for item, name in zip(inputs, _lasting_names(inputs, options.out), strict=True):
        out = options.out and f"{options.out.rstrip('/')}/{name}"
        export = options.export and _export_of(options.export, name, request.inputs)
        accepted = options.accepted and (
            export if options.accepted == options.export else options.accepted.replace(_NAME, name)
        )
        jobs.append(RequestedJob(item, dataclasses.replace(options, out=out, export=export, accepted=accepted), name))
    return jobs
