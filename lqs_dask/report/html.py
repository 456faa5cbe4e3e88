"""Write one self-contained HTML page for a result, and its smaller form for notebooks."""

import base64
import functools
import hashlib
import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dataset import Array
from ..documents.common import Document
from ..documents.comparison import ComparisonDocument
from ..version import __version__
from . import explorer
from .canvas import Unavailable
from .characters import printable
from .choice import explorable
from .content.analysis import Content
from .content.rows import dropped_sentence
from .download import flagged_download
from .kinds import severity
from .lines import lines_of
from .pages import Drawing, Listing, Page
from .sheet import new_grid
from .sheet_svg import figure_of

log = logging.getLogger("lqs_dask")

_LISTED_SIZE = 240.0, 112.0  # Of the plot of a listed row, in points.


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


def _picture(result: Document | ComparisonDocument, drawing: Drawing, positions: Array) -> Picture:
    grid = new_grid(*drawing.grid or (1, 1), positions)
    grid[0, 0].has_legend = drawing.grid is None
    drawing.draw(result, grid if drawing.grid else grid[0, 0])
    svg, places = figure_of(grid, drawing.caption)
    return Picture(drawing.caption, drawing.grid is not None, svg, places=" ".join(map(explorer.places, places)))


def _pictures(result: Document | ComparisonDocument, drawings: list[Drawing], positions: Array) -> Iterator[Picture]:
    for drawing in drawings:
        try:
            yield _picture(result, drawing, positions)
        except Unavailable:
            continue
        except Exception as error:  # One plot must not cost the report.
            log.warning("a plot could not be drawn: %s", error)
            yield Picture(drawing.caption, failure=str(error) or type(error).__name__)


def _listed(listing: Listing) -> tuple[Listing, list[str]]:
    """Return a listing with the SVG of each of its lines, which is empty for a line that has no plot."""
    names = (f"{listing.table.title}: the plot of line {k}" for k in range(1, len(listing.table.rows) + 1))
    sheets = itertools.chain(listing.sheets, itertools.repeat(None))
    return listing, [
        figure_of(np.array([[sheet]]), name, _LISTED_SIZE).svg if sheet else ""
        for name, sheet in zip(names, sheets, strict=False)
    ]


def _source(name: str) -> str:
    return str(_templates().loader.get_source(_templates(), name)[0])


def rendered(template: str, **details: Any) -> str:
    """Fill in the template of a whole page, which has our style."""
    return str(_templates().get_template(template).render(**details, style=_source("report.css"), version=__version__))


def _each_once(warnings: Sequence[str], cautions: Sequence[str]) -> tuple[str, ...]:
    """Return the warnings and the cautions, but no warning on some groups that only quotes one of the cautions."""
    quoted = {warning: warning.partition("with warnings, such as ")[2].partition(": ")[2] for warning in warnings}
    kept = (warning for warning, text in quoted.items() if not (text and any(text in each for each in cautions)))
    return tuple(dict.fromkeys((*kept, *cautions)))


def page(result: Document | ComparisonDocument, said: Content, parts: Page) -> str:
    """Lay out the page of a result."""
    positions = explorable(parts.rows, sum(math.prod(each.grid or (1,)) // 2 + 1 for each in parts.drawings))
    held = lines_of(parts.rows, positions)
    flagged = lines_of(parts.rows, severity(parts.rows))
    download = flagged_download(parts.rows, flagged.view)
    script = _source("explorer.js")
    details = {
        "said": said,
        "pictures": list(_pictures(result, parts.drawings, held.positions)),
        "warnings": _each_once(result.warnings, said.cautions),
        "rows": explorer.rows_to_explore(parts.rows, held, flagged, download),
        "leading": [_listed(parts.discoveries)] if parts.discoveries else [],
        "listings": list(map(_listed, parts.listings)),
        "worst": parts.worst,
        "flagged": None if parts.lists_flagged else said.flagged,
        "outliers": parts.outliers,
        "dropped": dropped_sentence(parts.rows),
        "residuals": parts.whose_residuals,
        "compared": parts.first_fit,
        "download": download,
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return rendered("report.html", **details)


def fragment(said: Content, warnings: tuple[str, ...]) -> str:
    """Lay out the summary as a notebook shows it."""
    return str(_templates().get_template("notebook.html").render(said=said, warnings=warnings))
