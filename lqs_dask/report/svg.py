"""A Matplotlib figure as SVG for a page. Its text stays text, so the browser can draw it in any script."""

import io
import re
import threading
from typing import Any

import numpy as np

from ..dataset import Array

_settings = threading.Lock()  # Matplotlib's are global.
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_CROWD_DPI = 130  # A crowd of points is embedded as one image.


def shares_in(figure: Any, ax: Any, x: Array, y: Array) -> Array:
    """Once the figure is laid out: each point's share of its width and height, from the top left."""
    shares = figure.transFigure.inverted().transform(ax.transData.transform(np.column_stack([x, y])))
    return np.asarray(shares * [1, -1] + [0, 1])


def inline_svg(figure: Any, name: str) -> str:
    """`name` keeps its ids apart from those of the page's other figures."""
    import matplotlib

    stream = io.StringIO()
    with _settings, matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name, "svg.image_inline": True}):
        figure.savefig(stream, format="svg", dpi=_CROWD_DPI, metadata=_NO_METADATA)
    size, _, drawing = stream.getvalue().partition("<svg ")[2].partition(">")
    drawing = re.sub(r'<g id="[^"]*"', "<g", drawing)
    view = re.search(r'viewBox="[^"]*"', size)
    assert view is not None
    return f'<svg {view[0]} role="img">' + re.sub(r">\n\s*<", "><", drawing)
