"""What was stored in each released format still opens. Never regenerate these samples; add new ones."""

import json
import shutil

import pyarrow.parquet as pq
import pytest
import samples

import lqs_dask

STORED = samples.ROOT / "tests" / "data" / "format-1"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def holds(new, old):
    """Later releases may add keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items() if key != "format")
    return new == old


@pytest.mark.parametrize("name", ["fit", "covariance", "grouped", "compare/lts"])
def test_results_open_whole(name, stored, cli):
    result = lqs_dask.load(stored / name)
    assert holds(result.to_dict(), json.loads((stored / name / "result.json").read_text()))
    assert result.observations.to_arrow().equals(pq.read_table(stored / name / "observations.parquet"))
    assert cli("status", stored / name, "--json").json["state"] == "done"


def test_comparison_opens(stored):
    assert holds(
        lqs_dask.load(stored / "compare").to_dict(), json.loads((stored / "compare" / "comparison.json").read_text())
    )


@pytest.mark.parametrize(("name", "resumed"), [("fit", 100), ("grouped", 2)])
def test_job_files_run_and_checkpoints_resume(name, resumed, stored, cli):
    expected = lqs_dask.load(stored / name)
    (stored / name / "result.json").unlink()
    document = cli("run", stored / f"{name}.toml", "--json").json
    assert document["run"]["resumed_subsets"] == resumed
    assert [row["residual"] for row in document["observations"]] == pytest.approx(expected.observations["residual"])


def test_a_newer_format_is_refused(stored, refused):
    path = stored / "fit" / "result.json"
    path.write_text(path.read_text().replace('"format": 1', '"format": 99'))
    refused(["report", stored / "fit"], "format 99", "upgrade")
