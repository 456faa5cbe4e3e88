"""The report's own plots: their ticks, their text, and that a small job loads no large library for them."""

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
from lqs_dask.report.axis import Axis, shares_along
from lqs_dask.report.sheet import Marks, Sheet
from lqs_dask.report.sheet_svg import Layout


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


@pytest.mark.parametrize("plot", [plots.expected, plots.outlier_map, plots.line])
def test_rows_lie_where_matplotlib_puts_them(plot):
    result = lqs_dask.fit(samples.ROOT / "jobs" / "data" / "animals.csv", response="brain_g")
    sheet, ax = plot(result, Sheet()), plot(result, Figure().subplots())
    first = next(each for each in sheet.drawn if isinstance(each, Marks))
    theirs = (ax.transScale + ax.transLimits).transform(ax.collections[0].get_offsets())
    assert shares_along(sheet.xaxis, sheet.get_xlim(), first.x) == pytest.approx(theirs[:, 0], abs=0.02)
    assert shares_along(sheet.yaxis, sheet.get_ylim(), first.y) == pytest.approx(theirs[:, 1], abs=0.02)


@pytest.mark.parametrize("n", [40, 5000])
def test_a_sheet_is_well_formed_and_its_text_stays_text(n):
    (X, y), name = samples.linear(0, n, 1, bad=0.1), '</text><script>&"$x$'
    y[0] = 1e80
    result = lqs_dask.fit({name: X[:, 0], "y": y, "id": [f"<b>{k}" for k in range(n)]}, response="y", id="id")
    svg = Layout(plots.line(result, Sheet()), "line").svg()
    texts = [each.text for each in ElementTree.fromstring(svg).iter("text")]
    assert name in texts and any(text.startswith("<b>0") for text in texts)
    assert "nan" not in svg and "inf" not in svg and np.isfinite(result.robust.objective)


def test_a_small_job_with_its_report_imports_no_matplotlib_or_pandas(tmp_path):
    program = "import sys; from lqs_dask.cli import main; main(sys.argv[1:])\n"
    program += "print({'matplotlib', 'pandas'} & {*sys.modules})"
    arguments = ["fit", samples.path("hbk"), "--response", "y", "--out", tmp_path]
    printed = subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
    assert (printed.splitlines()[-1], (tmp_path / "report.html").read_text().count("<svg")) == ("set()", 9)
