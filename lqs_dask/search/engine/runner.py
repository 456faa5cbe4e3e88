"""Drive a search to its end, or to the time limit, a bounded graph at a time."""

import functools
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ...core.plans import Stage
from ...dataset import Array
from ...errors import RunError
from .graph import Executor, Graph, WorkersLost, carry_on, nothing, reduction, search_graph
from .memory import little_memory
from .partial import Partial, Search, merge
from .progress import Monitor, RunningStage, progress_of
from .ranges import range_count, remaining_ranges
from .rounds import Rounds

_WAVE_PER_SLOT = 96
_WAVE_LIMITS = (256, 20_000)
_MOST_FRUITLESS_WAVES = 8
_GRACE_SECONDS = 0.25  # Every stage gets this long whatever the limit, so there is a result, and every run gains.
_LOCAL_GRACE_SECONDS = 0.2
_BRIEF_SECONDS = 0.3  # Of expected work.
T = TypeVar("T")


class _TimeUp(Exception):
    pass


def _numbered(task: Callable[..., T], shared: Any, k: int, arguments: tuple[Any, ...]) -> tuple[int, T]:
    with little_memory():
        return k, task(shared, *arguments)


class Runner:
    """A runner runs the stages of one job on an executor, and tells the monitors."""

    def __init__(
        self,
        executor: Executor,
        ranges: int | None = None,
        monitors: Sequence[Monitor] = (),
        time_limit: float | None = None,
    ) -> None:
        self.executor = executor
        self.ranges = ranges
        self.monitors = monitors
        self.cut_short_at: float | None = None  # The share done of the first stage that the time limit stopped.
        self._deadline = time.perf_counter() + (time_limit or math.inf)
        self.stages: dict[str, RunningStage] = {}
        self.scope = ""  # Keeps apart the stages of several analyses in one job.
        self._stopped = False
        self._fruitless = 0

    @property
    def cut_short(self) -> bool:
        return self.cut_short_at is not None

    def check(self) -> None:
        if self._stopped:
            raise RunError("the run was stopped")
        for monitor in self.monitors:
            monitor.check()

    def has_time(self) -> bool:
        """Say whether there is time for work on this node that may be left undone, and raise if the run was stopped."""
        self.check()
        return time.perf_counter() < self._deadline

    def expect(self, stages: Iterable[Stage], scope: str | None = None) -> None:
        """Announce stages, so that they count in the time left."""
        for stage in stages:
            waiting = RunningStage(stage, self.scope if scope is None else scope, stage.seconds, started=math.inf)
            self.stages[waiting.name] = waiting

    def begin(self, stage: RunningStage) -> RunningStage:
        """Begin a stage. Any stages that were announced before this one, and have not begun, were skipped."""
        if stage.name in self.stages:
            for earlier in list(itertools.takewhile(lambda each: each.name != stage.name, self.stages.values())):
                if earlier.scope == stage.scope and earlier.started == math.inf:
                    del self.stages[earlier.name]
        self.stages[stage.name] = stage
        stage.resumed = stage.seen
        self.record(stage, Partial())
        return stage

    def record(self, stage: RunningStage, partial: Partial) -> None:
        """Add finished work to a stage, and tell the monitors."""
        stage.done = merge(stage.done, partial)
        stage.seconds = time.perf_counter() - stage.started
        stage.ranges += bool(partial.covered)
        if self.monitors:
            progress = progress_of(stage, list(self.stages.values()))
            for monitor in self.monitors:
                monitor.advance(progress, stage.done)

    def working(self, task: str, share: float) -> None:
        """Tell the monitors of work on this node, and raise if the run was stopped."""
        self.check()
        for monitor in self.monitors:
            monitor.working(task, share)

    def out_of_time(self, stage: RunningStage) -> bool:
        now = time.perf_counter()
        return now > self._deadline and now > stage.started + _GRACE_SECONDS and stage.ranges > 0

    def in_time(self, items: Sequence[T]) -> Iterator[T]:
        """Yield each item until the time limit is reached. This is for work on this node, which has no checkpoint."""
        started = time.perf_counter()
        for done, item in enumerate(items):
            self.check()
            if done and (now := time.perf_counter()) > self._deadline and now > started + _LOCAL_GRACE_SECONDS:
                self.cut_short_at = self.cut_short_at if self.cut_short else done / len(items)
                return
            yield item

    def _check_of(self, stage: RunningStage) -> Callable[[], None]:
        def check() -> None:
            self.check()
            if self.out_of_time(stage) and (stage.done.candidates or not stage.done.singular):
                raise _TimeUp

        return check

    def compute(self, stage: RunningStage, graph: Graph, on_leaf: Callable[[Any], None]) -> Any:
        """Return the root of a graph, or None if workers died or the time is up."""
        before = stage.done.seen
        try:
            root = self.executor.run(graph, on_leaf, self._check_of(stage))
        except _TimeUp:
            return None
        except WorkersLost as error:
            for monitor in self.monitors:
                monitor.note(f"{error}; the unfinished ranges are planned again")
            self._fruitless = 0 if stage.done.seen > before else self._fruitless + (type(error) is WorkersLost)
            if self._fruitless == _MOST_FRUITLESS_WAVES:
                raise RunError(
                    "workers keep dying before they finish a task; see their logs and memory limits"
                ) from None
            return None
        except BaseException:
            self._stopped = True  # Local threads give up at their next slice.
            raise
        self._fruitless = 0
        return root

    def map(
        self,
        stage: RunningStage,
        task: Callable[..., T],
        shared: Any,
        arguments: Sequence[tuple[Any, ...]],
        finished: Callable[[int, T], Any] | None = None,
    ) -> list[Any]:
        """Run ``task(shared, *arguments[k])`` for each k, whatever workers are lost.

        Return the outcomes, or what `finished` makes of each.
        """
        done: dict[int, Any] = {}

        def on_leaf(outcome: tuple[int, T]) -> None:
            done[outcome[0]] = finished(*outcome) if finished else outcome[1]

        while left := [(k, each) for k, each in enumerate(arguments) if k not in done][: _WAVE_LIMITS[0]]:
            self.compute(
                stage,
                replace(reduction(shared, functools.partial(_numbered, task), left, nothing), seconds=len(left)),
                on_leaf,
            )
        return [done[k] for k in range(len(arguments))]

    def stored(self, name: str) -> Partial | None:
        """Return what an earlier run finished of a stage."""
        return next(filter(None, (monitor.resume(self.scope + name) for monitor in self.monitors)), None)

    def _scan(self, stage: RunningStage, search: Search) -> Partial:
        done = stage.done
        cost = search.seconds_per_rank
        while done.seen < search.size:
            try:
                self._check_of(stage)()
            except _TimeUp:
                self.cut_short_at = self.cut_short_at if self.cut_short else stage.share
                break
            started = time.perf_counter()
            slots = self.executor.slots()
            graph = self._wave(stage, search, cost, slots)
            if wave := self.compute(stage, graph, lambda partial: self.record(stage, partial)):
                done = merge(done, wave)
                cost = (time.perf_counter() - started) * slots / wave.seen
            else:
                done = stage.done
        stage.seconds = time.perf_counter() - stage.started
        if done.seen >= search.size and done.covered != ((0, search.size),):
            raise RunError("the ranges do not cover the search exactly once")
        return done

    def run(
        self,
        stage: Stage,
        search: Search,
        in_units: Callable[[float], float] | None = None,
        begun: float | None = None,
        describe: Callable[[Array], dict[str, float | None]] | None = None,
    ) -> Partial:
        """Scan every rank of the search exactly once, unless the time limit cuts that short.

        `begun` is the clock's reading when work on it began, if that was on this node before now.
        """
        done = self.stored(stage.name) or Partial()
        if self.executor.local and done.seen < search.size:
            search.scan(0, 0)  # Loads the kernel, which is no part of the search's time.
        weight = search.size * search.seconds_per_rank
        running = RunningStage(stage, self.scope, weight, search.size, done, in_units, describe)
        running.started = begun or running.started
        return self._scan(self.begin(running), search)

    def prepare(self, stage: Stage, search: Rounds) -> Partial:
        """Scan rounds that only make a later stage faster, and so may be left undone. Return the last partial.

        They begin on this node, since most are over before a graph would pay.
        """
        stored = self.stored(stage.name)
        done = search.first(stored)
        while not stored and search.bounds(done).visited < _BRIEF_SECONDS * search.size / search.seconds:
            if not self.has_time() or not (current := search.round(done)):
                return done
            done = search.after(merge(done, current.scan(0, current.size)))
        cut_short_at = self.cut_short_at
        done = self._in_rounds(stage, search, done, None)
        self.cut_short_at = cut_short_at
        return done

    def run_rounds(self, planned: Stage, search: Rounds, in_units: Callable[[float], float]) -> Partial:
        """Scan round after round. Return the last partial."""
        return self._in_rounds(planned, search, search.first(self.stored(planned.name)), in_units)

    def _in_rounds(
        self, planned: Stage, search: Rounds, done: Partial, in_units: Callable[[float], float] | None
    ) -> Partial:
        if (current := search.round(done)) and self.executor.local:
            current.scan(0, 0)
        bounds = search.bounds(done)
        stage = self.begin(RunningStage(planned, self.scope, search.seconds, 1, done, in_units, bounds=bounds))
        while current:
            stage.size = current.size
            done = self._scan(stage, current)
            if done.seen < current.size:
                break
            stage.done = done = search.after(done)
            stage.bounds = search.bounds(done)
            current = search.round(done)
            self.record(stage, Partial())
        return done

    def extend(self, planned: Stage) -> None:
        """Count the time since a stage ended, spent on this node, as part of it."""
        if stage := self.stages.get(self.scope + planned.name):
            stage.seconds = time.perf_counter() - stage.started

    def _wave(self, stage: RunningStage, search: Search, cost: float, slots: int) -> Graph:
        count = range_count(search.size, cost, slots)
        if self.ranges:  # A task that the time limit stops is lost, so none may be long then.
            count = min(self.ranges if self._deadline == math.inf else max(self.ranges, count), search.size)
        most = min(max(slots * _WAVE_PER_SLOT, _WAVE_LIMITS[0]), _WAVE_LIMITS[1])
        ranges = list(itertools.islice(remaining_ranges(search.size, count, stage.done.covered), most))
        return search_graph(search, ranges, self._check_of(stage) if self.executor.local else carry_on)
