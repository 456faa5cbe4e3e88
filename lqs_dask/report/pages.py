"""Say what goes on the page of each kind of result. A new kind needs one function here, which its class then names."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..documents.check import FINDING, PLOTTED_ROWS, CheckDocument, Trace
from ..documents.common import Document
from ..documents.comparison import ComparisonDocument
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..documents.grouped import GroupedDocument, first_analysis
from ..documents.many_groups import ManyGroupsDocument
from ..documents.observations import Observations
from ..documents.review import KNOWN
from . import cell_plots, comparison_plots, ellipse_plots, group_plots, plots, series_plots
from .content.analysis import PAGE_ROWS
from .content.comparison import outliers_table
from .content.discoveries import discoveries_table, worst_rows
from .content.rows import FIRST_SCREEN_ROWS, findings_table, worst_table
from .content.series import episodes_table, new_first
from .content.tables import Table
from .kinds import has_verdict
from .labels import response_name, robust_name
from .range_plots import RangesAt
from .sheet import Sheet

_MOST_COLUMNS = 5  # Of a check, each with a plot.
_AMONG_NEIGHBOURS = "Each plot shows the wrong cell among the values before and after it."
_IN_SERIES = "its series"
_NEIGHBOURS = "Outliers next to each other in the file often share a cause."


class Drawing(NamedTuple):
    """A drawing is a function of the document and a sheet, or of a grid of sheets with so many rows and columns."""

    draw: Callable[[Any, Any], None]
    caption: str
    grid: tuple[int, int] | None = None


class Listing(NamedTuple):
    """A listing is a table whose first lines each have a small plot, in a column with this heading."""

    table: Table
    sheets: list[Sheet | None]
    caption: str
    heading: str
    anchor: str


@dataclass(frozen=True)
class Page:
    """A page shows this beside the sentences and tables that a summary has too."""

    rows: Document  # The page describes the rows of this document.
    drawings: list[Drawing]
    worst: Table | None = None  # For the first screen.
    whose_residuals: str = ""
    discoveries: Listing | None = None  # They lead the page.
    listings: tuple[Listing, ...] = ()
    lists_flagged: bool = False  # Whether one of those takes the place of the table of flagged rows.
    outliers: Table | None = None  # Of a comparison, as is the next.
    first_fit: str | None = None


def _whose_residuals(result: FitDocument) -> str:
    role = (
        "from which MM starts, and not those of the MM fit" if result.mm else "which only serves to find the outliers"
    )
    return f"Fitted values and residuals are those of the {robust_name(result)} fit, {role}."


def fit_page(result: FitDocument, ranges_at: RangesAt) -> Page:
    """Describe the page of a regression."""
    band = "Rows above or below the band do not follow the fit."
    if has_verdict(result):
        band = "The band is the classical rule: a row outside it is a suspect, unless it is confirmed as an outlier."
    line = f"Rows outside the shaded band {'are outliers' if result.limits else 'get weight 0'}."
    drawings = [
        Drawing(
            plots.expected,
            "Each row against what the other rows lead one to expect. The band is the usual range there.",
        ),
        Drawing(plots.outlier_map, f"{band} Rows to the right have unusual predictors."),
        Drawing(
            functools.partial(plots.outlier_map, classical=True),
            "The same rows as least squares sees them. Outliers inside the lines are ones it would miss.",
        ),
        Drawing(
            functools.partial(plots.line, ranges_at=ranges_at),
            "The fits allow for each row's weight." if result.weights else line,
        ),
        Drawing(plots.response, "Rows that follow the fit lie along the line. Boxed rows sway least squares the most."),
        Drawing(plots.residuals, "Look for a curve or a funnel: they mean that the model, and not a row, is wrong."),
        Drawing(plots.residual_index, _NEIGHBOURS),
        Drawing(plots.robustness, "Ordinary rows count almost fully, and those far from the fit not at all."),
        Drawing(plots.quantiles, "Normal errors lie along the line."),
        Drawing(plots.diagnostic, "A large diagnostic marks a row that some trial found far from the rest."),
        Drawing(plots.dd, "Rows above the line are further out than the classical distance shows."),
    ]
    if result.observations.has("last_view"):
        drawings.append(
            Drawing(plots.views, "The response against each trimmed fit. Trimmed rows are hollow.", plots.VIEWS_GRID)
        )
    return Page(result, drawings, worst_table(result), _whose_residuals(result))


def covariance_page(result: CovarianceDocument) -> Page:
    """Describe the page of a covariance."""
    kinds = "suspects or outliers" if has_verdict(result) else "outliers"
    regions = "About 90% of new rows like these should fall left of the upright line, or below a level one."
    drawings = [
        Drawing(
            plots.dd, f"Rows above the dashed line are {kinds}. The classical distance misses those at the top left."
        ),
        Drawing(ellipse_plots.ellipses, "Outliers inflate and tilt the classical ellipse."),
        Drawing(plots.distance_index, _NEIGHBOURS),
        Drawing(functools.partial(plots.dd, regions=True), regions),
    ]
    if (count := len(ellipse_plots.plotted_columns(result))) > 2:
        pairs = "The robust (solid) and classical (dashed) 97.5% tolerance ellipses of each pair of columns"
        pairs += "." if count == result.p else f", among the first {count}."
        drawings.append(Drawing(ellipse_plots.ellipse_pairs, pairs, ellipse_plots.pairs_grid(result)))
    return Page(result, drawings, worst_table(result))


def _episodes(result: CheckDocument | GroupedDocument) -> Iterator[Listing]:
    if result.episodes:
        plots = series_plots.small_plots(result)
        sheets = [plots.get((each["kind"], each["column"], each["first_row"])) for each, _ in new_first(result)]
        caption = "The rows of the episode are marked. One of the whole table is shown in its first series."
        yield Listing(episodes_table(result, len(sheets)), sheets, caption, _IN_SERIES, "episodes")


def _findings_in_time(result: CheckDocument) -> Iterator[Listing]:
    if result.time and (table := findings_table(result, result.findings, PAGE_ROWS, with_reasons=True)):
        plots = series_plots.small_plots(result)
        sheets = [
            plots.get((FINDING, each["column"], each["row"])) for each in result.findings.take(slice(PLOTTED_ROWS))
        ]
        yield Listing(
            replace(table, title="Wrong cells in their series"), sheets, _AMONG_NEIGHBOURS, _IN_SERIES, "in-series"
        )


def _leading_traces(result: CheckDocument) -> list[Trace]:
    """Return the traces, with those of what has been accepted last."""
    if not (result.review and result.traces):
        return list(result.traces or ())
    known = {(each["kind"], each["column"], each["first_row"]) for each, is_known in new_first(result) if is_known}
    known |= {(FINDING, each["column"], each["row"]) for each in result.findings if each.get(KNOWN)}
    return sorted(result.traces, key=lambda each: (each.kind, each.column, each.row) in known)


def check_page(result: CheckDocument) -> Page:
    """Describe the page of a check."""
    against = "against the column that it follows most closely" if result.p > 1 else "in the order of the rows"
    drawings = [
        Drawing(
            functools.partial(cell_plots.cells, column=name), f"{name!r} {against}, with its own wrong cells marked."
        )
        for name in cell_plots.columns_to_plot(result)[:_MOST_COLUMNS]
    ]
    for trace in _leading_traces(result)[:1]:
        drawings.insert(0, Drawing(functools.partial(series_plots.series, trace=trace), series_plots.caption_of(trace)))
    index = "Rows above the line hold a wrong cell. Neighbours in the file often share a cause."
    worst = findings_table(result, result.findings, FIRST_SCREEN_ROWS, at_a_glance=True)
    listings = (*_episodes(result), *_findings_in_time(result))
    return Page(
        result, [*drawings, Drawing(cell_plots.index, index)], worst, listings=listings, lists_flagged=bool(result.time)
    )


def _caption_of_groups(result: GroupedDocument, shortlist: Observations, predictor: str | None) -> str:
    """Say what the small plot of each discovery shows."""
    if result.traces:
        return _AMONG_NEIGHBOURS
    if group_plots.shows_cells(result):
        return (
            "Each plot shows the wrong cell's column against the one that it follows most closely in the row's own "
            "group. The large dot is the cell, and the bar is its usual range."
        )
    across, up = group_plots.axes_of(shortlist)
    names = {
        "row": "the row's number",
        "predictor": repr(predictor or "the predictor"),
        "expected": "the expected value",
    }
    drawn = {"robust_distance": "the robust distance", "p_value": "the p-value"}.get(up, repr(response_name(result)))
    caption = f"Each plot shows {drawn} against {names[across]} in the row's own group. The large dot is the row."
    return caption + " The line is the expected value, and the band is the usual range." * ("response" in shortlist)


def _discoveries(result: GroupedDocument, predictors: tuple[str, ...] | None) -> Listing:
    shortlist = result.shortlist()
    predictor = predictors[0] if predictors else None
    in_time = series_plots.small_plots(result)
    sheets: list[Sheet | None] = [
        in_time.get((FINDING, shortlist[k].get("column", ""), shortlist[k]["row"]))
        or group_plots.listed_row(result, shortlist, k, predictor)
        for k in worst_rows(result, shortlist, PLOTTED_ROWS).tolist()
    ]
    table = discoveries_table(result, shortlist, PAGE_ROWS, on_page=True)
    return Listing(table, sheets, _caption_of_groups(result, shortlist, predictor), "its group", "discoveries")


def grouped_page(result: GroupedDocument) -> Page:
    """Describe the page of a job with few groups. One that was stored with no list shows its worst rows instead."""
    first = first_analysis(result)
    page = Page(result, [Drawing(group_plots.groups, "A group with many outliers may need a model of its own.")])
    predictors = None
    if isinstance(first, FitDocument):
        page = replace(page, whose_residuals=_whose_residuals(first))
        predictors = first.predictors
    if result.counts:
        return replace(page, discoveries=_discoveries(result, predictors), listings=tuple(_episodes(result)))
    findings = result.findings
    return replace(
        page,
        worst=worst_table(result) if findings is None else findings_table(result, findings, FIRST_SCREEN_ROWS, True),
    )


def many_groups_page(result: ManyGroupsDocument) -> Page:
    """Describe the page of a fit of many groups."""
    return Page(result.listed_only(), [], discoveries=_discoveries(result, result.screen.predictors))


def comparison_page(result: ComparisonDocument) -> Page:
    """Describe the page of a comparison, whose rows are shown as its first fit sees them."""
    drawings = [Drawing(comparison_plots.coefficients, "Each method's own coefficients, before reweighting.")]
    for fitted, caption in (
        (True, "FF plot: fitted values. Methods that agree lie along the diagonal."),
        (False, "RR plot: residuals. Rows are marked by their class in the first fit."),
    ):
        draw = functools.partial(comparison_plots.pairs, fitted=fitted)
        drawings.append(Drawing(draw, caption, comparison_plots.pairs_grid(result, fitted)))
    return Page(
        result.first,
        drawings,
        outliers_table(result, FIRST_SCREEN_ROWS),
        _whose_residuals(result.first),
        outliers=outliers_table(result, PAGE_ROWS),
        first_fit=next(iter(result.fits)),
    )
