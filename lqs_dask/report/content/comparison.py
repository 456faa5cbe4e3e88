"""Write the report of several methods on one table."""

from collections.abc import Mapping

import numpy as np

from ...dataset import Array
from ...documents.comparison import ComparisonDocument
from ...documents.plain import Values
from ...errors import counted
from ..kinds import outliers_of
from ..labels import number, row_names
from .analysis import Content
from .findings import NOT_CONFIRMED, false_alarm_sentence, too_few_rows_sentence
from .reading import reading_of
from .sentences import describe_search, provisional, which
from .tables import Table, more

_MOST_CAUTIONS = 3


def _votes(marks: Array) -> tuple[Array, Array]:
    """Return the rows that all fits mark, and those that only some do."""
    votes = marks.sum(axis=0)
    return votes == len(marks), (votes > 0) & (votes < len(marks))


def _rows(comparison: ComparisonDocument, mask: Array) -> str:
    return counted(int(mask.sum()), "row") + which(comparison.first, mask)


def _classical_finding(comparison: ComparisonDocument) -> str:
    agreed, disputed = _votes(comparison.flags)
    count = len(comparison.fits)
    common = f"All {count} methods flag {_rows(comparison, agreed)}."
    rest = f"They disagree on {_rows(comparison, disputed)}." if disputed.any() else "They agree on every row."
    return f"{common if agreed.any() else f'No row is flagged by all {count} methods.'} {rest}"


def _finding(comparison: ComparisonDocument, outliers: Array) -> str:
    agreed, disputed = _votes(outliers)
    count = len(outliers)
    if not outliers.any():
        return f"None of the {count} methods confirms an outlier."
    noun = "an outlier" if agreed.sum() == 1 else "outliers"
    common = f"All {count} methods flag {_rows(comparison, agreed)} as {noun}"
    if not disputed.any():
        return f"{common}, and no others, so their cleaned fits are the same."
    common = common if agreed.any() else f"No outlier is confirmed by all {count} methods"
    return f"{common}. They disagree on {_rows(comparison, disputed)}."


def _details(comparison: ComparisonDocument, outliers: Array) -> list[str]:
    suspects = np.asarray(comparison.flags.any(axis=0) & ~outliers.any(axis=0))
    said = []
    if suspects.any():
        subject = counted(int(suspects.sum()), "suspect") + which(comparison.first, suspects)
        said.append(f"{subject}: rejected by the classical rule after some method, but {NOT_CONFIRMED}.")
    chances = {fit.false_alarm for fit in comparison.fits.values()}
    level = false_alarm_sentence(*chances) if len(chances) == 1 else "The fits differ in their chance of a false alarm."
    return list(filter(None, [*said, too_few_rows_sentence(comparison.first), level]))


def _coefficients(title: str, fits: Mapping[str, Values], label: str, marks: Array, most: int) -> Table:
    names = list(next(iter(fits.values())))
    rows = [(name, *(number(fit[name], 4) for fit in fits.values())) for name in names[:most]]
    rows.append((label, "", *(f"{count:,}" for count in marks.sum(axis=1))))
    return Table(title, ("", *fits), rows, footer=more(len(names), most, "coefficients"))


def _disagreements(comparison: ComparisonDocument, outliers: Array, most: int) -> Table | None:
    """List the rows on whose being an outlier the fits differ, and then those that only some of them suspect."""
    flags = comparison.flags
    grave = _votes(outliers)[1]
    disputed = np.concatenate([np.flatnonzero(grave), np.flatnonzero(_votes(flags | outliers)[1] & ~grave)])
    shown = disputed[:most]
    words = np.where(outliers[:, shown], "outlier", np.where(flags[:, shown], "suspect", ".")).T.tolist()
    rows = [(name, *marks) for name, marks in zip(row_names(comparison.first, shown), words, strict=True)]
    header = ("row", *comparison.fits)
    footer = more(len(disputed), most, "rows")
    return Table("Rows on which they disagree", header, rows, footer=footer) if rows else None


def outliers_table(comparison: ComparisonDocument, most: int) -> Table | None:
    """List the outliers, beginning with those that most methods confirm."""
    outliers = np.array([outliers_of(fit) for fit in comparison.fits.values()])
    first = comparison.first.observations
    found = np.flatnonzero(outliers.any(axis=0))
    names = np.array(list(comparison.fits), object)
    shown = found[np.lexsort((first["rank" if "rank" in first else "row"][found], -outliers.sum(axis=0)[found]))][:most]
    votes = ["all" if marks.all() else ", ".join(names[marks]) for marks in outliers[:, shown].T]
    rows: list[tuple[str, ...]] = list(zip(row_names(comparison.first, shown), votes, strict=True))
    return (
        Table("Outliers, worst first", ("row", "found by"), rows, 2, more(len(found), most, "rows")) if rows else None
    )


def _search(comparison: ComparisonDocument) -> list[str]:
    ways: dict[str, list[str]] = {}
    for name, fit in comparison.fits.items():
        if fit.search.kind != "direct":
            ways.setdefault(describe_search(fit.search), []).append(name)
    return [f"Search for {', '.join(methods)}: {way}." for way, methods in ways.items()]


def comparison_content(comparison: ComparisonDocument, most: int) -> Content:
    """Return the report of a comparison, with at most that many rows in each table."""
    first = comparison.first
    flags = comparison.flags
    own = comparison.coefficients
    title = f"Comparison of robust regressions of {first.response} (n = {first.n:,})"
    search = _search(comparison)
    if not all(fit.cleaned for fit in comparison.fits.values()):
        tables = [_coefficients("Coefficients", own, "(outliers)", flags, most)]
        table = _disagreements(comparison, flags, most)
        return Content(title, _classical_finding(comparison), search, tables, table, comparison.notes)
    outliers = np.array([outliers_of(fit) for fit in comparison.fits.values()])
    cleaned = own | {name: fit.cleaned.coefficients for name, fit in comparison.fits.items()}
    tables = [
        _coefficients("Cleaned coefficients", cleaned, "(outliers)", outliers, most),
        _coefficients("Each method's own coefficients", own, "(weight 0)", flags, most),
    ]
    cautions = list(dict.fromkeys(caution for fit in comparison.fits.values() for caution in fit.cautions))
    return Content(
        title,
        provisional(_finding(comparison, outliers), all(fit.complete for fit in comparison.fits.values())),
        search,
        tables,
        _disagreements(comparison, outliers, most),
        (*reading_of(first), *comparison.notes),
        cautions[:_MOST_CAUTIONS],
        _details(comparison, outliers),
    )
