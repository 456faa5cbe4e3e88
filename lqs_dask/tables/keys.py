"""Read the columns that say which group each row is in."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from ..core.group_names import GroupBy, group_name, key_values, keys_of, spelt_key
from ..core.option_values import NAMES
from ..dataset import CATEGORY, Array
from ..errors import InputError
from .columns import Column, category, labels, level_order
from .reading import Reader
from .source import Source, fold


def find_keys(source: Source, group_by: GroupBy | None, option: str = "group_by") -> dict[str, str]:
    """Return each key of the groups, or each column of another `option` of that kind, with its name in the source.

    Text is cut at its commas only if no column has all of it for a name.
    """
    if group_by is None:
        return {}
    names = keys_of(group_by)
    if isinstance(group_by, str) and fold(group_by) not in map(fold, source.schema.names):
        names = NAMES.check(option, group_by) or names
    found = {name: source.find(name) for name in names}
    if len(set(found.values())) < len(names):
        raise InputError(f"{option} names a column twice")
    return found


def joined_labels(parts: Sequence[Array]) -> Array:
    """Return the label of each row from its text in some columns. Several are spelt as in a group's name."""
    if len(parts) == 1:
        return parts[0]
    spelt = functools.cache(lambda value: spelt_key(value or ""))
    names = [", ".join(map(spelt, values)) if any(values) else None for values in zip(*parts, strict=True)]
    return np.array(names, object)


def row_labels(reader: Reader, ids: dict[str, str]) -> Array | None:
    """Read the label of each row from the columns of its id, if there are any."""
    return (
        joined_labels([labels(name, reader.array(column)).to_numpy() for name, column in ids.items()]) if ids else None
    )


def ids_among(source: Source, named: GroupBy | None, stored: Sequence[str]) -> dict[str, str]:
    """Return the columns that name a table's rows: those that are `named`, or else the `stored` ones if it has all."""
    if named is not None:
        return find_keys(source, named, "id")
    try:
        return {name: source.find(name) for name in stored}
    except InputError:
        return {}


def _crossed(first: Column, second: Column) -> Column:
    """Cross two categories into the combinations that occur, in the order of the first's levels and then of the
    second's.
    """
    assert first.levels is not None and second.levels is not None
    pairs = first.values * len(second.levels) + second.values
    values = np.full(len(first.values), np.nan)
    distinct, values[~np.isnan(pairs)] = np.unique(pairs[~np.isnan(pairs)].astype(np.int64), return_inverse=True)
    spelt = list(map(spelt_key, second.levels))
    left, right = np.divmod(distinct, max(len(second.levels), 1))
    levels = tuple(f"{first.levels[j]}, {spelt[k]}" for j, k in zip(left.tolist(), right.tolist(), strict=True))
    return Column(first.name, values, levels)


def read_keys(reader: Reader, keys: dict[str, str]) -> list[Column]:
    """Read each key as a category. Only an empty cell is missing, since NA may be the name of a group."""
    return [category(name, reader.array(column), False) for name, column in keys.items()]


def groups_of(keys: Sequence[Column]) -> Column:
    """Return a level for each group that these keys make. A row that lacks one of its keys has no group."""
    first, *others = keys
    if not others:
        return first
    groups = Column(first.name, first.values, tuple(map(spelt_key, first.levels or ())))
    for column in others:
        groups = _crossed(groups, column)
    return Column(group_name(key.name for key in keys), groups.values, groups.levels, reading=CATEGORY)


def read_groups(reader: Reader, keys: dict[str, str]) -> Column:
    """Read the keys, and return a level for each group."""
    return groups_of(read_keys(reader, keys))


def without_leading_zeros(name: str) -> str:
    """Return a group's name as it is once a spreadsheet or a database has taken its codes for numbers."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", name)


def name_order(names: Sequence[str], group_by: GroupBy) -> Array:
    """Return the positions of these groups in the order that they have when the whole table is read at once."""
    places = []
    for values in [names] if isinstance(group_by, str) or not names else key_values(names):
        levels = {level: k for k, level in enumerate(sorted(set(values), key=level_order))}
        places.append([levels[value] for value in values])
    return np.lexsort(places[::-1])


def of_each_row(groups: Column, of_groups: Array, otherwise: object) -> Array:
    """Spread a value of each group, such as its name, over the table's rows."""
    return np.asarray(
        np.append(of_groups, np.array([otherwise], of_groups.dtype))[
            np.nan_to_num(groups.values, nan=-1).astype(np.int64)
        ]
    )
