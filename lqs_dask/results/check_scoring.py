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
from ..documents.grouped import GroupedDocument, first_analysis, with_groups
from ..documents.observations import Observations
from ..errors import AnalysisWarning, InputError, listing
from ..outliers.cautions.drift import LEAST_SHIFT_OF_A_CHECK, Drift
from ..outliers.cells.effects import new_levels
from ..outliers.cells.new_rows import NewCells
from ..outliers.cells.verdict import Listed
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
        read_as = dict(model.read_as)
        for name in result.groups:
            if name not in (result.clouds or ()):  # Only then is the group's document built.
                read_as |= model_of(result.groups[name]).read_as
        model = dataclasses.replace(model, read_as=read_as)
    if model.has_reference and result.reference is None:
        raise InputError("the check's reference.parquet is missing or damaged; run the check again with a new --out")
    return model


def _no_values(rows: Listed) -> Array:
    """Return the reason that each row with nothing to judge is given."""
    return np.where(np.isnan(rows["p_value"]), f"{NO_VALUE} any measured column", np.array(None))


class _Scoring:
    """This is the work on one table of new rows. It gathers what there is to say of the table as a whole."""

    def __init__(self, result: StoredCheck, source: Source, options: Options) -> None:
        self.result = result
        self.model = model_of(result)
        self.reader = Reader(source, as_fitted(options, result))
        self.ids = ids_among(source, options.id, result.ids)
        self.labels = row_labels(self.reader, self.ids)
        self.rows = np.arange(1, source.rows + 1)
        false_alarm = first_analysis(result).false_alarm or Options.false_alarm
        self.level = false_alarm / max(result.rows_judged, source.rows)  # The chance of a false alarm for each row.
        self.drift = Drift(result.rows_judged, LEAST_SHIFT_OF_A_CHECK)
        self.new_prices = NewPrices()
        self.of_rows: list[str] = []  # The warnings that concern only some rows.

    def _read(self, made: dict[str, Array]) -> NewCells:
        """Read the table, beside some categories that are `made` from it. Several ids may have served as one too."""
        ids = self.result.ids
        if len(ids) > 1 and (key := ", ".join(ids)) in self.model.read_as:
            labels = row_labels(self.reader, {name: self.reader.source.find(name) for name in ids})
            made = made | {key: np.asarray(labels)}
        data = read_cells(self.reader, self.model.read_as | dict.fromkeys(made, CATEGORY), self.labels, made)
        times = self.model.ends.time if self.model.ends else ()
        loosely = ", so their rows were judged more loosely" if isinstance(self.result, CheckDocument) else ""
        for name, levels in new_levels(self.model.effects, data).items():
            if name not in times:
                self.of_rows.append(f"{name!r} has levels that the check has not seen{loosely}: {listing(levels)}")
        return NewCells(with_reference(data, self.result.reference), data.n, self.model)

    def _of_whole_table(self, check: CheckDocument) -> dict[str, Any]:
        new = self._read({})
        in_time = new.through_time(check.series or (), (), self.level)
        verdict, rules, patterns = new.judged(check, in_time, self.level, self.drift)
        return {
            "observations": Observations.of(
                self.rows, self.labels, verdict.rows | {"reason": _no_values(verdict.rows)}
            ),
            "findings": findings_at(self.rows, self.labels, verdict.findings),
            "episodes": in_time and new_episodes(Chronicle(new.data, in_time.followed), in_time.courses, new.count),
            "rules": rules,
            "patterns": patterns,
        }

    def _listed(self, result: GroupedDocument, table: Observations) -> Observations:
        """Add the one list to the rows of some groups."""
        table = for_listing(table.with_columns({"calibrated_p_value": table["p_value"]}), result.calibration)
        self.new_prices.add(table)
        if result.rank_by:
            table = table.with_columns({"ranked_by": ranking_values(self.reader, result.rank_by, table)})
        return listed(self.new_prices.unlisted(table), result.discovery_rate or DISCOVERY_RATE)

    def _of_groups(self, result: GroupedDocument) -> dict[str, Any]:
        keys = keys_of(result.group_by)
        groups = read_groups(self.reader, {key: self.reader.source.find(key) for key in keys})
        names = of_each_row(groups, np.array(groups.levels, object), None)
        key = group_name(keys)
        new = self._read({key: names})
        in_time = new.through_time(result.series or (), [new.data.named[key]], self.level)
        rows, cells = judged_by_groups(result, new, key, in_time, self.drift)
        new_groups = NewGroups(result)
        rows |= new_groups.columns(groups)
        rows["reason"] = np.where(rows["reason"].astype(bool), rows["reason"], _no_values(rows))
        self.of_rows += filter(None, [new_groups.warning()])
        table = self._listed(result, with_groups(names, Observations.of(self.rows, self.labels, rows)))
        findings = with_groups(names[cells["position"]], findings_at(self.rows, self.labels, cells))
        chronicle = in_time and Chronicle(new.data, in_time.followed, texts_of(new.data, key))
        return {
            "observations": table,
            "findings": findings.take(np.argsort(table["rank"][cells["position"]], kind="stable")),
            "episodes": in_time and chronicle and new_episodes(chronicle, in_time.courses, new.count),
            "group_by": result.group_by,
            "series": result.series,
            "zeros": int(are_zeros(table).sum()) if result.calibration and result.calibration.zeros else 0,
        }

    def document(self) -> ScoredCheck:
        """Judge the new rows. Whatever that does not settle is taken from the stored check."""
        result = self.result
        found = self._of_groups(result) if isinstance(result, GroupedDocument) else self._of_whole_table(result)
        unjudged = Unjudged()
        unjudged.add(self.rows, found["observations"]["reason"])
        cautions = tuple(filter(None, [self.drift.warning(), self.new_prices.warning()]))
        stored = {part.name: getattr(first_analysis(result), part.name) for part in dataclasses.fields(CheckDocument)}
        return dataclasses.replace(
            ScoredCheck(**stored | found),
            n=len(self.rows),
            read_as=self.model.read_as,
            id_column=tuple(self.ids) or None,
            cautions=cautions,
            warnings=(*cautions, *self.of_rows, *unjudged.warnings(always=True)),
            unjudged=unjudged.count,
            excerpt=None,
            review=None,
        )


def scored_check(result: StoredCheck, source: Source, options: Options) -> ScoredCheck:
    """Return what a stored check says of a table of new rows."""
    if not source.rows:
        raise InputError("the table has no rows")
    with one_blas_thread():
        return _Scoring(result, source, options).document()


def score_cells(result: StoredCheck, data: Any) -> Observations:
    """Return the verdict on each new row. Episodes belong to no one row, so they are warnings."""
    source = open_source(data, Options())
    if not has_names(data) and len(source.schema) != len(result.read_as or ()):
        raise InputError(f"X has {len(source.schema)} columns, but the check has {len(result.read_as or ())}")
    scored = scored_check(result, source, Options())
    for message in (*scored.warnings, *(f"episode: {episode_words(scored, each)}" for each in scored.episodes or ())):
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    return scored.observations if source.index is None else scored.observations.with_index(source.index)
