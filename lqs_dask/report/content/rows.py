"""Make the tables that list rows."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...dataset import Array
from ...documents.common import Document
from ...documents.fit import FitDocument
from ...documents.observations import Observations
from ...errors import counted, plural
from ..kinds import classes_of, has_verdict, outliers_of, severity
from ..labels import CAUSE_WORDS, CLASS_NAMES, amount, exact, number, p_value, response_name, robust_name, row_runs
from .tables import Table, more

FIRST_SCREEN_ROWS = 10
_RANGE = {"expected": "expected", "expected_low": "low", "expected_high": "high"}
_DIAGNOSTICS = {
    "fitted": "fitted",
    "residual": "residual",
    "standardized_residual": "standardised",
    "robust_distance": "distance",
}
_AT_A_GLANCE = (
    "group",
    "row",
    "id",
    "verdict",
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


def cell_columns(table: Observations, positions: Array) -> tuple[list[Shown], list[Shown]]:
    """Return the texts and the numbers that name a wrong cell."""
    texts = [*shown_columns(table, positions, {"column": "column"}, exact, True)]
    texts += shown_columns(table, positions, {"cause": "cause"}, lambda cause: CAUSE_WORDS.get(cause, ""), True)
    texts += shown_columns(table, positions, {"candidates": "one of"}, _names_in_words, True)
    numbers = [
        *shown_columns(table, positions, {"value": "value"}, exact),
        *shown_columns(table, positions, _RANGE, amount),
        *shown_columns(table, positions, {key: key for key in ("suggested", "previous", "next")}, exact),
    ]
    for line, written in enumerate(table["written"][positions].tolist() if "written" in table else ()):
        for each in numbers if written else ():  # The numbers of a date or a level mean nothing to a reader.
            each.cells[line] = written if each.key == "value" else ""
    return texts, numbers


def _names(table: Observations, positions: Array) -> list[Shown]:
    return [*shown_columns(table, positions, {key: key for key in ("group", "row", "id", "verdict")}, exact, True)]


def row_columns(result: Document, shown: Array, brief: bool = False, on_page: bool = True) -> list[Shown]:
    """Return what to say of the rows at these positions: the columns of text, and then those of numbers."""
    table = result.observations
    texts = _names(table, shown)
    blamed, expected = cell_columns(table, shown)
    if "class" in table:
        texts.append(
            Shown("class", "class", [CLASS_NAMES.get(each, "") for each in classes_of(result, shown).tolist()], True)
        )
    numbers = [*shown_columns(table, shown, {"rank": "rank"}, "{:,}".format if not on_page else str)]
    numbers += shown_columns(table, shown, {"p_value": "p"}, p_value) if table.has("p_value") else ()
    numbers += shown_columns(table, shown, {"q_value": "q"}, p_value)
    if "expected" in table and "response" in table:
        name = response_name(result) if on_page else "value"
        numbers += shown_columns(
            table, shown, {"observed" if "observed" in table else "response": name}, exact if on_page else amount
        )
    labels = _DIAGNOSTICS | (
        {"resistant_diagnostic": "diagnostic"} if "class" in table else {"mahalanobis_distance": "classical distance"}
    )
    labels |= {"robustness_weight": "robustness", "outlyingness": "outlyingness"}
    if brief:
        labels = (
            {"robust_distance": "distance"}
            if "expected" in table
            else {key: each for key, each in labels.items() if key != "fitted"}
        )
    elif isinstance(result, FitDocument) and result.mm:
        labels["fitted"] = f"{robust_name(result)} fitted"
    labels = {key: label for key, label in labels.items() if table.has(key)}
    return [*texts, *blamed, *numbers, *expected, *shown_columns(table, shown, labels, lambda value: number(value, 4))]


def table_of(title: str, columns: list[Shown], footer: str) -> Table:
    """Make a table of columns, of which those of text must come first."""
    rows = list(zip(*(each.cells for each in columns), strict=True))
    return Table(title, tuple(each.label for each in columns), rows, sum(each.is_text for each in columns), footer)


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
    findings: Observations, most: int, at_a_glance: bool = False, with_reasons: bool = False
) -> Table | None:
    """List the wrong cells of a check."""
    shown = np.arange(min(most, len(findings)))
    texts, numbers = cell_columns(findings, shown)
    if with_reasons:
        texts += shown_columns(findings, shown, {"why": "why"}, exact, True)
    elif "candidates" in findings:  # Their names would push the values out of sight.
        texts = [each for each in texts if each.key != "candidates"]
        for line, names in enumerate(findings["candidates"][shown].tolist()):
            texts[0].cells[line] += f" or {counted(len(names) - 1, 'other')}" if names else ""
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
