"""Keep the columns that a job does not analyse, so that its report can hand a flagged row back whole."""

import contextlib
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..dataset import Array
from ..documents.observations import arrow_column
from ..errors import InputError
from .new_rows import present
from .selection import Selection
from .source import Source
from .spelling import spelt_at

_MOST_CELLS = 10_000_000  # Chosen for memory. A larger file is not read for their sake.


@dataclass(frozen=True)
class Unused:
    """This has every column of a table by name and in its order, with the cells of those that were not analysed."""

    columns: dict[str, pa.ChunkedArray | None]

    @classmethod
    def of(cls, source: Source, selection: Selection) -> "Unused | None":
        """Read the columns that a selection has left, or return None if they are too many or cannot be read."""
        used = {column: name for name, column in present(source, selection.read_as).items()}
        left = [k for k, name in enumerate(source.schema.names) if name not in used]
        if len(left) * source.rows > _MOST_CELLS:
            return None
        with contextlib.suppress(InputError, OSError, pa.ArrowException):
            names = source.schema.names
            are_unique = len(source.unique_names) == len(names)
            cells = (
                dict(zip(left, source.read([names[k] for k in left] if are_unique else left).columns, strict=True))
                if left
                else {}
            )
            columns: dict[str, pa.ChunkedArray | None] = {}
            for k, name in enumerate(names):
                name = used.get(name, name)
                columns[f"{name} ({k + 1})" if name in columns else name] = cells.get(k)
            return cls(columns)
        return None

    def texts_at(self, rows: Array) -> dict[str, Array | None]:
        """Return the cells of the rows with these numbers as text, with None for each column that was analysed."""
        return {name: None if cells is None else _texts(cells, rows - 1) for name, cells in self.columns.items()}


def _texts(cells: pa.ChunkedArray, positions: Array) -> Array:
    return np.asarray(spelt_at(cells, arrow_column(positions)).to_numpy(), object)
