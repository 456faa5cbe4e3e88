"""`join` puts each verdict beside its own row, or refuses the frame."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import samples

import lqs_dask

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
FIT = {"response": "mass", "predictors": "length,width", "search": "random", "subsets": 300}
QUICK = {"response": "y", "predictors": "x", "errors": "normal", "distances": "none"}


@pytest.fixture(scope="module")
def table():
    table = samples.parcels(n=80).assign(Verdict="mine", rank=np.arange(80) % 7)
    table.loc[30, "mass"] *= 100
    table.loc[2, "width"] = np.nan
    return table


@pytest.fixture(scope="module")
def fitted(table):
    return lqs_dask.fit(table, **FIT)


@pytest.fixture(scope="module")
def named(table):
    return lqs_dask.fit(table, id="ref", **FIT)


def exchanged(frame, first, second):
    order = np.arange(len(frame))
    order[[first, second]] = second, first
    return frame.iloc[order].reset_index(drop=True)


def line(n, centre=0.0, size=1.0):
    x, noise = np.random.default_rng(0).normal(size=(2, n))
    return pd.DataFrame({"x": centre + size * x, "y": centre + size * (x + noise)})


def quietly(result, frame):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return result.join(frame)


def test_join_marks_the_right_row_of_a_pandas_frame_with_gaps(table, fitted):
    frame = table.set_axis(np.arange(80)[::-1] % 9)
    joined = fitted.join(frame)
    pd.testing.assert_frame_equal(joined[frame.columns], frame)
    assert joined.ref[joined.lqs_rank.eq(1).fillna(False)].tolist() == ["P030"]
    assert (joined.lqs_verdict.isna().to_numpy().nonzero()[0].tolist(), joined.reason.iloc[2]) == (
        [2],
        "no value in 'width'",
    )


def test_join_gives_a_polars_frame_for_one(table, fitted):
    joined = fitted.join(pl.from_pandas(table))
    assert joined.filter(pl.col("lqs_rank") == 1)["ref"].to_list() == ["P030"]
    assert fitted.join(pa.table(table))["lqs_verdict"].to_pylist() == joined["lqs_verdict"].to_list()


def test_join_refuses_another_table(table, fitted):
    with pytest.raises(lqs_dask.InputError, match="has 79 rows"):
        fitted.join(table.dropna())
    with pytest.raises(lqs_dask.InputError, match="has been sorted"):
        fitted.join(table.sort_values("length"))


def test_every_row_of_a_grouped_fit_has_a_verdict_or_a_reason(table):
    frame = table.assign(site=["tiny", None, *"ab" * 39], w=[*[1] * 79, 0])
    joined = lqs_dask.fit(frame, response="mass", predictors="length", group_by="site", weights="w").join(frame)
    assert joined.reason.dropna().str[:23].to_dict() == {
        0: "its group has no result",
        1: "no value in 'site'",
        79: "a weight of zero",
    }
    assert (joined.lqs_verdict.isna().sum(), joined.lqs_verdict[30]) == (3, "outlier")


@pytest.mark.parametrize("analysis", ["fit", "covariance", "check"])
def test_any_two_rows_that_were_exchanged_are_noticed_in_a_stored_result(analysis, tmp_path):
    frame = line(9000)
    options = {"fit": QUICK | {"response": None, "predictors": None, "formula": "I(y + 1) ~ I(2 * x)"}}.get(
        analysis, {}
    )
    options |= {"method": "rmvn"} if analysis == "covariance" else {}
    getattr(lqs_dask, analysis)(frame, **options).save(tmp_path / "out")
    result = lqs_dask.load(tmp_path / "out")
    assert len(quietly(result, frame)) == 9000
    unkept = np.setdiff1d(np.arange(9000), result.excerpt.rows - 1)
    for first, second in np.random.default_rng(1).choice(unkept, (10, 2), replace=False):
        with pytest.raises(lqs_dask.InputError, match="has been sorted"):
            result.join(exchanged(frame, first, second))


@pytest.mark.parametrize(("centre", "size"), [(1.7e9, 1.0), (1.7e9, 0.01), (0.0, 1e-13)])
def test_the_size_of_the_values_hides_no_change(centre, size):
    frame = line(60, centre, size)
    result = lqs_dask.fit(frame, **QUICK)
    for other in (frame.sort_values("x"), exchanged(frame, 3, 40)):
        with pytest.raises(lqs_dask.InputError, match="differs in rows"):
            result.join(other)


def test_rows_that_differ_only_in_their_group_are_told_apart():
    frame = pd.concat([line(20).assign(site="a"), line(20).assign(site="b")], ignore_index=True)
    with pytest.raises(lqs_dask.InputError, match="'site' differs"):
        lqs_dask.fit(frame, group_by="site", **QUICK).join(exchanged(frame, 0, 20))


@pytest.mark.parametrize("digits", [None, "%.15g"])
def test_the_same_file_read_by_pandas_is_the_same_table(digits, saved):
    frame = line(9000, size=0.01).assign(
        code=["007", "010", "NA"] * 3000, day=pd.date_range("2000-01-01", periods=9000), flag=["TRUE", "FALSE"] * 4500
    )
    path = saved(frame.to_csv(index=False, float_format=digits))
    result = lqs_dask.fit(path, **QUICK | {"predictors": "x,day,flag", "categorical": "code", "method": "hbreg"})
    for same in (pd.read_csv(path), pd.read_csv(path, parse_dates=["day"]), pl.read_csv(path), frame):
        assert len(quietly(result, same)) == 9000


def test_ids_carry_the_verdicts_to_a_frame_that_was_sorted_filtered_or_cut_down(table, named):
    expected = named.join(table).set_index("ref").p_value
    for frame in (exchanged(table, 30, 31), table.sort_values("mass"), table[25:40], table[["ref"]][::-1]):
        pd.testing.assert_series_equal(quietly(named, frame).set_index("ref").p_value, expected[frame.ref])
    assert named.join(table.set_index("ref")[::-1]).reason.dropna().to_dict() == {"P002": "no value in 'width'"}


def test_a_corrected_cell_is_joined_by_its_id_with_a_warning(table, named):
    with pytest.warns(lqs_dask.AnalysisWarning, match="changed: 'mass', in row 31$"):
        assert named.join(table.assign(mass=table.mass.mask(table.index == 30, 5000))).lqs_rank[30] == 1


def test_the_same_ids_on_other_rows_are_refused(table, named):
    for frame in (exchanged(table, 30, 31).assign(ref=table.ref), table.assign(mass=table.mass + 1)):
        with pytest.raises(lqs_dask.InputError, match="the same ids have other values"):
            named.join(frame)


def test_ids_that_repeat_leave_the_rows_to_be_compared(table):
    frame = table.assign(ref=table.ref.str[:3])
    result = lqs_dask.fit(frame, id="ref", **FIT)
    assert result.join(frame).lqs_rank[30] == 1
    with pytest.raises(lqs_dask.InputError, match="has been sorted"):
        result.join(exchanged(frame, 30, 31))


def test_a_frame_without_the_measured_columns_is_refused(table, fitted):
    with pytest.raises(lqs_dask.InputError, match="lacks 'length', 'width', 'mass'"):
        fitted.join(table.sort_values("length")[["ref", "filling"]])


def test_some_of_the_columns_will_do_under_any_names():
    frame = line(40)
    result = lqs_dask.fit(frame[["x"]].to_numpy(), frame.y.to_numpy())
    assert quietly(result, frame[["x"]]).p_value.tolist() == result.observations["p_value"].tolist()
    with pytest.raises(lqs_dask.InputError, match="cannot be matched"):
        result.join(exchanged(frame[["x"]], 0, 1))
    with pytest.warns(lqs_dask.AnalysisWarning, match="by position alone"):
        lqs_dask.fit(frame[["x"]].round(), frame.y).join(frame[["x"]].round())


def test_a_result_of_an_earlier_release_is_compared_with_the_values_that_it_kept(table, fitted):
    for excerpt in (dataclasses.replace(fitted.excerpt, checksums=None), None):
        old = dataclasses.replace(fitted, excerpt=excerpt)
        assert quietly(old, table).lqs_rank[30] == 1
        with pytest.raises(lqs_dask.InputError, match="differs in rows 31, 32"):
            old.join(exchanged(table, 30, 31))
