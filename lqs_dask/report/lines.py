"""Turn rows into the lines of a list. A row of a check has a line for each of its wrong cells."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..dataset import Array
from ..documents.check import object_column
from ..documents.common import Document
from ..documents.observations import Observations


class Lines(NamedTuple):
    """The lines are the observations of a `view` of the result. Each has its row's position in the result itself."""

    view: Document
    positions: Array


def column_of_findings(findings: Observations, key: str) -> Array:
    """Return a column of a check's findings, with the candidates of each as one text."""
    if key != "candidates":
        return np.asarray(findings[key])
    return object_column([each and ", ".join(each) for each in findings[key].tolist()])


def lines_of(result: Document, positions: Array) -> Lines:
    """Return the lines of the rows at these positions, in that order."""
    table = result.observations
    findings = getattr(result, "findings", None)
    if findings is None or not len(findings):
        return Lines(dataclasses.replace(result, observations=table.take(positions)), positions)
    by_row = np.argsort(findings["row"], kind="stable")
    firsts = np.searchsorted(findings["row"][by_row], table["row"][positions], "left")
    stops = np.searchsorted(findings["row"][by_row], table["row"][positions], "right")
    counts = np.maximum(stops - firsts, 1)
    has_finding = np.repeat(stops > firsts, counts)
    places = np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
    own = findings.take(by_row[places[has_finding]])
    lines = table.take(positions := np.repeat(positions, counts))
    columns = {}
    for key in (key for key in own.columns if key not in ("group", "row", "id", "known")):
        blank = np.full(len(lines), None if own[key].dtype == object else np.nan)
        columns[key] = np.array(lines[key]) if key in lines else blank
        columns[key][has_finding] = column_of_findings(own, key)
    return Lines(dataclasses.replace(result, observations=lines.with_columns(columns)), positions)
