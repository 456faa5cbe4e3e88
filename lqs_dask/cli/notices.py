"""Everything but results goes to stderr, one line at a time."""

import logging
import sys

from ..report.characters import printable

FOUND = 3  # The exit code with --exit-code, if there is something to look at.


def tell(message: str) -> None:
    """Print one line on stderr, whatever characters the data brought in."""
    print(f"lqs-dask: {printable(message)}", file=sys.stderr, flush=True)


class Notices(logging.Handler):
    """This handler prints the package's log on stderr."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def quieten_dask() -> None:
    """Silence Dask, which would print its own tracebacks beside our one line."""
    import distributed  # noqa: F401  (it sets its log levels when imported)

    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
