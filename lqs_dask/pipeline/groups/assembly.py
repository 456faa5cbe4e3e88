"""Put the groups of a job together as one result, with one list of their rows."""

import functools
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.group_names import group_name, keys_of
from ...dataset import CATEGORY
from ...documents.grouped import (
    IN_PRICE_LIST,
    Counts,
    GroupedDocument,
    cautions_by_kind,
    group_edges,
    key_columns,
    rebuild_groups,
    with_keys,
)
from ...documents.many_groups import GroupTables, ManyGroupsDocument
from ...documents.observations import Observations
from ...documents.plain import Values, vector
from ...documents.pooling import Calibration
from ...errors import InputError, counted, listing
from ...outliers.cells.remembering import remembered, with_ends
from ...outliers.groups.discoveries import VarianceInflation, errors_of, for_listing, listed, weighed_errors
from ...outliers.groups.new_cells import shared_model
from ...outliers.groups.series import chronicle_of
from ...outliers.groups.shoulder import Shoulder
from ...search.engine.memory import release_memory
from ...search.engine.runner import Runner
from ...storage.checkpoint import Checkpoints
from ...tables.new_cells import with_category
from ...tables.selection import dropped_note
from ..work import stopped_warning
from .job import Groups
from .running import run_batches

_RESERVED = ("group", "q_value", "discovery", "rank", "ranked_by", "rank_in_group", IN_PRICE_LIST)
_COMMON_SHARE = 0.03  # A judgement: a larger share of discoveries may be ties, and no mistakes.
_USUAL_SHARE = 0.2  # A judgement: the model is doubted if so many more groups have an outlier than chance gives.


@dataclass
class Remarks:
    """This is what there is to say of some groups, beside their numbers."""

    dropped: list[int]
    failures: dict[str, str]
    warnings: dict[str, str]  # The first of each group.
    cautions: dict[str, Sequence[str]]
    drawn: int  # The number that were fitted from drawn subsets.

    @classmethod
    def of(cls, tables: GroupTables) -> "Remarks":
        dropped = tables.groups["dropped"].combine_chunks().flatten().to_pylist()
        drawn = np.flatnonzero(tables.has_record("draws", np.arange(len(tables.groups))))
        count = int(np.count_nonzero(tables.records("draws", drawn, 2)[:, 0])) if len(drawn) else 0
        return cls(dropped, tables.by_group("failure"), tables.by_group("warning"), tables.by_group("cautions"), count)


def for_the_list(tables: GroupTables, groups: Groups) -> GroupTables:
    """Add the keys and what orders the discoveries. A row's rank within its group makes way for that in the job."""
    group_by = groups.options.group_by
    assert group_by is not None
    if len(rows := tables.observations):
        edges = group_edges(rows["group"])
        keys = key_columns(group_by, rows["group"][edges[:-1]].tolist(), (*rows.columns, *_RESERVED))
        columns = {"group": rows["group"]} | {key: np.repeat(values, np.diff(edges)) for key, values in keys.items()}
        columns |= {"rank_in_group" if name == "rank" else name: rows[name] for name in rows.columns}
        if groups.has_lists:
            doubts = tables.records("doubt", np.flatnonzero(tables.numbers("rows")))
            of_groups = np.repeat(VarianceInflation(*doubts.T).are_lists, np.diff(edges))
            columns[IN_PRICE_LIST] = of_groups | (columns.pop(IN_PRICE_LIST, 0) == 1)
        if ranked_by := groups.selection.ranked_by:
            values = ranked_by.values[np.searchsorted(groups.selection.rows, rows["row"])]
            columns["ranked_by"] = values if ranked_by.name == groups.options.rank_by else weighed_errors(rows, values)
        elif groups.options.rank_by:
            columns["ranked_by"] = errors_of(rows)
        rows = Observations(columns)
    return GroupTables(rows, tables.groups, with_keys(tables.coefficients, group_by))


def require_results(rows: int, failures: Mapping[str, str]) -> None:
    """Raise if no row has a result, and name the commonest cause."""
    if not rows:
        kinds = Counter(cause.partition(":")[0] for cause in failures.values())
        commonest = max(failures.items(), key=lambda each: kinds[each[1].partition(":")[0]], default=None)
        name, cause = commonest or ("", "the table has no rows")
        raise InputError(f"no group could be analysed; for {name!r}: {cause}")


def _warnings(groups: Groups, remarks: Remarks, not_reached: tuple[str, ...]) -> list[str]:
    warnings = list(groups.selection.doubts)
    if failures := remarks.failures:
        warnings.append(f"{counted(len(failures), 'group')} could not be analysed: {listing(list(failures))}")
    if warned := remarks.warnings:
        name, first = next(iter(warned.items()))
        warnings.append(f"{counted(len(warned), 'group')} with warnings, such as {name!r}: {first}")
    if not_reached:
        warnings.append(f"{counted(len(not_reached), 'group')} not reached, because {stopped_warning(groups.options)}")
    return warnings


def _has_too_many_outliers(groups: Groups, counts: Counts) -> bool:
    """Say whether far more groups have an outlier than chance and some mistakes would explain."""
    return counts.groups_with_outliers > (groups.options.false_alarm + _USUAL_SHARE) * counts.groups


def _checked(calibration: Calibration | None, groups: Groups, counts: Counts) -> Calibration | None:
    """Withdraw the promise from a job of unshared verdicts whose discoveries are too common to be mistakes.

    Ties make p-values of zero there, which leave no trace in the shoulder.
    """
    unshared = not (groups.columns or (groups.shape and (groups.shape.terms or groups.shape.lists)))
    common = counts.discoveries > max(_COMMON_SHARE * counts.rows, counts.groups) and _has_too_many_outliers(
        groups, counts
    )
    return replace(calibration, holds=False) if calibration and unshared and common else calibration


def _model_cautions(groups: Groups, counts: Counts, calibration: Calibration | None) -> list[str]:
    share = counts.groups_with_outliers / counts.groups
    explained = calibration and calibration.zeros > counts.outliers / 2
    if not groups.many or explained or not _has_too_many_outliers(groups, counts):
        return []
    remedy = "leave out --errors normal" if groups.options.errors == "normal" else "look at the plots of some groups"
    return [f"{share:.0%} of the groups have an outlier, so the model may be at fault and not the rows; {remedy}"]


def _numbers(tables: GroupTables, record: str) -> Values | None:
    """Return a record of each group that has it, as a document holds numbers."""
    found = Values((name, list(vector(np.array(each)))) for name, each in tables.by_group(record).items() if each)
    return found or None


def _as_check(document: GroupedDocument, groups: Groups) -> GroupedDocument:
    """Add to a check what it needs to judge new rows, its episodes, and the series that its report draws."""
    if (findings := document.findings) is None:
        return document
    model = shared_model(groups.columns, groups.selection)
    if groups.series is None:
        return replace(document, model=model)
    followed = groups.series.in_time.followed
    chronicle = chronicle_of(groups.selection, groups.options, groups.series.in_time)
    assert groups.selection.groups is not None
    data = with_category(chronicle.data, group_name(keys_of(document.group_by)), groups.selection.groups)
    model = with_ends(model, followed, groups.series.table, data)
    model = replace(model, read_as=model.read_as | {data.names[-1]: CATEGORY})
    fields = groups.series.recorded() | remembered(model, data, None, followed, findings)
    return replace(document, **fields, traces=chronicle.traces(findings, groups.series.episodes))


def grouped_document(
    groups: Groups,
    tables: GroupTables,
    remarks: Remarks,
    counts: Counts,
    calibration: Calibration | None,
    not_reached: tuple[str, ...] = (),
    complete: bool = True,
) -> GroupedDocument:
    """Make the document of a job from its ranked tables. Many groups stay in those, and few each get their document.

    `groups` may be only some of the job's.
    """
    selection = groups.selection
    options = groups.options
    dropped = sorted(remarks.dropped)
    why = "missing values" + (" or a weight of zero" if selection.weights else "")
    own_cautions = _model_cautions(groups, counts, calibration)
    fields: dict[str, Any] = {
        "method": options.method,
        "dropped_rows": tuple(dropped),
        "notes": (*selection.notes, *([dropped_note(dropped, why)] if dropped else [])),
        "warnings": (*_warnings(groups, remarks, not_reached), *own_cautions),
        "observations": tables.observations,
        "read_as": selection.read_as,
        "group_by": options.group_by,
        "failures": Values(remarks.failures),
        "not_reached": not_reached,
        "doubts": selection.doubts,
        "discovery_rate": options.discovery_rate,
        "rank_by": options.rank_by,
        "counts": counts,
        "rows_read": len(selection.rows),
        "calibration": _checked(calibration, groups, counts),
    }
    if not groups.many:
        documents = {name: json.loads(text) for name, text in tables.by_group("document").items()}
        if groups.pools:
            fields |= {"inflation": _numbers(tables, "doubt"), "clouds": _numbers(tables, "cloud")}
            fields["shared_columns"] = groups.columns.columns if groups.columns else None
        return _as_check(GroupedDocument(**fields, groups=rebuild_groups(documents, tables.observations)), groups)
    cautions = (*own_cautions, *cautions_by_kind(remarks.cautions.items()))
    return ManyGroupsDocument(
        **fields,
        groups=Values(),
        screen=groups.settings,
        tables=tables,
        cautions=cautions,
        searches_complete=complete,
        drawn_groups=remarks.drawn,
    )


def analyse_groups(groups: Groups, runner: Runner, checkpoints: Checkpoints | None) -> GroupedDocument:
    """Analyse the groups that no checkpoint holds, rank all their rows, and make the document."""
    require_results(len(groups.names), {})
    groups.follow(functools.partial(runner.working, "following the series"))
    groups.learn_shape()
    if groups.many:
        release_memory()  # What reading the table took.
    found = run_batches(groups, runner, checkpoints)
    tables = for_the_list(found.tables(), groups)
    remarks = Remarks.of(tables)
    require_results(len(tables.observations), remarks.failures)
    remarks.dropped += groups.selection.rows[groups.nameless].tolist()
    calibration = groups.calibration(Shoulder.of(tables.observations))
    rows = listed(for_listing(tables.observations, calibration), groups.options.discovery_rate)
    tables = GroupTables(rows, tables.groups, tables.coefficients)
    not_reached = tuple(name for batch in groups.batches(found.done) for name in groups.names[batch.start : batch.stop])
    return grouped_document(groups, tables, remarks, Counts.of(rows), calibration, not_reached, found.complete)
