"""Name a group that has several keys by their values as a line of CSV, such as `coffee, "Korea, South"`."""

import csv
import re
from collections.abc import Iterable

GroupBy = str | tuple[str, ...]


def keys_of(group_by: GroupBy) -> tuple[str, ...]:
    """Return the key columns, once the table has settled which they are."""
    return (group_by,) if isinstance(group_by, str) else group_by


def spelt_key(value: str) -> str:
    """Spell a key's value as one of several in a name."""
    return '"' + value.replace('"', '""') + '"' if re.search(r'[,"\r\n]|^ ', value) else value


def group_name(values: Iterable[object]) -> str:
    """Return the name of the group with these values. That of a group with one key is its value."""
    texts = list(map(str, values))
    return texts[0] if len(texts) == 1 else ", ".join(map(spelt_key, texts))


def key_values(names: Iterable[str]) -> list[tuple[str, ...]]:
    """Return each key's values in these groups, which have several keys."""
    return list(zip(*csv.reader(names, skipinitialspace=True), strict=True))
