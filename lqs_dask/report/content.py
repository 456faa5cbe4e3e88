"""What a report says, as sentences and tables that both text and HTML lay out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import counted, listing
from ..results.common import Analysis, Result
from ..results.comparison import Comparison
from ..results.covariance import CovarianceResult
from ..results.fit import FitResult
from ..results.grouped import GroupedResult
from .labels import CLASS_NAMES, number, row_names, severity
from .sentences import covariance_finding, describe_search, fit_finding, search_lines, share, which

_SEARCH_NAMES = {
    "all": "all subsets",
    "exact": "exact",
    "random": "sampled subsets",
    "concentration": "sampled starts with concentration steps",
    "direct": "direct",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    text_columns: int = 1  # Leading columns of text; the rest are numbers.
    footer: str = ""


@dataclass(frozen=True)
class Content:
    title: str
    finding: str
    search: list[str]
    tables: list[Table]
    flagged: Table | None
    notes: tuple[str, ...]


def _more(total: int, shown: int, noun: str) -> str:
    return f"and {total - shown:,} more {noun}; see --json or --out" if total > shown else ""


def _fits_table(result: FitResult, most: int) -> Table:
    ordinary, robust, reweighted = result.least_squares, result.robust, result.reweighted
    columns: dict[str, tuple[Any, ...]] = {
        "least squares": (ordinary.coefficients, ordinary.scale, ordinary.r_squared, None, ordinary.n),
        result.method.upper(): (robust.coefficients, robust.scale, robust.r_squared, robust.objective, result.h),
        "reweighted": (reweighted.coefficients, reweighted.scale, reweighted.r_squared, None, reweighted.n),
        "std. error": (reweighted.standard_errors, None, None, None, None),
    }
    if result.one_step:
        columns["one-step M"] = (result.one_step.coefficients, None, None, None, None)
    names = list(robust.coefficients)
    rows = [(name, *(number(column[0][name]) for column in columns.values())) for name in names[:most]]
    for k, label in enumerate(("(scale)", "(R squared)", "(objective)", "(rows used)"), 1):
        rows.append(
            (
                label,
                *(
                    "" if column[k] is None else f"{column[k]:,}" if k == 4 else number(column[k])
                    for column in columns.values()
                ),
            )
        )
    return Table("Fits", ("", *columns), rows, footer=_more(len(names), most, "coefficients"))


def _location_table(result: CovarianceResult, most: int) -> Table:
    blocks = (result.classical, result.robust)
    rows = [
        (
            name,
            *(number(block.location[k]) for block in blocks),
            *(number((block.scatter[k][k] or 0.0) ** 0.5) for block in blocks),
        )
        for k, name in enumerate(result.columns[:most])
    ]
    header = ("", "mean", "robust location", "std. deviation", "robust spread")
    return Table("Location and spread", header, rows, footer=_more(len(result.columns), most, "columns"))


def _flagged_table(result: Result, most: int) -> Table | None:
    table, flagged = result.observations, severity(result)
    if not len(flagged):
        return None
    shown = np.sort(flagged[:most])
    texts = {name: name for name in ("group", "row", "id", "class") if name in table}
    numbers = {"residual": "residual", "standardized_residual": "standardised", "robust_distance": "distance"}
    numbers |= (
        {"resistant_diagnostic": "diagnostic"} if "class" in table else {"mahalanobis_distance": "classical distance"}
    )
    numbers = {name: label for name, label in numbers.items() if table.has(name)}
    cells = [
        [CLASS_NAMES[value] if name == "class" else str(value or "") for value in table[name][shown].tolist()]
        for name in texts
    ]
    cells += [[number(value, 4) for value in table[name][shown].tolist()] for name in numbers]
    title = "Flagged rows" + (f" (the worst {most:,})" if len(flagged) > most else "")
    return Table(
        title,
        (*texts, *numbers.values()),
        list(zip(*cells, strict=True)),
        len(texts),
        _more(len(flagged), most, "rows"),
    )


def _grouped(result: GroupedResult, most: int) -> Content:
    def estimates(part: Analysis) -> dict[str, float | None]:
        if isinstance(part, CovarianceResult):
            return dict(zip(part.columns, part.robust.location, strict=True))
        assert isinstance(part, FitResult)
        return part.reweighted.coefficients

    shown = dict(list(result.groups.items())[:most])
    terms = list(dict.fromkeys(term for part in shown.values() for term in estimates(part)))[:6]
    rows = [
        (
            name,
            f"{part.n:,}",
            f"{(part.observations['weight'] == 0).sum():,}",
            *(number(estimates(part).get(term)) for term in terms),
        )
        for name, part in shown.items()
    ]
    tables = [
        Table(
            "Reweighted estimates",
            (result.group_by, "rows", "outliers", *terms),
            rows,
            footer=_more(len(result.groups), most, "groups"),
        )
    ]
    if result.failures:
        failures = list(result.failures.items())[: most // 3]
        tables.append(
            Table(
                "Groups without a result",
                (result.group_by, "reason"),
                list(failures),
                2,
                _more(len(result.failures), len(failures), "groups"),
            )
        )
    outliers = int((result.observations["weight"] == 0).sum())
    finding = f"{share(outliers, len(result.observations))}, in {counted(len(result.groups), 'group')}."
    kinds = sorted({_SEARCH_NAMES[part.search.kind] for part in result.groups.values()})
    title = f"{result.method.upper()} for each {result.group_by}"
    return Content(
        title,
        finding,
        [f"Search in each group: {', '.join(kinds)}."],
        tables,
        _flagged_table(result, most if most > 50 else 5),
        result.notes,
    )


def _compared(comparison: Comparison, most: int) -> Content:
    first, flags, fits = comparison.first, comparison.flags, comparison.coefficients
    names = list(first.robust.coefficients)
    rows = [(name, *(number(fit[name], 4) for fit in fits.values())) for name in names[:most]]
    rows.append(("(outliers)", "", *(f"{count:,}" for count in flags.sum(axis=1))))
    votes = flags.sum(axis=0)
    agreed, disputed = votes == len(flags), (votes > 0) & (votes < len(flags))
    finding = f"All {len(flags)} methods flag {counted(int(agreed.sum()), 'row')}{which(first, agreed)}. "
    finding = finding if agreed.any() else f"No row is flagged by all {len(flags)} methods. "
    dispute = f"They disagree on {counted(int(disputed.sum()), 'row')}{which(first, disputed)}."
    finding += dispute if disputed.any() else "They agree on every row."
    shown = np.flatnonzero(disputed)[:most]
    marks = [
        (name, *("outlier" if flag else "." for flag in flags[:, k]))
        for name, k in zip(row_names(first, shown), shown, strict=True)
    ]
    table = Table(
        "Rows on which they disagree", ("row", *comparison.fits), marks, footer=_more(int(disputed.sum()), most, "rows")
    )
    ways: dict[str, list[str]] = {}
    for name, fit in comparison.fits.items():
        if fit.search.kind != "direct":
            ways.setdefault(describe_search(fit.search), []).append(name)
    search = [f"Search for {', '.join(methods)}: {way}." for way, methods in ways.items()]
    coefficients = Table("Coefficients", ("", *fits), rows, footer=_more(len(names), most, "coefficients"))
    title = f"Comparison of robust regressions of {first.response} (n = {first.n:,})"
    return Content(title, finding, search, [coefficients], table if marks else None, comparison.notes)


def content(result: Result | Comparison, most: int) -> Content:
    """With at most that many rows in each table."""
    if isinstance(result, Comparison):
        return _compared(result, most)
    if isinstance(result, GroupedResult):
        return _grouped(result, most)
    assert isinstance(result, Analysis)
    coverage = f"n = {result.n:,}, h = {result.h:,}" + (
        f", breakdown {result.breakdown:.1%}" if result.breakdown else ""
    )
    if isinstance(result, FitResult):
        subject = f"regression of {result.response}" if result.predictors else f"location of {result.response}"
        finding, table = fit_finding(result), _fits_table(result, most)
    else:
        assert isinstance(result, CovarianceResult)
        subject = f"covariance of {listing(result.columns, 4)}"
        finding, table = covariance_finding(result), _location_table(result, most)
    flagged = _flagged_table(result, most if most > 50 else max(5, min(most, most + 9 - len(table.rows))))
    return Content(
        f"{result.method.upper()} {subject} ({coverage})",
        finding,
        search_lines(result),
        [table],
        flagged,
        result.notes,
    )
