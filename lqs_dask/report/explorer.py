"""Give a page's script what it needs to tell which row a point is: some rows' values, and their places in the plots."""

import base64
import re
from typing import Any

import numpy as np

from ..dataset import Array
from ..documents.common import Document
from .beside import names_beside
from .characters import shortened, shortened_apart
from .content.rows import Shown, row_columns
from .download import THE_USERS, Download, our_values, own_values
from .labels import exact
from .lines import Lines

_LONGEST_LABEL = 200
_LABEL_CHARACTERS = 500_000
_NOWHERE = 2**16 - 1
_LARGEST_FIRST = ("robust_distance", "mahalanobis_distance", "resistant_diagnostic", "outlyingness")
_IN_WORDS = ("cause", "class", "discovery")  # The page has words for these, and the file has codes.
_OFTEN_BLANK = ("cause", "candidates", "suggested", "why")
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


def places(shares: Array) -> str:
    """Return each point's share of its figure's width and height from the top left, as 16-bit pairs."""
    whole = np.where(np.isfinite(shares), np.clip(np.nan_to_num(shares), 0, 1) * (_NOWHERE - 1), _NOWHERE)
    return base64.b64encode(np.rint(whole).astype("<u2").tobytes()).decode()


def _cut(columns: list[Shown], rows: int) -> list[list[str]]:
    """Return the cells of some columns, with long texts shortened if they would make the page too large."""
    texts = [each for each in columns if each.is_text]
    wordy = sum(len(cell) for each in texts for cell in each.cells) > _LABEL_CHARACTERS + 30 * rows
    longest = max(_LABEL_CHARACTERS // rows // len(texts), 24) if wordy else _LONGEST_LABEL
    return [[shortened(cell, longest) for cell in each.cells] if each.is_text else each.cells for each in columns]


def _own_column(name: str, values: Array) -> Shown:
    """Return one of the user's columns. It counts as text unless most of its cells are numbers."""
    cells = list(map(exact, values.tolist()))
    filled = list(filter(None, cells))
    is_text = values.dtype == object and 2 * sum(map(bool, map(_NUMBER.fullmatch, filled))) <= len(filled)
    return Shown("", name, cells, is_text)


def _ranks(values: Array) -> list[int | None]:
    """Return the order of some exact values, by which the page sorts where it shows them rounded. Text has none."""
    if values.dtype == object:
        values = np.array([each if _NUMBER.fullmatch(each or "") else np.nan for each in values.tolist()], float)
    ranks = np.unique(values, return_inverse=True)[1]
    return [None if np.isnan(value) else rank for value, rank in zip(values.tolist(), ranks.tolist(), strict=True)]


def _columns(view: Document) -> list[Shown]:
    """Return the columns of the table. The user's come between our verdict and our diagnostics, but for the id."""
    theirs = own_values(view)
    every = row_columns(view, np.arange(len(view.observations)))
    ours = [each for each in every if not (theirs and each.key in THE_USERS)]
    ours = [each for each in ours if any(each.cells) or each.key not in _OFTEN_BLANK]
    labels = names_beside((each.label for each in ours), theirs)
    ours = [each._replace(label=labels[each.label]) for each in ours]
    keys = [each.key for each in ours]
    split = keys.index("expected") if "expected" in keys and "value" not in keys else len(ours)
    own = [_own_column(name, values) for name, values in theirs.items()]
    ids = max(len(view.ids), 1) * ("id" in view.observations)
    named = keys.index("row") + 1
    return [*ours[:named], *own[:ids], *ours[named:split], *own[ids:], *ours[split:]]


def rows_to_explore(result: Document, held: Lines, flagged: Lines, download: Download | None) -> dict[str, Any]:
    """Return the data behind the page's table of rows. The page has `held` some lines, in the order of their rows."""
    columns = _columns(held.view)
    in_file = our_values(held.view)
    turns = np.full(len(result.observations), -1)
    turns[flagged.positions[::-1]] = np.arange(len(flagged.positions))[::-1]
    listed = np.flatnonzero(turns[held.positions] >= 0)
    counts = getattr(result, "counts", None)
    rounded = [each.key in in_file and not each.is_text and each.key not in ("row", "rank") for each in columns]
    return {
        "names": shortened_apart([each.label for each in columns], 60),
        "columns": _cut(columns, len(held.positions)),
        "texts": [each.is_text for each in columns],
        "ranks": [
            _ranks(in_file[each.key]) if is_rounded else None for each, is_rounded in zip(columns, rounded, strict=True)
        ],
        "words": [
            {str(code).lower(): cell for code, cell in zip(in_file[each.key].tolist(), each.cells, strict=True)}
            if each.key in _IN_WORDS
            else None
            for each in columns
        ],
        "largestFirst": [each.key in _LARGEST_FIRST for each in columns],
        "inFile": [
            download and (download.ours.get(each.key) if each.key else download.theirs.get(each.label))
            for each in columns
        ],
        "rowColumn": [each.key for each in columns].index("row"),
        "flagged": listed[np.argsort(turns[held.positions[listed]], kind="stable")].tolist(),
        "allFlagged": max(len(flagged.positions), counts.outliers + counts.suspects if counts else 0),
        "allRows": (counts.rows if counts else len(result.observations))
        + len(flagged.positions)
        - int(np.sum(turns >= 0)),
        "noun": "lines" if len(flagged.positions) > np.sum(turns >= 0) else "rows",
    }
