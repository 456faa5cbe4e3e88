"""Keys keep what tells them apart and no more, and the parts of a time are those that its own clock shows."""

import json

import numpy as np
import pandas as pd
import pytest
import samples
from arrow_tables import line

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
# They cross the night in which the clocks went forward.
BERLIN = pd.Series(pd.date_range("2024-03-28", periods=60, freq="5h", tz="Europe/Berlin"))
PARTS = {"hour": BERLIN.dt.hour, "day": BERLIN.dt.day, "weekday": BERLIN.dt.weekday + 1, "month": BERLIN.dt.month}


def table(**columns):
    return pd.DataFrame(line(np.random.default_rng(0), 60) | columns)


def test_a_padded_partition_is_a_code_as_a_key_and_a_number_as_a_predictor(tmp_path):
    table(month=["01", "02", "10"] * 20, year=[2020, 2021] * 30).to_parquet(tmp_path, partition_cols=["year", "month"])
    assert list(lqs_dask.fit(tmp_path, response="y", predictors="x", group_by="month").groups) == ["01", "02", "10"]
    result = lqs_dask.fit(tmp_path, response="y", search="random", subsets=50)
    assert (result.predictors, result.notes) == (("x", "year", "month"), ())


def test_zero_is_one_key_whatever_its_sign(saved):
    frame = table(key=[0.0, -0.0, -0.5] * 20)
    assert list(lqs_dask.fit(frame, response="y", group_by="key").groups) == ["-0.5", "0"]
    assert list(lqs_dask.fit(saved(frame.to_csv(index=False)), response="y", group_by="key").groups) == ["-0.5", "0.0"]


@pytest.mark.parametrize(("old", "new"), [("0101", 101), (101, "0101"), ("A-07", "A-7")])
def test_new_keys_that_match_but_for_leading_zeros_are_pointed_out(old, new):
    result = lqs_dask.fit(table(key=[old] * 60), response="y", group_by="key")
    with pytest.warns(lqs_dask.AnalysisWarning, match=f"leading zeros.*'{new}' was '{old}'"):
        result.score(table(key=[new] * 60))
    with pytest.warns(lqs_dask.AnalysisWarning, match="new since the fit: '1010'$"):
        result.score(table(key=["1010"] * 60))


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("as_text", [False, True])
def test_a_part_of_a_time_is_read_from_its_own_clock(part, as_text, tmp_path):
    frame = table(at=BERLIN.astype(str) if as_text else BERLIN)
    lqs_dask.fit(frame, formula=f"y ~ {part}(at)").save(tmp_path)
    result = lqs_dask.load(tmp_path)
    assert (result.observations["predictor"].tolist(), result.format) == (PARTS[part].tolist(), 5)
    same = [
        BERLIN,
        BERLIN.astype(str),
        BERLIN.dt.tz_localize(None),
        *([] if as_text else [BERLIN.dt.tz_convert("UTC")]),
    ]
    for times in same:
        assert result.predict({"at": times}, fit="robust") == pytest.approx(result.observations["fitted"])


@pytest.mark.parametrize("times", [BERLIN.dt.tz_localize(None), BERLIN.dt.tz_localize(None).dt.date])
def test_a_fit_without_a_zone_takes_new_rows_by_their_own_clock(times):
    result = lqs_dask.fit(table(at=times), formula="y ~ weekday(at)")
    assert result.predict({"at": BERLIN}, fit="robust") == pytest.approx(result.observations["fitted"])
    assert result.format == 3


def test_a_fit_that_0_3_stored_goes_on_in_utc(tmp_path):
    result = lqs_dask.fit(table(at=BERLIN.dt.tz_convert("UTC")), formula="y ~ hour(at)")
    result.save(tmp_path)
    document = json.loads((tmp_path / "result.json").read_text())
    assert (document["read_as"]["at"].pop("zone"), document["format"]) == ("UTC", 3)
    (tmp_path / "result.json").write_text(json.dumps(document))
    assert lqs_dask.load(tmp_path).predict({"at": BERLIN}, fit="robust") == pytest.approx(result.observations["fitted"])


def test_a_stored_fit_in_local_time_of_format_5_scores_by_that_clock():
    result = lqs_dask.load(samples.ROOT / "tests" / "data" / "format-5" / "local-time")
    fitted = result.predict({"at": BERLIN.dt.tz_convert("Asia/Tokyo")}, fit="robust")
    assert (result.format, fitted) == (5, pytest.approx(result.observations["fitted"]))
