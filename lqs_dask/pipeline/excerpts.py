"""Keep the user's own values of the rows that a report can show."""

import dataclasses

import numpy as np

from ..dataset import TIME_UNITS, Array, Dataset, Reading, dummy_name
from ..documents.common import Document
from ..documents.excerpt import Excerpt
from ..report.choice import rows_to_keep
from ..tables.columns import Column
from ..tables.formulas.inverses import undone
from ..tables.selection import Selection
from .work import Work


def _category(data: Dataset, name: str, positions: Array) -> Column | None:
    """Rebuild a category from its dummies, or return None if a formula has it only in products."""
    levels = data.categories[name]
    named = data.named
    if name in named:
        return Column(name, named[name][positions], levels)
    if not all(dummy_name(name, level) in named for level in levels[1:]):
        return None
    codes = sum(k * named[dummy_name(name, level)][positions] for k, level in enumerate(levels) if k)
    return Column(name, codes + np.zeros(len(positions)), levels)


def _of_dataset(data: Dataset, positions: Array) -> list[Column]:
    coded = {*data.dummies, *data.categories}
    products = {name for name, product in (data.terms or {}).items() if len(product) > 1}
    named = ({data.response: data.y} if data.response else {}) | data.other_responses | data.named
    numbers = [
        Column(name, each[positions])
        for name, each in named.items()
        if each is not None and name not in coded | products
    ]
    return [*numbers, *filter(None, (_category(data, name, positions) for name in data.categories))]


def _readable(column: Column, reading: Reading | None) -> Array:
    present = np.isfinite(column.values)
    if column.levels is not None:
        return np.array([*column.levels, None], object)[np.where(present, column.values, -1).astype(np.int64)]
    if reading not in TIME_UNITS:
        return column.values
    moments = np.where(present, column.values, 0).astype(np.int64).astype(f"datetime64[{TIME_UNITS[reading]}]")
    return np.where(present, moments.astype(str).astype(object), np.array(None))


def _words(data: Dataset | Selection, positions: Array) -> dict[str, Array]:
    """Return the words that stand among the numbers of a check's columns."""
    if isinstance(data, Dataset):
        context = [Column(name, each.values, each.levels) for name, each in data.context.items()]
    else:
        context = list(data.context)
    return {each.name: _readable(each.take(positions), None) for each in context}


def excerpt_of(work: Work, result: Document) -> Excerpt:
    """Return the user's values in the rows that this result's report can show."""
    data = work.data
    assert isinstance(data, Dataset | Selection)
    width = len(data.names) + 1 if isinstance(data, Dataset) else len(data.used)
    rows = rows_to_keep(result, max(width, len(work.unused.columns) if work.unused else 0))
    words = _words(data, np.searchsorted(data.rows, rows)) if work.options.analysis == "check" else {}
    excerpt = excerpt_at(data, rows)
    unused = work.unused.texts_at(rows) if work.unused else dict.fromkeys(excerpt.columns)
    blank = np.full(len(rows), None)
    texts = {
        name: words.get(name, blank) if cells is None else cells
        for name, cells in unused.items()
        if cells is not None or name in excerpt.columns
    }
    return dataclasses.replace(excerpt, texts=Excerpt(rows, texts) if work.unused or words else None)


def excerpt_at(data: Dataset | Selection, rows: Array) -> Excerpt:
    """Return the user's values in these rows, with the response first.

    A term such as log(price) is turned back into its column, where it can be.
    """
    positions = np.searchsorted(data.rows, rows)
    if isinstance(data, Dataset):
        columns = _of_dataset(data, positions)
    else:
        used = filter(None, [data.response, *data.other_responses, *data.predictors, data.ranked_by])
        columns = [each.take(positions) for each in used]
    kept: dict[str, Array] = {}
    for column in columns:
        if column.name not in data.read_as and column.levels is None:
            column = Column(*undone(column.name, column.values))
        kept.setdefault(column.name, _readable(column, data.read_as.get(column.name, column.reading)))
    return Excerpt(rows, kept, data.checksums or None)
