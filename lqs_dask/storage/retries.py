"""Retry operations on a store that is away for a while."""

import errno
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from ..core.locations import reason

T = TypeVar("T")

BRIEF_SECONDS = 5.0  # For someone who is waiting at a terminal.
JOB_SECONDS = 900.0  # For a job that has begun.
_FIRST_PAUSE = 0.2
_LONGEST_PAUSE = 5.0
_NETWORK_ERRORS = {errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.EHOSTDOWN, errno.EHOSTUNREACH}
_ANSWERS = (PermissionError, FileNotFoundError, FileExistsError, NotImplementedError, ValueError, TypeError)
_REFUSALS = {errno.EINVAL, errno.ENOSYS, errno.ENOSPC, errno.EDQUOT, errno.EROFS}
_NOT_SET_UP = ("NoCredentialsError", "PartialCredentialsError", "ParamValidationError")


def may_pass(error: Exception, local: bool) -> bool:
    """Say whether trying again could help. A local path may be on a network file system."""
    code = getattr(error, "errno", None)
    if local:
        return code in _NETWORK_ERRORS
    return not (isinstance(error, _ANSWERS) or code in _REFUSALS or type(error).__name__ in _NOT_SET_UP)


@dataclass
class Patience:
    """Patience is how long an operation is tried again. Another thread may shorten it meanwhile."""

    seconds: float = BRIEF_SECONDS
    tell: Callable[[str], None] = lambda text: None

    def attempt(self, operation: Callable[[], T], local: bool) -> T:
        started = time.monotonic()
        pause = 0.0
        while True:
            try:
                result = operation()
            except Exception as error:  # Each storage library has its own exceptions.
                if not may_pass(error, local) or time.monotonic() - started >= self.seconds:
                    raise
                if not pause:
                    self.tell(f"storage error, retrying: {reason(error)}")
                pause = min(2 * pause or _FIRST_PAUSE, _LONGEST_PAUSE)
                time.sleep(pause * random.uniform(0.5, 1))
            else:
                if pause:
                    self.tell(f"storage answered again after {time.monotonic() - started:.0f} s")
                return result
