"""Run the batches of a job. Small groups travel together as tasks, and a large one is a search of its own."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.numerics.blas import one_blas_thread
from ...core.plans import GROUPS_STAGE, Ranks, Role, Stage
from ...documents.many_groups import GroupTables
from ...search.engine.graph import carry_on, nothing, reduction
from ...search.engine.partial import Partial
from ...search.engine.progress import Monitor, RunningStage
from ...search.engine.runner import Runner
from ...search.engine.threads import Threads
from ...storage.batches import stored_batches
from ...storage.checkpoint import Checkpoints
from .accumulator import Accumulator
from .analysing import analyse_batch
from .checkpoints import store, stored
from .job import BATCH_SECONDS, GroupBatch, Groups


class Outcome(NamedTuple):
    """A batch has been analysed. It is not complete if the time limit stopped one of its searches."""

    batch: GroupBatch
    tables: GroupTables
    complete: bool


def outcome_of(groups: Groups, batch: GroupBatch, runner: Runner) -> Outcome:
    """Analyse a batch with this runner."""
    tables = analyse_batch(groups, np.arange(batch.start, batch.stop), runner)
    return Outcome(batch, tables.in_order(), tables.complete)


class _Checking(Monitor):
    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check

    def check(self) -> None:
        self._check()


def run_batch(groups: Groups, batch: GroupBatch, check: Callable[[], None]) -> Outcome:
    """Analyse a batch within one task, on one thread."""
    with one_blas_thread():
        return outcome_of(groups, batch, Runner(Threads(1), monitors=[_Checking(check)]))


def _restored(groups: Groups, checkpoints: Checkpoints | None) -> Accumulator:
    """Take in the stored batches. Another release may have cut other ones, so any that do not overlap will do."""
    found = Accumulator(groups.edges)
    reached = 0
    for start, stop in stored_batches(checkpoints) if checkpoints else ():
        assert checkpoints is not None
        batch = GroupBatch(start, stop, math.fsum(groups.seconds[start:stop]))
        if reached <= start < stop <= len(groups.names) and (tables := stored(groups, checkpoints, batch)):
            found.add(batch, tables)
            reached = stop
    return found


def run_batches(groups: Groups, runner: Runner, checkpoints: Checkpoints | None) -> Accumulator:
    """Analyse the groups that no checkpoint holds, as far as the time limit allows."""
    found = _restored(groups, checkpoints)
    batches = sorted([*found.done, *groups.batches(found.done)], key=lambda batch: batch.start)
    covered = Partial(covered=tuple((batch.start, batch.stop) for batch in found.done))
    weight = math.fsum(BATCH_SECONDS if batch.alone else batch.seconds for batch in batches)
    whole = Stage(GROUPS_STAGE, Role.SEARCH, Ranks.GROUPS, len(groups.names), weight)
    stage = runner.begin(RunningStage(whole, "", weight, whole.size, covered))

    def finished(outcome: Outcome) -> None:
        found.add(*outcome)
        if runner.cut_short:
            return
        if checkpoints:
            store(groups, checkpoints, outcome.batch, outcome.tables)
        runner.record(stage, Partial(covered=((outcome.batch.start, outcome.batch.stop),)))

    def in_time() -> bool:
        """Say whether to go on. However short the limit, some group must have a result."""
        return not (runner.cut_short or (runner.out_of_time(stage) and found.has_results))

    leaf = functools.partial(run_batch, check=runner.check if runner.executor.local else carry_on)
    while (small := [(batch,) for batch in batches if batch not in found.done and not batch.alone]) and in_time():
        graph = replace(reduction(groups, leaf, small, nothing), seconds=sum(batch.seconds for (batch,) in small))
        runner.compute(stage, graph, finished)
    large = [batch for batch in batches if batch not in found.done]
    for batch in large:
        runner.expect([Stage("search", Role.SEARCH, Ranks.GROUPS, 1, batch.seconds)], groups.scope + batch.scope)
    for batch in large:
        if not in_time():
            break
        runner.scope = groups.scope + batch.scope
        finished(outcome_of(groups, batch, runner))
    runner.scope = ""
    return found
