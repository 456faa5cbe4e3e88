"""Two switches for the tests, in their own process and in any that they start. Python imports this from PYTHONPATH.

So that no test depends on a job's length, one search can be held. While the file that LQS_TEST_HOLD names exists, the
search over 71 rows sleeps for each rank, and would outlast any test. Once the file is gone it ends in a moment.

While LQS_TEST_NO_PLOTS is set, a report has its text but no plots, which take longer than a small job.
"""

import importlib.machinery
import os
import sys
import time
from pathlib import Path

ROWS, SUBSETS = 71, 971_635
_MODULE, _HELD_SECONDS = "lqs_dask.search.spaces.hyperplanes", 2e-3


def _is_held(search):
    return search.size == SUBSETS and Path(os.environ["LQS_TEST_HOLD"]).exists()


def _hold_searches(module):
    class HeldSearch(module.HyperplaneSearch):
        @property
        def seconds_per_rank(self):
            return _HELD_SECONDS if _is_held(self) else self.usual_seconds

        @seconds_per_rank.setter
        def seconds_per_rank(self, seconds):
            self.usual_seconds = seconds

        def scan(self, start, stop):
            until = time.monotonic() + (stop - start) * _HELD_SECONDS
            while _is_held(self) and time.monotonic() < until:
                time.sleep(0.02)
            return super().scan(start, stop)

    HeldSearch.__module__, HeldSearch.__qualname__ = _MODULE, "HyperplaneSearch"  # So that it is pickled as that.
    module.HyperplaneSearch = HeldSearch


def _skip_plots(module):
    pictures = module._pictures
    module._pictures = lambda *arguments: [] if os.environ.get("LQS_TEST_NO_PLOTS") else pictures(*arguments)


_PATCHES = {_MODULE: _hold_searches, "lqs_dask.report.html": _skip_plots}


class _Patching(importlib.machinery.PathFinder):
    """Each module is patched when it is imported, so a process loads no more than it would."""

    @classmethod
    def find_spec(cls, name, path=None, target=None):
        if name not in _PATCHES:
            return None
        spec = super().find_spec(name, path, target)
        load = spec.loader.exec_module
        spec.loader.exec_module = lambda module: load(module) or _PATCHES[name](module)
        return spec


sys.meta_path.insert(0, _Patching)
