"""Read numbers that stand for labels, as SPSS, Stata and R keep them."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...errors import listing
from ..source import Source, table_source


def labelled_source(table: pa.Table, labels: Mapping[str, Mapping[Any, str]], notes: tuple[str, ...] = ()) -> Source:
    """Make a source in which a column with a label for each of its values is a category, in the order of its codes."""
    codes = {}
    partly = []
    for position, name in enumerate(table.column_names):
        column = table.column(position)
        known = labels.get(name)
        values = (
            sorted(value for value in pc.unique(column).to_pylist() if value is not None and value == value)
            if known
            else []
        )
        if not known or not any(value in known for value in values):
            continue
        if not all(value in known for value in values):
            partly.append(name)
            continue
        names = [known[value] for value in values]
        names = [
            f"{label} ({value:g})" if names.count(label) > 1 and not isinstance(value, str) else label
            for label, value in zip(names, values, strict=True)
        ]
        places = pc.index_in(column.combine_chunks(), pa.array(values, column.type))
        table = table.set_column(position, name, pa.DictionaryArray.from_arrays(places, names, ordered=True))
        codes[name] = column
    if partly:
        notes += (f"Only some values have labels, so the values themselves are used, in {listing(partly)}.",)
    return table_source(table, codes=codes, notes=notes)
