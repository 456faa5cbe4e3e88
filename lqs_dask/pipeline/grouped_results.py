"""Put the groups of a job together as one result, with one list of their rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ..core.options import Options
from ..documents.common import AnalysisDocument
from ..documents.grouped import Counts, GroupedDocument, cautions_by_kind, combined, group_edges, key_columns, with_keys
from ..documents.many_groups import GroupTables, ManyGroupsDocument
from ..documents.observations import Observations
from ..documents.plain import Values
from ..errors import InputError, counted, listing
from ..outliers.groups.calibration import calibrated_group
from ..outliers.groups.discoveries import errors_of, listed
from ..search.engine.memory import release_memory
from ..search.engine.runner import Runner
from ..storage.checkpoint import Checkpoints
from ..tables.selection import Selection, dropped_note
from .gathering import Gathering
from .groups import Groups, Outcome, run_batches
from .screen import ScreenedGroups
from .work import stopped_warning

_RESERVED = ("group", "q_value", "discovery", "rank", "ranked_by", "rank_in_group")
_USUAL_SHARE = 0.2  # Of the groups, beyond those that have an outlier by chance.


@dataclass
class Remarks:
    """What there is to say of some groups beside their numbers."""

    dropped: list[int] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)  # The first of each group.
    cautions: dict[str, Sequence[str]] = field(default_factory=dict)

    @classmethod
    def of_documents(cls, results: Mapping[str, AnalysisDocument], failures: dict[str, str]) -> "Remarks":
        dropped = [row for result in results.values() for row in result.dropped_rows]
        return cls(dropped, failures, {name: each.warnings[0] for name, each in results.items() if each.warnings})

    @classmethod
    def of_table(cls, groups: Any) -> "Remarks":
        def by_group(name: str) -> dict[str, Any]:
            some = groups.select(["group", name]).filter(pc.is_valid(groups[name]))
            return dict(zip(*(each.to_pylist() for each in some.columns), strict=True))

        return cls(pc.list_flatten(groups["dropped"]).to_pylist(), *map(by_group, ("failure", "warning", "cautions")))


def for_the_list(rows: Observations, selection: Selection, options: Options) -> Observations:
    """With the keys and what orders the discoveries. A row's rank within its group makes way for that in the job."""
    assert options.group_by is not None
    names, taken = rows["group"], (*rows.columns, *_RESERVED)
    edges = group_edges(names)
    keys, sizes = key_columns(options.group_by, names[edges[:-1]].tolist(), taken), np.diff(edges)
    columns = {"group": names} | {key: np.repeat(values, sizes) for key, values in keys.items()}
    columns |= {"rank_in_group" if name == "rank" else name: rows[name] for name in rows.columns}
    if selection.ranked_by:
        columns["ranked_by"] = selection.ranked_by.values[np.searchsorted(selection.rows, rows["row"])]
    elif options.rank_by:
        columns["ranked_by"] = errors_of(rows)
    return Observations(columns)


def require_results(rows: int, failures: Mapping[str, str]) -> None:
    """Raise if no row has one."""
    if not rows:
        kinds = Counter(cause.partition(":")[0] for cause in failures.values())
        commonest = max(failures.items(), key=lambda each: kinds[each[1].partition(":")[0]], default=None)
        name, cause = commonest or ("", "the table has no rows")
        raise InputError(f"no group could be analysed; for {name!r}: {cause}")


def shared_fields(
    selection: Selection, options: Options, remarks: Remarks, counts: Counts, not_reached: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Of every grouped document."""
    dropped, failures, warnings = sorted(remarks.dropped), remarks.failures, []
    why = "missing values" + (" or a weight of zero" if selection.weights else "")
    if failures:
        warnings.append(f"{counted(len(failures), 'group')} could not be analysed: {listing(list(failures))}")
    if warned := remarks.warnings:
        name, first = next(iter(warned.items()))
        warnings.append(f"{counted(len(warned), 'group')} with warnings, such as {name!r}: {first}")
    if not_reached:
        warnings.append(f"{counted(len(not_reached), 'group')} not reached, because {stopped_warning(options)}")
    return {
        "method": options.method,
        "dropped_rows": tuple(dropped),
        "notes": (*selection.notes, *([dropped_note(dropped, why)] if dropped else [])),
        "warnings": (*selection.doubts, *warnings),
        "read_as": selection.read_as,
        "group_by": options.group_by,
        "failures": Values(failures),
        "not_reached": not_reached,
        "doubts": selection.doubts,
        "discovery_rate": options.discovery_rate,
        "rank_by": options.rank_by,
        "counts": counts,
        "rows_read": len(selection.rows),
    }


def screened_document(
    groups: ScreenedGroups,
    tables: GroupTables,
    remarks: Remarks,
    counts: Counts,
    not_reached: tuple[str, ...] = (),
    complete: bool = True,
) -> ManyGroupsDocument:
    """`groups` may be only some of the job's."""
    fields, options, own = (
        shared_fields(groups.selection, groups.options, remarks, counts, not_reached),
        groups.options,
        [],
    )
    if (share := counts.groups_with_outliers / counts.groups) > options.false_alarm + _USUAL_SHARE:
        remedy = "leave out --errors normal" if options.errors == "normal" else "look at the plots of some groups"
        own.append(
            f"{share:.0%} of the groups have an outlier, so the model may be at fault and not the rows; {remedy}"
        )
    fields["warnings"] += tuple(own)
    return ManyGroupsDocument(
        **fields,
        observations=tables.observations,
        groups=Values(),
        screen=groups.screen,
        tables=tables,
        cautions=(*own, *cautions_by_kind(remarks.cautions.items())),
        searches_complete=complete,
    )


def screen_all(
    groups: ScreenedGroups, runner: Runner, checkpoints: Checkpoints | None
) -> tuple[GroupTables, list[Outcome]]:
    """The tables of these groups, ready for the list."""
    assert groups.options.group_by is not None
    gathering = Gathering(groups.edges)
    tables = gathering.tables(outcomes := run_batches(groups, runner, checkpoints, gathering.keep))
    rows = tables.observations
    rows = for_the_list(rows, groups.selection, groups.options) if len(rows) else rows
    return GroupTables(rows, tables.groups, with_keys(tables.coefficients, groups.options.group_by)), outcomes


def _not_reached(groups: Groups, outcomes: list[Outcome]) -> tuple[str, ...]:
    return tuple(
        name
        for batch in groups.batches(each.batch for each in outcomes)
        for name in groups.names[batch.start : batch.stop]
    )


def _of_many(groups: ScreenedGroups, tables: GroupTables, outcomes: list[Outcome]) -> ManyGroupsDocument:
    not_reached, complete = _not_reached(groups, outcomes), all(each.complete for each in outcomes)
    remarks = Remarks.of_table(tables.groups)
    require_results(len(tables.observations), remarks.failures)
    remarks.dropped += groups.selection.rows[groups.nameless].tolist()
    tables = GroupTables(listed(tables.observations, groups.options.discovery_rate), tables.groups, tables.coefficients)
    return screened_document(groups, tables, remarks, Counts.of(tables.observations), not_reached, complete)


def _of_few(groups: Groups, outcomes: list[Outcome]) -> GroupedDocument:
    selection, options = groups.selection, groups.options
    results = {name: result for outcome in outcomes for name, result in outcome.results.items()}
    remarks = Remarks.of_documents(results, {name: cause for each in outcomes for name, cause in each.failures.items()})
    require_results(len(results), remarks.failures)
    remarks.dropped += selection.rows[groups.nameless].tolist()
    calibrated = np.concatenate([calibrated_group(each)[0] for each in results.values()])
    rows = for_the_list(combined(results).with_columns({"calibrated_p_value": calibrated}), selection, options)
    rows = listed(rows, options.discovery_rate)
    fields = shared_fields(selection, options, remarks, Counts.of(rows), _not_reached(groups, outcomes))
    return GroupedDocument(**fields, observations=rows, groups=Values(results))


def analyse_groups(groups: Groups, runner: Runner, checkpoints: Checkpoints | None) -> GroupedDocument:
    """Analyse the groups that no checkpoint holds, and put all together."""
    if not isinstance(groups, ScreenedGroups):
        return _of_few(groups, run_batches(groups, runner, checkpoints))
    groups.shape = groups.learn()
    release_memory()  # What reading the table took.
    return _of_many(groups, *screen_all(groups, runner, checkpoints))
