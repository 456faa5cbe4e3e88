"""One analysis for each group is recorded in this document."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np

from ..core.group_names import GroupBy, group_name, key_values
from ..dataset import Array
from ..errors import counted
from .check import PLOTTED_ROWS, CheckDocument, Trace, findings_of
from .check_model import CheckModel
from .common import POOLED_FORMAT, AnalysisDocument, Document
from .covariance import CovarianceDocument
from .fit import FitDocument
from .observations import Observations
from .plain import Values, from_plain, only_stored, stored_if_set
from .pooling import Calibration, SharedColumn

LISTED_ROWS = 2000
_DRAWN_ROWS = 300
IN_PRICE_LIST = "in_price_list"  # The column that marks the rows of groups that keep to a few values.
JOB_COLUMNS = ("calibrated_p_value", IN_PRICE_LIST, "ranked_by", "q_value", "discovery", "rank")


class GroupResults(Values):
    """This mapping has the groups by name. A group with several keys can be asked for by a tuple of them too."""

    def __missing__(self, key: object) -> Any:
        if isinstance(key, tuple):
            return self[group_name(key)]
        raise KeyError(key)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(group_name(key) if isinstance(key, tuple) else key)


def group_edges(names: Array) -> Array:
    """Return where each group's rows begin, and last where they all end.

    `names` has each row's group, group after group.
    """
    return np.flatnonzero(np.concatenate([[True], names[1:] != names[:-1], [True]])[: len(names) + 1])


def coefficient_table(groups: Mapping[str, AnalysisDocument]) -> Any:
    """Return an Arrow table with one row for each group and term."""
    import pyarrow as pa

    rows = []
    for group, result in groups.items():
        columns = result.estimates_by_name()
        for term in next(iter(columns.values())):
            rows.append({"group": group, "term": term} | {name: values[term] for name, values in columns.items()})
    names = rows[0] if rows else ("group", "term")
    kinds = [(name, pa.string() if name in ("group", "term") else pa.float64()) for name in names]
    return pa.Table.from_pylist(rows, pa.schema(kinds))


def key_columns(group_by: GroupBy, names: Sequence[str], taken: Collection[str]) -> dict[str, Array]:
    """Return the values of these groups' keys, if there are several.

    A key with the name of one of ours gets a prefix.
    """
    if isinstance(group_by, str):
        return {}
    values = key_values(names) or [()] * len(group_by)
    return {
        f"key_{key}" if key in taken else key: np.array(each, object)
        for key, each in zip(group_by, values, strict=True)
    }


def with_keys(coefficients: Any, group_by: GroupBy) -> Any:
    """Add the keys to a table of coefficients, after the column of the groups' names."""
    import pyarrow as pa

    keys = key_columns(group_by, coefficients["group"].to_pylist(), coefficients.column_names)
    for place, (key, values) in enumerate(keys.items(), 1):
        coefficients = coefficients.add_column(place, key, pa.array(values, pa.string()))
    return coefficients


@dataclass(frozen=True)
class Counts:
    """These are counted over the groups that have a result."""

    groups: int
    rows: int
    outliers: int
    suspects: int
    discoveries: int
    groups_with_outliers: int
    groups_with_discoveries: int

    @classmethod
    def total(cls, parts: Iterable["Counts"]) -> "Counts":
        return cls(*map(sum, zip(*map(astuple, parts), strict=True)))

    @classmethod
    def of(cls, table: Observations) -> "Counts":
        outliers = table["verdict"] == "outlier"
        found = table["discovery"]
        names = table["group"]
        flagged = (int(np.count_nonzero(rows)) for rows in (outliers, table["verdict"] == "suspect", found))
        groups = len(group_edges(names)) - 1
        return cls(groups, len(table), *flagged, len(set(names[outliers])), len(set(names[found])))  # type: ignore[call-arg]


def shortlist_of(table: Observations) -> Observations:
    """Return the rows that a report lists, and with the worst of them enough of their groups' rows to draw those."""
    shown = table["rank"] <= LISTED_ROWS
    edges = group_edges(table["group"])
    for group in set(np.searchsorted(edges, np.flatnonzero(table["rank"] <= PLOTTED_ROWS), "right").tolist()):
        first, stop = edges[group - 1 : group + 1]
        shown[first : stop : 1 + (stop - first) // _DRAWN_ROWS] = True
    return table.take(np.flatnonzero(shown))


@dataclass(frozen=True, kw_only=True, repr=False)
class GroupedDocument(Document):
    """A grouped document has a document for each group, or else the cause of its failure."""

    analysis: ClassVar[str] = "grouped"

    group_by: GroupBy
    groups: Mapping[str, Any]
    failures: Values
    not_reached: tuple[str, ...] = ()  # The groups that the time limit left.
    doubts: tuple[str, ...] = ()  # The warnings on how the table was read.
    discovery_rate: float | None = None  # None, as are the counts, in a result that was stored with no list.
    rank_by: str | None = None
    counts: Counts | None = None
    rows_read: int | None = None  # With those of the groups that have no result.
    calibration: Calibration | None = stored_if_set(None)  # None in a job that an earlier release began.
    inflation: Values | None = stored_if_set(None)  # Of each of few groups: the numbers that many keep as `doubt`.
    shared_columns: dict[str, SharedColumn] | None = stored_if_set(None)  # Of a covariance or a check.
    clouds: Values | None = stored_if_set(None)  # Of each group of those: the numbers that test its new rows.
    time: str | None = stored_if_set(None)  # This and the next three are None unless a check followed its groups.
    series: tuple[str, ...] | None = stored_if_set(None)  # Within each group.
    episodes: tuple[Values, ...] | None = stored_if_set(None)
    traces: tuple[Trace, ...] | None = only_stored()
    model: CheckModel | None = only_stored()  # What the groups of a check share.

    @property
    def complete(self) -> bool:
        return not self.not_reached and all(result.complete for result in self.groups.values())

    @property
    def format(self) -> int:
        own = POOLED_FORMAT if self.inflation else super().format if isinstance(self.group_by, str) else 3
        return max(own, *(result.format for result in self.groups.values()))

    @property
    def ids(self) -> tuple[str, ...]:
        return first_analysis(self).ids

    @property
    def coefficients(self) -> Any:
        """Return an Arrow table with one row for each group and term."""
        return with_keys(coefficient_table(self.groups), self.group_by)

    @property
    def findings(self) -> Observations | None:
        """Return the wrong cells of all the groups, worst first, or None unless they were checked."""
        if not all(isinstance(result, CheckDocument) for result in self.groups.values()):
            return None
        table = _stacked({name: result.findings for name, result in self.groups.items()})
        rows = self.observations
        positions = np.argsort(rows["row"])[np.searchsorted(np.sort(rows["row"]), table["row"])]
        table = table.take(np.argsort(rows["rank"][positions], kind="stable"))
        return self.review.new_first(table) if self.review else table

    def shortlist(self) -> Observations:
        """Return what a report needs of the rows."""
        return shortlist_of(self.observations)

    def to_dict(self, observations: bool = True) -> dict[str, Any]:
        document = super().to_dict(observations)
        if (findings := self.findings) is not None:
            document["findings"] = findings.to_records()
        document["groups"] = {name: result.to_dict(observations=False) for name, result in self.groups.items()}
        return document

    def to_stored(self) -> dict[str, Any]:
        return super().to_stored() | {"groups": {name: result.to_stored() for name, result in self.groups.items()}}


def first_analysis(result: Document) -> AnalysisDocument:
    """Return the result itself, or its first group, which has the same options as every other."""
    first = next(iter(result.groups.values())) if isinstance(result, GroupedDocument) else result
    assert isinstance(first, AnalysisDocument)
    return first


def cautions_by_kind(groups: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Return one caution of each kind, from the first group that has it, with a count of the other such groups."""
    kinds: dict[tuple[str, ...], dict[str, str]] = {}
    for name, cautions in groups:
        for caution in cautions:
            words = re.findall(r"[a-z]{3,}", re.sub(r"'[^']*'|\".*?\"", "", caution))
            kinds.setdefault(tuple(words[:3]), {}).setdefault(name, caution)
    said = []
    for found in kinds.values():
        name, caution = next(iter(found.items()))
        others = f" ({counted(len(found) - 1, 'other group')} had a similar warning)" if len(found) > 1 else ""
        said.append(f"in group {name!r}{others}, {caution}")
    return said


def with_groups(names: Array, table: Observations) -> Observations:
    """Return a table with the name of each row's group as its first column."""
    return Observations({"group": names} | {name: table[name] for name in table.columns})


def _stacked(tables: Mapping[str, Observations]) -> Observations:
    """Return the groups' tables as one, with a column of their names."""
    names = np.repeat(np.array(list(tables), object), list(map(len, tables.values())))
    return with_groups(names, Observations.joined(tables.values()))


def own_columns(table: Observations) -> Observations:
    """Return a group's rows without what only the whole job knows of them."""
    names = table.columns[table.columns.index("row") :]
    ours = [name for name in names if name not in JOB_COLUMNS or "discovery" not in table]
    return Observations({"rank" if name == "rank_in_group" else name: table[name] for name in ours})


def rebuild_groups(documents: Mapping[str, Any], observations: Observations) -> Values:
    """Rebuild groups from their stored documents, and all their rows in that order."""
    groups = {}
    start = 0
    observations = own_columns(observations) if documents else observations
    for name, document in documents.items():
        rows = slice(start, start := start + document["n"])
        columns = {column: observations[column][rows] for column in observations.columns}
        if len(document.get("predictors", "")) != 1:
            columns.pop("predictor", None)
        groups[name] = rebuild(document, Observations(columns))
    return Values(groups)


def rebuild(document: Mapping[str, Any], observations: Observations) -> Document:
    """Rebuild a result of any kind from its stored document and rows."""
    kinds = {kind.analysis: kind for kind in (FitDocument, CovarianceDocument, CheckDocument, GroupedDocument)}
    given: dict[str, Any] = {"observations": observations}
    if "groups" in document:
        given["groups"] = rebuild_groups(document["groups"], observations)
    elif "findings" in document:
        given["findings"] = findings_of(
            document["findings"], "id" in observations, "rules" in document, "time" in document
        )
    result: Document = from_plain(kinds[document["analysis"]], document, **given)
    return result
