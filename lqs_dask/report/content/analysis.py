"""Write the report of one analysis, as sentences and tables that both text and HTML lay out."""

import dataclasses
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.methods import Searched
from ...documents.common import AnalysisDocument
from ...documents.covariance import CovarianceDocument
from ...documents.fit import FitDocument
from ...documents.grouped import LISTED_ROWS
from ...errors import listing
from ..kinds import has_verdict
from .findings import Wording, covariance_wording, details, finding, fit_wording
from .listings import descriptives_table, further_sentences, responses_table, scatter_tables, unused_table
from .reading import reading_of
from .rows import flagged_table
from .sentences import fit_search_lines, provisional, search_line
from .tables import Table, fits_table, inference_table, location_table

SCREEN_ROWS = 15
PAGE_ROWS = LISTED_ROWS
SCREEN_WIDTH = 100
_SCREEN_LINES = 40
FEW_FLAGGED = 5
_FEWEST_FLAGGED = 3
_MOST_COMPARED = 10  # A screen shows at most so many coefficients of the other fits.
_FEWEST_COMPARED = 2


@dataclass(frozen=True)
class Content:
    """Content is a report before it is laid out. `finding` is its first sentence."""

    title: str
    finding: str
    search: list[str]
    tables: list[Table]
    flagged: Table | None
    notes: tuple[str, ...]
    cautions: Sequence[str] = ()  # They are among the result's warnings too.
    details: Sequence[str] = ()


def _spare_rows(said: Content) -> int:
    """Count the flagged rows that the rest of a screen holds."""
    paragraphs = (said.title, said.finding, *said.cautions, *said.details, *said.search, *said.notes)
    lines = sum(len(textwrap.wrap(text, SCREEN_WIDTH, subsequent_indent="  ")) for text in paragraphs)
    tables = sum(3 + len(table.rows) + bool(table.footer) for table in said.tables)
    return _SCREEN_LINES - lines - bool(said.notes) - tables - 4


def _with_flagged_rows(result: AnalysisDocument, said: Content) -> tuple[Content, int]:
    """Fill the rest of a screen with flagged rows. A few are always shown, so also return how many lines that lacks."""
    if not has_verdict(result):
        rows = max(FEW_FLAGGED, SCREEN_ROWS + 9 - len(said.tables[0].rows))
        return dataclasses.replace(said, flagged=flagged_table(result, min(rows, SCREEN_ROWS))), 0
    spare = _spare_rows(said)
    flagged = flagged_table(result, min(max(spare, _FEWEST_FLAGGED), SCREEN_ROWS))
    return dataclasses.replace(said, flagged=flagged), len(flagged.rows) - spare if flagged else 0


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


def _content(
    result: AnalysisDocument, wording: Wording, subject: str, tables: list[Table], search: list[str], most: int
) -> Content:
    coverage = f"n = {result.n:,}"
    coverage += "" if result.method_record.searched is Searched.START else f", h = {result.h:,}"
    coverage += f", breakdown {result.breakdown:.1%}" if result.breakdown else ""
    on_page = most > SCREEN_ROWS
    return Content(
        title=f"{result.method.upper()} {subject} ({coverage})",
        finding=provisional(finding(result, wording), result.complete),
        search=search,
        tables=[*tables, *((*descriptives_table(result, most), *unused_table(result)) if on_page else ())],
        flagged=flagged_table(result, most, on_page=True) if on_page else None,
        notes=(*reading_of(result), *result.notes),
        cautions=result.cautions,
        details=details(result, wording),
    )


def fit_content(result: FitDocument, most: int) -> Content:
    """Say what a regression found, with at most that many rows in each table."""
    subject = f"regression of {result.response}" if result.predictors else f"location of {result.response}"
    subject += f", weighted by {result.weights}" if result.weights else ""
    said = _content(result, fit_wording(result), subject, _fit_tables(result, most), fit_search_lines(result), most)
    said = dataclasses.replace(said, details=[*said.details, *further_sentences(result)])
    if most > SCREEN_ROWS:
        return said
    said, lacking = _with_flagged_rows(result, said)
    if lacking > 0 and 3 < result.p <= _MOST_COMPARED:  # The comparison of the fits gives way to the flagged rows.
        compared = fits_table(result, max(result.p - 1 - lacking, _FEWEST_COMPARED))
        return dataclasses.replace(said, tables=[said.tables[0], compared])
    return said


def covariance_content(result: CovarianceDocument, most: int) -> Content:
    """Say what a covariance found, with at most that many rows in each table."""
    tables = [location_table(result, most), *(scatter_tables(result) if most > SCREEN_ROWS else ())]
    subject = f"covariance of {listing(result.columns, 4)}"
    said = _content(result, covariance_wording(result), subject, tables, [search_line(result)], most)
    return said if most > SCREEN_ROWS else _with_flagged_rows(result, said)[0]
