"""Show a progress bar with the rate and the time left, on a terminal only."""

import functools
import shutil
import sys
import threading
from collections.abc import Callable
from typing import Any

from ..core.plans import GROUPS_STAGE, REGION_SUFFIX
from ..search.engine.partial import Partial
from ..search.engine.progress import Monitor, Progress
from .labels import duration, percentage

_QUIET_SECONDS = 0.3  # A run that ends sooner shows no bar.


def pace(stage: str | None, rate: float | None, seconds_left: float | None, gap: float | None) -> str:
    """Describe a run's pace, as in "1.2M subsets/s, 5 s left". Only a search by boxes has a gap."""
    if rate is None:
        return ""
    size, prefix = next(
        (size, prefix) for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")) if rate >= size or size == 1
    )
    of_boxes = gap is not None or (stage or "").endswith(REGION_SUFFIX)
    unit = "groups" if stage == GROUPS_STAGE else "boxes" if of_boxes else "subsets"
    return f"{rate / size:.3g}{prefix} {unit}/s" + ("" if seconds_left is None else f", {duration(seconds_left)} left")


class ProgressBar(Monitor):
    """This monitor draws a progress bar, and leaves nothing behind when it is closed."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._latest: Callable[[], None] | None = None  # It draws what was last heard.
        self._is_quiet = True
        self._timer = threading.Timer(_QUIET_SECONDS, self._end_quiet)
        self._timer.daemon = True
        self._lock = threading.Lock()

    def _end_quiet(self) -> None:
        with self._lock:
            self._is_quiet = False
            if self._latest:
                self._latest()

    def show(
        self, stage: str | None, share: float, rate: float | None, seconds_left: float | None, gap: float | None
    ) -> None:
        if not sys.stderr.isatty():
            return
        with self._lock:
            if self._timer.ident is None:
                self._timer.start()
            self._latest = functools.partial(self._draw, stage, share, rate, seconds_left, gap)
            if not self._is_quiet:
                self._latest()

    def _draw(
        self, stage: str | None, share: float, rate: float | None, seconds_left: float | None, gap: float | None
    ) -> None:
        if self._bar is None:
            from tqdm import tqdm

            layout = "{desc} {percentage:5.1f}% |{bar}|{postfix}"
            width = min(shutil.get_terminal_size().columns - 1, 100)  # tqdm draws nothing if a terminal reports 0.
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, miniters=0, ncols=width, nrows=24)
        self._bar.set_description_str(stage or "", refresh=False)
        parts = (pace(stage, rate, seconds_left, gap), "" if gap is None else f"gap {percentage(gap)}")
        self._bar.set_postfix_str(", ".join(filter(None, parts)), refresh=False)
        self._bar.n = min(share, 1.0)
        self._bar.update(0)

    def advance(self, progress: Progress, done: Partial) -> None:
        self.show(progress.stage, progress.share_done, progress.rate, progress.seconds_left, progress.gap)

    def working(self, task: str, share: float) -> None:
        self.show(task, share, None, None, None)

    def close(self) -> None:
        self._timer.cancel()
        with self._lock:
            self._latest = None
            if self._bar is not None:
                self._bar.close()
