"""Drive a search to its end, a bounded graph at a time."""

import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import RunError
from .graph import Executor, Graph, WorkersLost, carry_on, search_graph
from .partial import Partial, Search, merge
from .progress import Monitor, Stage, progress_of
from .ranges import range_count, remaining_ranges

_WAVE_PER_SLOT = 96
_WAVE_LIMITS = (256, 20_000)
_MOST_FRUITLESS_WAVES = 8


class Runner:
    def __init__(self, executor: Executor, ranges: int | None = None, monitors: Sequence[Monitor] = ()) -> None:
        self.executor, self.ranges, self.monitors = executor, ranges, monitors
        self.stages: dict[str, Stage] = {}
        self.prefix = ""  # Keeps apart the stages of several analyses in one job.
        self._stopped = False
        self._fruitless = 0

    def check(self) -> None:
        if self._stopped:
            raise RunError("the run was stopped")
        for monitor in self.monitors:
            monitor.check()

    def expect(self, name: str, seconds: float) -> None:
        """Announce a later stage, so that it counts in the time left."""
        self.stages.setdefault(self.prefix + name, Stage(self.prefix + name, seconds))

    def begin(self, stage: Stage) -> Stage:
        self.stages[stage.name] = stage
        stage.resumed = stage.done.seen
        self.record(stage, Partial())
        return stage

    def record(self, stage: Stage, partial: Partial) -> None:
        """Add finished work to a stage, and tell the monitors."""
        stage.done, stage.seconds = merge(stage.done, partial), time.perf_counter() - stage.started
        stage.ranges += bool(partial.covered)
        if self.monitors:
            progress = progress_of(stage, list(self.stages.values()))
            for monitor in self.monitors:
                monitor.advance(progress, stage.done)

    def compute(self, stage: Stage, graph: Graph, on_leaf: Callable[[Any], None]) -> Any:
        """The root of a graph, or None if workers died and the rest must be planned again."""
        before = stage.done.seen
        try:
            return self.executor.run(graph, on_leaf, self.check)
        except WorkersLost:
            self._fruitless = 0 if stage.done.seen > before else self._fruitless + 1
            if self._fruitless == _MOST_FRUITLESS_WAVES:
                raise RunError(
                    "workers keep dying before they finish a task; see their logs and memory limits"
                ) from None
            return None
        except BaseException:
            self._stopped = True  # Local threads give up at their next slice.
            raise

    def run(self, name: str, search: Search, in_units: Callable[[float], float] | None = None) -> Partial:
        """Scan every rank of the search exactly once."""
        name, cost = self.prefix + name, search.seconds_per_rank
        done = next(filter(None, (monitor.resume(name) for monitor in self.monitors)), Partial())
        if self.executor.local and done.seen < search.size:
            search.scan(0, 0)  # Loads the kernel, which is no part of the search's time.
        stage = self.begin(Stage(name, search.size * cost, search.size, done, in_units))
        while done.seen < search.size:
            started, slots = time.perf_counter(), self.executor.slots()
            graph = self._wave(search, done, cost, slots)
            if wave := self.compute(stage, graph, lambda partial: self.record(stage, partial)):
                done, cost = merge(done, wave), (time.perf_counter() - started) * slots / wave.seen
            else:
                done = stage.done
        stage.seconds = time.perf_counter() - stage.started
        if done.covered != ((0, search.size),):
            raise RunError("the ranges do not cover the search exactly once")
        return done

    def extend(self, name: str) -> None:
        """Count the time since a stage ended, spent on this node, as part of it."""
        if stage := self.stages.get(self.prefix + name):
            stage.seconds = time.perf_counter() - stage.started

    def _wave(self, search: Search, done: Partial, cost: float, slots: int) -> Graph:
        count = min(self.ranges or range_count(search.size, cost, slots), search.size)
        most = min(max(slots * _WAVE_PER_SLOT, _WAVE_LIMITS[0]), _WAVE_LIMITS[1])
        ranges = list(itertools.islice(remaining_ranges(search.size, count, done.covered), most))
        return search_graph(search, ranges, self.check if self.executor.local else carry_on)
