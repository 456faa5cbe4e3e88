"""Define the package's exceptions, and the wording they share."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator, Sequence


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause.

    `line` is the line of a text file that is at fault, if one is. `column` and `row` are those of a cell,
    and `problem` is what is wrong with it.
    """

    column: str | None = None
    row: int | None = None
    problem = ""

    def __init__(self, *message: object, line: int | None = None) -> None:
        super().__init__(*message)
        self.line = None if line is None else int(line)


class RunError(RuntimeError):
    """A valid job could not be finished."""


class Cancelled(RunError):
    """The job was cancelled."""


class AnalysisWarning(UserWarning):
    """The result stands, but is less robust or less certain than usual."""


def cell_error(column: str, row: int, problem: str) -> InputError:
    """Return the error for one cell, whose row counts from 1."""
    error = InputError(f"column {column!r}, row {row}: {problem}")
    error.column = column
    error.row = int(row)
    error.problem = problem
    return error


@contextlib.contextmanager
def after_rows(count: int) -> Iterator[None]:
    """Make errors in a piece of a table name their cell's row in the whole, which has `count` rows above the piece."""
    try:
        yield
    except InputError as error:
        if error.column is None or error.row is None:
            raise
        raise cell_error(error.column, count + error.row, error.problem) from None


def cause_of(error: BaseException) -> str:
    """Put an error in words. Our own errors explain themselves, and any other needs its name."""
    if isinstance(error, MemoryError):
        return "out of memory"
    return str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a "did you mean" clause, or nothing."""
    folded = {option.casefold(): option for option in known}
    matches = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f" (did you mean {folded[matches[0]]!r}?)" if matches else ""


def listing(items: Sequence[object], most: int = 8) -> str:
    """Return the first few items, with text in quotes."""
    shown = ", ".join(repr(item) if isinstance(item, str) else str(item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def plural(noun: str, count: int) -> str:
    """Return the noun as it is said of that many."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1,200 rows"."""
    return f"{count:,} {plural(noun, count)}"
