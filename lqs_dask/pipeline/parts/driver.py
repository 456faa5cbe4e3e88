"""Drive a fit of many groups in parts. It holds only the summary, and every step can be repeated or resumed."""

import contextlib
import functools
import logging
import math
import operator
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.group_names import GroupBy
from ...core.locations import filesystem
from ...core.plans import GROUPS_STAGE, Ranks, Role, Stage
from ...documents.excerpt import Excerpt
from ...documents.grouped import Counts, GroupedDocument
from ...documents.many_groups import joined_tables
from ...documents.observations import Observations
from ...search.engine.cluster import Cluster
from ...search.engine.partial import Partial
from ...search.engine.progress import RunningStage
from ...search.engine.runner import Runner
from ...search.engine.shuffle import shuffle
from ...search.engine.threads import Threads
from ...storage.parts import StoredParts
from ...tables.keys import name_order
from ...tables.partitions import PIECE_ROWS, Partitioned, Piece
from ..demands import core_seconds
from ..groups.assembly import Remarks, grouped_document, require_results
from ..groups.checkpoints import stamp_of
from ..groups.job import Groups
from ..work import Work
from .ranking import rank_parts
from .scratch import INPUT, Scratch
from .survey import Survey, survey
from .tasks import FittedPart, PartJob, RankedPart

log = logging.getLogger("lqs_dask")


def sees(location: str, file: str, scratch: Scratch | None) -> bool:
    """Say whether this machine sees that file of the dataset, and the job's directory."""
    with contextlib.suppress(Exception):
        return bool(filesystem(location)[0].exists(file)) and (scratch is None or scratch.is_seen())
    return False


def stage_of(work: Work, parts: int) -> RunningStage:
    """Return the stage of a job in parts, whose ranks are the parts."""
    seconds = core_seconds(work)
    return RunningStage(Stage(GROUPS_STAGE, Role.SEARCH, Ranks.GROUPS, parts, seconds), "", seconds, parts)


def sampled_groups(work: Work, runner: Runner) -> tuple[Groups, Survey]:
    """Return the sample of a dataset's groups, with the shape that they show."""
    data = work.data
    assert isinstance(data, Partitioned)
    found = survey(data, runner, stage_of(work, 1))
    groups = Groups(
        replace(work, data=replace(data.columns.selection(found.sample), notes=data.head.notes)), is_part=True
    )
    groups.learn_shape()
    return groups, found


def _fit(job: PartJob, pieces: list[Piece | None], runner: Runner, stage: RunningStage) -> list[FittedPart]:
    def finished(part: int, fitted: FittedPart | None) -> FittedPart | None:
        if fitted:
            runner.record(stage, Partial(covered=((part, part + 1),)))
            stage.resumed += fitted.resumed
        return fitted

    done = runner.map(stage, PartJob.fit, job, list(enumerate(pieces)), finished)
    inner = functools.partial(Runner, runner.executor, runner.ranges, runner.monitors)
    return [each or finished(k, job.fit(k, pieces[k], inner())) for k, each in enumerate(done)]  # type: ignore[misc]


def _remarks(parts: list[Remarks], nameless: list[int], group_by: GroupBy) -> Remarks:
    def merged(kind: str) -> dict[str, Any]:
        whole = {name: text for each in parts for name, text in getattr(each, kind).items()}
        names = list(whole)
        return {names[k]: whole[names[k]] for k in name_order(names, group_by).tolist()}

    return Remarks(
        [*nameless, *(row for each in parts for row in each.dropped)],
        merged("failures"),
        merged("warnings"),
        merged("cautions"),
        sum(each.drawn for each in parts),
    )


def _excerpt(parts: list[RankedPart], checksums: dict[str, int]) -> Excerpt:
    excerpts = [each.excerpt for each in parts if each.excerpt]
    order = np.argsort(rows := np.concatenate([each.rows for each in excerpts]))
    columns = {name: np.concatenate([each.columns[name] for each in excerpts])[order] for name in excerpts[0].columns}
    return Excerpt(rows[order], columns, checksums)


def _shortlist(parts: list[RankedPart], group_by: GroupBy) -> Observations:
    rows = Observations.joined(each.shortlist for each in parts)
    names, kinds = np.unique(rows["group"], return_inverse=True)
    return rows.take(np.argsort(np.argsort(name_order(names.tolist(), group_by))[kinds], kind="stable"))


def fit_in_parts(work: Work, runner: Runner, scratch: Scratch) -> GroupedDocument:
    """Fit the groups in parts, with the same result as the whole table would give on one machine."""
    data = work.data
    options = work.options
    assert isinstance(data, Partitioned) and options.group_by is not None
    visible = functools.partial(sees, data.location, data.files[0], scratch)
    if isinstance(runner.executor, Cluster) and not runner.executor.everywhere(visible):
        log.warning("not every worker sees both the dataset and the job's directory, so the job runs on this machine")
        runner.executor = Threads()
    groups, found = sampled_groups(work, runner)
    pieces: list[Piece | None] = [*data.pieces] if found.gathered else [None] * math.ceil(data.count / PIECE_ROWS)
    sent = options.without_places()
    scratch = replace(
        scratch, parts=len(pieces), stamp=stamp_of(groups.shape), reading="c" if data.is_corrected else ""
    )
    job = PartJob(scratch, data.columns, sent, work.origin, groups.shape, len(pieces))
    stage = runner.begin(stage_of(work, len(pieces)))
    if not found.gathered and not scratch.has(INPUT, job.parts):
        assert found.sample is not None
        shuffle(
            runner,
            stage,
            data.pieces,
            job.split,
            job.parts,
            functools.partial(job.take_in, found.sample.schema.empty_table()),
        )
    fitted = _fit(job, pieces, runner, stage)
    remarks = _remarks([each.remarks for each in fitted], found.nameless, options.group_by)
    require_results(sum(each.rows for each in fitted), remarks.failures)

    with_rows = [each for each in fitted if each.rows]
    none = (
        Observations.joined(each.observations for each in with_rows),
        joined_tables([each.coefficients for each in with_rows]),
    )
    calibration = groups.calibration(functools.reduce(operator.add, (each.shoulder for each in fitted)))
    finish = functools.partial(job.finish, none, pieces, calibration)
    parts = rank_parts(
        scratch,
        runner,
        stage,
        job.parts,
        data.count,
        options.discovery_rate,
        bool(options.rank_by),
        calibration,
        finish,
    )
    counts = Counts.total(each.counts for each in parts)
    shortlist = _shortlist(parts, options.group_by)
    tables = StoredParts(scratch.location, scratch.mark.encode(), job.parts, options.group_by, shortlist, counts.rows)
    document = grouped_document(groups, tables, remarks, counts, calibration)
    return replace(document, excerpt=_excerpt(parts, found.checksums), rows_read=data.count)
