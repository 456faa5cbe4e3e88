"""A job is still its directory's own under a NumPy whose logarithm has other last digits, and other data are not."""

import json

import numpy as np
import pandas as pd
import pytest

import lqs_dask
from lqs_dask.pipeline import execute
from lqs_dask.tables.formulas import factors

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
JOBS = {
    "single": {"formula": "log(y) ~ log(x) + log(z)", "weights": "w", "id": "ref"},
    "few groups": {"formula": "log(y) ~ log(x) + log(z)", "group_by": "site", "rank_by": "w"},
    "many groups": {"formula": "log(y) ~ log(x)", "group_by": "product"},
}


class OtherLog:
    nin = 1

    def __call__(self, values):
        return np.nextafter(np.log(values), np.inf)


@pytest.fixture
def table():
    x, z, w, noise = np.random.default_rng(0).lognormal(size=(4, 600))
    keys = {"site": np.arange(600) % 2, "product": np.arange(600) % 100, "ref": np.arange(600)}
    return pd.DataFrame({"x": x, "z": z, "w": w, "y": x * z * noise**0.1} | keys)


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("released", [True, False])
def test_an_upgrade_of_numpy_does_not_disown_a_job(job, finished, released, table, tmp_path, monkeypatch):
    options = JOBS[job] | {"errors": "normal"} | ({} if job == "many groups" else {"search": "random", "subsets": 50})
    expected = lqs_dask.fit(table, **options)
    options["out"] = tmp_path
    if finished:
        lqs_dask.fit(table, **options)
    else:
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(execute, "write_result", lambda *arguments: 1 / 0)
            lqs_dask.fit(table, **options)
    if released:
        record = json.loads((tmp_path / "job.json").read_text())
        del record["inputs"]
        (tmp_path / "job.json").write_text(json.dumps(record))
    monkeypatch.setitem(factors.FUNCTIONS, "log", OtherLog())
    for name in ("x", "y"):
        with pytest.raises(lqs_dask.InputError, match="other data"):
            lqs_dask.fit(table.assign(**{name: table[name] * np.where(table.index == 321, 1 + 1e-9, 1)}), **options)
    assert lqs_dask.fit(table, **options) == expected


def test_a_job_whose_result_was_deleted_runs_again_and_resumes(table, tmp_path, monkeypatch, cli):
    options = {"formula": "log(y) ~ x", "out": tmp_path}
    before = lqs_dask.fit(table, **options)
    (tmp_path / "result.json").unlink()
    monkeypatch.setitem(factors.FUNCTIONS, "log", OtherLog())
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(execute, "write_result", lambda *arguments: 1 / 0)
        lqs_dask.fit(table, **options)
    assert cli("resume", tmp_path).code == 0
    assert lqs_dask.load(tmp_path).observations["fitted"] == pytest.approx(before.observations["fitted"])
