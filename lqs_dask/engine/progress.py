"""How far a run has come, and the interface for those who watch it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from .partial import Partial


@dataclass
class Stage:
    """One search of a run. Its weight is the work it is expected to be, in seconds of one core."""

    name: str
    weight: float
    size: int = 1
    done: Partial = field(default_factory=Partial)
    in_units: Callable[[float], float] | None = None
    resumed: int = 0
    ranges: int = 0
    started: float = field(default_factory=time.perf_counter)
    seconds: float = 0.0

    @property
    def best_objective(self) -> float | None:
        return self.in_units(self.done.candidates[0].objective) if self.in_units and self.done.candidates else None


@dataclass(frozen=True)
class Progress:
    """The counts and the rate are of the current stage; the share and time left, of the whole run."""

    stage: str
    subsets: int
    subsets_done: int
    share_done: float
    rate: float | None
    seconds_left: float | None
    best_objective: float | None


def progress_of(current: Stage, stages: list[Stage]) -> Progress:
    whole = sum(stage.weight for stage in stages)
    left = sum(stage.weight * (1 - stage.done.seen / stage.size) for stage in stages)
    rate = (current.done.seen - current.resumed) / current.seconds if current.seconds else 0.0
    seconds_left = left / current.weight * current.size / rate if rate else None
    best = current.best_objective
    if current.name == "distances":  # A user watches the fit's objective, not the ellipsoid's.
        best = min(
            (value for stage in stages if stage is not current and (value := stage.best_objective) is not None),
            default=None,
        )
    return Progress(current.name, current.size, current.done.seen, 1 - left / whole, rate or None, seconds_left, best)


class Monitor:
    """Watches a run. The job directory and the progress bar are monitors."""

    def resume(self, stage: str) -> Partial | None:
        """What an earlier run finished of this stage."""
        return None

    def advance(self, progress: Progress, done: Partial) -> None:
        """Called at the start of a stage and after each task, with all that the stage has done."""

    def check(self) -> None:
        """Raise to stop the run. May be called from any thread."""
