"""Run several methods on the same data. With `out`, each has a job directory of its own."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..core.methods import METHODS, Searched
from ..core.option_values import NAMES
from ..core.options import NOT_COMPARED, Options, make_options
from ..dataset import Dataset
from ..documents.plain import Values
from ..errors import InputError
from ..results.comparison import Comparison
from ..search.engine.progress import Monitor
from ..storage.documents import COMPARISON, REPORT
from ..storage.folder import Folder
from ..storage.index import write_index
from .execute import execute
from .loading import JobResult
from .reports import write_report
from .work import Work, analysis_of, read_whole


def _options_by_method(given: Mapping[str, Any]) -> dict[str, Options]:
    """Return the options of each method. Distances say nothing of the method, so they are left out unless asked for."""
    shared = {"distances": "none", **given}
    if misplaced := [name for name in NOT_COMPARED if name in shared]:
        advice = "; use methods" if misplaced[0] == "method" else ""
        raise InputError(f"{misplaced[0]} is not an option of compare{advice}")
    chosen = {}
    compared = [method.name for method in METHODS["fit"] if method.compared]
    for name in NAMES.check("methods", shared.pop("methods", None) or compared):
        searched = make_options("fit", {"method": name}).method_record.searched
        options = make_options("fit", shared | {"method": name} | ({} if searched else {"search": None}))
        chosen[options.method] = dataclasses.replace(options, out=options.out and f"{options.out}/{options.method}")
    if not chosen:
        raise InputError("methods names no method")
    return chosen


def compare(
    X: Any, y: Any, given: Mapping[str, Any], client: Any, monitors: Sequence[Monitor], sample_weight: Any = None
) -> Comparison:
    """Fit one table by several methods.

    A method other than LQS, LTS and LTA may fail, and is then listed with its cause.
    """
    by_method = _options_by_method(given)
    first = next(iter(by_method.values()))
    read = read_whole(X, y, first, sample_weight)[0]
    data = read.data
    assert isinstance(data, Dataset)
    out = first.out and first.out.rpartition("/")[0]
    works = {
        method: Work(data, dataclasses.replace(options, id=read.options.id), unused=read.unused)
        for method, options in by_method.items()
    }
    for work in works.values():
        analysis_of(data, work.options)  # Raises, before any directory is claimed.
    if out:
        write_index(out, [], (COMPARISON, REPORT))
    fits: dict[str, JobResult] = {}
    failures: dict[str, str] = {}
    for method, work in works.items():
        try:
            fits[method] = execute(work, client, monitors, report=False)
        except InputError as error:  # Such as trimmed views with no continuous predictor.
            if work.options.method_record.searched is Searched.HYPERPLANES or len(works) == len(failures) + 1:
                raise
            failures[method] = str(error)
    comparison = Comparison(Values(fits), Values(failures))
    if out:
        write_index(out, list(fits))
        Folder(out).write_json(COMPARISON, comparison.to_dict())
        write_report(comparison, Folder(out))
    return comparison
