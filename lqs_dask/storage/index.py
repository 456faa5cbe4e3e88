"""Index a directory of several jobs, which has one for each input or for each method of a comparison."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError
from .directory import INDEX, JOB_FORMAT, JobDirectory
from .documents import RESULT
from .identity import IDENTITY

SUMMARY = "summary.parquet"
INDEX_PAGE = "index.html"


class Input(NamedTuple):
    """This is what the index of a batch knows of one input."""

    data: str
    stamp: str | None = None  # Of the file and the options, as its job took them.
    error: str | None = None  # Why it could not.


def write_index(
    location: str, names: Sequence[str], also: Sequence[str] = (), inputs: Mapping[str, Input] | None = None
) -> None:
    """Mark a directory as the parent of one job directory for each input. It will `also` get those files."""
    parent = JobDirectory(location)
    if {IDENTITY, RESULT} & set(parent.names()):
        raise InputError(f"{location} holds a single job; choose another --out for several inputs")
    if children(location) is None and (clashes := sorted({INDEX, *also} & set(parent.names()))):
        raise InputError(f"{location} holds a {clashes[0]} that is not from these jobs; choose another --out")
    known = {name: each._asdict() for name, each in {**inputs_of(location), **(inputs or {})}.items()}
    jobs = list(dict.fromkeys([*(children(location) or ()), *names]))
    parent.write_json(INDEX, {"format": JOB_FORMAT, "jobs": jobs, **({"inputs": known} if known else {})})


def inputs_of(location: str) -> dict[str, Input]:
    """Return the inputs of a batch by the names of their jobs. An earlier release recorded none."""
    stored = (JobDirectory(location).read_json(INDEX, JOB_FORMAT) or {}).get("inputs", {})
    return {name: Input(*map(each.get, Input._fields)) for name, each in stored.items()}


def children(location: str) -> dict[str, str] | None:
    """Return the directories of a request with several inputs, by name, or None for a single job."""
    parent = JobDirectory(location)
    index = parent.read_json(INDEX, JOB_FORMAT)
    if index is None or not isinstance(index.get("jobs"), list):
        return None
    return {name: f"{parent.location}/{name}" for name in index["jobs"] if "/" not in name and name[:1] != "."}
