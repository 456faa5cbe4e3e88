"""Keep the export that a submitted job asks for in its directory, and write it when the job is done.

The directory holds only the columns that are used, so whoever finishes the job must see the data's own file.
"""

import dataclasses

from ..core.locations import STANDARD_INPUT, absolute, stamp_of, without_credentials
from ..core.options import Options
from ..documents.plain import from_plain, to_plain
from ..errors import InputError, RunError, cause_of
from ..results.common import Result
from ..storage.directory import EXPORT, JOB_FORMAT, JobDirectory
from .exports import Export


def ask_for_export(directory: JobDirectory, data: str | None, options: Options) -> None:
    """Store the export that some options ask for, or remove one that was asked for before."""
    if options.export is None or data is None:
        directory.remove(EXPORT)
        return
    plain = to_plain(dataclasses.replace(options, out=None, export=None, scheduler=None, threads=None))
    places = {"data": absolute(data), "target": absolute(options.export), "stamp": stamp_of(data)}
    directory.write_json(EXPORT, {"format": JOB_FORMAT, **places, "options": plain})


def check_export(data: str, options: Options) -> None:
    """Raise if a worker could not write the export that these options ask for."""
    if options.export is None:
        return
    if data == STANDARD_INPUT:
        raise InputError("a submitted job reads its table again for the export, so it cannot be standard input")
    if any(without_credentials(each) != each for each in (data, options.export)):
        raise InputError("a job's directory holds no credentials, so for an export give the workers their own")
    Export.of(options.export, data, options, options.out)


def write_asked_export(result: Result, directory: JobDirectory) -> tuple[list[str], str | None]:
    """Write any export that the directory asks for. Return the lines for the log, and any error."""
    if (asked := directory.read_json(EXPORT, JOB_FORMAT)) is None:
        return [], None
    try:
        if stamp_of(asked["data"]) != asked["stamp"]:
            raise InputError(f"{asked['data']} has changed since the job was submitted, or cannot be seen from here")
        options = from_plain(Options, asked["options"])
        kept = Export.of(asked["target"], asked["data"], options, directory.location).write_result(result)
    except (InputError, RunError, OSError) as error:
        remedy = "run the job with --export where its data can be read"
        return [], f"the export was not written: {cause_of(error)}; {remedy}"
    if result.complete:
        directory.remove(EXPORT)
    return [*filter(None, [kept]), f"the table and its verdicts are in {asked['target']}"], None
