"""Limit the size of an analysis. Each limit is checked before the memory is asked for."""

from ..errors import InputError
from .methods import Method

MAX_ROWS = 50_000_000
MAX_ROWS_FOR_TRIALS = 5_000_000  # `all` and `random` hold a register of residuals for every row.
MAX_COLUMNS = 500
MAX_WIDE_COLUMNS = 5_000
MAX_CELLS = 500_000_000
MAX_LEVELS = 200
MAX_TEXT_BYTES = 2_000_000_000


class TooManyColumns(InputError):
    """A table has more columns than can be analysed, which the start of its file is enough to tell."""


def most_columns(method: Method | None) -> int:
    """Return the most columns that a method can take, dummies included."""
    return MAX_WIDE_COLUMNS if method and method.wide else MAX_COLUMNS


def check_size(rows: int, columns: int, method: Method | None = None) -> None:
    """Raise if the table is past a limit."""
    most = most_columns(method)
    if rows > MAX_ROWS:
        raise InputError(f"too many rows: {rows:,}, and the limit is {MAX_ROWS:,}")
    if columns > most:
        raise TooManyColumns(
            f"too many columns: {columns:,} (dummies count), and the limit is {most:,}; "
            "choose some with --predictors, or --columns for a covariance"
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"too much data: {rows:,} rows of {columns:,} columns is past the limit of {MAX_CELLS:,} values"
        )
