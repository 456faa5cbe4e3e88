"""One self-contained HTML page for a result, and its smaller form for notebooks."""

import base64
import functools
import hashlib
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dataset import Array
from ..documents.check import CheckDocument
from ..documents.common import AnalysisDocument, Document
from ..documents.comparison import ComparisonDocument
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..documents.grouped import PLOTTED_ROWS, GroupedDocument, first_analysis
from ..documents.many_groups import ManyGroupsDocument
from ..version import __version__
from . import cell_plots, comparison_plots, ellipse_plots, explorer, plots
from .canvas import Recording
from .characters import printable
from .choice import explorable, worst_of
from .content import at_a_glance, content
from .content.analysis import PAGE_ROWS, SCREEN_ROWS
from .content.comparison import outliers_table
from .content.discoveries import discoveries_table, worst_rows
from .content.rows import dropped_sentence
from .content.tables import Table
from .group_plots import GroupPlot, axes_of, group_plot
from .kinds import has_verdict
from .labels import response_name, robust_name
from .sheet import SIZE, Sheet
from .sheet_svg import Layout
from .svg import inline_svg, shares_in

log = logging.getLogger("lqs_dask")

_MOST_COLUMNS = 5  # Of a check, each with a plot.


@dataclass(frozen=True)
class Drawing:
    draw: Callable[[Any, Any], Any]  # Given the document and the axes.
    caption: str
    grid: tuple[int, int] | None = None


@dataclass(frozen=True)
class Picture:
    caption: str
    wide: bool = False
    svg: str = ""
    failure: str = ""
    places: str = ""  # Of the explorable rows, in each of its panels.


@functools.cache
def _templates() -> Any:
    import jinja2

    def shown(value: Any) -> Any:
        return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lqs_dask.report"),
        finalize=shown,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment


def _fit_drawings(result: FitDocument) -> list[Drawing]:
    classical = functools.partial(plots.outlier_map, classical=True)
    band = (
        "The band is the classical rule: a row outside it is a suspect, unless it is confirmed as an outlier."
        if has_verdict(result)
        else "Rows above or below the band do not follow the fit."
    )
    views = "The response against each trimmed fit. Trimmed rows are hollow."
    shaded = "are outliers" if result.limits else "get weight 0"
    return [
        Drawing(
            plots.expected,
            "Each row against what the other rows lead one to expect. The band is the usual range there.",
        ),
        Drawing(plots.outlier_map, f"{band} Rows to the right have unusual predictors."),
        Drawing(
            classical, "The same rows as least squares sees them. Outliers inside the lines are ones it would miss."
        ),
        Drawing(
            plots.line,
            "The fits allow for each row's weight." if result.weights else f"Rows outside the shaded band {shaded}.",
        ),
        Drawing(plots.response, "Rows that follow the fit lie along the line. Boxed rows sway least squares the most."),
        Drawing(plots.residuals, "Look for a curve or a funnel: they mean that the model, and not a row, is wrong."),
        Drawing(plots.index, "Outliers next to each other in the file often share a cause."),
        Drawing(plots.robustness, "Ordinary rows count almost fully, and those far from the fit not at all."),
        Drawing(plots.quantiles, "Normal errors lie along the line."),
        Drawing(plots.diagnostic, "A large diagnostic marks a row that some trial found far from the rest."),
        Drawing(plots.dd, "Rows above the line are further out than the classical distance shows."),
        *([Drawing(plots.views, views, plots.VIEWS_SHAPE)] if result.observations.has("last_view") else []),
    ]


def _drawings(result: Document | ComparisonDocument) -> list[Drawing]:
    if isinstance(result, FitDocument):
        return _fit_drawings(result)
    if isinstance(result, CovarianceDocument):
        kinds = "suspects or outliers" if has_verdict(result) else "outliers"
        side = len(ellipse_plots.plotted_columns(result)) - 1
        pairs = "The robust (solid) and classical (dashed) 97.5% tolerance ellipses of each pair of columns"
        pairs += "." if side + 1 == result.p else f", among the first {side + 1}."
        regions = "About 90% of new rows like these should fall left of the upright line, or below a level one."
        return [
            Drawing(
                plots.dd,
                f"Rows above the dashed line are {kinds}. The classical distance misses those at the top left.",
            ),
            Drawing(ellipse_plots.ellipses, "Outliers inflate and tilt the classical ellipse."),
            Drawing(plots.index, "Outliers next to each other in the file often share a cause."),
            Drawing(functools.partial(plots.dd, regions=True), regions),
            *([Drawing(ellipse_plots.ellipse_pairs, pairs, (side, side))] if side > 1 else []),
        ]
    if isinstance(result, CheckDocument):
        against = "against the column that it follows most closely" if result.p > 1 else "in the order of the rows"
        return [
            *(
                Drawing(
                    functools.partial(cell_plots.cells, column=name),
                    f"{name!r} {against}, with its own wrong cells marked.",
                )
                for name in cell_plots.columns_to_plot(result)[:_MOST_COLUMNS]
            ),
            Drawing(
                cell_plots.index, "Rows above the line hold a wrong cell. Neighbours in the file often share a cause."
            ),
        ]
    if isinstance(result, ManyGroupsDocument):
        return []
    if isinstance(result, GroupedDocument):
        return [Drawing(comparison_plots.groups, "A group with many outliers may need a model of its own.")]
    assert isinstance(result, ComparisonDocument)
    count = len(result.fits)
    return [
        Drawing(comparison_plots.coefficients, "Each method's own coefficients, before reweighting."),
        Drawing(
            functools.partial(comparison_plots.pairs, fitted=True),
            "FF plot: fitted values. Methods that agree lie along the diagonal.",
            (count + 1, count + 1),
        ),
        Drawing(
            functools.partial(comparison_plots.pairs, fitted=False),
            "RR plot: residuals. Rows are marked by their class in the first fit.",
            (count, count),
        ),
    ]


def _on_a_sheet(result: AnalysisDocument, drawing: Drawing, recording: Recording) -> tuple[str, list[Array]]:
    drawing.draw(result, sheet := Sheet(recording))
    layout = Layout(sheet, drawing.caption)
    return layout.svg(), [np.column_stack(layout.points(x, y)) / SIZE for _, x, y in recording.panels]


def _in_a_figure(
    result: Document | ComparisonDocument, drawing: Drawing, recording: Recording
) -> tuple[str, list[Array]]:
    from matplotlib.figure import Figure  # Not pyplot, which keeps global state and wants a display.

    rows, columns = drawing.grid or (1, 1)
    side = min(2.4, 11.5 / columns)
    figure = Figure((side * columns, side * rows) if drawing.grid else (5.8, 4.4), layout="constrained")
    figure.recording = recording  # type: ignore[attr-defined]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing.draw(result, figure.subplots(rows, columns, squeeze=drawing.grid is None))
        svg = inline_svg(figure, drawing.caption)
    return svg, [shares_in(figure, *panel) for panel in recording.panels]


def _picture(result: Document | ComparisonDocument, drawing: Drawing, positions: Array) -> Picture:
    if drawing.grid is None and isinstance(result, AnalysisDocument):
        svg, panels = _on_a_sheet(result, drawing, Recording(positions, []))
    else:
        svg, panels = _in_a_figure(result, drawing, Recording(positions, []))
    return Picture(drawing.caption, drawing.grid is not None, svg, places=" ".join(map(explorer.places, panels)))


def _pictures(result: Document | ComparisonDocument, drawings: list[Drawing], positions: Array) -> Iterator[Picture]:
    for drawing in drawings:
        try:
            yield _picture(result, drawing, positions)
        except plots.Unavailable:
            continue
        except Exception as error:  # One plot must not cost the report.
            log.warning("a plot could not be drawn: %s", error)
            yield Picture(drawing.caption, failure=str(error) or type(error).__name__)


def _whose_residuals(result: Document) -> str:
    fit = None if isinstance(result, ManyGroupsDocument) else first_analysis(result)
    if not isinstance(fit, FitDocument):
        return ""
    other = (
        ", from which MM starts, and not those of the MM fit" if fit.mm else ", which only serves to find the outliers"
    )
    return f"Fitted values and residuals are those of the {robust_name(fit)} fit{other}."


def _listed(result: Document | ComparisonDocument) -> tuple[Table, list[GroupPlot], str] | None:
    """The discoveries of a job with groups, the plot of each, and their caption."""
    if not (isinstance(result, GroupedDocument) and result.counts):
        return None
    shortlist = result.shortlist()
    across, up = axes_of(shortlist)
    model = result.screen if isinstance(result, ManyGroupsDocument) else first_analysis(result)
    predictor = next(iter(getattr(model, "predictors", None) or ()), "the predictor")
    names = {"row": "the row's number", "predictor": repr(predictor), "expected": "the expected value"}
    drawn = {"robust_distance": "the robust distance", "p_value": "the p-value"}.get(up, repr(response_name(result)))
    caption = f"Each plot shows {drawn} against {names[across]} in the row's own group. The large dot is the row."
    caption += " The line is the expected value, and the band is the usual range." if "response" in shortlist else ""
    pictures = [group_plot(shortlist, position) for position in worst_rows(shortlist, PLOTTED_ROWS).tolist()]
    return discoveries_table(result, shortlist, PLOTTED_ROWS, on_page=True), pictures, caption


def page(result: Document | ComparisonDocument) -> str:
    """The rows of a comparison are described as its first fit sees them."""
    drawings, rows = _drawings(result), result.first if isinstance(result, ComparisonDocument) else result
    rows = worst_of(rows) if isinstance(rows, ManyGroupsDocument) else rows
    positions = explorable(rows, sum(math.prod(each.grid or (1,)) // 2 + 1 for each in drawings))
    script = _templates().loader.get_source(_templates(), "explorer.js")[0]
    said, download = content(result, PAGE_ROWS), explorer.flagged_download(rows)
    details = {
        "said": said,
        "pictures": list(_pictures(result, drawings, positions)),
        "warnings": tuple(dict.fromkeys((*result.warnings, *said.cautions))),
        "rows": explorer.rows_to_explore(rows, positions, download),
        "listed": (listed := _listed(result)),
        "worst": None if listed else at_a_glance(result),
        "outliers": outliers_table(result, PAGE_ROWS) if isinstance(result, ComparisonDocument) else None,
        "dropped": dropped_sentence(rows),
        "residuals": _whose_residuals(rows),
        "compared": next(iter(result.fits)) if isinstance(result, ComparisonDocument) else None,
        "download": download,
        "style": _templates().loader.get_source(_templates(), "report.css")[0],
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return str(_templates().get_template("report.html").render(**details, version=__version__))


def fragment(result: Document | ComparisonDocument) -> str:
    """The summary as a notebook shows it."""
    return str(
        _templates().get_template("notebook.html").render(said=content(result, SCREEN_ROWS), warnings=result.warnings)
    )
