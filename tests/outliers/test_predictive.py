"""The one model of a good row agrees with the textbook, and with itself."""

import numpy as np
import pytest
import scipy.stats

from lqs_dask.documents.shape import Tails, Transformation
from lqs_dask.outliers.model.predictive import Predictive

TAILS = [
    Tails(),
    Tails((0.7, 1.4), (0.0, 0.25)),
    Tails((1.2, 0.9), (0.2, 0.0), 0.3),
    Tails((0.6, 1.3), share_below=0.5),
]


def test_the_plain_model_is_students_t():
    centre, spread, freedom, values = np.array([[1.0, -4.0], [2.0, 0.1], [3.0, 50.0], [9.0, -4.05]])
    model = Predictive(centre, spread, freedom)
    reference = scipy.stats.t(freedom, centre, spread)
    assert model.expected == pytest.approx(centre)
    assert np.array(model.range(0.01)) == pytest.approx(np.array(reference.interval(0.99)))
    assert model.p_values(values) == pytest.approx(2 * np.minimum(reference.cdf(values), reference.sf(values)))


@pytest.mark.parametrize("tails", TAILS)
@pytest.mark.parametrize("power", [1, 0, 0.5, -1])
@pytest.mark.parametrize("step", [0.0, 0.01])
def test_the_ends_of_a_range_have_its_p_value_and_the_expected_value_has_1(tails, power, step):
    model = Predictive(
        np.array([0.1, 0.5]), np.array([0.05, 0.1]), np.array([6, 40]), Transformation(power), step, tails
    )
    assert model.p_values(model.expected) == pytest.approx([1, 1])
    for level in (0.9, 0.3, 1e-3):
        low, high = model.range(level)
        assert (low < model.expected).all() and (model.expected < high).all()
        assert np.array([model.p_values(low), model.p_values(high)]) == pytest.approx(level, rel=1e-6)
