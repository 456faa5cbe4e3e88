"""Read new rows as the fitted ones were read, and code them in the same way."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.options import Options
from ..dataset import DATE, DURATION, NUMBER, TIME, TIMESTAMP, Array, Product, Reading, dummy_name
from ..documents.common import AnalysisDocument
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..errors import AnalysisWarning, InputError, listing
from .cells.text import shown
from .columns import Column, category
from .formulas.factors import Factor, parse_factor
from .formulas.syntax import parse_formula
from .frames import has_names, open_source
from .reading import Reader
from .selecting import checked_weights, factor_column
from .source import Source
from .zones import on_local_clock

_DAY = 86_400
_FACTORS = {
    (DATE.type, TIMESTAMP.type): _DAY,
    (TIMESTAMP.type, DATE.type): 1 / _DAY,
    (TIME.type, DURATION.type): 1,
    (DURATION.type, TIME.type): 1,
}


def in_fitted_unit(column: Column, fitted: Reading | None) -> Array:
    """Return a new column in the unit of the fit. Plain numbers are taken to be in that unit already."""
    given = column.reading
    if (given.type, given.unit) == (NUMBER.type, None):
        return column.values
    if fitted is None:
        warnings.warn(
            f"this result was stored without its units; make sure that {column.name!r} was fitted in {given.unit}",
            AnalysisWarning,
            stacklevel=5,
        )
        return column.values
    if (given.type, fitted.type) in _FACTORS:
        factor = _FACTORS[given.type, fitted.type]
        return column.values * factor if factor >= 1 else column.values / _DAY
    if given.type == fitted.type and (
        given.unit == fitted.unit or (fitted.unit is None and given.unit not in ("%", "‰"))
    ):
        return column.values
    raise InputError(f"column {column.name!r} was fitted as a {fitted}, but is now a {given}; convert it")


def _plain(name: str) -> Factor:
    return Factor(name, (name,))


class Coding:
    """A coding says how one analysis made its columns. A stored formula is checked again here."""

    def __init__(self, result: AnalysisDocument) -> None:
        self.categories: Mapping[str, tuple[str, ...]] = {}
        self.response: Factor | None = None
        self.weights: str | None = None
        products: Mapping[str, Product] | None = None
        if isinstance(result, FitDocument):
            names = result.predictors
            products = result.terms
            self.categories = result.categories
            self.weights = result.weights
            self.response = parse_formula(result.formula).response if result.formula else _plain(result.response)
        else:
            assert isinstance(result, CovarianceDocument)
            names = result.columns
        dummies = {
            dummy_name(name, level): (name, level) for name, levels in self.categories.items() for level in levels
        }
        parse = _plain if products is None else parse_factor
        spelt = [products[name] if products is not None else [dummies.get(name, (name, None))] for name in names]
        self.products = [[(parse(text), level) for text, level in product] for product in spelt]

    @property
    def factors(self) -> dict[str, Factor]:
        return {factor.text: factor for product in self.products for factor, _ in product}

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.factors.values() for name in each.columns))

    @property
    def optional(self) -> list[str]:
        return [*(self.response.columns if self.response else ()), *filter(None, [self.weights])]


@dataclass(frozen=True)
class NewRows:
    """New rows are rows to be scored, with their numbers in the input."""

    rows: Array  # Numbers in the input, from 1.
    columns: dict[str, Column]
    reasons: Array  # Why a row cannot be judged, or None.

    def take(self, positions: Array) -> "NewRows":
        columns = {name: each.take(positions) for name, each in self.columns.items()}
        return NewRows(self.rows[positions], columns, self.reasons[positions])

    def _check_levels(self, column: Column, known: tuple[str, ...]) -> None:
        assert column.levels is not None
        codes = np.unique(column.values[~np.isnan(column.values)]).astype(int).tolist()
        if unseen := [code for code in codes if column.levels[code] not in known]:
            levels = listing([column.levels[code] for code in unseen])
            row = self.rows[np.isin(column.values, unseen)][0]
            raise InputError(
                f"column {column.name!r} has levels that were not in the fit: {levels}, first in row {row}"
            )

    def design(self, coding: Coding) -> Array:
        """Return the design of the rows as ``[column, row]``, with NaN where an input is missing."""
        factors = coding.factors
        columns = {text: factor_column(factor, self.columns, self.rows) for text, factor in factors.items()}
        for text, factor in factors.items():
            if factor.name in coding.categories:
                self._check_levels(columns[text], coding.categories[factor.name])
        design = np.ones((len(coding.products), len(self.rows)))
        for values, product in zip(design, coding.products, strict=True):
            for factor, level in product:
                given = columns[factor.text].values
                levels = columns[factor.text].levels or ()
                values *= given if level is None else given * 0.0 + (level in levels and given == levels.index(level))
        return design

    def response(self, coding: Coding) -> Array | None:
        present = coding.response is not None and set(coding.response.columns) <= set(self.columns)
        return factor_column(coding.response, self.columns, self.rows).values if coding.response and present else None

    def weights(self, coding: Coding) -> Array | float:
        if coding.weights in self.columns:
            return checked_weights(self.columns[coding.weights], self.rows).values
        if coding.weights is not None:
            message = f"the new rows have no {coding.weights!r}, so each is taken to have a weight of 1"
            warnings.warn(message, AnalysisWarning, stacklevel=4)
        return 1.0


def present(source: Source, names: Iterable[str]) -> dict[str, str]:
    """Return the named columns that the source has, each with its name there."""
    found = {}
    for name in names:
        with contextlib.suppress(InputError):
            found[name] = source.find(name)
    return found


def inputs_of(codings: Sequence[Coding]) -> list[str]:
    """Return the columns that any of these models needs."""
    return list(dict.fromkeys(name for coding in codings for name in coding.inputs))


def open_new(data: Any, codings: Sequence[Coding], options: Options) -> Source:
    """Open a table of new rows. The columns of an array are matched by position."""
    inputs = inputs_of(codings)
    source = open_source(
        data, dataclasses.replace(options, predictors=tuple(inputs) if isinstance(data, str | os.PathLike) else None)
    )
    if has_names(data):
        return source
    if inputs and len(source.schema) != len(inputs):
        raise InputError(f"X has {len(source.schema)} columns, but the fit has {len(inputs)}: {listing(inputs)}")
    table = source.read(source.schema.names[: len(inputs)]).rename_columns(inputs)
    return dataclasses.replace(source, schema=table.schema, read=table.select)


def read_new(
    reader: Reader,
    codings: Sequence[Coding],
    read_as: Mapping[str, Reading],
    optional: Iterable[str],
    first_row: int = 1,
    lenient: bool = False,
) -> NewRows:
    """Read new rows, each column as it was read in the fit.

    If `lenient`, a cell that holds no number is missing, with a reason.
    """
    source = reader.source
    categories = {name for coding in codings for name in coding.categories}
    found = present(source, optional) | {name: source.find(name) for name in inputs_of(codings)}
    reader.fetch(list(found.values()))
    reader.used = [column for name, column in found.items() if name not in categories]
    columns = {}
    reasons = np.full(source.rows, None)
    for name, column in found.items():
        if name in categories:
            columns[name] = category(name, reader.array(column), source.untyped)
        else:
            usual = read_as.get(name, NUMBER)
            cells = reader.array(column)
            if lenient:
                numbers, unreadable = reader.readable_numbers(name, column, usual)
            else:
                numbers = reader.numbers(name, column, usual)
                unreadable = np.zeros(0, bool)
            for position in np.flatnonzero(unreadable).tolist():
                reasons[position] = f"{name!r} is {shown(cells, position)}, which is not a {numbers.reading.type}"
            offsets = on_local_clock(numbers, cells, usual.zone).offsets if usual.zone else None
            columns[name] = Column(name, in_fitted_unit(numbers, read_as.get(name)), reading=usual, offsets=offsets)
    return NewRows(np.arange(first_row, first_row + source.rows), columns, reasons)
