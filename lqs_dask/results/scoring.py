"""Apply a result to new rows."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.group_names import keys_of
from ..core.options import DISCOVERY_RATE, Options
from ..dataset import Array
from ..documents.common import AnalysisDocument, Document
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..documents.grouped import IN_PRICE_LIST, GroupedDocument
from ..documents.many_groups import ManyGroupsDocument
from ..documents.observations import Observations
from ..errors import AnalysisWarning
from ..estimators.inference.intervals import fitted_values, limits
from ..outliers.cautions.drift import Drift
from ..outliers.covariance.blame import blamed_columns
from ..outliers.groups.discoveries import are_zeros, for_listing, listed, weighed_errors
from ..outliers.groups.new_prices import NewPrices
from ..outliers.groups.new_rows import by_shared_columns, count_in_group, inflation_of, score_stacked
from ..outliers.new_rows import covariance_verdicts, fit_verdicts, leverage_distances
from ..tables.columns import Column
from ..tables.formulas.inverses import column_behind, in_own_units
from ..tables.keys import ids_among, of_each_row, read_groups, row_labels
from ..tables.new_rows import Coding, NewRows, open_new, present, read_new
from ..tables.reading import Reader
from ..tables.selecting import ranking_column
from ..tables.source import Source
from ..tables.unscorable import Unjudged, scorable
from .new_groups import NewGroups

_BEYOND_THE_SHAPE = "a value is outside the scale that the fitted rows were judged on"


def as_fitted(options: Options, result: Document) -> Options:
    """Extend the options, so that what stood for a missing value in the fit does so in new rows too."""
    stored = (value for reading in (result.read_as or {}).values() for value in reading.missing_values or ())
    return dataclasses.replace(options, missing_values=tuple(dict.fromkeys([*options.missing_values, *stored])))


def _default_fit(result: FitDocument, interval: str | None) -> str:
    """Return the fit to predict from. The released defaults differ with the interval, so say once if that matters."""
    if result.mm or not result.cleaned:
        return result.main_fit
    differ = ((result.observations["weight"] == 0) != (result.observations["verdict"] == "outlier")).any()
    if differ and not vars(result).get("_warned_of_defaults"):
        vars(result)["_warned_of_defaults"] = True
        message = (
            "predict uses the reweighted fit without an interval and the cleaned fit with one, and here they differ"
        )
        warnings.warn(f'{message}; give fit="cleaned" to get one answer', AnalysisWarning, stacklevel=4)
    return "cleaned" if interval else "reweighted"


def predict(result: FitDocument, X: Any, fit: str | None, interval: str | None, level: float) -> Array:
    """Return the fitted values of new rows, with their limits if an interval is asked for."""
    coding = Coding(result)
    options = as_fitted(Options(), result)
    optional = [coding.weights] if coding.weights and interval == "prediction" else []
    new = read_new(Reader(open_new(X, [coding], options), options), [coding], result.read_as or {}, optional)
    fit = fit or _default_fit(result, interval)
    if interval is None:
        return fitted_values(result, new.design(coding), fit)
    weights = new.weights(coding) if optional else 1.0
    return np.column_stack(limits(result, new.design(coding), weights, fit, interval, level))


@dataclass(frozen=True)
class Wanted:
    """New rows are scored with this fit and this interval."""

    fit: str | None = None
    interval: str = "prediction"
    level: float = 0.95


def _with_reasons(scores: Mapping[str, Array], new: NewRows) -> dict[str, Array]:
    beyond = ~scores["verdict"].astype(bool) & ~new.reasons.astype(bool) if "verdict" in scores else False
    return {**scores, "reason": np.where(beyond, _BEYOND_THE_SHAPE, new.reasons)}


def ranking_values(reader: Reader, rank_by: str, scores: Observations) -> Array:
    """Return the values that order the discoveries among some new rows."""
    name = ranking_column(rank_by, reader.source)
    values = None if name is None else reader.readable_numbers(name, reader.source.find(name))[0].values
    return np.asarray(values if name == rank_by else weighed_errors(scores, values))


class Scorer:
    """A scorer takes a table whole or piece after piece, and gathers what there is to say of the table as a whole."""

    def __init__(self, result: Document, wanted: Wanted, options: Options) -> None:
        self.result = result
        self.wanted = wanted
        self.options = as_fitted(options, result)
        self.keys = keys_of(result.group_by) if isinstance(result, GroupedDocument) else ()
        self.parts: Mapping[str, Any] = result.groups if isinstance(result, GroupedDocument) else {"": result}
        self.first = next(iter(self.parts.values()))
        self.coding = Coding(self.first)
        self.fitted_rows = result.rows_judged
        self.rank_by = getattr(result, "rank_by", None)
        self.new_groups = NewGroups(result) if isinstance(result, GroupedDocument) else None
        self.has_lists = (
            isinstance(result, GroupedDocument) and bool(result.calibration) and IN_PRICE_LIST in result.shortlist()
        )
        self.zeros = 0  # The outliers that are counted and not listed.
        self.discovery_rate = getattr(result, "discovery_rate", None) or DISCOVERY_RATE
        self.new_prices = NewPrices()
        self.drift = Drift(self.fitted_rows)
        self.unjudged = Unjudged()

    @property
    def inputs(self) -> list[str]:
        return [*self.coding.inputs, *self.keys]

    @property
    def optional(self) -> list[str]:
        return [*self.coding.optional, *filter(None, [self.rank_by])]

    def columns_in(self, source: Source) -> list[str]:
        """Return the columns to read, and take note if the response is not among them."""
        response = self.coding.response
        found = present(source, [*self.optional, *filter(None, [ranking_column(self.rank_by, source)])])
        ids = ids_among(source, self.options.id, self.first.ids)
        columns = list(dict.fromkeys([*map(source.find, self.inputs), *ids.values(), *found.values()]))
        if lacking := [name for name in (response.columns if response else ()) if name not in found]:
            self.unjudged.lacks(lacking[0], [name for name in source.schema.names if name not in columns])
        return columns

    def _weights(self, coding: Coding, new: NewRows, response: Array | None) -> Array | float:
        needed = self.wanted.interval == "prediction" or response is not None or coding.weights in new.columns
        return new.weights(coding) if needed else 1.0

    def _of_fit(self, part: FitDocument, coding: Coding, new: NewRows, count: int) -> dict[str, Array]:
        wanted = self.wanted
        design = new.design(coding)
        response = new.response(coding)
        fit = wanted.fit or part.main_fit
        weights = self._weights(coding, new, response)
        if fit == "robust" and part.s is None:
            values = fitted_values(part, design, fit), *np.full((2, design.shape[1]), np.nan)
        else:
            values = limits(part, design, weights, fit, wanted.interval, wanted.level)
        scores = dict(zip(("fitted", "lower", "upper"), values, strict=True))
        scores["robust_distance"] = leverage_distances(part, design)
        return scores | dict(fit_verdicts(part, design, response, weights, count))

    def _in_users_terms(self, scores: dict[str, Array], given: NewRows, new: NewRows, count: int) -> dict[str, Array]:
        """Add the observed values to a fit's scores, and put the expected ones in their units."""
        response = self.coding.response
        formula = self.first.formula
        assert response is not None
        scores |= in_own_units(response.text, scores) if formula else {}
        if "verdict" in scores:
            own = column_behind(response.text) if formula else response.name
            scores["observed"] = given.columns[own].values if own else np.asarray(new.response(self.coding))
            self.drift.add_responses(
                own or response.name, scores["observed"], scores["expected"], scores["p_value"], count
            )
        return scores

    def _scores(self, part: AnalysisDocument, given: NewRows, count: int) -> Mapping[str, Array]:
        new = scorable(given, coding := self.coding if part is self.first else Coding(part))
        if isinstance(part, CovarianceDocument):
            scores = dict(covariance_verdicts(part, points := new.design(coding), count))
            scores["column"] = blamed_columns(part, points, scores["verdict"])
            self.drift.add_columns(part, points, count)
            return _with_reasons(scores, new)
        assert isinstance(part, FitDocument)
        return _with_reasons(self._in_users_terms(self._of_fit(part, coding, new, count), given, new, count), new)

    def _parts_of(self, groups: Column, given: NewRows, count: int) -> Iterator[tuple[Array, Mapping[str, Array]]]:
        """Return the positions and the scores of the rows whose groups have results."""
        result = self.result
        wanted = self.wanted
        names = groups.levels or ()
        places = np.full(len(names), -1)
        if isinstance(result, ManyGroupsDocument) and wanted.fit in (None, "cleaned"):
            places = result.tables.stacked_at(names)
            if len(rows := np.flatnonzero((of_rows := of_each_row(groups, places, -1)) >= 0)):
                new = scorable(given.take(rows), self.coding)
                y = new.response(self.coding)
                weights = self._weights(self.coding, new, y)
                interval = wanted.interval, wanted.level
                scores = score_stacked(result, of_rows[rows], new.design(self.coding), y, weights, interval, count)
                yield rows, _with_reasons(self._in_users_terms(scores, given.take(rows), new, count), new)
        order = np.argsort(groups.values, kind="stable")
        edges = np.searchsorted(groups.values[order], np.arange(len(names) + 1))
        for k in np.flatnonzero(places < 0).tolist():
            if names[k] in self.parts:  # Each group is a table of its own, as in the fit.
                part = self.parts[names[k]]
                rows = order[edges[k] : edges[k + 1]]
                yield (
                    rows,
                    self._scores(
                        part, given.take(rows), int(count_in_group(count, part.rows_judged, self.fitted_rows))
                    ),
                )

    def _for_the_list(self, reader: Reader, groups: Column, new: NewRows, scores: dict[str, Array]) -> dict[str, Array]:
        assert isinstance(self.result, GroupedDocument)
        known = np.array([name in self.parts for name in groups.levels or ()], bool)
        names = list(itertools.compress(groups.levels or (), known))
        inflation = inflation_of(self.result, names)
        places = of_each_row(groups, np.where(known, np.cumsum(known) - 1, -1), -1)
        calibrated = scores["p_value"].copy()
        calibration = self.result.calibration
        borrowed = calibration is not None and self.first.errors == "auto"
        calibrated[places >= 0] = inflation.calibrated(calibrated[places >= 0], places[places >= 0], borrowed)
        shared, by_lists = by_shared_columns(
            self.result, names, places, {name: each.values for name, each in new.columns.items()}
        )
        calibrated = np.where(np.isnan(shared + calibrated), calibrated, shared)
        in_lists = np.append(inflation.are_lists, False)[places] | by_lists
        table = Observations(scores | {"calibrated_p_value": calibrated, IN_PRICE_LIST: in_lists})
        table = for_listing(table, calibration)
        self.zeros += int(are_zeros(table).sum()) if calibration and calibration.zeros else 0
        columns = {"calibrated_p_value": table["calibrated_p_value"]}
        if self.has_lists:
            columns[IN_PRICE_LIST] = in_lists
        if self.rank_by:
            columns["ranked_by"] = ranking_values(reader, self.rank_by, table)
        return columns

    def _by_group(self, reader: Reader, new: NewRows, count: int) -> dict[str, Array]:
        groups = read_groups(reader, {key: reader.source.find(key) for key in self.keys})
        names = groups.levels or ()
        empty = self._scores(self.first, new.take(np.zeros(0, np.int64)), count)
        scores = {key: np.full(len(new.rows), None if each.dtype == object else np.nan) for key, each in empty.items()}
        assert self.new_groups is not None
        scores |= self.new_groups.columns(groups)
        for positions, found in self._parts_of(groups, new, count):
            for key, values in found.items():
                scores[key][positions] = values
        scores |= self._for_the_list(reader, groups, new, scores) if "verdict" in scores else {}
        return {"group": of_each_row(groups, np.array(names, object), None), **scores}

    def score(self, source: Source, first_row: int, count: int) -> Observations:
        """Score one piece of a table that has `count` rows in all."""
        self.columns_in(source)
        reader = Reader(source, self.options)
        new = read_new(reader, [self.coding], self.result.read_as or {}, self.coding.optional, first_row, lenient=True)
        ids = row_labels(reader, ids_among(source, self.options.id, self.first.ids))
        scores = self._by_group(reader, new, count) if self.keys else self._scores(self.first, new, count)
        self.unjudged.add(new.rows, scores["reason"])
        table = Observations.of(new.rows, ids, scores)
        self.new_prices.add(table)
        return table

    def cautions(self) -> list[str]:
        """Return the warnings on the table as a whole, once every piece is scored."""
        return list(filter(None, [self.drift.warning(), self.new_prices.warning()]))

    def warnings(self, unattended: bool) -> list[str]:
        """Return those and the warnings on rows with no verdict. Some are only for an `unattended` run."""
        of_groups = self.new_groups.warning() if self.new_groups else None
        return [*self.cautions(), *filter(None, [of_groups]), *self.unjudged.warnings(unattended)]

    def listed(self, scores: Observations) -> Observations:
        """Add the one list to the whole table's scores, if there are groups and verdicts."""
        return (
            listed(self.new_prices.unlisted(scores), self.discovery_rate) if "calibrated_p_value" in scores else scores
        )


def score(result: Document, X: Any, fit: str | None, interval: str, level: float) -> Observations:
    """Return predictions or distances for new rows, with a verdict on each."""
    scorer = Scorer(result, Wanted(fit, interval, level), Options())
    source = open_new(X, [scorer.coding], scorer.options)
    scores = scorer.listed(scorer.score(source, 1, source.rows))
    for message in scorer.warnings(unattended=False):
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    return scores if source.index is None else scores.with_index(source.index)
