"""A file of another job is never taken for the directory's own, and a job resumes from its directory alone."""

import shutil

import numpy as np
import pandas as pd
import pytest
import samples
from samples import answer

import lqs_dask
from lqs_dask.core.locations import without_credentials
from lqs_dask.core.options import make_options
from lqs_dask.pipeline.inputs import read_input, write_input
from lqs_dask.pipeline.work import read_work
from lqs_dask.storage.directory import JobDirectory

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def table(seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": random.normal(size=60), "y": random.normal(size=60), "g": list("abc") * 20})
    return frame.assign(name=[f"é{k}" for k in range(59)] + [None], t=10**18 + random.permutation(60) * 1001)


def test_batches_that_another_job_judged_together_are_not_taken_up(tmp_path):
    def run(seed):
        return lqs_dask.fit(table(seed), response="y", predictors="x", group_by="g", out=tmp_path / str(seed))

    first, _ = run(0), run(1)
    shutil.copytree(tmp_path / "1" / "checkpoints", tmp_path / "0" / "checkpoints", dirs_exist_ok=True)
    (tmp_path / "0" / "result.json").unlink()
    again = run(0)
    assert (again, again.run["resumed_subsets"]) == (first, 0)


@pytest.mark.parametrize(
    ("files", "grouped"),
    [
        ("result.json", None),
        ("observations.parquet", None),
        ("[ro]*", None),
        ("checkpoints/*", None),
        ("checkpoints/*", "g"),
    ],
)
def test_a_file_of_another_job_is_an_error(files, grouped, tmp_path):
    def run(seed):
        options = {"response": "y", "predictors": "x", "group_by": grouped, "errors": "normal"}
        return lqs_dask.fit(table(seed), **options, out=tmp_path / str(seed))

    run(0), run(1)
    for path in (tmp_path / "1").glob(files):
        shutil.copy(path, tmp_path / "0" / path.relative_to(tmp_path / "1"))
    if "checkpoints" in files:
        (tmp_path / "0" / "result.json").unlink()
    else:
        with pytest.raises(lqs_dask.InputError, match="written by another job"):
            lqs_dask.load(tmp_path / "0")
    with pytest.raises(lqs_dask.InputError, match="written by another job"):
        run(0)


@pytest.mark.parametrize("options", [{}, {"categorical": "g", "id": "name"}, {"group_by": "g", "id": "name"}])
def test_a_job_resumes_from_its_directory_alone(options, tmp_path, cli, monkeypatch):
    frame, options = table(0), options | {"response": "y", "method": "lts"}
    frame.loc[4, "x"] = None
    with monkeypatch.context() as patch:
        patch.setattr("lqs_dask.pipeline.execute.write_result", lambda *_: pytest.fail("killed"))
        with pytest.raises(pytest.fail.Exception):
            lqs_dask.fit(frame, **options, out=tmp_path / "first")
    moved = shutil.move(tmp_path / "first", tmp_path / "moved")
    assert answer(cli("resume", moved, "--json").json) == answer(lqs_dask.fit(frame, **options))
    assert not (moved / "job-input.parquet").exists()
    assert "already finished" in cli("resume", moved).err
    assert [each["event"].split()[0] for each in cli("logs", moved, "--json").json] == [
        "started",
        "interrupted:",
        "started",
        "done",
    ]


def test_resume_lifts_a_time_limit_that_was_reached(long_job, tmp_path, cli):
    assert not cli("run", long_job.file, "--out", tmp_path, "--time-limit", 0.01, "--json").json["search"]["complete"]
    long_job.release()
    assert answer(cli("resume", tmp_path, "--json").json) == long_job.expected


def test_the_stored_input_holds_no_place_or_secret(tmp_path):
    secret = {"response": "y", "scheduler": "tls://secret:1", "out": "sftp://me:secret@host/out"}
    work = read_work(table(0), None, make_options("fit", secret | {"out": None}))[0]
    write_input(type(work)(work.data, make_options("fit", secret)), JobDirectory(str(tmp_path)))
    assert b"secret" not in (tmp_path / "job-input.parquet").read_bytes()
    assert read_input(JobDirectory(str(tmp_path))).identity() == work.identity()
    for url in ("s3://key:se/cret@bucket/a", "s3://key@bucket/a", "s3://bucket/a?sig=secret"):
        assert without_credentials(f"cannot read {url} now") == "cannot read s3://bucket/a now"
    assert without_credentials("tcp://host:8786/a@b") == "tcp://host:8786/a@b"


def test_jobs_logs_and_resume_on_released_directories(tmp_path, cli, refused):
    stored = shutil.copytree(samples.ROOT / "tests" / "data" / "format-1", tmp_path / "stored")
    (stored / "fit" / "result.json").unlink()
    listed = {job["out"].removeprefix(f"{stored}/"): job["state"] for job in cli("jobs", stored, "--json").json}
    assert {"fit": "interrupted", "grouped": "done", "compare/lts": "done"}.items() <= listed.items()
    assert cli("logs", stored / "grouped").out.split()[-1] == "done"
    refused(["resume", stored / "fit"], "repeat the command that began it")
    refused(["jobs", stored / "none"], "no such directory")
    refused(["logs", stored], "no job")
