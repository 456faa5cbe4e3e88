"""Measure how far a run has come, and define the interface for those who watch it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ...core.plans import Stage
from ...dataset import Array
from .partial import Partial
from .rounds import Bounds


@dataclass
class RunningStage:
    """This is a stage and how far it has come. Its weight is the work it is expected to be, in seconds of one core."""

    stage: Stage
    scope: str
    weight: float
    size: int = 1
    done: Partial = field(default_factory=Partial)
    in_units: Callable[[float], float] | None = None
    describe: Callable[[Array], dict[str, float | None]] | None = None  # It names a fit's coefficients, in user units.
    resumed: int = 0
    ranges: int = 0
    started: float = field(default_factory=time.perf_counter)
    seconds: float = 0.0
    bounds: Bounds | None = None  # In a branch and bound, whose `size` and `done` are those of its round.
    _described: tuple[int, dict[str, float | None]] | None = None

    @property
    def name(self) -> str:
        return self.scope + self.stage.name

    @property
    def seen(self) -> int:
        return self.bounds.visited if self.bounds else self.done.seen

    @property
    def share(self) -> float:
        return self.bounds.share if self.bounds else self.done.seen / self.size

    @property
    def best_objective(self) -> float | None:
        if self.in_units is None or not (self.bounds or self.done.candidates):
            return None
        return self.in_units(self.bounds.best if self.bounds else self.done.candidates[0].objective)

    def best_fit(self) -> dict[str, float | None] | None:
        """Return the coefficients of the best trial, which are worked out once for each."""
        best = self.done.candidates[0]
        if self.describe and (self._described is None or self._described[0] != best.rank):
            self._described = best.rank, self.describe(best.fit)
        return self._described[1] if self._described else None


@dataclass(frozen=True)
class Progress:
    """This says how far a run has come.

    The counts and the rate are of the current stage; the share and the time left are of the whole run.

    A branch and bound counts boxes. Their number and its time are not known ahead, so it gives its gap instead.
    """

    stage: str
    subsets: int | None
    subsets_done: int
    share_done: float
    rate: float | None
    seconds_left: float | None
    best_objective: float | None
    lower_bound: float | None = None
    gap: float | None = None
    best_fit: dict[str, float | None] | None = None


def progress_of(current: RunningStage, stages: list[RunningStage]) -> Progress:
    """Sum up the stages of a run. The time left is the expected work that remains, at the current stage's rate."""
    whole = sum(stage.weight for stage in stages)
    left = sum(stage.weight * (1 - stage.share) for stage in stages)
    rate = (current.seen - current.resumed) / current.seconds if current.seconds else 0.0
    seconds_left = left / current.weight * current.size / rate if rate and not current.bounds else None
    watched = [each for each in stages if each.scope == current.scope and each.stage.watched]
    best = min((value for stage in watched if (value := stage.best_objective) is not None), default=None)
    size = None if current.bounds else current.size
    progress = Progress(current.name, size, current.seen, 1 - left / whole, rate or None, seconds_left, best)
    if fitted := [each for each in watched if each.describe and each.done.candidates and not each.scope]:
        progress = replace(progress, best_fit=min(fitted, key=lambda each: each.best_objective or 0.0).best_fit())
    if current.bounds and current.in_units:
        return replace(progress, lower_bound=current.in_units(current.bounds.lower), gap=current.bounds.gap)
    return progress


class Monitor:
    """A monitor watches a run, as the job directory and the progress bar do."""

    def resume(self, stage: str) -> Partial | None:
        """Return what an earlier run finished of this stage."""
        return None

    def advance(self, progress: Progress, done: Partial) -> None:
        """Hear all that a stage has done, at its start and after each task."""

    def working(self, task: str, share: float) -> None:
        """Hear how far some work on this node has come. It is no stage, and has no checkpoint."""

    def note(self, text: str) -> None:
        """Hear a line for the log, such as that a worker was lost."""

    def check(self) -> None:
        """Raise to stop the run. May be called from any thread."""
