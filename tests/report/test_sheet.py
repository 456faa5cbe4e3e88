"""The report's own plots: their ticks, their text, and that a small job loads no large library for them."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import samples
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import lqs_dask
from lqs_dask.report import plots
from lqs_dask.report.axis import Axis
from lqs_dask.report.sheet import Marks, Sheet
from lqs_dask.report.sheet_svg import figure_of


@given(st.integers(-200, 200), st.floats(-1e6, 1e6), st.floats(1, 10))
def test_every_label_says_its_ticks_value(power, start, length):
    low, high = start * 10.0**power, (start + length) * 10.0**power
    values, labels, note = Axis(limits=(low, high)).ticks()
    split = next((k for k, char in enumerate(note) if char in "+-" and note[k - 1 : k] != "e"), len(note))
    multiplier, offset = float(note[:split] or 1), float(note[split:] or 0)
    read = [float(label.replace("−", "-")) * multiplier + offset for label in labels]
    assert 3 <= len(values) <= 9
    assert read == pytest.approx(values, abs=1e-6 * (high - low), rel=0)


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (Axis(limits=(-0.1, 1.1)), ["0.0", "0.2", "0.4", "0.6", "0.8", "1.0"]),
        (Axis("log", (0.8, 60)), ["1", "2", "5", "10", "20", "50"]),
        (Axis("log", (5e2, 2e7)), ["1000", "10000", "10⁵", "10⁶", "10⁷"]),
        (Axis("symlog", (-150, 2000), 10.0), ["−100", "−10", "0", "10", "100", "1000"]),
    ],
)
def test_ticks(axis, labels):
    assert axis.ticks().labels == labels


@pytest.mark.parametrize("name", ["expected", "outlier_map", "line", "diagnostic"])
def test_rows_lie_where_matplotlib_puts_them(name):
    result = lqs_dask.fit(samples.ROOT / "jobs" / "data" / "animals.csv", response="brain_g")
    getattr(plots, name)(result, sheet := Sheet(), *[result._ranges_at] * (name == "line"))
    ax = getattr(result, f"plot_{name}")(Figure().subplots())
    first = next(each for each in sheet.drawn if isinstance(each, Marks))
    theirs = (ax.transScale + ax.transLimits).transform(ax.collections[0].get_offsets())
    assert sheet.shares(first.x, first.y) == pytest.approx(np.asarray(theirs), abs=1e-9)


@pytest.mark.parametrize("n", [40, 5000])
def test_a_sheet_is_well_formed_and_its_text_stays_text(n):
    (X, y), name = samples.linear(0, n, 1, bad=0.1), '</text><script>&"$x$'
    y[0] = 1e80
    result = lqs_dask.fit({name: X[:, 0], "y": y, "id": [f"<b>{k}" for k in range(n)]}, response="y", id="id")
    plots.line(result, sheet := Sheet(), result._ranges_at)
    svg = figure_of(np.array([[sheet]]), "line").svg
    texts = [each.text for each in ElementTree.fromstring(svg).iter("text")]
    assert name in texts and any(text.startswith("<b>0") for text in texts)
    assert "nan" not in svg and "inf" not in svg and np.isfinite(result.robust.objective)


def test_a_small_job_with_its_report_imports_no_matplotlib_or_pandas(tmp_path):
    program = "import sys; from lqs_dask.cli import main; main(sys.argv[1:])\n"
    program += "print({'matplotlib', 'pandas'} & {*sys.modules})"
    arguments = ["fit", samples.path("hbk"), "--response", "y", "--out", tmp_path]
    printed = subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
    assert (printed.splitlines()[-1], (tmp_path / "report.html").read_text().count("<svg")) == ("set()", 9)


def test_no_page_needs_matplotlib(monkeypatch):
    table = samples.plots().drop(columns="name")
    results = [
        lqs_dask.compare(table, response="y", methods=["lqs", "trimmed-views"]),
        lqs_dask.fit(table, response="y", method="trimmed-views"),
        lqs_dask.fit(table, response="y", group_by="site"),
        lqs_dask.covariance(table.drop(columns="site")),
    ]
    for name in [name for name in sys.modules if name.partition(".")[0] == "matplotlib"]:
        monkeypatch.setitem(sys.modules, name, None)
    for result in results:
        figures = re.findall(r"<svg .*?</svg>", page := result.to_html(), re.DOTALL)
        assert (len(figures) >= 3, "could not be drawn" in page) == (True, False)
        assert all(ElementTree.fromstring(each).find(".//path") is not None for each in figures)
