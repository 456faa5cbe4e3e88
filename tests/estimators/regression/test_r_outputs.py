"""Beside R's own outputs, which tools/write_r_outputs.py stored. Where R samples, we must do at least as well."""

import json

import numpy as np
import oracle
import pytest
import samples

import lqs_dask

STORED = json.loads((samples.ROOT / "tests" / "data" / "r-outputs.json").read_text())
pytestmark = [
    pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning"),
    pytest.mark.parametrize("name", [name for name in STORED if name != "versions"]),
]


def fitted(name, **options):
    table = np.array(STORED[name]["table"])
    return lqs_dask.fit(table[:, :-1], table[:, -1], distances="none", errors="normal", **options)


def test_every_subset_gives_the_objective_of_lqs(name):
    assert [fitted(name, search="all").robust.objective ** 2] == pytest.approx(STORED[name]["lqs"]["crit"], rel=1e-9)


def test_lts_is_no_higher_than_that_of_ltsreg(name):
    ours, theirs, table = fitted(name, method="lts"), STORED[name]["ltsReg"], np.array(STORED[name]["table"])
    residuals = table[:, -1] - theirs["raw"][0] - table[:, :-1] @ theirs["raw"][1:]
    assert [ours.h] == theirs["h"]
    assert 0.9 < ours.robust.objective / oracle.objective("lts", residuals, ours.h) < 1 + 1e-9


def test_the_mcd_is_no_higher_than_that_of_covmcd(name):
    table, theirs = np.array(STORED[name]["table"]), STORED[name]["covMcd"]
    ours = lqs_dask.covariance(table, method="mcd", errors="normal")
    ratio = ours.objective / np.linalg.det(np.cov(table[np.array(theirs["best"], int) - 1].T))
    assert ([ours.h], 0.8 < ratio < 1 + 1e-9) == (theirs["h"], True)
    if ratio > 1 - 1e-9:
        assert np.ravel(ours.raw.scatter) == pytest.approx(theirs["raw"], rel=1e-6)


def test_mm_agrees_with_lmrob(name):
    ours, theirs = fitted(name, method="mm"), STORED[name]["lmrob"]
    assert 0.98 < ours.robust.objective / theirs["scale"][0] < 1 + 1e-6
    if name == "hbk":  # lmrob ends at another local minimum, whose scale is 0.9% higher.
        return
    assert np.roll(samples.values(ours.mm), 1) == pytest.approx(theirs["coefficients"], rel=1e-3, abs=1e-4)
    assert np.roll(list(ours.mm.standard_errors.values()), 1) == pytest.approx(theirs["errors"], rel=0.01)
