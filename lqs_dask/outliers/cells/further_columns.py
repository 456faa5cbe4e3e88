"""Add to a check's columns those that it does not judge, but that may explain others or take part in a rule."""

from dataclasses import replace

import numpy as np

from ...dataset import CATEGORY, Context, Dataset

_ROWS_FOR_A_LEVEL = 3  # A judgement: a key with fewer explains nothing, and serves only in rules.


def _labels_as_key(data: Dataset) -> Context | None:
    """Return the rows' labels as a category, if any of them repeats."""
    labels = [] if data.labels is None else data.labels.tolist()
    levels = set(labels) - {None, ""}
    if not 1 < len(levels) < len(labels) - labels.count(None) - labels.count(""):
        return None
    places = {level: float(k) for k, level in enumerate(sorted(levels))}
    return Context(np.array([places.get(label, np.nan) for label in labels]), tuple(places), CATEGORY)


def with_keys_and_dates(data: Dataset, id_column: str | None) -> Dataset:
    """Return the data with their keys and dates as columns. An id that repeats is a key, as the name of a city is."""
    further = dict(data.keys_and_dates)
    carried = data.carried | {name: "the id" for name in further if name not in data.carried}
    if id_column is not None and id_column not in (*data.names, *further) and (key := _labels_as_key(data)):
        further[id_column] = key
        carried[id_column] = "the id"
    if not further:
        return data
    keys = {name: each.levels for name, each in further.items() if each.levels is not None}
    explaining = [name for name, levels in keys.items() if len(levels) * _ROWS_FOR_A_LEVEL <= data.n]
    return replace(
        data,
        names=(*data.names, *further),
        columns=np.vstack([data.columns, *(each.values for each in further.values())]),
        categories=data.categories | keys,
        read_as=data.read_as | {name: each.reading for name, each in further.items()},
        carried={name: reason for name, reason in carried.items() if name not in explaining},
    )
