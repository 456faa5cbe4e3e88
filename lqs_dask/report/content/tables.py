"""Make the tables of one result."""

from dataclasses import dataclass
from typing import Any

from ...documents.covariance import CovarianceDocument
from ...documents.fit import FitDocument, LeastSquares
from ..labels import number, p_value, robust_name
from ..values import centre


@dataclass(frozen=True)
class Table:
    """A table holds cells as text. The first `text_columns` hold names, and the rest numbers."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    text_columns: int = 1  # Leading columns of text; the rest are numbers.
    footer: str = ""
    ends_in_text: bool = False  # Whether the last column is a sentence, which would push the numbers out of sight.


def more(total: int, shown: int, noun: str) -> str:
    """Return the footer of a table that was cut short."""
    return f"and {total - shown:,} more {noun}" if total > shown else ""


def inference_table(title: str, fit: LeastSquares, most: int) -> Table:
    """Return each coefficient with its standard error, test and limits."""
    rows: list[tuple[str, ...]] = [
        (
            name,
            number(fit.coefficients[name]),
            number(fit.standard_errors[name]),
            number(fit.t_values[name], 3),
            p_value(fit.p_values[name]),
            number(fit.lower_95[name]),
            number(fit.upper_95[name]),
        )
        for name in list(fit.coefficients)[:most]
    ]
    header = ("", "estimate", "std. error", "t", "p", "lower 95%", "upper 95%")
    return Table(title, header, rows, footer=more(len(fit.coefficients), most, "coefficients"))


def _fit_column(fit: LeastSquares) -> tuple[Any, ...]:
    return fit.coefficients, fit.scale, fit.r_squared, None, fit.n


def fits_table(result: FitDocument, most: int) -> Table:
    """Return the coefficients of every fit, side by side."""
    robust = result.robust
    covered = None if result.s or result.mm else result.h
    columns: dict[str, tuple[Any, ...]] = {"MM": _fit_column(result.mm)} if result.mm else {}
    columns |= {"cleaned": _fit_column(result.cleaned)} if result.cleaned else {}
    columns |= {
        "least squares": _fit_column(result.least_squares),
        robust_name(result): (robust.coefficients, robust.scale, robust.r_squared, robust.objective, covered),
        "reweighted": _fit_column(result.reweighted),
    }
    if not result.cleaned:
        columns["std. error"] = (result.reweighted.standard_errors, None, None, None, None)
    if result.one_step:
        columns["one-step M"] = (result.one_step.coefficients, None, None, None, None)
    if second := result.second_minimum:
        columns["second minimum"] = (second.coefficients, None, None, second.objective, result.h)
    names = list(robust.coefficients)
    rows = [(name, *(number(column[0][name]) for column in columns.values())) for name in names[:most]]
    for k, label in enumerate(("(scale)", "(R squared)", "(objective)", "(rows used)"), 1):
        values = (column[k] for column in columns.values())
        rows.append((label, *("" if value is None else f"{value:,}" if k == 4 else number(value) for value in values)))
    return Table("Fits", ("", *columns), rows, footer=more(len(names), most, "coefficients"))


def location_table(result: CovarianceDocument, most: int) -> Table:
    """Return each column's centre and spread, classical and robust."""
    blocks = [result.classical, result.robust]
    header: tuple[str, ...] = ("mean", "robust location", "std. deviation", "robust spread")
    if result.cleaned:
        blocks.insert(0, result.cleaned)
        header = ("cleaned mean", "mean", "robust location", "cleaned s.d.", "s.d.", "robust spread")
    rows = [
        (
            name,
            *(centre(result, name, block.location[k]) for block in blocks),
            *(number((block.scatter[k][k] or 0.0) ** 0.5) for block in blocks),
        )
        for k, name in enumerate(result.columns[:most])
    ]
    return Table("Location and spread", ("", *header), rows, footer=more(len(result.columns), most, "columns"))
