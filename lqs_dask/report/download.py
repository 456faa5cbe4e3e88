"""Make the file of flagged rows that a page offers, with the user's own columns beside ours."""

import base64
import dataclasses
import gzip
from dataclasses import dataclass

import numpy as np

from ..core.group_names import key_values
from ..dataset import Array
from ..documents.check import RANGE_KEYS, TIME_KEYS
from ..documents.common import Document
from ..documents.covariance import PLOTTED_COLUMNS
from ..documents.fit import FitDocument
from ..documents.grouped import GroupedDocument, first_analysis
from ..documents.observations import Observations
from ..errors import counted
from ..tables.source import fold
from .beside import names_beside
from .csv import csv_bytes
from .kinds import classes_of, statuses_of
from .labels import robust_name
from .values import column_names, moment, time_unit, words_in

THE_USERS = ("id", "response", "observed", "predictor", *PLOTTED_COLUMNS)  # Among the observations.
_PLAIN_BYTES = 400_000
_PACKED_BYTES = 1_200_000
_LEADING = ("discovery", "verdict", "status")
_FEWER_COLUMNS = (
    ("group", "row", "id", *_LEADING, "class", "column", "value", "expected", "cause", "suggested"),
    ("group", "row", "id", *_LEADING, "class", "column"),
    ("row", "verdict", "column"),
    ("row",),
)
_IN_USERS_UNITS = ("value", *RANGE_KEYS, "suggested", *TIME_KEYS, "fitted")


@dataclass(frozen=True)
class Download:
    """A download is the flagged rows as a file.

    It has our columns by their keys, and the user's by their names, in these places.
    """

    name: str
    address: str
    text: str
    ours: dict[str, int]
    theirs: dict[str, int]


def _id_columns(result: Document) -> dict[str, Array]:
    """Return the columns of the id under their own names, from the labels of the rows."""
    if "id" not in result.observations:
        return {}
    labels = result.observations["id"]
    if len(ids := result.ids) < 2:
        return {next(iter(ids), "id"): labels}
    parts = key_values([label or ", " * (len(ids) - 1) for label in labels.tolist()]) or [()] * len(ids)
    return {name: np.array(values, object) for name, values in zip(ids, parts, strict=True)}


def own_values(result: Document) -> dict[str, Array]:
    """Return the user's columns under the user's names, those of the id first. An old result has only a few."""
    table = result.observations
    if result.excerpt:
        columns = result.excerpt.as_written(table["row"])
    else:
        columns = {name: table[key] for name, key in result.kept_columns.items() if table.has(key)}
    ids = _id_columns(result)
    return ids | {name: values for name, values in columns.items() if fold(name) not in map(fold, ids)}


def _as_text(values: Array) -> Array:
    """Return a column that has both numbers and words as text, with every digit."""
    if values.dtype != object:
        return values
    spelt = (repr(each).removesuffix(".0") if isinstance(each, float) else each for each in values.tolist())
    return np.array([None if each == "nan" else each for each in spelt], object)


def our_values(result: Document) -> dict[str, Array]:
    """Return our columns as the file has them. A date is a date there, and a word stays that word."""
    table = result.observations
    columns = {key: table[key] for key in table.columns if table.has(key) and key != "written"}
    columns |= {"class": classes_of(result, np.arange(len(table)))} if "class" in table else {}
    columns |= {"status": statuses_of(result, table)} if result.review else {}
    first = first_analysis(result)
    if isinstance(first, FitDocument) and first.mm:
        columns["fitted_by"] = np.full(len(table), robust_name(first), object)
    names = column_names(result, table)
    dated = {name: unit for name in set(names.tolist()) if (unit := time_unit(result, name))}
    for key in (key for key in _IN_USERS_UNITS if key in columns and dated):
        cells = zip(columns[key].tolist(), names.tolist(), strict=True)
        spelt = [moment(value, dated[name]) or None if name in dated else value for value, name in cells]
        columns[key] = _as_text(np.array(spelt, object))
    if "value" in table and (words := words_in(result, table)).any():
        columns["value"] = _as_text(np.where(words.astype(bool), words, columns.get("value", table["value"])))
    return columns


def _contents(result: Document, flagged: Document) -> str:
    """Say how many lines of which kinds the file has."""
    table = flagged.observations
    rows = len(np.unique(table["row"]))
    counts = result.counts if isinstance(result, GroupedDocument) else None
    said = f"{'the worst' if counts and counts.rows > len(result.observations) else 'all'} {rows:,} flagged rows"
    if counts:
        found = len(np.unique(table["row"][table["discovery"]]))
        said += f", of which {found:,} {'is a discovery' if found == 1 else 'are discoveries'}"
    return said + (f", in {counted(len(table), 'line')}: one for each wrong cell" if len(table) > rows else "")


def flagged_download(result: Document, flagged: Document) -> Download | None:
    """Return a download of a result's `flagged` lines.

    A long list is compressed, and then gives up columns, to keep the page small.
    """
    count = len(flagged.observations)
    ours = our_values(flagged)
    theirs = own_values(dataclasses.replace(flagged, observations=flagged.observations.take(slice(1))))
    every = [key for key in ours if not (theirs and key in THE_USERS)]
    fewer = ([key for key in some if key in ours] for some in _FEWER_COLUMNS)
    for keys in (every, *fewer) if count else ():
        if keys is every and count * (len(keys) + len(theirs)) > _PACKED_BYTES / 2:
            continue
        own = {name: _as_text(each) for name, each in own_values(flagged).items()} if keys is every else {}
        ids = {name: own[name] for name in _id_columns(flagged)} if own else {}
        names = names_beside(keys, own)
        columns = {names[key]: ours[key] for key in ("group", "row") if key in keys} | ids
        columns |= {names[key]: ours[key] for key in _LEADING if key in keys} | own
        columns |= {names[key]: ours[key] for key in keys}
        content = csv_bytes(Observations(columns).to_arrow(), mark=True)
        kind = "text/csv;charset=utf-8"
        suffix = ""
        if len(content) > _PLAIN_BYTES:
            content = gzip.compress(content, 6, mtime=0)
            kind = "application/gzip"
            suffix = ".gz"
        if len(content) <= _PACKED_BYTES:
            text = f"Download {_contents(result, flagged)} (CSV{', compressed' if suffix else ''}"
            text += ")" if keys is every else "; --export writes their other columns too)"
            address = f"data:{kind};base64,{base64.b64encode(content).decode()}"
            place = {name: k for k, name in enumerate(columns)}
            places = {key: place[names[key]] for key in keys}, {name: place[name] for name in own}
            return Download(f"flagged-rows.csv{suffix}", address, text, *places)
    return None
