"""Text, dictionary and boolean columns as dummies."""

import numpy as np
import pandas as pd
import pytest
from everyday import notes_of, read
from samples import flagged, linear, values

import lqs_dask
from lqs_dask import InputError
from lqs_dask.core.options import Options
from lqs_dask.estimators.regression.least_squares import least_squares
from lqs_dask.estimators.regression.problem import make_problem
from lqs_dask.tables.selecting import select


@pytest.fixture
def table():
    X, y = linear(0, 36, 1)
    colour = np.array(["red", "blue", "green"] * 12)
    return pd.DataFrame({"x": X[:, 0], "colour": colour, "wet": X[::-1, 0] > 0, "y": y + 10 * (colour == "red")})


def test_dummies_equal_hand_coding(table):
    result = lqs_dask.fit(table, response="y", predictors=["x", "colour", "wet"])
    assert list(result.robust.coefficients) == ["x", "colour=green", "colour=red", "wet=true", "intercept"]
    by_hand = lqs_dask.fit(
        np.column_stack([table.x, table.colour == "green", table.colour == "red", table.wet]), table.y
    )
    assert values(result.robust) == pytest.approx(values(by_hand.robust))
    assert result.distances.columns == ("x",)
    assert "Distances use the continuous predictors only" in result.summary()
    assert result.predict(table, fit="robust") == pytest.approx(result.observations["fitted"])
    with pytest.raises(InputError, match="not in the fit: 'pink'"):
        result.predict(table.assign(colour="pink"))


def test_text_is_left_out_and_named_unless_asked_for(table):
    assert "Left out as not numeric: 'colour', 'wet'" in lqs_dask.fit(table, response="y").summary()
    assert lqs_dask.fit(table, response="y", categorical="colour").predictors == ("x", "colour=green", "colour=red")


def test_levels(table):
    unused = table.assign(colour=pd.Categorical(table.colour, ["white", "red", "green", "blue"], ordered=True))
    assert lqs_dask.fit(unused[["colour"]], table.y).predictors == ("colour=green", "colour=blue")
    numbered = table.assign(dose=[10, 2, 5] * 12)
    assert lqs_dask.fit(numbered, response="y", categorical=["dose"]).predictors == ("x", "dose=5", "dose=10")
    origin = lqs_dask.fit(table[["colour"]], table.y, no_intercept=True)
    assert origin.predictors == ("colour=blue", "colour=green", "colour=red")
    assert origin.distances is None
    assert set(origin.observations["class"]) <= {"regular", "vertical_outlier"}
    with pytest.raises(InputError, match="'colour' is constant"):
        lqs_dask.fit(table.assign(colour="red")[["x", "colour"]], table.y)


@pytest.mark.parametrize(("n", "search"), [(300, "random"), (30_000, "concentration")])
def test_rare_levels_that_make_almost_every_subset_singular(n, search):
    X, y = linear(0, n, 1)
    level = np.array([*"aabbccdd", *"z" * (n - 8)])
    y[-20:] += 50
    result = lqs_dask.fit(
        {"x": X[:, 0], "level": level}, y + 20 * (level == "a"), method="lts", search=search, subsets=500
    )
    assert result.search.singular > 490
    assert result.reweighted.coefficients["level=z"] == pytest.approx(-20, abs=3)
    assert set(range(n - 19, n + 1)) <= set(flagged(result))


def test_a_level_that_vanishes_has_no_reweighted_value(table):
    options = Options(response="y", predictors=("x", "colour"))
    problem = make_problem(select(table, None, options).dataset(options), options)
    kept = (table.colour != "green").to_numpy()
    fit, _ = least_squares(problem, kept)
    rest = lqs_dask.fit(table[kept], response="y", predictors="x,colour").least_squares
    assert (fit.coefficients["colour=green"], fit.standard_errors["colour=green"]) == (None, None)
    assert {name: fit.standard_errors[name] for name in rest.standard_errors} == pytest.approx(rest.standard_errors)


def test_a_vanished_level_is_explained(table):
    table.loc[:1, ["colour", "y"]] = [["rare", 500.0], ["rare", -500.0]]
    result = lqs_dask.fit(table, response="y", predictors="x,colour", method="trimmed-views")
    assert result.reweighted.coefficients["colour=rare"] is None
    assert "do not determine 'colour=rare'" in result.summary()
    assert np.isfinite(result.predict(table)).all()


def test_a_mostly_equal_predictor_stays_out_of_the_distances():
    X, y = linear(0, 30, 2)
    X[8:, 1] = 0
    assert lqs_dask.fit(X, y).distances.columns == ("x1",)


def test_levels_that_look_alike_are_pointed_out(table):
    table.loc[0, "colour"] = "Red "
    assert "'Red ' and 'red' look alike" in notes_of(read(table, predictors="colour"))
