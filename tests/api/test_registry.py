"""A method is its record, and an option is its field."""

import ast

import numpy as np
import pytest
import samples

import lqs_dask
from lqs_dask.core import methods
from lqs_dask.core.option_values import number
from lqs_dask.documents.search import Trials
from lqs_dask.estimators.regression.criteria import LTS
from lqs_dask.estimators.regression.practical import estimators
from lqs_dask.estimators.regression.weighting import RegressionEstimate

SOURCE = samples.ROOT / "lqs_dask"
RECORDS = [method for group in methods.METHODS.values() for method in group]


@pytest.mark.parametrize("method", RECORDS, ids=lambda method: method.estimator)
def test_every_record_names_functions(method):
    assert all(callable(methods.load(name)) for name in filter(None, [method.estimator, method.addition]))


def test_a_new_method_needs_a_function_and_a_record(monkeypatch, tmp_path, cli):
    def flat(problem, plan, runner):
        return RegressionEstimate(np.zeros(problem.p), LTS, Trials())

    monkeypatch.setattr(estimators, "flat", flat, raising=False)
    record = methods.Method("flat", "regression.practical.estimators:flat", proved_breakdown=False, format=3)
    monkeypatch.setitem(methods.METHODS, "fit", (*methods.METHODS["fit"], record))
    done = cli("fit", samples.path("stars"), "--response", "log_light", "--method", "flat", "--out", tmp_path)
    stored = lqs_dask.load(tmp_path)
    assert (done.out.startswith("FLAT regression"), stored.robust.coefficients["log_te"], stored.format) == (True, 0, 3)


def test_no_code_compares_the_name_of_a_method():
    names, found = {method.name for method in RECORDS} - {"s", "mm"}, set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            texts = (
                {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                if isinstance(node, ast.Compare)
                else set()
            )
            found |= {path.name} if texts & names else set()
    assert found == {"old_releases.py"}


def test_a_number_is_checked_by_its_own_rule():
    kind = number("LITRES", "a volume of at least 2", lambda value: value >= 2)
    assert kind.check("volume", 30) == 30.0
    for wrong in (0.1, np.inf, True, "3"):
        with pytest.raises(lqs_dask.InputError, match="volume must be a volume of at least 2"):
            kind.check("volume", wrong)
