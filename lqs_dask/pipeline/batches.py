"""Keep track of a batch's inputs, so that running it again does only what is new."""

import dataclasses
import hashlib
import json
from collections.abc import Sequence

from ..core.locations import absolute, stamp_of, without_credentials
from ..core.options import Options
from ..documents.common import RESULT_FORMAT, is_complete
from ..documents.plain import to_plain
from ..storage.documents import REPORT, RESULT, REVIEW
from ..storage.folder import Folder
from ..storage.index import Input, inputs_of, write_index
from .requests import RequestedJob


def _stamp(data: str, options: Options) -> str | None:
    """Return what changes with an input's file or the options, or None if the file tells too little of itself."""
    settings = to_plain(dataclasses.replace(options.without_places(), ranges=None, time_limit=None, priority=0))
    of_file = stamp_of(data)
    return of_file and hashlib.sha256(json.dumps([of_file, settings], sort_keys=True).encode()).hexdigest()[:32]


class Batch:
    """A batch is the jobs of several inputs, whose directories lie in one. Making it lists them in the index there."""

    def __init__(self, location: str, jobs: Sequence[RequestedJob]) -> None:
        self.location = location
        self._stamps = {str(job.name): _stamp(job.data, job.options) for job in jobs}  # From before they are read.
        self._earlier = inputs_of(location)
        listed = {str(job.name): Input(without_credentials(absolute(job.data))) for job in jobs}
        self._inputs = {name: self._earlier.get(name, each)._replace(data=each.data) for name, each in listed.items()}
        self.save()

    def is_done(self, job: RequestedJob) -> bool:
        """Say whether a job has finished on this very file, with these options, and left all that it is to write."""
        known = self._earlier.get(str(job.name))
        if not known or known.error or not known.stamp or known.stamp != self._stamps[str(job.name)]:
            return False
        directory = Folder(str(job.options.out))
        names = directory.names()
        if job.options.accepted is not None or REVIEW in names:  # The decisions may have changed.
            return False
        result = directory.read_json(RESULT, RESULT_FORMAT)
        has_export = job.options.export is None or stamp_of(job.options.export) is not None
        return bool(result and is_complete(result) and has_export and REPORT in names)

    def note(self, job: RequestedJob, error: str | None = None) -> None:
        """Note that a job has taken its input, or the error for which it could not."""
        name = str(job.name)
        stamp = None if error else self._stamps[name]
        self._inputs[name] = self._inputs[name]._replace(stamp=stamp, error=error and without_credentials(error))

    def save(self) -> None:
        write_index(self.location, list(self._inputs), inputs=self._inputs)
