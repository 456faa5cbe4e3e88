"""Gather the results of one batch of groups, which come in stacks or one by one, into its three tables."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...dataset import Array
from ...documents.common import AnalysisDocument
from ...documents.grouped import coefficient_table
from ...documents.many_groups import GroupTables, joined_tables
from ...documents.observations import Observations
from ...outliers.groups.calibration import calibrated_group

_RECORDS = (
    "doubt",
    "judged",
    "cleaned",
    "robust",
    "leverage",
    "limits",
    "usual",
    "reach",
    "draws",
    "predictors",
    "cloud",
)
_PLACE = "place"  # Of a row's group in the batch.

Owned = tuple[Array, Array]  # Some numbers, and the place of the group that owns each.


def _lists(parts: Sequence[Owned], count: int, kind: Any) -> Any:
    """Return an Arrow column with a list for each of so many groups, of the numbers that it owns."""
    numbers, owners = map(np.concatenate, zip(np.zeros((2, 0), np.int64), *parts, strict=True))
    ends = np.append(0, np.cumsum(np.bincount(owners, minlength=count))).astype(np.int32)
    return pa.ListArray.from_arrays(pa.array(ends), pa.array(numbers[np.argsort(owners, kind="stable")], kind))


class BatchTables:
    """The tables of a batch are filled in any order. A group is known by its place among the `names`."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = np.array(names, object)
        self.done = np.zeros(len(names), bool)
        self.stacked = np.zeros(len(names), bool)
        self._rows: list[Observations] = []
        self._coefficients: list[tuple[Array, Any]] = []
        self._records: dict[str, list[Owned]] = {name: [] for name in _RECORDS}
        self._dropped: list[Owned] = []
        self._documents: dict[int, AnalysisDocument] = {}
        self._failures: dict[int, str] = {}

    def _add_records(self, places: Array, records: Mapping[str, Array]) -> None:
        self.done[places] = True
        for name, numbers in records.items():
            self._records[name].append((numbers.ravel(), np.repeat(places, numbers.shape[1])))

    def add_stack(
        self,
        places: Array,
        terms: list[str],
        columns: Mapping[str, Array],
        estimates: Mapping[str, Array],
        records: Mapping[str, Array],
    ) -> None:
        """Add groups that were fitted in a stack. Each array has a line for each of them."""
        owners = np.repeat(places, columns["row"].shape[1])
        self._rows.append(Observations({_PLACE: owners} | {name: values.ravel() for name, values in columns.items()}))
        owners = np.repeat(places, len(terms))
        named = {"group": self.names[owners], "term": np.tile(np.array(terms, object), len(places))}
        table = Observations(named | {name: values.ravel() for name, values in estimates.items()}).to_arrow()
        self._coefficients.append((owners, table))
        self._add_records(places, records)
        self.stacked[places] = True

    def add_dropped(self, rows: Array, places: Array) -> None:
        """Add the numbers of some incomplete rows, with the places of their groups."""
        self._dropped.append((rows, places))

    def add_document(
        self,
        place: int,
        result: AnalysisDocument,
        listed: Mapping[str, Array] | None = None,
        records: Mapping[str, Array] | None = None,
    ) -> None:
        """Add a group that has a document, with the columns and the records that the list needs of it.

        Without those, its own p-values are calibrated for the list.
        """
        if listed is None or records is None:
            p_values, inflation = calibrated_group(result)
            listed = {"calibrated_p_value": p_values}
            records = {"doubt": np.concatenate(inflation)}
        columns = {name: result.observations[name] for name in result.observations.columns} | dict(listed)
        self._rows.append(Observations({_PLACE: np.full(result.n, place)} | columns))
        table = coefficient_table({self.names[place]: result})
        self._coefficients.append((np.full(len(table), place), table))
        self._documents[place] = result
        self._add_records(np.array([place]), {name: numbers[None] for name, numbers in records.items()})
        self.add_dropped(np.array(result.dropped_rows, np.int64), np.full(len(result.dropped_rows), place))

    def add_failure(self, place: int, cause: str) -> None:
        """Add a group that could not be analysed."""
        self._failures[place] = cause
        self.done[place] = True

    @property
    def complete(self) -> bool:
        """Say whether every search ran to its end, and none was stopped by the time limit."""
        return all(each.complete for each in self._documents.values())

    def _groups(self, sizes: Array) -> Any:
        def column(values: Mapping[int, Any], kind: Any) -> Any:
            return pa.array(list(map(values.get, range(len(self.names)))), kind)

        documents = self._documents.items()
        columns = {
            "group": pa.array(self.names, pa.string()),
            "rows": sizes,
            "dropped": _lists(self._dropped, len(sizes), pa.int64()),
            "failure": column(self._failures, pa.string()),
            "warning": column({k: each.warnings[0] for k, each in documents if each.warnings}, pa.string()),
            "cautions": column({k: each.cautions for k, each in documents if each.cautions}, pa.list_(pa.string())),
            "document": column({k: json.dumps(each.to_stored()) for k, each in documents}, pa.large_string()),
        }
        return pa.table(
            columns | {name: _lists(each, len(sizes), pa.float64()) for name, each in self._records.items()}
        )

    def in_order(self) -> GroupTables:
        """Return the three tables, in the order of the groups."""
        rows = Observations.joined(self._rows)
        owners = rows[_PLACE] if len(rows) else np.zeros(0, np.int64)
        rows = rows.take(np.argsort(owners, kind="stable"))
        sizes = np.bincount(owners, minlength=len(self.names))
        columns = {name: rows[name] for name in rows.columns if name != _PLACE}
        owners_of_terms, tables = zip((np.zeros(0, np.int64), coefficient_table({})), *self._coefficients, strict=True)
        coefficients = joined_tables(tables).take(np.argsort(np.concatenate(owners_of_terms), kind="stable"))
        observations = Observations({"group": np.repeat(self.names, sizes)} | columns)
        return GroupTables(observations, self._groups(sizes), coefficients)
