"""The report in a real browser: Chromium, found on the path or named by CHROMIUM."""

import getpass
import gzip
import io
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import samples
from audits import audit
from playwright.sync_api import sync_playwright

import lqs_dask
from lqs_dask.report import group_plots
from lqs_dask.report.characters import shortened_apart
from lqs_dask.report.sheet import Line

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
HOSTILE = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=\"document.title='ran'\">",
    "<!--<script>",
    "=cmd|'/c calc'!A1",
    "${1+1} {{7*7}} \\u0041 &amp; 東京",
]
# The boxes of the rings and of the marks, in one plot.
RINGS = "figure => [...figure.querySelectorAll('.ring.selected')].map(ring => ring.getBoundingClientRect().toJSON())"
MARKS = "figure => [...figure.querySelectorAll('svg use')].map(mark => mark.getBoundingClientRect().toJSON())"
BROKEN_WORDS = """() => [...document.querySelectorAll('td:not(.plot), th')].flatMap(cell => {
    const text = cell.firstChild, range = document.createRange();
    return text?.nodeType !== Node.TEXT_NODE ? [] : [...text.data.matchAll(/\\S+/g)].filter(word => {
        range.setStart(text, word.index), range.setEnd(text, word.index + word[0].length);
        return range.getClientRects().length > 1;
    }).map(word => word[0]);
})"""


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        assert not os.environ.get("NEED_BROWSER"), "no Chromium was found"
        pytest.skip("no Chromium was found")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=["--disable-gpu", "--disable-quic"],
            chromium_sandbox=getpass.getuser() != "root",
        )


@pytest.fixture
def opened(browser, tmp_path):
    """Open a result's page offline. It may ask for no other file, and its script may not fail."""
    problems, contexts = [], []

    def open_page(result, **settings):
        (path := tmp_path / "report.html").write_text(result.to_html(), encoding="utf-8")
        contexts.append(browser.new_context(offline=True, viewport={"width": 1200, "height": 900}, **settings))
        page = contexts[-1].new_page()
        page.on("pageerror", problems.append)
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda ask: ask.url.startswith(("data:", path.as_uri())) or problems.append(ask.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert problems == []


@pytest.fixture(scope="module")
def hostile():
    X, y = samples.linear(0, 40, 1)
    table = {HOSTILE[1]: X[:, 0], "y": y + np.append([60, -50, 40, -30, 20], np.zeros(35))}
    return lqs_dask.fit(table | {"name": HOSTILE + [f"n{k}" for k in range(35)]}, response="y", id="name", method="mm")


def middles(boxes):
    return np.array([(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes])


def column(page, k):
    return page.locator(f"#row-table td:nth-child({k})").all_text_contents()


def downloaded(page):
    with page.expect_download() as download:
        page.click(".download a")
    content = download.value.path().read_bytes()
    packed = download.value.suggested_filename.endswith(".gz")
    return pd.read_csv(io.BytesIO(gzip.decompress(content) if packed else content))


def test_a_row_chosen_in_the_table_is_ringed_in_every_plot_and_tells_its_label(hostile, opened):
    page = opened(hostile)
    figures = page.locator("figure").all()
    for k, label in enumerate(HOSTILE):
        page.click(f"#row-table tr[data-row='{k}']")
        for figure in figures:
            (ring,) = middles(figure.evaluate(RINGS))
            assert np.hypot(*(middles(figure.evaluate(MARKS)) - ring).T).min() < 2
        figures[0].scroll_into_view_if_needed()
        page.mouse.move(*middles(figures[0].evaluate(RINGS))[0])
        tip = dict(zip(*(page.locator(f"#tip {tag}").all_text_contents() for tag in ("dt", "dd")), strict=True))
        assert (tip["row"], tip["name"], tip["verdict"]) == (str(k + 1), label, "outlier")
        assert float(tip["y"]) == pytest.approx(hostile.observations["response"][k], rel=1e-5)
    assert (page.title().startswith("MM regression"), page.locator("img").count()) == (True, 0)


def test_a_row_chosen_in_a_plot_is_marked_in_the_table(hostile, opened):
    page = opened(hostile)
    (figure := page.locator("figure").first).scroll_into_view_if_needed()
    page.click("#row-table tr[data-row='1']")
    figure.scroll_into_view_if_needed()
    (place,) = middles(figure.evaluate(RINGS))
    page.keyboard.press("Escape")
    assert page.locator(".selected").count() == 0
    page.mouse.click(*place)
    assert page.locator("#row-table .selected td").nth(1).text_content() == HOSTILE[1]
    assert page.locator(".ring.selected").count() == page.locator("figure").count()


def test_the_table_sorts_and_the_flagged_rows_download(hostile, opened):
    page = opened(hostile)
    page.check("#show-all")
    for sign in (1, -1):
        page.get_by_role("button", name="residual", exact=True).click()
        assert column(page, 1) == [str(k + 1) for k in np.argsort(sign * hostile.observations["residual"])]
    found = downloaded(page).sort_values("row")
    assert found["name"][:5].tolist() == [label if label[0] != "=" else f"'{label}" for label in HOSTILE]
    assert found.residual[:5].to_numpy() == pytest.approx(hostile.observations["residual"][:5])


@pytest.mark.parametrize("scripts", [False, True])
def test_it_reads_without_scripts_and_in_print(scripts, hostile, opened):
    page = opened(hostile, java_script_enabled=scripts)
    page.emulate_media(media="print" if scripts else "screen")
    text = page.inner_text("body")
    assert all(words in text for words in ("5 of 40 rows are outliers", "Flagged rows", HOSTILE[2]))
    assert "Click" not in text
    assert all(svg.is_visible() for svg in page.locator("figure > svg").all())


@pytest.mark.parametrize(
    "analyse",
    [
        lambda table: lqs_dask.covariance(table, id="name"),
        lambda table: lqs_dask.check(table, id="name"),
        lambda table: lqs_dask.compare(table, response="y", predictors=["x"], methods=["lts", "mm"]),
        lambda table: lqs_dask.fit(table, formula="log(y) ~ x + z", group_by="site"),
    ],
)
def test_the_other_kinds_of_report(analyse, opened):
    page = opened(analyse(samples.plots()))
    page.locator("#row-table tbody tr").first.click()
    assert page.locator("#row-table .selected").count() == 1
    assert all(figure.evaluate(RINGS) for figure in page.locator("figure[data-places]").all())


@pytest.fixture(scope="module")
def houses():
    random = np.random.default_rng(0)
    area, names = random.uniform(40, 300, 200).round(1), [f"H-{k:05}" for k in range(200)]
    price = (9000 * area + random.normal(2e5, 9e4, 200)).round() * np.where(
        np.arange(200) % 25, 1, 2 + np.arange(200) / 200
    )
    table = pd.DataFrame(
        {"ref": names, "area": area, "weight": random.normal(5, 1, 200), "town": ["Ely", "Diss"] * 100, "price": price}
    )
    table.loc[3, "area"] = np.nan
    return table


@pytest.fixture(scope="module")
def priced(houses):
    return lqs_dask.fit(
        houses, response="price", predictors="area,weight,town", id="ref", method="mm", search="random", subsets=300
    )


def shown(page):
    return pd.DataFrame(
        {name: column(page, k) for k, name in enumerate(page.locator("#row-table th").all_text_contents(), 1)}
    )


def test_the_first_screen_has_the_worst_rows_the_main_plot_and_the_dropped_rows(priced, houses, opened):
    page = opened(priced)
    page.set_viewport_size({"width": 1280, "height": 720})
    assert set(page.locator(".glance td:nth-child(2)").all_text_contents()) >= set(houses.ref[::25])
    for selector in (".glance table", ".glance svg"):
        box = page.locator(selector).bounding_box()
        assert box["y"] + box["height"] < 720
    assert "(row 4) was dropped" in page.inner_text(".finding")
    title, multiplier = (
        page.locator(".glance svg text", has_text=words).last.bounding_box() for words in ("Values and", "1e6")
    )
    assert multiplier["x"] + multiplier["width"] < title["x"]
    text = page.inner_text("body")
    assert ("those of the S fit" in text, "--json" in text) == (True, False)


def test_rows_come_worst_first_with_the_users_own_columns_and_digits(priced, houses, opened):
    page = opened(priced)
    table, file = shown(page), downloaded(page)
    assert table["rank"][:8].tolist() == list(map(str, range(1, 9)))
    for listed in (table, file):
        own = houses.set_index("ref").loc[listed.ref]
        assert (listed.town.tolist(), "response" in listed) == (own.town.tolist(), False)
        assert listed[["price", "area", "weight"]].to_numpy(float) == pytest.approx(
            own[["price", "area", "weight"]].to_numpy(), rel=1e-14
        )
    assert set(file.lqs_weight) == {0, 1}
    for name in ("price", "price", "ref", "Worst first"):
        page.get_by_role("button", name=name, exact=True).click()
        assert downloaded(page).ref.tolist() == shown(page).ref.tolist()
    assert shown(page).ref.tolist() == table.ref.tolist()


def test_an_id_can_be_selected_for_copying(priced, opened):
    page = opened(priced)
    (cell := page.locator("#row-table td:nth-child(2)").first).click(click_count=3)
    assert page.evaluate("getSelection().toString().trim()") == cell.text_content()


def test_a_covariance_shows_every_column_under_its_own_name(opened):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 12)), columns=[*"abcdefghijk", "weight"])
    table.loc[5, "weight"] = 1956631.25
    page = opened(lqs_dask.covariance(table, method="rmvn"))
    for listed in (shown(page), downloaded(page)):
        assert (set(listed) >= set(table), float(listed.weight[0]), listed.column[0]) == (True, 1956631.25, "weight")


def test_a_long_report_opens_on_the_worst_and_reaches_the_farthest(opened):
    X, y = samples.linear(0, 30_000, 1, bad=0.2)
    y[[29_000, 15_000, 22_000]] += [3000, 2000, 1000]
    X[28_000], y[28_000] = 1e4, np.polyval(np.polyfit(X[6000:14_000, 0], y[6000:14_000], 1), 1e4)
    page = opened(lqs_dask.fit(X, y, method="lts", errors="normal", search="concentration", subsets=100))
    assert column(page, 1)[:3] == ["29001", "15001", "22001"]
    page.get_by_role("button", name="distance", exact=True).click()
    assert column(page, 1)[0] == "28001"


def test_the_keyboard_reaches_marks_and_leaves_a_point(priced, opened):
    page = opened(priced)
    page.locator(".glance svg").focus()
    page.keyboard.press("ArrowRight")
    assert page.locator("#tip dd").nth(1).text_content() == column(page, 2)[0]
    page.keyboard.press("Space")
    assert (page.locator("#row-table .selected").count(), page.evaluate("scrollY")) == (1, 0)
    page.keyboard.press("Escape")
    assert (page.locator(".selected").count(), page.is_hidden("#tip")) == (0, True)


def test_on_a_phone_the_tooltip_goes_when_the_page_moves(priced, opened):
    page = opened(priced, has_touch=True, color_scheme="dark")
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator("#row-table tbody tr").first.tap()
    (figure := page.locator("figure").first).scroll_into_view_if_needed()
    page.wait_for_timeout(100)
    page.touchscreen.tap(*middles(figure.evaluate(RINGS))[0])
    assert page.is_visible("#tip")
    page.locator("#row-table").scroll_into_view_if_needed()
    page.wait_for_selector("#tip", state="hidden")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(18, 18, 18)"
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.parametrize("scripts", [False, True])
def test_a_comparison_lists_its_outliers_without_scripts_and_in_print(scripts, houses, opened):
    page = opened(
        lqs_dask.compare(houses, response="price", predictors="area", id="ref", methods="lts,mm"),
        java_script_enabled=scripts,
    )
    page.emulate_media(media="print" if scripts else "screen")
    assert all(name in "".join(page.locator("table:visible").all_inner_texts()) for name in houses.ref[::25])


def test_print_cuts_no_table(priced, opened):
    page = opened(priced)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 660, "height": 900})
    assert (
        max(box["x"] + box["width"] for box in (each.bounding_box() for each in page.locator("table:visible").all()))
        <= 660
    )


def test_a_million_rows_take_under_5_mb_and_every_outlier_can_be_downloaded(opened, tmp_path):
    result = lqs_dask.fit(*samples.linear(0, 1_000_000, 1, bad=0.2), method="lts")
    page = opened(result)
    assert (tmp_path / "report.html").stat().st_size < 5e6
    page.locator("#row-table tbody tr").first.click()
    assert page.locator(".ring.selected").count() == page.locator("figure").count()
    assert set(downloaded(page).row) >= set(samples.judged(result))


@pytest.fixture(scope="module")
def parcels():
    """Rows 1 to 30 have two wrong cells each, and row 41 has a word. The user has a column called id too."""
    random = np.random.default_rng(0)
    size = random.normal(0, 1, 900)
    sizes = {
        name: (base + 8 * size + random.normal(0, 0.5, 900)).round(2)
        for name, base in zip("abcd", (50, 90, 130, 170), strict=True)
    }
    table = pd.DataFrame(
        {"ref": [f"INV-2024-{k:05}" for k in range(900)], "id": [f"own {k}" for k in range(900)], **sizes}
    )
    table.loc[:29, "a"] *= 10
    table.loc[:29, "c"] -= 40 + np.arange(30) % 7
    table = table.astype({"b": str}).assign(site=np.resize(["north", "south", "east"], 900))
    table.loc[40, "b"] = "tbc"
    return table.assign(**{f"remark {k}": [f"text {k} {row}" for row in range(900)] for k in range(9)})


@pytest.fixture(scope="module", params=[None, "site"])
def checked(parcels, request):
    return lqs_dask.check(parcels, id="ref", group_by=request.param)


def test_every_wrong_cell_is_on_the_page_and_in_the_download(checked, parcels, opened):
    page = opened(checked)
    cells = {(each["row"], each["column"]) for each in checked.findings}
    assert cells >= {(1, "a"), (1, "c"), (41, "b")}
    for listed in (shown(page), downloaded(page)):
        assert set(zip(listed.row.astype(int), listed.column, strict=True)) >= cells
        assert listed.set_index(listed.row.astype(int)).loc[[41], ["value", "b"]].to_numpy().tolist() == [
            ["tbc", "tbc"]
        ]
        own = parcels.loc[listed.row.astype(int) - 1, ["ref", "id", "remark 8"]]
        assert listed[list(own)].to_numpy().tolist() == own.to_numpy().tolist()
    assert "remark 8" in page.inner_text("body")


@pytest.mark.parametrize("name", ["p", "value", "expected", "cause", "column", "ref"])
def test_the_file_has_the_order_of_the_screen(name, parcels, opened):
    page = opened(lqs_dask.check(parcels, id="ref"))
    for _ in range(2):
        page.get_by_role("button", name=name, exact=True).click()
        table, file = shown(page), downloaded(page)
        assert (table.row.astype(int).tolist(), table.column.tolist()) == (file.row.tolist(), file.column.tolist())


@pytest.mark.parametrize(("width", "media"), [(390, "screen"), (900, "screen"), (1280, "screen"), (700, "print")])
def test_no_word_breaks_and_the_first_table_is_whole(width, media, checked, opened):
    page = opened(checked)
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate(BROKEN_WORDS) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    first = page.locator("table:visible").first
    if media == "print" or "discovery" not in checked.observations or width < 800:
        assert first.evaluate("table => table.getBoundingClientRect().right") <= width


def test_the_download_is_the_first_stop_of_the_tab_key(checked, opened):
    page = opened(checked)
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.download") == "flagged-rows.csv"


def test_a_large_grouped_report_lists_and_prints_everything(opened):
    table = pd.DataFrame(audit(400, 20, 150)[0])
    tiny = table[:65].assign(group=1000 + np.arange(65))
    result = lqs_dask.fit(pd.concat([table, tiny]), response="y", predictors="x", group_by="group")
    page = opened(result)
    file = downloaded(page)
    assert file.discovery.sum() == result.counts.discoveries > 100
    assert f"of which {result.counts.discoveries} are discoveries" in page.inner_text(".download")
    page.set_viewport_size({"width": 390, "height": 800})
    line = page.locator("#discoveries tbody tr").first
    assert (
        line.bounding_box()["height"] < 400
        and line.locator("svg").evaluate("svg => svg.getBoundingClientRect().right") <= 390
    )
    page.emulate_media(media="print")
    assert page.locator("#discoveries tbody tr:visible").count() == result.counts.discoveries
    assert all(f"{1000 + k}\ttoo few rows" in page.inner_text("body") for k in range(65))


def test_close_values_and_dates_are_spelt_so_that_they_can_be_read(opened):
    days = pd.date_range("2024-01-01", periods=150)
    pressure = (1013 + np.arange(150) / 500 + np.random.default_rng(0).normal(0, 0.02, 150)).round(2)
    pressure[20] = 1013.43
    result = lqs_dask.fit(
        pd.DataFrame({"day": days.date, "pressure": pressure}), response="pressure", predictors="day", method="mm"
    )
    page = opened(result)
    line = shown(page).iloc[0]
    assert float(line.low) < float(line.expected) < float(line.high) < float(line.pressure) == 1013.43
    assert line.expected in result.summary() and line.day == "2024-01-21"
    ticks = page.locator("svg text").all_text_contents()
    assert any(tick.startswith("2024-") for tick in ticks) and not any(
        re.fullmatch(r"19[789]\d\d", tick) for tick in ticks
    )
    assert set(downloaded(page).fitted_by) == {"S"}


def test_a_comparison_draws_the_mm_fit_itself(houses):
    comparison = lqs_dask.compare(houses, response="price", predictors="area", id="ref", methods="lts,mm")
    fit = comparison.fits["mm"]
    known = houses.dropna()
    residuals = known.price - fit.mm.coefficients["intercept"] - fit.mm.coefficients["area"] * known.area
    assert fit.observations["mm_residual"] == pytest.approx(residuals.to_numpy(), abs=1e-4)
    drawn = comparison.plot_rr()[-1, 0].collections
    assert np.sort(np.concatenate([each.get_offsets().data[:, 1] for each in drawn])) == pytest.approx(
        np.sort(residuals), abs=1e-4
    )


def test_a_wrong_cell_is_drawn_even_if_its_partner_is_missing(parcels):
    table = parcels[["a", "d"]].copy()
    table.loc[:9, "d"] = np.nan
    result = lqs_dask.check(table)
    axes = result.plot_cells(column="a")
    places = np.unique(np.concatenate([each.get_offsets().data for each in axes.collections]), axis=0)
    assert np.count_nonzero(np.isfinite(places).all(axis=1) & (places[:, 1] > 200)) == 30


def test_long_names_are_shortened_apart():
    names = [f"concentration of dissolved sample {k} in the upper basin, in mg per litre" for k in range(10)]
    assert len(set(shortened_apart(names, 24))) == 10 and max(map(len, shortened_apart(names, 24))) <= 24


def test_a_warning_on_one_group_is_given_once(opened):
    X, y = samples.linear(0, 120, 1)
    y[50:60] += 40
    result = lqs_dask.fit(
        {"x": X[:, 0], "y": y, "site": np.repeat(["north", "south"], 60)}, response="y", group_by="site"
    )
    (caution,) = result.groups["north"].cautions
    assert sum(caution in each for each in opened(result).locator("p.warning").all_inner_texts()) == 1


@pytest.mark.parametrize("intercept", [0, 500])
def test_a_straight_expected_line_is_drawn_straight(intercept):
    random = np.random.default_rng(0)
    x = np.exp(random.uniform(0, 5, 240))
    y = intercept + 20 * x + random.normal(0, 2, 240)
    y[5] += 900
    result = lqs_dask.fit({"g": np.repeat(list("abcdef"), 40), "x": x, "y": y}, response="y", group_by="g")
    rows = result.shortlist()
    sheet = group_plots.listed_row(result, rows, int(rows["rank"].argmin()), "x")
    line = [each for each in sheet.drawn if isinstance(each, Line)][-1]
    across, up = (
        np.log(values) if axis.scale == "log" else values
        for values, axis in ((line.x, sheet.xaxis), (line.y, sheet.yaxis))
    )
    assert np.abs(up - np.polyval(np.polyfit(across, up, 1), across)).max() < 0.02 * np.ptp(up)
