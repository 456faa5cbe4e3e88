"""Write the tables that only the page has room for, and the sentences of a fit's further blocks."""

from collections.abc import Iterator

from ...core.group_names import keys_of
from ...documents.common import AnalysisDocument, Document
from ...documents.covariance import CovarianceDocument
from ...documents.fit import FitDocument
from ...errors import counted, listing
from ..labels import number, p_value
from ..values import centre
from .tables import Table, more

_MOST_CORRELATED = 20


def descriptives_table(result: AnalysisDocument, most: int) -> Iterator[Table]:
    """Yield the median, MAD, mean and standard deviation of each column, if the result has them."""
    described = list((result.descriptives or {}).items())
    rows = [
        (
            name,
            centre(result, name, each.median),
            number(each.mad),
            centre(result, name, each.mean),
            number(each.standard_deviation),
        )
        for name, each in described[:most]
    ]
    if rows:
        header = ("", "median", "MAD", "mean", "std. deviation")
        yield Table("The columns, over every row", header, list(rows), footer=more(len(described), most, "columns"))


def unused_table(result: Document) -> Iterator[Table]:
    """Yield the columns that a fit or a covariance did not use, if the result knows them."""
    texts = result.excerpt and result.excerpt.texts
    used = (*(result.read_as or ()), *result.ids, *keys_of(getattr(result, "group_by", ())))
    if texts and (names := [name for name in texts.columns if name not in used]):
        yield Table("Columns that were not used", ("name",), [(name or "(unnamed)",) for name in names])


def scatter_tables(result: CovarianceDocument) -> Iterator[Table]:
    """Yield the correlations and eigenvalues of a covariance."""
    blocks = {"Cleaned": result.cleaned, "Robust": result.robust, "Classical": result.classical}
    known = {title: each for title, each in blocks.items() if each and each.correlation}
    names = result.columns[:_MOST_CORRELATED]
    footer = more(result.p, len(names), "columns")
    for title, block in known.items() if result.p > 1 else ():
        lines = zip(names, block.correlation or (), strict=False)
        rows = [(name, *("-" if r is None else f"{r:.3f}" for r in line[: len(names)])) for name, line in lines]
        yield Table(f"{title} correlations", ("", *names), rows, footer=footer)
    if known and result.p > 1:
        rows = [
            (title.lower(), *map(number, (block.eigenvalues or ())[: len(names)])) for title, block in known.items()
        ]
        yield Table("Eigenvalues of the scatter", ("", *(str(k + 1) for k in range(len(names)))), rows, footer=footer)


def responses_table(result: FitDocument, most: int) -> Iterator[Table]:
    """Yield the coefficients of each response, if there are several."""
    if result.multiple_responses:
        fits = result.multiple_responses.fits
        names = list(result.robust.coefficients)
        rows = [(name, *(number(fit.coefficients[name]) for fit in fits.values())) for name in names[:most]]
        rows.append(("(scale)", *(number(fit.scale) for fit in fits.values())))
        title = f"Each response, by least squares on the {fits[result.response].n:,} rows of the RMVN set"
        yield Table(title, ("", *fits), rows, footer=more(len(names), most, "coefficients"))


def further_sentences(result: FitDocument) -> Iterator[str]:
    """Yield the sentences on a nested test, a second minimum or several responses."""
    if test := result.nested_test:
        fit = "MM" if test.fit == "mm" else test.fit
        freedom = ", ".join(map(str, test.degrees_of_freedom))
        chance = p_value(test.p_value)
        found = f"F({freedom}) = {number(test.f_statistic, 4)}, p {'' if chance[0] == '<' else '= '}{chance}"
        outcome = "it cannot be made" if test.p_value is None else found
        yield f"Test of leaving {listing(test.coefficients, 5)} out of the {fit} fit: {outcome}."
    if second := result.second_minimum:
        ratio = second.objective / result.robust.objective if result.robust.objective else None
        size = f"{ratio:.3g} times the best one's" if ratio else number(second.objective)
        rows = counted(second.rows_not_shared, "row")
        yield f"The second minimum follows {rows} that the best fit rejects. Its objective is {size}."
    if result.multiple_responses:
        left = counted(result.n - result.multiple_responses.fits[result.response].n, "row")
        yield f"The verdict is on {result.response!r} alone. The RMVN set of all the responses leaves out {left}."
