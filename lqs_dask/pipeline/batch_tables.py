"""Gather the results of one batch of many groups, which come in stacks or one by one, into its three tables."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..dataset import Array
from ..documents.common import AnalysisDocument
from ..documents.grouped import coefficient_table
from ..documents.many_groups import GroupTables, joined_tables
from ..documents.observations import Observations
from ..outliers.groups.calibration import calibrated_group

_RECORDS = ("doubt", "judged", "cleaned", "robust", "leverage", "limits")
_PLACE = "place"  # Of a row's group in the batch.


def _lists(numbers: Array, owners: Array, count: int, kind: Any) -> Any:
    """For each of so many groups, the numbers that it owns."""
    ends = np.append(0, np.cumsum(np.bincount(owners, minlength=count))).astype(np.int32)
    return pa.ListArray.from_arrays(pa.array(ends), pa.array(numbers[np.argsort(owners, kind="stable")], kind))


class BatchTables:
    """Groups are known by their places among `names`."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names, self.done = np.array(names, object), np.zeros(len(names), bool)
        self._rows: list[Observations] = []
        self._coefficients: list[tuple[Array, Any]] = []
        self._records: dict[str, list[tuple[Array, Array]]] = {name: [] for name in _RECORDS}
        self._documents: dict[int, AnalysisDocument] = {}
        self._failures: dict[int, str] = {}

    def _add(self, places: Array, records: Mapping[str, Array]) -> None:
        self.done[places] = True
        for name, numbers in records.items():
            self._records[name].append((numbers.ravel(), np.repeat(places, numbers.shape[1])))

    def add_stack(
        self,
        places: Array,
        columns: Mapping[str, Array],
        terms: list[str],
        estimates: Mapping[str, Array],
        records: Mapping[str, Array],
    ) -> None:
        """Each array has a line for each group."""
        owners = np.repeat(places, columns["row"].shape[1])
        self._rows.append(Observations({_PLACE: owners} | {name: values.ravel() for name, values in columns.items()}))
        named = {
            "group": np.repeat(self.names[places], len(terms)),
            "term": np.tile(np.array(terms, object), len(places)),
        }
        table = Observations(named | {name: values.ravel() for name, values in estimates.items()}).to_arrow()
        self._coefficients.append((np.repeat(places, len(terms)), table))
        self._add(places, records)

    def add_document(self, place: int, result: AnalysisDocument, doubt: Array | None = None) -> None:
        """With no `doubt`, its p-values have yet to be calibrated."""
        rows, table = result.observations, coefficient_table({self.names[place]: result})
        if doubt is None:
            calibrated, found = calibrated_group(result)
            rows, doubt = rows.with_columns({"calibrated_p_value": calibrated}), np.concatenate(found)
        self._rows.append(
            Observations({_PLACE: np.full(len(rows), place)} | {name: rows[name] for name in rows.columns})
        )
        self._coefficients.append((np.full(len(table), place), table))
        self._documents[place] = result
        self._add(np.array([place]), {"doubt": doubt[None]})

    def add_failure(self, place: int, cause: str) -> None:
        self._failures[place], self.done[place] = cause, True

    @property
    def complete(self) -> bool:
        return all(each.complete for each in self._documents.values())

    def _texts(self) -> dict[str, Any]:
        def column(values: Mapping[int, Any], kind: Any) -> Any:
            return pa.array(list(map(values.get, range(len(self.names)))), kind)

        documents = self._documents.items()
        return {
            "failure": column(self._failures, pa.string()),
            "warning": column({k: each.warnings[0] for k, each in documents if each.warnings}, pa.string()),
            "cautions": column({k: each.cautions for k, each in documents if each.cautions}, pa.list_(pa.string())),
            "document": column({k: json.dumps(each.to_stored()) for k, each in documents}, pa.large_string()),
        }

    def tables(self, dropped: Array, of_dropped: Array) -> GroupTables:
        """`dropped` are the numbers of the incomplete rows, with the places of their groups."""
        rows, count = Observations.joined(self._rows), len(self.names)
        owners = rows[_PLACE] if len(rows) else np.zeros(0, np.int64)
        rows = rows.take(np.argsort(owners, kind="stable"))
        sizes = np.bincount(owners, minlength=count)
        columns = {"group": np.repeat(self.names, sizes)} | {
            name: rows[name] for name in rows.columns if name != _PLACE
        }
        used = sizes[of_dropped] > 0
        groups = {
            "group": pa.array(self.names, pa.string()),
            "rows": sizes,
            "dropped": _lists(dropped[used], of_dropped[used], count, pa.int64()),
        }
        groups |= self._texts()
        for name, parts in self._records.items():
            numbers, places = map(np.concatenate, zip((np.zeros(0), np.zeros(0, np.int64)), *parts, strict=True))
            groups[name] = _lists(numbers, places, count, pa.float64())
        of_terms, tables = zip((np.zeros(0, np.int64), coefficient_table({})), *self._coefficients, strict=True)
        coefficients = joined_tables(tables).take(np.argsort(np.concatenate(of_terms), kind="stable"))
        return GroupTables(Observations(columns), pa.table(groups), coefficients)
