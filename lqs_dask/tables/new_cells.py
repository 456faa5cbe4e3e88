"""Read new rows as a check read its own, and put the rows that it kept for reference after them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..dataset import CATEGORY, Array, Context, Dataset, Reading
from ..documents.excerpt import Excerpt
from .columns import Column, category
from .context import words_of
from .new_rows import in_fitted_unit
from .reading import Reader


def _coded(texts: Array, known: Sequence[str] = ()) -> tuple[Array, tuple[str, ...]]:
    """Number some texts by their levels, which are the `known` ones and then any others. None becomes NaN."""
    levels = tuple(dict.fromkeys([*known, *filter(None, texts.tolist())]))
    places = {level: float(k) for k, level in enumerate(levels)}
    return np.array([places.get(text, np.nan) for text in texts.tolist()], float), levels


def read_cells(
    reader: Reader, read_as: Mapping[str, Reading], labels: Array | None, made: Mapping[str, Array]
) -> Dataset:
    """Read every row. A cell that holds no number becomes infinite. The categories in `made` are given as texts."""
    source = reader.source
    found = {name: source.find(name) for name in read_as if name not in made}
    reader.fetch(list(found.values()))
    reader.used = [column for name, column in found.items() if read_as[name] != CATEGORY]
    columns = [Column(name, *_coded(texts)) for name, texts in made.items()]
    for name, column in found.items():
        if read_as[name] == CATEGORY:
            columns.append(category(name, reader.array(column), source.untyped))
        else:
            numbers, unreadable = reader.readable_numbers(name, column, read_as[name])
            columns.append(Column(name, np.where(unreadable, np.inf, in_fitted_unit(numbers, read_as[name]))))
    return Dataset(
        tuple(each.name for each in columns),
        np.array([each.values for each in columns], float),
        np.arange(1, source.rows + 1),
        labels=labels,
        categories={each.name: each.levels for each in columns if each.levels is not None},
        read_as=dict(read_as),
        context={each.name: Context(each.values, each.levels) for each in words_of(reader, columns)},
    )


def texts_of(data: Dataset, name: str) -> Array:
    """Return the level of each row in a category, or in a column of numbers that serves as one. A gap gives None."""
    distinct, places = np.unique(data.named[name], return_inverse=True)
    return np.array([None if np.isnan(each) else data.spelt(name, each) for each in distinct], object)[places]


def rows_at(data: Dataset, positions: Array) -> Dataset:
    """Return some rows of a check's table."""
    return replace(
        data,
        columns=data.columns[:, positions],
        rows=data.rows[positions],
        labels=None if data.labels is None else data.labels[positions],
        context={name: replace(each, values=each.values[positions]) for name, each in data.context.items()},
    )


def with_category(data: Dataset, name: str, column: Column) -> Dataset:
    """Return a check's table with a category as its last column, in place of any other of that name."""
    others = {other: values for other, values in data.named.items() if other != name}
    return replace(
        data,
        names=(*others, name),
        columns=np.array([*others.values(), column.values]),
        categories=data.categories | {name: column.levels or ()},
    )


def kept_rows(data: Dataset, names: Sequence[str], positions: Array, findings: Mapping[str, Array]) -> Excerpt:
    """Return some columns of some rows, to keep for reference. The cells of the findings are left blank."""
    some = rows_at(data, positions)
    columns = {}
    for name in names:
        is_wrong = np.isin(some.rows, findings["row"][findings["column"] == name]) | np.isinf(some.named[name])
        if name in data.categories:
            columns[name] = np.where(is_wrong, np.array(None), texts_of(some, name))
        else:
            columns[name] = np.where(is_wrong, np.nan, some.named[name])
    return Excerpt(some.rows, columns)


def with_reference(data: Dataset, reference: Excerpt | None) -> Dataset:
    """Return new rows with the reference rows after them. Those have their old numbers, but negative."""
    if reference is None:
        return data
    blank = np.full(len(reference.rows), np.nan)
    old = {name: reference.columns.get(name, blank) for name in data.names}
    categories = dict(data.categories)
    for name in categories.keys() & reference.columns.keys():
        old[name], categories[name] = _coded(old[name], categories[name])
    return replace(
        data,
        columns=np.hstack([data.columns, np.array(list(old.values()), float)]),
        rows=np.append(data.rows, -reference.rows),
        labels=None if data.labels is None else np.append(data.labels, np.full(len(blank), None)),
        categories=categories,
        context={name: replace(each, values=np.append(each.values, blank)) for name, each in data.context.items()},
    )
