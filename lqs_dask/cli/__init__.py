"""This is the command line, which writes results to stdout and everything else to stderr."""

import atexit
import contextlib
import gc
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence

from ..errors import InputError, RunError
from .notices import Notices, tell
from .parser import build_parser

_YOUNG_OBJECTS = 200_000


@contextlib.contextmanager
def _importing(own: bool) -> Iterator[None]:
    """Spare the garbage collector, in our own process, from visiting the many lasting objects that imports make."""
    if own:
        gc.disable()
    yield
    if own:
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        gc.enable()
        atexit.register(gc.freeze)


def _run(arguments: Sequence[str] | None) -> int:
    given = vars(build_parser().parse_args(arguments))
    command = given.pop("command")
    with _importing(own=arguments is None):  # Late, so that each command loads only what it needs.
        if command in ("status", "cancel", "report"):
            from .jobs import COMMANDS
        elif command in ("jobs", "logs", "clean"):
            from .overview import COMMANDS
        elif command == "predict":
            from .predict import COMMANDS
        elif command == "resume":
            from .resume import COMMANDS
        elif command == "warm-up":
            from .warm_up import COMMANDS
        else:
            from .analyses import COMMANDS
    code = COMMANDS[command](given)
    sys.stdout.flush()
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Exit 0 on success, 2 for bad usage or input, 1 for a failed run and 130 when interrupted."""
    log = logging.getLogger("lqs_dask")
    notices = Notices()
    log.addHandler(notices)
    log.setLevel(logging.INFO)
    if arguments is None:  # This process is ours alone.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        return _run(arguments)
    except (InputError, RunError) as error:
        tell(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        tell("error: out of memory; try fewer columns or threads")
        return 1
    except KeyboardInterrupt:
        tell("interrupted; with --out, the same command resumes")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        log.removeHandler(notices)
