"""One analysis for each group. Small groups travel in batches; a large one is a search of its own."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.numerics.blas import one_blas_thread
from ..core.numerics.coverage import default_coverage
from ..core.options import Options
from ..core.plans import GROUPS_STAGE, Ranks, Role, SearchPlan, Sizes, Stage
from ..documents.common import AnalysisDocument
from ..documents.many_groups import GroupTables
from ..errors import InputError
from ..search.engine.graph import carry_on, nothing, reduction
from ..search.engine.partial import Partial
from ..search.engine.progress import Monitor, RunningStage
from ..search.engine.ranges import remaining_ranges
from ..search.engine.runner import Runner
from ..search.engine.threads import Threads
from ..storage.batches import read_batch, stored_batches, write_batch
from ..storage.checkpoint import Checkpoints
from ..tables.selection import Selection
from .planning.old_releases import judged_again
from .work import Analysis, Work, analyse, analysis_of

_BATCH_SECONDS = 0.5
_ALONE_SECONDS = 2.0
_GROUP_SECONDS, _CELL_SECONDS = 0.008, 1e-6  # Outside its searches.


@dataclass(frozen=True)
class GroupBatch:
    """Groups `start` to `stop`, in the order of their names."""

    start: int
    stop: int
    seconds: float

    @property
    def alone(self) -> bool:
        return self.seconds > _ALONE_SECONDS and self.stop == self.start + 1

    @property
    def scope(self) -> str:
        """Of the stages of a group that is alone."""
        return f"group{self.start}-"


@dataclass(frozen=True)
class Outcome:
    """Of one batch."""

    batch: GroupBatch
    results: dict[str, AnalysisDocument] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    tables: GroupTables | None = None  # In place of those two, if the groups are many.
    complete: bool = True  # False if the time limit stopped a search in those tables.

    @property
    def has_results(self) -> bool:
        return bool(self.results or (self.tables and self.tables.numbers("rows").any()))


class Groups:
    """The groups of a job, in the order of their names."""

    batch_length = 1  # In units of the usual batch.
    scope = ""  # Keeps their stages apart from those of the job's other groups, if it has more.

    def __init__(self, work: Work) -> None:
        selection, options = work.data, work.options
        assert isinstance(selection, Selection) and selection.groups is not None and selection.groups.levels is not None
        self.selection, self.options, self.origin, self.names = selection, options, work.origin, selection.groups.levels
        self.nameless = selection.missing((selection.groups,), options)
        if options.missing == "error":
            selection.missing(selection.used, options)
        self.order = np.argsort(selection.groups.values, kind="stable")
        self.edges = np.searchsorted(selection.groups.values[self.order], np.arange(len(self.names) + 1))

    def plan(self, rows: int) -> SearchPlan:
        """About that of a group of this size. Its own depends on its gaps, ties and levels too."""
        q, fit = len(self.selection.predictors), self.options.analysis == "fit"
        n, p = max(rows, q + 3), q + fit
        return self.origin.plan(Sizes(n, p, default_coverage(n, p), fit, q if fit else 0), self.options)

    def seconds_of(self, rows: int) -> float:
        return _GROUP_SECONDS + _CELL_SECONDS * rows * (len(self.selection.predictors) + 1) + self.plan(rows).seconds

    @functools.cached_property
    def seconds(self) -> list[float]:
        """Expected of each group."""
        return list(map(functools.cache(self.seconds_of), np.diff(self.edges).tolist()))

    def batches(self, done: Iterable[GroupBatch] = ()) -> Iterator[GroupBatch]:
        """Of the groups outside the batches that are `done`."""
        for start, stop in remaining_ranges(len(self.names), 1, sorted((each.start, each.stop) for each in done)):
            load = 0.0
            for k in range(start, stop):
                if k > start and load + self.seconds[k] > _BATCH_SECONDS * self.batch_length:
                    yield GroupBatch(start, k, load)
                    start, load = k, 0.0
                load += self.seconds[k]
            yield GroupBatch(start, stop, load)

    def analysis(self, group: int, options: Options) -> Analysis:
        rows = self.order[self.edges[group] : self.edges[group + 1]]
        return analysis_of(self.selection.take(rows).dataset(options), options)

    def run(self, analysis: Analysis, runner: Runner) -> AnalysisDocument:
        return analyse(analysis, self.origin.plan(analysis.sizes, analysis.options, runner.stored), runner)

    def _judged(self, outcome: Outcome) -> Outcome | None:
        """Give today's verdicts to a batch that an earlier release stored. None if it has to be analysed again."""
        if all(result.errors is not None for result in outcome.results.values()):
            return outcome
        positions = {self.names[k]: k for k in range(outcome.batch.start, outcome.batch.stop)}
        results = {}
        for name, stored in outcome.results.items():
            if (result := judged_again(stored, self.analysis(positions[name], self.options))) is None:
                return None
            results[name] = result
        return Outcome(outcome.batch, results, outcome.failures)

    def analyse(self, batch: GroupBatch, runner: Runner) -> Outcome:
        outcome = Outcome(batch)
        for k in range(batch.start, batch.stop):
            try:
                outcome.results[self.names[k]] = self.run(self.analysis(k, self.options), runner)
            except InputError as error:
                outcome.failures[self.names[k]] = str(error)
        return outcome

    def store(self, checkpoints: Checkpoints, outcome: Outcome) -> None:
        write_batch(checkpoints, outcome.batch.start, outcome.batch.stop, outcome.results, outcome.failures)

    def stored(self, checkpoints: Checkpoints, batch: GroupBatch) -> Outcome | None:
        """None if it cannot be used."""
        stored = read_batch(checkpoints, batch.start, batch.stop)
        return stored and self._judged(Outcome(batch, *stored))


def _restored(groups: Groups, checkpoints: Checkpoints) -> Iterator[Outcome]:
    """Another release may have cut other batches, so any that do not overlap are taken."""
    reached = 0
    for start, stop in stored_batches(checkpoints):
        batch = GroupBatch(start, stop, math.fsum(groups.seconds[start:stop]))
        if reached <= start < stop <= len(groups.names) and (outcome := groups.stored(checkpoints, batch)):
            reached = stop
            yield outcome


class _Checking(Monitor):
    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check

    def check(self) -> None:
        self._check()


def run_batch(groups: Groups, batch: GroupBatch, check: Callable[[], None]) -> Outcome:
    """Within one task."""
    with one_blas_thread():
        return groups.analyse(batch, Runner(Threads(1), monitors=[_Checking(check)]))


def run_batches(
    groups: Groups, runner: Runner, checkpoints: Checkpoints | None, keep: Callable[[Outcome], Outcome] = replace
) -> list[Outcome]:
    """Analyse the groups that no checkpoint holds, as far as the time limit allows."""
    done = {outcome.batch: keep(outcome) for outcome in _restored(groups, checkpoints)} if checkpoints else {}
    batches = sorted([*done, *groups.batches(done)], key=lambda batch: batch.start)
    covered = Partial(covered=tuple((batch.start, batch.stop) for batch in done))
    weight = math.fsum(_BATCH_SECONDS if batch.alone else batch.seconds for batch in batches)
    whole = Stage(GROUPS_STAGE, Role.SEARCH, Ranks.GROUPS, len(groups.names), weight)
    stage = runner.begin(RunningStage(whole, "", weight, whole.size, covered))

    def finished(outcome: Outcome) -> None:
        done[outcome.batch] = keep(outcome)
        if runner.cut_short:
            return
        if checkpoints:
            groups.store(checkpoints, outcome)
        runner.record(stage, Partial(covered=((outcome.batch.start, outcome.batch.stop),)))

    def in_time() -> bool:
        """However short the limit, some group must have a result."""
        return not (runner.cut_short or (runner.out_of_time(stage) and any(each.has_results for each in done.values())))

    leaf = functools.partial(run_batch, check=runner.check if runner.executor.local else carry_on)
    while (small := [(batch,) for batch in batches if batch not in done and not batch.alone]) and in_time():
        graph = replace(reduction(groups, leaf, small, nothing), seconds=sum(batch.seconds for (batch,) in small))
        runner.compute(stage, graph, finished)
    large = [batch for batch in batches if batch not in done]
    for batch in large:
        runner.expect([Stage("search", Role.SEARCH, Ranks.GROUPS, 1, batch.seconds)], groups.scope + batch.scope)
    for batch in large:
        if not in_time():
            break
        runner.scope = groups.scope + batch.scope
        finished(groups.analyse(batch, runner))
    runner.scope = ""
    return [done[batch] for batch in batches if batch in done]
