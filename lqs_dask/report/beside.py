"""Put our columns beside the user's, and never over one of them."""

from collections.abc import Iterable

import pyarrow as pa

PREFIX = "lqs_"


def names_beside(ours: Iterable[str], theirs: Iterable[object]) -> dict[str, str]:
    """Return each of our names, with a prefix where the user has the same in any case."""
    taken = {str(name).strip().casefold() for name in theirs}
    names = {}
    for name in ours:
        names[name] = name
        while names[name].casefold() in taken:
            names[name] = PREFIX + names[name]
    return names


def beside(theirs: pa.Table, ours: pa.Table) -> pa.Table:
    """Return the user's columns and then ours, as one table."""
    for name, column in zip(names_beside(ours.column_names, theirs.column_names).values(), ours.columns, strict=True):
        theirs = theirs.append_column(name, column)
    return theirs
