"""Keep the export that a submitted job asks for in its directory, and write it when the job is done.

The directory holds only the columns that are used, so whoever finishes the job must see the data's own file.
"""

from ..core.locations import STANDARD_INPUT, absolute, stamp_of, without_credentials
from ..core.options import Options
from ..documents.plain import from_plain, to_plain
from ..errors import InputError, RunError, cause_of
from ..storage.directory import EXPORT, JOB_FORMAT, JobDirectory
from .export_files import places_of
from .exports import Export
from .loading import JobResult


def _files(options: Options) -> dict[str, str]:
    return {key: place for key, place in (("target", options.export), ("accepted", options.accepted)) if place}


def ask_for_export(directory: JobDirectory, data: str | None, options: Options) -> None:
    """Store the export and the review that some options ask for, or remove those that were asked for before."""
    if not _files(options) or data is None:
        directory.remove(EXPORT)
        return
    places = {key: absolute(place) for key, place in ({"data": data} | _files(options)).items()}
    plain = to_plain(options.without_places())
    directory.write_json(EXPORT, {"format": JOB_FORMAT, **places, "stamp": stamp_of(data), "options": plain})


def check_export(data: str, options: Options) -> None:
    """Raise if a worker could not write the export that these options ask for, or read the decisions."""
    if not _files(options):
        return
    if data == STANDARD_INPUT:
        raise InputError("a submitted job reads its table again for the export, so it cannot be standard input")
    if any(without_credentials(each) != each for each in (data, *_files(options).values())):
        raise InputError("a job's directory holds no credentials, so for an export give the workers their own")
    Export.of(data, options, options.out)


def write_asked_export(result: JobResult, directory: JobDirectory) -> tuple[JobResult, list[str], str | None]:
    """Write any export that the directory asks for. Return the result with any review, lines to log, and any error."""
    if (asked := directory.read_json(EXPORT, JOB_FORMAT)) is None:
        return result, [], None
    try:
        if stamp_of(asked["data"]) != asked["stamp"]:
            raise InputError(f"{asked['data']} has changed since the job was submitted, or cannot be seen from here")
        files = {"export": asked.get("target"), "accepted": asked.get("accepted")}
        export = Export.of(asked["data"], from_plain(Options, asked["options"] | files), directory.location)
        result, verdicts = export.reviewed(result, directory.location)
        said = export.write(verdicts)
    except (InputError, RunError, OSError) as error:
        remedy = "run the job with --export where its data can be read"
        return result, [], f"the export was not written: {cause_of(error)}; {remedy}"
    if result.complete:
        directory.remove(EXPORT)
    return result, [*said, *([places_of(verdicts, asked["target"])] if "target" in asked else [])], None
