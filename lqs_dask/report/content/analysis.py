"""What the report of one analysis says, as sentences and tables that both text and HTML lay out."""

import dataclasses
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.methods import Searched
from ...documents.common import AnalysisDocument
from ...documents.covariance import CovarianceDocument
from ...documents.fit import FitDocument
from ...errors import listing
from ..kinds import has_verdict
from .findings import details, finding
from .listings import descriptives_table, further_sentences, responses_table, shape_tables
from .reading import reading_of
from .rows import flagged_table
from .sentences import provisional, search_lines
from .tables import Table, fits_table, inference_table, location_table

SCREEN_ROWS, PAGE_ROWS = 15, 200
SCREEN_WIDTH, _SCREEN_LINES = 100, 40
FEW_FLAGGED, _FEWEST_FLAGGED = 5, 3
_MOST_COMPARED, _FEWEST_COMPARED = 10, 2  # Coefficients of the other fits, on a screen.


@dataclass(frozen=True)
class Content:
    """A report before it is laid out. `finding` is its first sentence."""

    title: str
    finding: str
    search: list[str]
    tables: list[Table]
    flagged: Table | None
    notes: tuple[str, ...]
    cautions: Sequence[str] = ()  # They are among the result's warnings too.
    details: Sequence[str] = ()


def _spare_rows(said: Content) -> int:
    """How many flagged rows the rest of a screen holds."""
    paragraphs = (said.title, said.finding, *said.cautions, *said.details, *said.search, *said.notes)
    lines = sum(len(textwrap.wrap(text, SCREEN_WIDTH, subsequent_indent="  ")) for text in paragraphs)
    tables = sum(3 + len(table.rows) + bool(table.footer) for table in said.tables)
    return _SCREEN_LINES - lines - bool(said.notes) - tables - 4


def _on_one_screen(result: AnalysisDocument, said: Content) -> Content:
    """A few flagged rows are always shown. The comparison of the fits gives way to them."""
    if not has_verdict(result):
        rows = max(FEW_FLAGGED, SCREEN_ROWS + 9 - len(said.tables[0].rows))
        return dataclasses.replace(said, flagged=flagged_table(result, min(rows, SCREEN_ROWS)))
    spare = _spare_rows(said)
    flagged = flagged_table(result, min(max(spare, _FEWEST_FLAGGED), SCREEN_ROWS))
    if flagged and spare < len(flagged.rows) and isinstance(result, FitDocument) and 3 < result.p <= _MOST_COMPARED:
        compared = max(result.p - 1 - len(flagged.rows) + spare, _FEWEST_COMPARED)
        said = dataclasses.replace(said, tables=[said.tables[0], fits_table(result, compared)])
    return dataclasses.replace(said, flagged=flagged)


def _fit_tables(result: FitDocument, most: int) -> list[Table]:
    if (cleaned := result.cleaned) is None:
        return [fits_table(result, most)]
    rows = f"all {cleaned.n:,} rows" if cleaned.n == result.n else f"the {cleaned.n:,} rows that are not outliers"
    title = f"Cleaned fit: least squares on {rows}"
    first = [inference_table("MM fit, with robust standard errors", result.mm, most)] if result.mm else []
    uneven = ", with limits for an uneven spread (HC3)" if result.cleaned_hc else ""
    first += [*responses_table(result, most), inference_table(title + uneven, result.cleaned_hc or cleaned, most)]
    if most <= SCREEN_ROWS:
        return [first[0], fits_table(result, most if result.p <= _MOST_COMPARED else _FEWEST_COMPARED)]
    fits = {"S fit, with robust standard errors": result.s} if result.s else {}
    fits |= {"Cleaned fit, with the limits that one spread would give": cleaned} if uneven else {}
    fits |= {"Least squares on every row": result.least_squares} if cleaned.n < result.n else {}
    fits[f"Reweighted fit, by the classical {result.cutoff:g} rule: its limits are too narrow in small tables"] = (
        result.reweighted
    )
    others = (inference_table(name, fit, most) for name, fit in fits.items())
    return [*first, fits_table(result, most), *others]


def analysis_content(result: AnalysisDocument, most: int) -> Content:
    """With at most that many rows in each table."""
    coverage = f"n = {result.n:,}"
    coverage += "" if result.method_record.searched is Searched.START else f", h = {result.h:,}"
    coverage += f", breakdown {result.breakdown:.1%}" if result.breakdown else ""
    if isinstance(result, FitDocument):
        subject = f"regression of {result.response}" if result.predictors else f"location of {result.response}"
        subject += f", weighted by {result.weights}" if result.weights else ""
        tables, further = _fit_tables(result, most), list(further_sentences(result))
    else:
        assert isinstance(result, CovarianceDocument)
        subject, tables = f"covariance of {listing(result.columns, 4)}", [location_table(result, most)]
        tables, further = tables + list(shape_tables(result) if most > SCREEN_ROWS else ()), []
    tables += descriptives_table(result, most) if most > SCREEN_ROWS else ()
    title, search = f"{result.method.upper()} {subject} ({coverage})", search_lines(result)
    found = provisional(finding(result), result.complete)
    said = Content(
        title,
        found,
        search,
        tables,
        None,
        (*reading_of(result), *result.notes),
        result.cautions,
        [*details(result), *further],
    )
    if most <= SCREEN_ROWS:
        return _on_one_screen(result, said)
    return dataclasses.replace(said, flagged=flagged_table(result, most, on_page=True))
