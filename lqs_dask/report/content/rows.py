"""Make the tables that list rows."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...dataset import Array
from ...documents.common import Document
from ...documents.fit import FitDocument
from ...documents.grouped import first_analysis
from ...documents.observations import Observations
from ...errors import counted, plural
from ..kinds import classes_of, has_verdict, outliers_of, severity, statuses_of
from ..labels import CAUSE_WORDS, CLASS_NAMES, exact, number, p_value, response_name, robust_name, row_runs
from ..values import spelt_values, time_unit, words_in
from .tables import Table, more

FIRST_SCREEN_ROWS = 10
_RANGE = {"expected": "expected", "expected_low": "low", "expected_high": "high"}
_DIAGNOSTICS = {
    "residual": "residual",
    "standardized_residual": "standardised",
    "robust_distance": "distance",
}
_AT_A_GLANCE = (
    "group",
    "row",
    "id",
    "verdict",
    "status",
    "column",
    "cause",
    "candidates",
    "value",
    "response",
    "observed",
    "expected",
    "suggested",
)


class Shown(NamedTuple):
    """This is one column of a table of rows. `key` is its name among the observations."""

    key: str
    label: str
    cells: list[str]
    is_text: bool = False


def shown_columns(
    table: Observations, positions: Array, labels: dict[str, str], form: Callable[[Any], str], is_text: bool = False
) -> Iterator[Shown]:
    """Yield those of these columns that the table has, with their labels, and their values put in this form."""
    return (
        Shown(key, label, list(map(form, table[key][positions].tolist())), is_text)
        for key, label in labels.items()
        if key in table
    )


def _names_in_words(names: list[str] | str | None) -> str:
    return ", ".join(names) if isinstance(names, list) else names or ""


def _in_units(result: Document, lines: Observations, labels: dict[str, str], is_exact: bool) -> list[Shown]:
    known = (key for key in labels if key in lines)
    return [Shown(key, labels[key], spelt_values(result, lines, key, is_exact)) for key in known]


def _status_columns(result: Document, lines: Observations) -> list[Shown]:
    """Return the column that says which lines are new, if the result has been reviewed."""
    return [Shown("status", "status", statuses_of(result, lines).tolist(), True)] if result.review else []


def cell_columns(result: Document, lines: Observations) -> tuple[list[Shown], list[Shown]]:
    """Return the texts and the numbers that name the wrong cell of each of some lines."""
    every = np.arange(len(lines))
    texts = [*_status_columns(result, lines), *shown_columns(lines, every, {"column": "column"}, exact, True)]
    texts += shown_columns(lines, every, {"cause": "cause"}, lambda cause: CAUSE_WORDS.get(cause, ""), True)
    texts += shown_columns(lines, every, {"candidates": "one of"}, _names_in_words, True)
    numbers = _in_units(result, lines, {"value": "value"}, True) + _in_units(result, lines, _RANGE, False)
    numbers += _in_units(result, lines, {key: key for key in ("suggested", "previous", "next")}, True)
    for line, word in enumerate(words_in(result, lines).tolist() if "value" in lines else ()):
        is_code = word and lines["cause"][line] != "not_a_number" and not time_unit(result, lines["column"][line])
        for each in numbers if is_code else ():  # The numbers of a level mean nothing to a reader.
            each.cells[line] = ""
        numbers[0].cells[line] = word or numbers[0].cells[line]
    return texts, numbers


def _names(table: Observations, positions: Array) -> list[Shown]:
    names = [*shown_columns(table, positions, {key: key for key in ("group", "row", "id")}, exact, True)]
    names += shown_columns(table, positions, {"discovery": "discovery"}, lambda found: "yes" if found else "no", True)
    return [*names, *shown_columns(table, positions, {"verdict": "verdict"}, exact, True)]


def row_columns(result: Document, shown: Array, brief: bool = False, on_page: bool = True) -> list[Shown]:
    """Return what to say of the rows at these positions: the columns of text, and then those of numbers."""
    table = result.observations
    lines = table.take(shown)
    texts = _names(table, shown)
    blamed, expected = cell_columns(result, lines)
    if "class" in table:
        texts.append(
            Shown("class", "class", [CLASS_NAMES.get(each, "") for each in classes_of(result, shown).tolist()], True)
        )
    numbers = [*shown_columns(table, shown, {"rank": "rank"}, "{:,}".format if not on_page else str)]
    numbers += shown_columns(table, shown, {"p_value": "p"}, p_value) if table.has("p_value") else ()
    numbers += shown_columns(table, shown, {"q_value": "q"}, p_value)
    if "expected" in table and "response" in table:
        name = response_name(result) if on_page else "value"
        numbers += _in_units(result, lines, {"observed" if "observed" in table else "response": name}, on_page)
    labels = _DIAGNOSTICS | (
        {"resistant_diagnostic": "diagnostic"} if "class" in table else {"mahalanobis_distance": "classical distance"}
    )
    labels |= {"robustness_weight": "robustness", "outlyingness": "outlyingness"}
    if brief:
        labels = {"robust_distance": "distance"} if "expected" in table else labels
    elif table.has("fitted"):
        is_mm = isinstance(result, FitDocument) and result.mm
        fitted = {"fitted": f"{robust_name(first_analysis(result))} fitted" if is_mm else "fitted"}
        expected += _in_units(result, lines, fitted, False)
    labels = {key: label for key, label in labels.items() if table.has(key)}
    diagnostics = shown_columns(table, shown, labels, lambda value: number(value, 4))
    return [
        *texts,
        *blamed,
        *numbers,
        *expected,
        *diagnostics,
        *shown_columns(table, shown, {"why": "why"}, exact, True),
    ]


def table_of(title: str, columns: list[Shown], footer: str) -> Table:
    """Make a table of columns, of which those of text must come first, but for any `why` at the end."""
    rows = list(zip(*(each.cells for each in columns), strict=True))
    texts = sum(each.is_text and each.key != "why" for each in columns)
    return Table(title, tuple(each.label for each in columns), rows, texts, footer, columns[-1].key == "why")


def flagged_table(result: Document, most: int, on_page: bool = False) -> Table | None:
    """List the flagged rows worst first, or in their own order for a result that was stored with no ranks."""
    flagged = severity(result)
    if not len(flagged):
        return None
    most += has_verdict(result) and len(flagged) == most + 1  # The footer would take its line.
    shown = flagged[:most] if "rank" in result.observations else np.sort(flagged[:most])
    title = "Flagged rows" + (f" (the worst {most:,})" if len(flagged) > most else "")
    return table_of(title, row_columns(result, shown, True, on_page), more(len(flagged), most, "rows"))


def worst_table(result: Document) -> Table | None:
    """List the outliers for the first screen of a page, with only what says what is wrong."""
    flagged = severity(result)[: np.count_nonzero(outliers_of(result))]
    every = row_columns(result, flagged[:FIRST_SCREEN_ROWS], brief=True)
    columns = [each for each in every if each.key in _AT_A_GLANCE and each.key != "verdict"]
    columns += (
        []
        if "expected" in result.observations
        else [each for each in every if each.key in ("residual", "robust_distance")]
    )
    footer = more(len(flagged), FIRST_SCREEN_ROWS, "outliers")
    return table_of("Outliers, worst first", columns, footer) if len(flagged) else None


def findings_table(
    result: Document, findings: Observations, most: int, at_a_glance: bool = False, with_reasons: bool = False
) -> Table | None:
    """List the wrong cells of a check."""
    shown = np.arange(min(most, len(findings)))
    texts, numbers = cell_columns(result, findings.take(shown))
    if with_reasons:
        numbers += shown_columns(findings, shown, {"why": "why"}, exact, True)
    elif "candidates" in findings:  # Their names would push the values out of sight.
        texts = [each for each in texts if each.key != "candidates"]
        blamed = next(each for each in texts if each.key == "column")
        for line, names in enumerate(findings["candidates"][shown].tolist()):
            blamed.cells[line] += f" or {counted(len(names) - 1, 'other')}" if names else ""
    columns = [each for each in (*_names(findings, shown), *texts, *numbers) if any(each.cells)]
    columns = [each for each in columns if each.key in _AT_A_GLANCE or not at_a_glance]
    return table_of("Wrong cells, worst first", columns, more(len(findings), most, "cells")) if len(shown) else None


def dropped_sentence(result: Document) -> str:
    """Empty if every row was used."""
    if not (count := len(result.dropped_rows)):
        return ""
    runs = row_runs(np.array(result.dropped_rows), 8)
    why = "a missing value" + (" or a weight of zero" if "case_weight" in result.observations else "")
    where = f" ({plural('row', count)} {runs})" if runs else ""
    return f"{counted(count, 'more row')}{where} {'was' if count == 1 else 'were'} dropped for {why}, with no verdict."
