"""Apply a stored check to new rows. They are taken all at once, since a row is judged by its neighbours too."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.group_names import GroupBy, group_name, keys_of
from ..core.numerics.blas import one_blas_thread
from ..core.options import DISCOVERY_RATE, Options
from ..dataset import CATEGORY, NUMBER, Array
from ..documents.check import CheckDocument, findings_at
from ..documents.check_model import CheckModel
from ..documents.grouped import GroupedDocument, first_analysis
from ..documents.observations import Observations
from ..errors import AnalysisWarning, InputError, listing
from ..outliers.cautions.drift import LEAST_SHIFT_OF_A_CHECK, Drift
from ..outliers.cells.effects import new_levels
from ..outliers.cells.new_rows import NewCells
from ..outliers.groups.discoveries import are_zeros, for_listing, listed
from ..outliers.groups.new_cells import judged_by_groups
from ..outliers.groups.new_prices import NewPrices
from ..outliers.series.ends import new_episodes
from ..outliers.series.episodes import Chronicle
from ..report.content.series import episode_words
from ..tables.frames import has_names, open_source
from ..tables.keys import ids_among, of_each_row, read_groups, row_labels
from ..tables.new_cells import read_cells, texts_of, with_reference
from ..tables.reading import Reader
from ..tables.source import Source
from ..tables.unscorable import NO_VALUE, Unjudged
from .new_groups import NewGroups
from .scoring import as_fitted, ranking_values

StoredCheck = CheckDocument | GroupedDocument


@dataclass(frozen=True, kw_only=True, repr=False)
class ScoredCheck(CheckDocument):
    """This is what a stored check says of new rows. Its `cautions` are the warnings on the table as a whole."""

    group_by: GroupBy = ()
    unjudged: int = 0  # The rows that lack a verdict for another reason than a gap.
    zeros: int = 0  # The outliers that are counted and not listed.


def _plain_model(check: CheckDocument) -> CheckModel:
    """Return the model of a check that 0.3 stored, which kept only its shape."""
    if check.categories:
        raise InputError(
            f"this check was stored by an earlier release, which did not keep the effects of "
            f"{listing(list(check.categories))}; run it again with a new --out, and use that"
        )
    return CheckModel({name: (check.read_as or {}).get(name, NUMBER) for name in check.columns})


def model_of(result: StoredCheck) -> CheckModel:
    """Return a check's model, with every column that it or any of its groups needs. Raise if a part is lost."""
    if isinstance(result, CheckDocument):
        model = result.model or _plain_model(result)
    else:
        model = result.model or CheckModel({})
        own = (model_of(each) for name, each in result.groups.items() if name not in (result.clouds or ()))
        model = dataclasses.replace(
            model, read_as=model.read_as | {k: v for each in own for k, v in each.read_as.items()}
        )
    if model.has_reference and result.reference is None:
        raise InputError("the check's reference.parquet is missing or damaged; run the check again with a new --out")
    return model


def _in_words(level_names: dict[str, list[str]]) -> list[str]:
    return [
        f"{name!r} has levels that the check has not seen, so their rows were judged more loosely: {listing(levels)}"
        for name, levels in level_names.items()
    ]


class _Scoring:
    """This is the work on one table of new rows."""

    def __init__(self, result: StoredCheck, source: Source, options: Options) -> None:
        self.result = result
        self.model = model_of(result)
        self.reader = Reader(source, as_fitted(options, result))
        self.ids = ids_among(source, options.id, result.ids)
        self.labels = row_labels(self.reader, self.ids)
        self.drift = Drift(result.rows_judged, LEAST_SHIFT_OF_A_CHECK)
        self.new_prices = NewPrices()
        self.new_groups = NewGroups(result) if isinstance(result, GroupedDocument) else None
        self.made: dict[str, Array] = {}
        if len(result.ids) > 1 and (key := ", ".join(result.ids)) in self.model.read_as:
            stored_ids = {name: source.find(name) for name in result.ids}
            self.made[key] = np.asarray(row_labels(self.reader, stored_ids))

    def _new_cells(self) -> NewCells:
        read_as = self.model.read_as | dict.fromkeys(self.made, CATEGORY)
        data = read_cells(self.reader, read_as, self.labels, self.made)
        return NewCells(with_reference(data, self.result.reference), data.n, self.model)

    def _level(self, new: NewCells) -> float:
        """Return the chance of a false alarm for each row. It is the check's own, unless the new table is longer."""
        return (first_analysis(self.result).false_alarm or Options.false_alarm) / max(
            self.result.rows_judged, new.count
        )

    def _of_whole_table(self, check: CheckDocument) -> tuple[NewCells, dict[str, Any]]:
        new = self._new_cells()
        in_time = new.through_time(check.series or (), (), self._level(new))
        verdict, rules, patterns = new.judged(check, in_time, self._level(new), self.drift)
        rows = new.data.rows[: new.count]
        reasons = np.where(np.isnan(verdict.rows["p_value"]), f"{NO_VALUE} {listing(check.columns, 4)}", np.array(None))
        return new, {
            "observations": Observations.of(rows, self.labels, verdict.rows | {"reason": reasons}),
            "findings": findings_at(rows, self.labels, verdict.findings),
            "episodes": in_time and new_episodes(Chronicle(new.data, in_time.followed), in_time.courses, new.count),
            "rules": rules,
            "patterns": patterns,
        }

    def _listed(self, result: GroupedDocument, table: Observations) -> tuple[Observations, int]:
        """Add the one list to the rows of some groups. Also count the outliers that are only a zero."""
        table = for_listing(table.with_columns({"calibrated_p_value": table["p_value"]}), result.calibration)
        self.new_prices.add(table)
        if result.rank_by:
            table = table.with_columns({"ranked_by": ranking_values(self.reader, result.rank_by, table)})
        zeros = int(are_zeros(table).sum()) if result.calibration and result.calibration.zeros else 0
        return listed(self.new_prices.unlisted(table), result.discovery_rate or DISCOVERY_RATE), zeros

    def _of_groups(self, result: GroupedDocument) -> tuple[NewCells, dict[str, Any]]:
        keys = keys_of(result.group_by)
        groups = read_groups(self.reader, {key: self.reader.source.find(key) for key in keys})
        key = group_name(keys)
        names = self.made[key] = of_each_row(groups, np.array(groups.levels, object), None)
        new = self._new_cells()
        in_time = new.through_time(result.series or (), [new.data.named[key]], self._level(new))
        of_rows, cells = judged_by_groups(result, new, key, in_time, self.drift)
        assert self.new_groups is not None
        of_rows |= self.new_groups.columns(groups)
        is_empty = np.isnan(of_rows["p_value"]) & ~of_rows["reason"].astype(bool)
        of_rows["reason"][is_empty] = f"{NO_VALUE} any measured column"
        table, zeros = self._listed(
            result, _with_groups(names, Observations.of(new.data.rows[: new.count], self.labels, of_rows))
        )
        cells = {
            name: values[np.argsort(table["rank"][cells["position"]], kind="stable")] for name, values in cells.items()
        }
        chronicle = in_time and Chronicle(new.data, in_time.followed, texts_of(new.data, key))
        return new, {
            "observations": table,
            "findings": _with_groups(names[cells["position"]], findings_at(table["row"], self.labels, cells)),
            "episodes": in_time and chronicle and new_episodes(chronicle, in_time.courses, new.count),
            "group_by": result.group_by,
            "series": result.series,
            "zeros": zeros,
        }

    def document(self) -> ScoredCheck:
        """Judge the new rows."""
        result = self.result
        new, found = self._of_groups(result) if isinstance(result, GroupedDocument) else self._of_whole_table(result)
        unjudged = Unjudged()
        unjudged.add(found["observations"]["row"], found["observations"]["reason"])
        cautions = tuple(filter(None, [self.drift.warning(), self.new_prices.warning()]))
        of_rows = filter(
            None, [self.new_groups.warning() if self.new_groups else None, *unjudged.warnings(always=True)]
        )
        levels = new_levels(self.model.effects, new.data)
        times = self.model.ends.time if self.model.ends else ()
        loose = _in_words({name: each for name, each in levels.items() if name not in times})
        first = first_analysis(result)
        kept = {part.name: getattr(first, part.name) for part in dataclasses.fields(CheckDocument)}
        own: dict[str, Any] = {
            "n": new.count,
            "read_as": new.data.read_as,
            "id_column": tuple(self.ids) or None,
            "dropped_rows": (),
        }
        own |= {"cautions": cautions, "warnings": (*cautions, *of_rows, *loose), "unjudged": unjudged.count}
        own |= {"excerpt": None, "review": None}
        return ScoredCheck(**kept | own | found)


def _with_groups(names: Array, table: Observations) -> Observations:
    return Observations({"group": names} | {name: table[name] for name in table.columns})


def scored_check(result: StoredCheck, source: Source, options: Options) -> ScoredCheck:
    """Return what a stored check says of a table of new rows."""
    if not source.rows:
        raise InputError("the table has no rows")
    with one_blas_thread():
        return _Scoring(result, source, options).document()


def score_cells(result: StoredCheck, data: Any) -> Observations:
    """Return the verdict on each new row. Episodes belong to no one row, so they are warnings."""
    names = list(model_of(result).read_as)
    source = open_source(data, Options())
    if not has_names(data) and len(source.schema) != len(result.read_as or names):
        raise InputError(f"X has {len(source.schema)} columns, but the check has {len(result.read_as or names)}")
    scored = scored_check(result, source, Options())
    for message in (*scored.warnings, *(f"episode: {episode_words(scored, each)}" for each in scored.episodes or ())):
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    return scored.observations if source.index is None else scored.observations.with_index(source.index)
