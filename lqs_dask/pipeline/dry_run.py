"""Estimate a job by running all of it except most of each search."""

import dataclasses
import functools
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.numerics.blas import one_blas_thread
from ..core.plans import GROUPS_STAGE, Stage
from ..dataset import Array, Dataset
from ..report.content.reading import reading_line
from ..search.engine.partial import Partial, Search, merge
from ..search.engine.ranges import range_count
from ..search.engine.rounds import Rounds
from ..search.engine.runner import Runner
from ..search.engine.shards import MOST_SHARDS
from ..search.engine.threads import Threads
from ..search.spaces.hyperplanes import HyperplaneSearch
from ..tables.partitions import Partitioned
from .demands import groups_bytes, task_bytes
from .execute import executor_for
from .groups.job import GroupBatch, Groups
from .groups.running import outcome_of
from .parts.driver import sampled_groups
from .work import Work, analyse

_SHARD_SECONDS = 1800.0
_PROBES = 24
_PROBE_SECONDS = 0.01
_LONGEST_PREPARATION = 20.0
_PROBED_GROUPS = 8
_PROBED_BATCHES = 2


@dataclass(frozen=True)
class StageEstimate:
    """This is one stage of a dry run's estimate."""

    stage: str
    subsets: int
    ranges: int
    core_seconds: float


@dataclass(frozen=True)
class Plan:
    """A plan says what a job would take. Times are measured on this machine, even for a cluster.

    `subsets` and `ranges` are those of the search itself. `stages` also has its refinement and the distances.
    `notes` say how the table was read. `shards` is how many of them would each take half an hour, with as many
    threads, or None if the job has no enumeration.
    """

    subsets: int
    ranges: int
    threads: int
    memory_bytes: int
    estimated_seconds: float
    stages: tuple[StageEstimate, ...]
    notes: tuple[str, ...] = ()
    shards: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as `--dry-run --json` prints it."""
        return {
            key: list(value) if isinstance(value, tuple) else value for key, value in dataclasses.asdict(self).items()
        }


def _cost_with_patches(search: HyperplaneSearch, starts: list[int], length: int, first_cost: float) -> float:
    """Return the cost of a trial in a search with patches.

    A patch is paid for once, so a second scan of the probes shows what the trials themselves cost.
    """
    assert search.patches is not None
    started = time.perf_counter()
    probed = length * len(starts)
    share = max(search.patches.settled_share, probed / search.size)
    for start in starts:
        search.scan(start, start + length)
    cost = min((time.perf_counter() - started) / probed, first_cost)
    return cost + (first_cost - cost) * probed / share / search.size


class _Prober(Runner):
    """A prober scans short ranges spread over each search, and lets the analysis go on with what they found."""

    def __init__(self, slots: int, ranges: int | None) -> None:
        super().__init__(Threads(1), ranges)
        self.slots = slots
        self.scanning = 0.0
        self._made = time.perf_counter()
        self.estimates: dict[Stage, StageEstimate] = {}
        self.skipped = 0.0  # The seconds that the ranges between the probes would take.

    def has_time(self) -> bool:
        """Say whether a region may still be sought.

        One that takes longer is taken not to exist, which errs on the slow side.
        """
        return time.perf_counter() < self._made + _LONGEST_PREPARATION

    def prepare(self, stage: Stage, search: Rounds) -> Partial:
        done = search.first(None)
        while self.has_time() and (current := search.round(done)):
            done = search.after(merge(done, current.scan(0, current.size)))
        return done

    def run(
        self,
        stage: Stage,
        search: Search,
        in_units: Callable[[float], float] | None = None,
        begun: float | None = None,
        describe: Callable[[Array], dict[str, float | None]] | None = None,
    ) -> Partial:
        entered = time.perf_counter()
        length = max(1, int(_PROBE_SECONDS / search.seconds_per_rank))
        whole = search.size <= 2 * _PROBES * length
        starts = [search.size * k // _PROBES for k in range(_PROBES)]
        search.scan(0, 0 if whole else length)  # Compiles, and finds first bounds.
        started = time.perf_counter()
        seen = (
            search.scan(0, search.size) if whole else merge(*(search.scan(start, start + length) for start in starts))
        )
        cost = (time.perf_counter() - started) / seen.seen
        if not whole and isinstance(search, HyperplaneSearch) and search.patches:
            cost = _cost_with_patches(search, starts, length, cost)
        count = min(self.ranges or range_count(search.size, search.seconds_per_rank, self.slots), search.size)
        self.estimates[stage] = StageEstimate(stage.name, search.size, count, cost * search.size)
        self.skipped += cost * (search.size - seen.seen)
        self.scanning += time.perf_counter() - entered
        return dataclasses.replace(seen, covered=((0, search.size),))

    def run_rounds(self, stage: Stage, search: Rounds, in_units: Callable[[float], float]) -> Partial:
        """Estimate a search by boxes, whose number is not known ahead.

        Unless a short try closes them, it is the usual one for the size.
        """
        entered = time.perf_counter()
        done = search.first(None)
        scanning = 0.0
        rounds = 0
        while (current := search.round(done)) and scanning < _PROBES * _PROBE_SECONDS:
            current.scan(0, 0)
            started = time.perf_counter()
            done = search.after(merge(done, current.scan(0, current.size)))
            scanning = scanning + time.perf_counter() - started
            rounds = rounds + 1
        visited = search.bounds(done).visited
        count = max(search.size, 2 * visited) if current else visited
        seconds = scanning / max(visited, 1) * count
        self.estimates[stage] = StageEstimate(stage.name, count, max(rounds, self.slots), seconds)
        self.scanning += time.perf_counter() - entered
        self.cut_short_at = 0.0 if current else self.cut_short_at  # Nothing falls back on the vertices.
        return done


def _probe(
    analysis: Callable[[Runner], object], slots: int, ranges: int | None
) -> tuple[dict[Stage, StageEstimate], float]:
    """Estimate the searches of one analysis, and the seconds that it spends outside them."""
    for _ in range(2):  # A slow first pass may only have been loading libraries and kernels.
        prober = _Prober(slots, ranges)
        started = time.perf_counter()
        analysis(prober)
        rest = time.perf_counter() - started - prober.scanning
        if rest < 0.05 * sum(stage.core_seconds for stage in prober.estimates.values()) / slots:
            break
    return prober.estimates, rest


def _evenly(costs: Sequence[float], probes: int) -> Iterator[tuple[int, float]]:
    """Yield the places of a few costs, each standing for an equal share of them all, and how many times its own that
    is.
    """
    share = math.fsum(costs) / probes
    passed = 0.0
    for k, cost in enumerate(costs):
        marks = math.floor((passed + cost) / share + 0.5) - math.floor(passed / share + 0.5)
        passed += cost
        if marks:
            yield k, marks * share / cost


def _probe_groups(groups: Groups, slots: int) -> tuple[list[StageEstimate], float]:
    """Probe a few groups, each standing for an equal share of the expected work."""
    batches = list(groups.batches())
    subsets = 0.0
    searching = 0.0
    rest = 0.0
    for k, weight in _evenly(groups.seconds, _PROBED_GROUPS):
        batch = GroupBatch(k, k + 1, groups.seconds[k])
        stages, other = _probe(functools.partial(outcome_of, groups, batch), slots, None)
        subsets += weight * sum(stage.subsets for stage in list(stages.values())[:1])
        searching += weight * sum(stage.core_seconds for stage in stages.values())
        rest += weight * other
    return [StageEstimate(GROUPS_STAGE, round(subsets), len(batches), searching)], rest


def _probe_batches(groups: Groups, slots: int) -> tuple[list[StageEstimate], float]:
    """Estimate a job of many groups from whole batches, since a stack has a cost of its own.

    Learning the shape is the rest.
    """
    batches = list(groups.batches())
    started = time.perf_counter()
    groups.learn_shape()
    learning = time.perf_counter() - started
    seconds = 0.0
    for k, weight in _evenly([batch.seconds for batch in batches], _PROBED_BATCHES):
        first = batches[k].start
        outcome_of(groups, GroupBatch(first, first + 1, 0.0), _Prober(slots, None))  # Loads the kernels.
        prober = _Prober(slots, None)
        started = time.perf_counter()
        outcome_of(groups, batches[k], prober)
        seconds += weight * (time.perf_counter() - started + prober.skipped)
    sizes, counts = np.unique(np.diff(groups.edges), return_counts=True)
    subsets = sum(
        count * sum(stage.size for stage in groups.plan(n).stages[:1])
        for n, count in zip(sizes.tolist(), counts.tolist(), strict=True)
    )
    return [StageEstimate(GROUPS_STAGE, subsets, len(batches), seconds)], learning


def _probe_parts(work: Work, data: Partitioned, slots: int) -> tuple[list[StageEstimate], float]:
    """Estimate a job in parts from its sample of groups.

    The dataset is read once here, and about four times by the job.
    """
    started = time.perf_counter()
    groups = sampled_groups(work, Runner(Threads(1)))[0]
    reading = time.perf_counter() - started
    (stage,), rest = _probe_batches(groups, slots)
    ratio = data.count / len(groups.selection.rows)
    return [
        StageEstimate(
            stage.stage, round(stage.subsets * ratio), len(data.pieces), stage.core_seconds * ratio + 4 * reading
        )
    ], rest


def _peak_bytes() -> int:
    """Return the peak memory of this process so far.

    On Linux, `getrusage` would count the peak of the process that started it too.
    """
    import psutil

    if sys.platform == "linux":
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return int(psutil.Process().memory_info().rss)


def _memory(rows: int, columns: int, slots: int) -> int:
    """Estimate a job's memory, with the registers of residuals that each further thread needs."""
    return _peak_bytes() + (slots - 1) * rows * (512 + 12 * columns)


def dry_run(work: Work, client: Any = None) -> Plan:
    """Time a little of each stage of the job's plan."""
    with executor_for(work, client) as executor:
        slots = executor.slots()
        local = executor.local
    data = work.data
    options = work.options
    with one_blas_thread():
        if isinstance(data, Dataset) and (planned := work.plan):
            run, rest = _probe(lambda runner: analyse(work.analysis, planned, runner), slots, options.ranges)
            stages = list(run.values())
            main = [run[stage] for stage in planned.counted if stage in run]
            memory = _memory(data.n, len(data.names), slots if local else 1)
        elif isinstance(data, Partitioned):
            stages, rest = _probe_parts(work, data, slots)
            main = stages
            memory = _memory(0, 0, 1) + int(task_bytes(work)) * (slots if local else 0)
        else:
            if (groups := Groups(work)).many:
                stages, rest = _probe_batches(groups, slots)
            else:
                stages, rest = _probe_groups(groups, slots)
                rest /= 1 if local else slots
            main = stages
            memory = _memory(0, 0, 1) + int(groups_bytes(groups, len(data.rows)))
    cores = min(slots, Threads().count) if local else slots
    seconds = rest + sum(stage.core_seconds / min(cores, stage.ranges) for stage in stages)
    rows, read = (data.count, data.head) if isinstance(data, Partitioned) else (len(data.rows), data)
    notes = (
        reading_line(rows + (len(data.dropped) if isinstance(data, Dataset) else 0), rows, data.read_as),
        *read.notes,
    )
    shared = [stage.name for stage in work.plan.enumerations] if work.plan else []
    enumerating = sum(stage.core_seconds for stage in stages if stage.stage in shared)
    shards = min(math.ceil(enumerating / cores / _SHARD_SECONDS) or 1, MOST_SHARDS) if shared else None
    subsets, ranges = sum(stage.subsets for stage in main), sum(stage.ranges for stage in main)
    return Plan(subsets, ranges, slots, memory, seconds, tuple(stages), notes, shards)
