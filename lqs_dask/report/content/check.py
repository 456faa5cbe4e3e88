"""Write the report of a check."""

from collections import Counter

import numpy as np

from ...documents.check import CheckDocument
from ...documents.common import Document
from ...documents.observations import Observations
from ...errors import counted, listing
from ..kinds import suspects_of
from ..labels import number
from ..values import centre, finding_words
from .analysis import SCREEN_ROWS, Content
from .findings import ROWS_FOR_EACH, false_alarm_sentence
from .judging import how_judged, scale_name
from .reading import reading_of
from .rows import findings_table
from .rules import rule_sentences
from .sentences import describe_search, provisional, which
from .series import episode_sentences, episodes_verdict
from .tables import Table, more

_FEW_RULES = 4
_FEW_COLUMNS = 5


def cells_sentence(result: Document, findings: Observations) -> str:
    """Say how many cells look wrong, and the worst of them."""
    n = len(result.observations)
    if not len(findings):
        return f"No cell of the {n:,} rows is confirmed as wrong."
    rows = len(np.unique(findings["row"]))
    if result.review:  # The worst that is new has been named.
        return f"{counted(len(findings), 'wrong cell')}, in {rows:,} of {n:,} rows."
    what = finding_words(result, findings.take(slice(1)))
    if len(findings) == 1:
        return f"1 cell of the {n:,} rows looks wrong: {what}."
    return f"{len(findings):,} cells look wrong, in {rows:,} of {n:,} rows. The worst: {what}."


def _by_column(findings: Observations) -> list[str]:
    counts = Counter(findings["column"].tolist()).most_common()
    named = [f"{count:,} in {name!r}" for name, count in counts[:_FEW_COLUMNS]]
    if rest := counts[_FEW_COLUMNS:]:
        named.append(f"{sum(count for _, count in rest):,} in {counted(len(rest), 'other column')}")
    return [f"Wrong cells by column: {', '.join(named)}."] if len(findings) > 1 else []


def _unchecked(result: CheckDocument) -> dict[str, str]:
    """Return the columns that were only carried along, each with the reason."""
    followed = (*result.time.split(","), *(result.series or ())) if result.time else ()
    return {name or "(unnamed)": reason for name, reason in result.carried.items() if name not in followed}


def _roles(result: CheckDocument, on_page: bool) -> str:
    """Say which columns were judged and which were not. A page has tables that name them all."""
    explained = f" and by {listing(list(result.categories), 12)}" if result.categories else ""
    judged = f"Each cell of {listing(result.columns, 12)} was judged by the rest of its row{explained}."
    if result.p == 1:
        judged = f"Only {result.columns[0]!r} is measured, so it was judged by its own values{explained}."
    if own := result.own_spreads:
        categories = listing(list(dict.fromkeys(own.values())), 12)
        judged += f" Each level of {categories} has its own spread in {listing(list(own), len(own) if on_page else 3)}."
    reasons: dict[str, list[str]] = {}
    for name, reason in _unchecked(result).items():
        reasons.setdefault(reason, []).append(name)
    carried = "; ".join(f"{listing(names, 6)} ({reason})" for reason, names in reasons.items())
    judged += f" Only carried along: {carried}." if carried else ""
    is_cut = result.p > 12 or any(len(names) > 6 for names in reasons.values())
    return judged + (" The tables of columns below name them all." if on_page and is_cut else "")


def _doubts(result: CheckDocument) -> str:
    in_patterns = [row for each in result.patterns or () for row in each.rows]
    suspects = suspects_of(result) & ~np.isin(result.observations["row"], in_patterns)
    said = []
    if count := int(suspects.sum()):
        subject = "1 row is a suspect" if count == 1 else f"{count:,} rows are suspects"
        said.append(
            f"{subject}{which(result, suspects)}: a mistake is the likelier reading, but chance is not ruled out."
        )
    if result.missing_cells:
        said.append(f"Rows were judged on the cells that they have: {result.missing_cells:,} are missing.")
    if empty := int(np.isnan(result.observations["p_value"]).sum()):
        said.append(f"{counted(empty, 'row')} had no value to judge.")
    if result.n < ROWS_FOR_EACH * result.p:
        said.append(f"With under {ROWS_FOR_EACH} rows a column, only a gross mistake can be found.")
    return " ".join([*said, false_alarm_sentence(result.false_alarm or 0.0)])


def _columns_table(result: CheckDocument, most: int) -> Table:
    counts = Counter(result.findings["column"].tolist())
    described = result.descriptives or {}
    names = sorted(
        dict.fromkeys([*result.columns, *filter(described.__contains__, counts)]), key=lambda name: -counts[name]
    )
    scales = {name: scale_name(each.scale) for name, each in result.shape.columns.items()}
    rows = [
        (
            name,
            scales.get(name, "its rule"),
            f"{counts[name]:,}",
            centre(result, name, described[name].median),
            number(described[name].mad),
        )
        for name in names[:most]
    ]
    return Table(
        "Columns",
        ("", "judged by", "wrong cells", "median", "MAD"),
        list(rows),
        2,
        footer=more(len(names), most, "columns"),
    )


def _unchecked_table(result: CheckDocument) -> list[Table]:
    unchecked = _unchecked(result)
    return [Table("Columns that were not checked", ("", "reason"), list(unchecked.items()), 2)] if unchecked else []


def check_content(result: CheckDocument, most: int) -> Content:
    """Return the report of a check, with at most that many rows in each table."""
    on_page = most > SCREEN_ROWS
    return Content(
        f"Check of {counted(result.p, 'column')} (n = {result.n:,})",
        provisional(cells_sentence(result, result.findings) + episodes_verdict(result), result.complete),
        [f"Search for the MCD that it starts from: {describe_search(result.search)}."] if on_page else [],
        [_columns_table(result, most), *_unchecked_table(result)] if on_page else [],
        findings_table(result, result.findings, most, with_reasons=on_page),
        (*reading_of(result), *result.notes),
        result.cautions,
        [
            *rule_sentences(result, most if on_page else _FEW_RULES),
            *episode_sentences(result, _FEW_RULES, on_page),
            *_by_column(result.findings),
            _roles(result, on_page),
            how_judged(result),
            _doubts(result),
        ],
    )
