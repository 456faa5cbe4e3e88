"""Tell a new price from a wrong one. A value that a group holds again and again in the new rows is usual for it."""

from collections import Counter

import numpy as np

from ...dataset import Array
from ...documents.grouped import IN_PRICE_LIST
from ...documents.observations import Observations
from ...errors import counted

# Judgements.
_FEWEST_LINES = 3  # So many lines at one new price show that it has changed,
_SLIP_TOLERANCE = 0.002  # unless its logarithm is this near to a whole number of decimal places from the old one.

Price = tuple[str, float]  # A group and a value.


class NewPrices:
    """This counts, piece by piece, the values that lie outside their price lists."""

    def __init__(self) -> None:
        self._lines = Counter[Price]()

    def _outside(self, scores: Observations) -> tuple[Array, list[Price]]:
        """Return the positions and the prices of the rows that lie outside a list, but for moved decimal points."""
        values = scores.get("value" if "value" in scores else "observed")
        if IN_PRICE_LIST not in scores or values is None:
            return np.zeros(0, np.int64), []
        with np.errstate(all="ignore"):
            places = np.log10(values / scores["expected"])
            changed = np.abs(places - np.rint(places)) > _SLIP_TOLERANCE
        rows = np.flatnonzero(scores[IN_PRICE_LIST] & (scores["verdict"] == "outlier") & changed)
        return rows, list(zip(scores["group"][rows].tolist(), values[rows].tolist(), strict=True))

    def add(self, scores: Observations) -> None:
        self._lines.update(self._outside(scores)[1])

    @property
    def changes(self) -> dict[Price, int]:
        """Return the new prices, the commonest first, each with its number of lines."""
        return {price: count for price, count in self._lines.most_common() if count >= _FEWEST_LINES}

    def warning(self) -> str | None:
        """Return the warning that counts the values that were taken for changes, and gives the commonest."""
        if not (changes := self.changes):
            return None
        (group, value), count = next(iter(changes.items()))
        return (
            f"{sum(changes.values()):,} rows repeat {counted(len(changes), 'new value')}, such as {value:g} in "
            f"{count:,} rows of {group!r}. These were taken for changes and not mistakes, so they are not listed"
        )

    def unlisted(self, scores: Observations) -> Observations:
        """Take the rows at a new price off the list. All the pieces must have been added."""
        rows, prices = self._outside(scores)
        p_values = scores["calibrated_p_value"].copy()
        p_values[rows[np.array([self._lines[price] >= _FEWEST_LINES for price in prices], bool)]] = np.nan
        return scores.with_columns({"calibrated_p_value": p_values})
