"""An excerpt has the user's own values in the rows that a report can show, so a stored result needs no table."""

from dataclasses import dataclass

import numpy as np

from ..dataset import Array


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Each column of an excerpt holds numbers, or else text."""

    rows: Array  # Numbers in the input, ascending.
    columns: dict[str, Array]
    checksums: dict[str, int] | None = None  # Of each whole column that was read. None if it was stored without.
    # The table's columns in their order, in the same rows. One that was analysed has only its words, such as "tbc".
    texts: "Excerpt | None" = None

    def at(self, rows: Array) -> dict[str, Array]:
        """Return the columns at these rows, with blanks in the rows that the excerpt does not hold."""
        places = np.minimum(np.searchsorted(self.rows, rows), len(self.rows) - 1)
        held = self.rows[places] == rows
        return {
            name: np.where(held, values[places], np.array(None if values.dtype == object else np.nan))
            for name, values in self.columns.items()
        }

    def as_written(self, rows: Array) -> dict[str, Array]:
        """Return every column that is known at these rows. One of numbers becomes one of objects if it has a word."""
        analysed = self.at(rows)
        texts = self.texts.at(rows) if self.texts else {}
        for name in analysed.keys() & texts.keys():
            words = texts[name].astype(bool)
            texts[name] = np.where(words, texts[name], analysed[name]) if words.any() else analysed[name]
        return texts | {name: values for name, values in analysed.items() if name not in texts}
