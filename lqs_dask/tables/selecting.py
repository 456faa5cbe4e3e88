"""Read the columns that a job's options or its formula ask for."""

import dataclasses
import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from ..core.limits import check_size
from ..core.options import BY_ERROR, Options
from ..dataset import Array, quoted
from ..errors import InputError, counted, listing
from .checked import checked_columns, ids_for_series, keys_and_dates, time_and_series
from .checksums import checksums_of
from .choice import choose, way_out
from .columns import Column, category, category_of_numbers, look_alikes, with_baseline
from .context import context_of, words_of
from .formulas.date_parts import takes_part_of
from .formulas.factors import Factor
from .formulas.syntax import Formula, parse_formula
from .formulas.terms import expand, with_bases
from .frames import open_source, with_column
from .keys import find_keys, groups_of, read_keys, row_labels
from .reading import Reader
from .selection import Expansion, Selection
from .source import Source
from .zones import on_local_clock


def checked_weights(column: Column, rows: Array) -> Column:
    """Raise unless each is finite and not negative, or missing."""
    if len(wrong := np.flatnonzero((column.values < 0) | np.isinf(column.values))):
        more = f", and so for {counted(len(wrong) - 1, 'more row')}" if len(wrong) > 1 else ""
        problem = f"a weight must be finite and not negative, but is {column.values[wrong[0]]:g}{more}"
        raise InputError(f"column {column.name!r}, row {rows[wrong[0]]}: {problem}")
    return dataclasses.replace(column, remainders=None)


def _predictors(reader: Reader, reserved: dict[str, str], every_column: bool) -> tuple[list[Column], tuple[str, ...]]:
    source = reader.source
    options = reader.options
    choice = choose(reader, reserved, every_column)
    if options.analysis == "covariance":
        if texts := [name for name, column in choice.predictors.items() if column in choice.categorical]:
            raise InputError(f"a covariance needs numeric columns, not {listing(texts)}")
        if not choice.predictors:
            raise InputError("there are no numeric columns")
    check_size(source.rows, len(choice.predictors), options.method_record)
    reader.fetch([*choice.predictors.values(), *reserved])
    predictors = []
    for name, column in choice.predictors.items():
        try:
            is_category = column in choice.categorical
            predictors.append(
                category(name, reader.array(column), source.untyped) if is_category else reader.numbers(name, column)
            )
        except InputError as error:
            error.args = (f"{error}{way_out(name, list(choice.predictors), options)}",)
            raise
    return predictors, choice.notes


def ranking_column(rank_by: str | None, source: Source) -> str | None:
    """Return the column that a ranking needs: the one that it names, or the one that it multiplies the error by.

    A column whose name is the whole of `rank_by`, even "error", is taken for itself.
    """
    if rank_by is None or rank_by in source.schema.names:
        return rank_by
    if product := re.fullmatch(rf"\s*{BY_ERROR}\s*\*\s*(.+?)\s*|\s*(.+?)\s*\*\s*{BY_ERROR}\s*", rank_by):
        return str(product[1] or product[2]).strip("`")
    return None if rank_by == BY_ERROR else rank_by


def _ranked_by(reader: Reader) -> Column | None:
    """Return the column that ranks the discoveries, or None if they go by their p-values or their errors alone."""
    options = reader.options
    name = ranking_column(options.rank_by, reader.source)
    if name != options.rank_by and options.analysis == "covariance":
        raise InputError("a covariance has no response, and so no error to rank by; name a column in rank_by")
    if name is None:
        return None
    return dataclasses.replace(reader.numbers(name, reader.source.find(name)), remainders=None)


def _select(source: Source, options: Options, every_column: bool, dated: Collection[str] = ()) -> Selection:
    """Read the columns that the options name. A formula takes parts, such as the hour, of those that are `dated`."""
    ids = find_keys(source, options.id, "id")
    roles = {"weight": options.weights, "response": options.response}
    found = {role: source.find(name) for role, name in roles.items() if name is not None}
    others = {name: source.find(name) for name in options.other_responses}
    if "weight" in found and found["weight"] == found.get("response"):
        raise InputError(f"the column {options.weights!r} is the response, so it cannot also be the weight")
    check_size(source.rows, 0)
    reader = Reader(source, options)
    rows = np.arange(1, source.rows + 1) if source.numbers is None else source.numbers
    keys = find_keys(source, options.group_by)
    reserved = dict.fromkeys(ids.values(), "id") | {name: role for role, name in found.items()}
    reserved |= dict.fromkeys(keys.values(), "group")
    reserved |= {found["response"]: "response"} if "response" in found else {}
    reserved |= dict.fromkeys(others.values(), "response")
    carried: dict[str, str] = {}
    if options.analysis == "check":
        predictors, carried, notes = checked_columns(reader, reserved)
    else:
        predictors, notes = _predictors(reader, reserved, every_column)
    for k, each in enumerate(predictors):
        if each.name in dated:
            predictors[k] = on_local_clock(each, reader.array(source.find(each.name)))
    key_columns = read_keys(reader, keys)
    response, weights = (
        reader.numbers(name, found[role]) if (name := roles[role]) is not None else None
        for role in ("response", "weight")
    )
    other_responses = tuple(reader.numbers(name, column) for name, column in others.items())
    alike = [note for column in (*predictors, *key_columns) for note in look_alikes(column)]
    columns = filter(None, [*key_columns, *predictors, response, weights, *other_responses])
    ranked_by = _ranked_by(reader)
    selection = Selection(
        rows,
        tuple(predictors),
        response,
        row_labels(reader, ids),
        groups_of(key_columns) if keys else None,
        (*source.notes, *notes, *reader.notes, *alike),
        source.index,
        weights and checked_weights(weights, rows),
        other_responses,
        doubts=(*source.doubts, *reader.doubts),
        carried=carried,
        keys=tuple(keys),
        ids=tuple(ids),
        ranked_by=ranked_by,
        checksums=checksums_of(columns, rows),
    )
    # These come last, since how their columns were read is not to be noted.
    if options.analysis != "check":
        return dataclasses.replace(selection, context=context_of(reader))
    further = (*keys_and_dates(reader, carried), *ids_for_series(reader, ids))
    further += tuple(time_and_series(reader, [each.name for each in (*predictors, *further)]))
    return dataclasses.replace(selection, context=tuple(words_of(reader, predictors)), keys_and_dates=further)


def factor_column(factor: Factor, inputs: dict[str, Column], rows: Array) -> Column:
    """Return what a factor makes of the columns that it names."""
    if factor.values is None:
        return inputs[factor.columns[0]]
    values = factor.evaluate(inputs, rows)
    return category_of_numbers(factor.name, values) if factor.categorical else Column(factor.name, values)


def _column_of(factor: Factor, inputs: dict[str, Column], rows: Array) -> Column:
    if factor.values and (texts := [name for name in factor.columns if inputs[name].levels is not None]):
        raise InputError(f"{factor.text} needs numbers, but {texts[0]!r} is a category")
    column = factor_column(factor, inputs, rows)
    return column if factor.baseline is None else with_baseline(column, factor.baseline)


def _names(factors: Iterable[Factor]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for factor in factors for name in factor.columns))


def _with_every_other(formula: Formula, source: Source, options: Options) -> tuple[Formula, tuple[str, ...]]:
    """Expand a formula's full stop, which stands for the predictors that a fit would take unasked."""
    keys = *find_keys(source, options.id, "id"), *find_keys(source, options.group_by)
    roles = [*keys, options.weights, *formula.response.columns]
    reserved = {source.find(name): "response" for name in roles if name is not None}
    choice = choose(Reader(source, dataclasses.replace(options, formula=None)), reserved, False)
    return formula.with_others([Factor(quoted(name), (name,)) for name in choice.predictors]), choice.notes


def _select_formula(source: Source, formula: Formula, options: Options) -> Selection:
    formula, notes = _with_every_other(formula, source, options) if "." in formula.skeleton else (formula, ())
    if formula.response.text in [factor.text for factor in formula.factors]:
        raise InputError(f"the formula has its response {formula.response.name!r} on both sides")
    weight = [name for name in formula.columns if options.weights and source.find(name) == source.find(options.weights)]
    coded = (*options.categorical, *formula.coded_columns)
    if unused := [name for name in options.categorical if name not in formula.columns]:
        raise InputError(f"the categorical column {unused[0]!r} is not in the formula")
    named = tuple(name for name in formula.columns if name not in weight)
    plain = dataclasses.replace(options, predictors=named, categorical=tuple(dict.fromkeys(coded)))
    factors_text = " ".join(factor.text for factor in (formula.response, *formula.factors))
    dated = [name for name in named if takes_part_of(factors_text, name)]
    read = _select(source, plain, every_column=False, dated=dated)
    inputs = {column.name: column for column in read.predictors}
    inputs |= {name: dataclasses.replace(read.weights, name=name) for name in weight if read.weights}
    response, *factors = (_column_of(each, inputs, read.rows) for each in (formula.response, *formula.factors))
    if response.levels is not None:
        raise InputError(f"the formula's response must be a number, but {response.name!r} is text")
    terms, intercept = expand(formula, [column.levels is not None for column in factors], options.no_intercept)
    used = sorted({k for term in terms for k, _ in term})
    terms = [tuple((used.index(k), reduced) for k, reduced in term) for term in terms]
    needed = _names([formula.response, *(formula.factors[k] for k in used)])
    read_as = {each.name: each.reading for each in (*map(inputs.__getitem__, needed), read.weights) if each}
    parts = [
        formula.factors[k].basis_columns(factors[k].values) if formula.factors[k].basis else [formula.factors[k]]
        for k in used
    ]
    texts = tuple(each.text for part in parts for each in part)
    terms = with_bases(terms, list(map(len, parts)))
    model = Expansion(texts, tuple(terms), intercept, read_as)
    chosen = tuple(_column_of(each, inputs, read.rows) for part in parts for each in part)
    computes = any(factor.values for factor in (formula.response, *formula.factors))
    read = dataclasses.replace(read, input_digest=read.digest() if computes else None, notes=(*notes, *read.notes))
    return dataclasses.replace(read, predictors=chosen, response=response, model=model)


def opened(data: Any, options: Options, sample_weight: Any = None) -> Source:
    """Open the table, with any weights as one more column."""
    formula = None if options.formula is None else parse_formula(options.formula)
    named = tuple(formula.columns) if formula and "." not in formula.skeleton else options.predictors
    source = data if isinstance(data, Source) else open_source(data, dataclasses.replace(options, predictors=named))
    if sample_weight is None:
        return source
    source, name = with_column(source, sample_weight, "sample_weight", options, keep_name=False)
    if name != options.weights:
        raise InputError(f"the table already has a column {options.weights!r}; name it in weights= or rename it")
    return source


def require_response(options: Options) -> None:
    """Raise if a fit of a whole table does not say which column it is to explain."""
    if options.analysis == "fit" and options.response is None and options.formula is None:
        raise InputError("name the column to explain with --response (in Python, pass y or response=)")


def select(data: Any, y: Any, options: Options, sample_weight: Any = None) -> Selection:
    """Read the columns a job needs from a path, a table, or predictors and a separate response."""
    if y is not None and (options.response or options.formula) is not None:
        raise InputError(f"give either y or {'formula' if options.formula else 'response'}, not both")
    if options.formula is not None:
        return _select_formula(opened(data, options, sample_weight), parse_formula(options.formula), options)
    if y is None:
        require_response(options)
        return _select(opened(data, options, sample_weight), options, every_column=False)
    source = opened(np.empty((len(y), 0)) if data is None else data, options, sample_weight)
    source, name = with_column(source, y, "y", options)
    return _select(source, dataclasses.replace(options, response=name), every_column=True)
