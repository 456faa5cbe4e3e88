"""Remove the checkpoints of finished jobs, which no later run needs."""

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..storage.checkpoint import CHECKPOINTS
from ..storage.documents import read_result
from ..storage.folder import Folder
from ..storage.shards import SHARDS, shard_named
from .overview import jobs_under

# The two turns of a stage, and the batches of groups.
_CHECKPOINT = re.compile(r".+\.[01]\.json|(groups|screen)\.\d+-\d+\.(\w+\.)?parquet")


class Cleaned(NamedTuple):
    """A cleaning counts the files that it removed, and the jobs at its location that were and were not done."""

    files_removed: int
    jobs_finished: int
    jobs_left: int  # Those that are not finished, or whose result cannot be read.


def _remove(folder: Folder, names: list[str]) -> int:
    """Remove some files, and the folder if that leaves it empty. A link to another place is left alone."""
    if folder.local and Path(folder.root).is_symlink():
        return 0
    for name in names:
        folder.remove(name)
    if folder.local:
        with contextlib.suppress(OSError):
            Path(folder.root).rmdir()
    return len(names)


def _is_whole(job: Folder) -> bool:
    try:
        return read_result(job) is not None
    except InputError:
        return False


def clean(location: str) -> Cleaned:
    """Remove the checkpoints and the shards of every finished job at or below a location, and nothing else."""
    if not (jobs := jobs_under(location, hides_credentials=False)):
        raise InputError(f"no job in {location}")
    removed = finished = 0
    for out, status in jobs:
        if out and status.state == "done" and status.complete and _is_whole(job := Folder(out)):
            finished += 1
            for folder, is_ours in ((job.child(CHECKPOINTS), _CHECKPOINT.fullmatch), (job.child(SHARDS), shard_named)):
                files = [name for name, is_folder in folder.entries().items() if not is_folder]
                removed += _remove(folder, [name for name in files if is_ours(name)])
    return Cleaned(removed, finished, len(jobs) - finished)
