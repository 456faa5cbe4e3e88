"""Notice when the levels of a category differ in their spread, which a check's one shape cannot allow for."""

from collections.abc import Iterator

import numpy as np

from ...dataset import Array
from .conditionals import Rows

# Judgements.
_FEWEST_ROWS = 20  # In a level.
_UNLIKE = 3.5  # The widest level's spread is over so many times the narrowest's.
_MOST_COLUMNS = 3  # With more, the rest of a row makes up for it.


def unlike_spreads(rows: Rows, categories: dict[str, Array]) -> Iterator[str]:
    """Yield a caution for a category whose levels have very different spreads in some column."""
    named = zip(rows.shape.columns, rows.deviations, strict=True) if len(rows.columns) <= _MOST_COLUMNS else ()
    for column, deviations in named:
        known = np.isfinite(deviations)
        for category, codes in categories.items():
            levels = np.flatnonzero(np.bincount(codes[known]) >= _FEWEST_ROWS)[:50]
            spreads = [np.ptp(np.quantile(deviations[known & (codes == level)], [0.2, 0.8])) for level in levels]
            if (spreads := [each for each in spreads if each > 0]) and max(spreads) > _UNLIKE * min(spreads):
                yield (
                    f"the spread of {column!r} differs widely between the levels of {category!r}, so mistakes may be "
                    f"missed; give {category!r} to --group-by"
                )
                return
