"""Read the jobs of a batch together, and store one summary of them with a page that leads to each."""

import io
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..errors import InputError
from ..pipeline.loading import JobResult, load_result
from ..report.batch import MARK, Line, index_page
from ..report.kinds import outliers_of, suspects_of
from ..storage.documents import REPORT, RESULT
from ..storage.folder import Folder
from ..storage.index import INDEX_PAGE, SUMMARY, children, inputs_of
from .status import status

_COLUMNS = {
    **dict.fromkeys(("name", "input", "state"), pa.string()),
    **dict.fromkeys(("rows", "outliers", "suspects", "discoveries"), pa.int64()),
    "objective": pa.float64(),
    "error": pa.string(),
}


def load_batch(location: str) -> dict[str, JobResult] | None:
    """Return the results of a batch's finished jobs by name, or None if the directory holds no batch."""
    if (jobs := children(location)) is None:
        return None
    return {name: load_result(out) for name, out in jobs.items() if RESULT in Folder(out).names()}


def _facts(result: JobResult) -> dict[str, Any]:
    if counts := getattr(result, "counts", None):
        return {key: getattr(counts, key) for key in ("rows", "outliers", "suspects", "discoveries")}
    facts: dict[str, Any] = {"rows": len(result.observations)}
    facts |= {"outliers": int(outliers_of(result).sum()), "suspects": int(suspects_of(result).sum())}
    if isinstance(result, CovarianceDocument):
        facts["objective"] = result.objective
    if isinstance(result, FitDocument):
        fits = {"robust": result.robust, "cleaned": result.cleaned, "mm": result.mm}
        facts["objective"] = result.robust.objective
        facts["coefficients"] = {kind: dict(fit.coefficients) for kind, fit in fits.items() if fit}
    return facts


def lines_of(location: str) -> list[Line]:
    """Return a line for each input of a batch."""
    inputs = inputs_of(location)
    lines = []
    for name, job in (status(location).jobs or {}).items():
        out = f"{location.rstrip('/')}/{name}"
        state = "provisional" if job.complete is False else job.state
        facts = {"state": state, "error": job.error}
        try:
            facts |= _facts(load_result(out)) if job.state == "done" else {}
        except InputError as error:
            facts = {"state": "failed", "error": str(error)}
        has_report = REPORT in Folder(out).names()
        lines.append(Line(name, inputs[name].data if name in inputs else None, has_report=has_report, **facts))  # type: ignore[arg-type]
    return lines


def _summary_bytes(lines: list[Line]) -> bytes:
    columns = {key: pa.array([getattr(line, key) for line in lines], kind) for key, kind in _COLUMNS.items()}
    terms = dict.fromkeys((kind, term) for line in lines for kind, fit in line.coefficients.items() for term in fit)
    for kind, term in terms:
        values = [line.coefficients.get(kind, {}).get(term) for line in lines]
        columns[f"{kind}_{term}"] = pa.array(values, pa.float64())
    stream = io.BytesIO()
    pq.write_table(pa.table(columns).replace_schema_metadata({"made_as": MARK}), stream)
    return stream.getvalue()


def write_summary(location: str) -> list[Line]:
    """Write a batch's summary and its index page, and return their lines. A file that is not ours is never replaced."""
    folder = Folder(location)
    lines = lines_of(location)
    files = {SUMMARY: _summary_bytes(lines), INDEX_PAGE: index_page(lines).encode(errors="replace")}
    for name in files:
        if MARK.encode() not in (folder.read(name) or MARK.encode()):
            raise InputError(f"{location} holds a {name} that is not the batch's own; move it away, and run `report`")
    for name, content in files.items():
        folder.write(name, content)
    return lines
