"""Give a page's script what it needs to tell which row a point is: some rows' values, and their places in the plots."""

import base64
import gzip
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dataset import Array
from ..documents.common import Document
from ..documents.covariance import PLOTTED_COLUMNS
from ..documents.observations import Observations
from .beside import names_beside
from .characters import shortened
from .content.rows import Shown, row_columns
from .csv import csv_bytes
from .kinds import classes_of, severity
from .labels import exact

_LONGEST_LABEL = 200
_LABEL_CHARACTERS = 500_000
_PLAIN_BYTES = 400_000
_PACKED_BYTES = 1_200_000
_NOWHERE = 2**16 - 1
_FEWER_COLUMNS = (("group", "row", "id", "verdict", "class", "column"), ("row", "verdict"), ("row",))
_THE_USERS = ("response", "observed", "predictor", *PLOTTED_COLUMNS)  # Among the observations.
_LARGEST_FIRST = ("robust_distance", "mahalanobis_distance", "resistant_diagnostic", "outlyingness")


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


def places(shares: Array) -> str:
    """Return each point's share of its figure's width and height from the top left, as 16-bit pairs."""
    whole = np.where(np.isfinite(shares), np.clip(np.nan_to_num(shares), 0, 1) * (_NOWHERE - 1), _NOWHERE)
    return base64.b64encode(np.rint(whole).astype("<u2").tobytes()).decode()


def own_values(result: Document, positions: Array) -> dict[str, Array]:
    """Return the user's columns, under the user's names. A result that was stored with no excerpt has only a few."""
    table = result.observations
    if result.excerpt:
        return result.excerpt.at(table["row"][positions])
    return {name: table[key][positions] for name, key in result.kept_columns.items() if table.has(key)}


def _cut(columns: list[Shown], rows: int) -> list[list[str]]:
    """Return the cells of some columns, with long texts shortened if they would make the page too large."""
    texts = [each for each in columns if each.is_text]
    wordy = sum(len(cell) for each in texts for cell in each.cells) > _LABEL_CHARACTERS + 30 * rows
    longest = max(_LABEL_CHARACTERS // rows // len(texts), 24) if wordy else _LONGEST_LABEL
    return [[shortened(cell, longest) for cell in each.cells] if each.is_text else each.cells for each in columns]


def rows_to_explore(result: Document, positions: Array, download: Download | None) -> dict[str, Any]:
    """Return the data behind the page's table of rows.

    The user's columns come between our verdict and our diagnostics.
    """
    flagged = severity(result)
    theirs = own_values(result, positions)
    ours = [each for each in row_columns(result, positions) if not (theirs and each.key in _THE_USERS)]
    labels = names_beside((each.label for each in ours), theirs)
    ours = [each._replace(label=labels[each.label]) for each in ours]
    split = next(
        (k for k, each in enumerate(ours) if each.key == "expected" and "value" not in result.observations), None
    )
    split = next((k + 1 for k, each in enumerate(ours) if each.key == "suggested"), split or len(ours))
    own = [Shown("", name, list(map(exact, each.tolist())), each.dtype == object) for name, each in theirs.items()]
    columns = [*ours[:split], *own, *ours[split:]]
    counts = getattr(result, "counts", None)
    return {
        "names": [shortened(each.label, 60) for each in columns],
        "columns": _cut(columns, len(positions)),
        "texts": [each.is_text for each in columns],
        "largestFirst": [each.key in _LARGEST_FIRST for each in columns],
        "inFile": [
            download and (download.ours.get(each.key) if each.key else download.theirs.get(each.label))
            for each in columns
        ],
        "rowColumn": [each.key for each in columns].index("row"),
        "flagged": np.searchsorted(positions, flagged[np.isin(flagged, positions)]).tolist(),
        "allFlagged": max(len(flagged), counts.outliers + counts.suspects if counts else 0),
        "allRows": counts.rows if counts else len(result.observations),
    }


def flagged_download(result: Document) -> Download | None:
    """Return a download of every flagged row, worst first.

    A long list is compressed, and then gives up columns, to keep the page small.
    """
    table = result.observations
    flagged = severity(result)
    theirs = own_values(result, flagged[:1])
    every = [name for name in table.columns if table.has(name) and not (theirs and name in _THE_USERS)]
    fewer = ([name for name in some if name in every] for some in _FEWER_COLUMNS)
    for keys in (every, *fewer) if len(flagged) else ():
        if keys is every and len(flagged) * (len(keys) + len(theirs)) > _PACKED_BYTES / 2:
            continue
        names = names_beside(keys, theirs)
        columns = {names[key]: classes_of(result, flagged) if key == "class" else table[key][flagged] for key in keys}
        first = {names[key]: columns[names[key]] for key in ("group", "row", "id", "verdict") if key in keys}
        columns = first | (own_values(result, flagged) if keys is every else {}) | columns
        content = csv_bytes(Observations(columns).to_arrow(), mark=True)
        place = {name: k for k, name in enumerate(columns)}
        kind = "text/csv;charset=utf-8"
        suffix = ""
        if len(content) > _PLAIN_BYTES:
            content = gzip.compress(content, 6, mtime=0)
            kind = "application/gzip"
            suffix = ".gz"
        if len(content) <= _PACKED_BYTES:
            counts = getattr(result, "counts", None)
            which = "the worst" if counts and counts.rows > len(table) else "all"
            text = f"Download {which} {len(flagged):,} flagged rows (CSV{', compressed' if suffix else ''}"
            text += ")" if keys is every else "; observations.parquet has their other columns)"
            address = f"data:{kind};base64,{base64.b64encode(content).decode()}"
            ours = {key: place[names[key]] for key in keys}
            own = {name: place[name] for name in theirs if name in place}
            return Download(f"flagged-rows.csv{suffix}", address, text, ours, own)
    return None
