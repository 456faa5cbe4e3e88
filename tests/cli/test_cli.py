"""The command line and job files."""

import os
import pty
import shutil
import subprocess
import sys
import termios

import pytest
import samples

from lqs_dask.cli import main

HBK = ["fit", samples.path("hbk"), "--response", "y"]
STARS = ["fit", samples.path("stars"), "--response", "log_light"]


def test_hbk_job(cli):
    text = " ".join(cli("run", samples.ROOT / "jobs" / "hbk.toml").out.split())
    assert "10 bad leverage points (rows 1-10)" in text
    assert "4 good leverage points (rows 11-14)" in text
    assert "all 1,215,450 subsets" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", "nowhere.parquet", "--response", "y"], ["no such file", "nowhere.parquet"]),
        ([*HBK, "--predictors", "x1,x22"], ["no column 'x22'", "did you mean 'x2'"]),
        ([*HBK, "--predictors", "x1,y"], ["'y' is the response"]),
        ([*HBK, "--h", "30"], ["h = 30", "38 to 75"]),
        ([*HBK, "--method", "ols"], ["method must be one of"]),
        ([*HBK, "--threads", "0"], ["threads must be at least 1"]),
        ([*HBK, "--serch", "all"], ["did you mean '--search'"]),
        (HBK[:2], ["--response"]),
        ([], ["COMMAND"]),
        (["run", "nowhere.toml"], ["no such job file"]),
        (["status", "nowhere"], ["no job in"]),
        (["cancel", "nowhere"], ["no job in"]),
        (["report", "nowhere"], ["no result in"]),
        (["submit", samples.ROOT / "jobs" / "hbk.toml"], ["--scheduler"]),
    ],
)
def test_bad_usage(arguments, words, refused):
    refused(arguments, *words)


def test_too_few_rows_and_too_many_subsets(tmp_path, refused):
    refused(["fit", samples.write(tmp_path / "few", *samples.linear(0, 4, 2)), "--response", "y"], "too few rows: 4")
    large = samples.write(tmp_path / "large", *samples.linear(0, 2000, 9))
    for search in ("all", "exact"):
        refused(["fit", large, "--response", "y", "--search", search], "too many subsets", "2^63")


def test_job_file_paths_overrides_and_typos(tmp_path, cli, refused):
    shutil.copy(samples.path("stars"), tmp_path)
    job = tmp_path / "job.toml"
    job.write_text('data = "stars.parquet"\nresponse = "log_light"\nmethod = "lts"\nout = "results"\n')
    assert cli("run", job, "--method", "lms", "--json").json["method"] == "lqs"
    assert (tmp_path / "results" / "result.json").exists()
    job.write_text('data = "stars.parquet"\nresponce = "log_light"\n')
    refused(["run", job], "did you mean 'response'")
    job.write_text("data = stars.parquet")
    refused(["run", job], "line 1")


def test_dry_run_stores_nothing(tmp_path, cli):
    plan = cli(*HBK, "--dry-run", "--out", tmp_path / "out", "--ranges", 7, "--json").json
    stages = [stage["stage"] for stage in plan["stages"]]
    assert (plan["subsets"], plan["ranges"], stages[0], stages[-1]) == (1215450, 7, "search", "distances")
    assert plan["estimated_seconds"] > 0 < plan["memory_bytes"]
    assert "1,215,450 subsets" in cli(*HBK, "--dry-run").out
    assert not (tmp_path / "out").exists()


def test_several_inputs_make_one_job_each(tmp_path, cli):
    for seed in range(2):
        samples.write(tmp_path / f"site{seed}.parquet", *samples.linear(seed, 20, 1))
    (tmp_path / "site2.parquet").write_text("a,b\n1,2\n")
    done = cli("fit", tmp_path / "site*.parquet", "--response", "y", "--out", tmp_path / "out", "--json")
    assert done.code == 2
    assert "no column 'y'" in done.json["site2"]["error"]
    assert samples.answer(done.json["site1"]) == samples.answer(
        cli("fit", tmp_path / "site1.parquet", "--response", "y", "--json").json
    )
    jobs = cli("status", tmp_path / "out", "--json").json["jobs"]
    assert [job["state"] for job in jobs.values()] == ["done", "done", "failed"]


def test_labels_cannot_control_the_terminal(tmp_path, cli):
    X, y = samples.linear(0, 20, 1, bad=0.1)
    path = samples.write(tmp_path / "t", X, y, name=["\x1b[2Jgone\nline", *map(str, range(19))])
    out = cli("fit", path, "--response", "y", "--id", "name").out
    assert "\x1b" not in out
    assert r"\x1b[2Jgone\nline" in out


def test_help_shows_the_first_options_first_and_every_command(capsys):
    texts = []
    for arguments in (["--help"], ["fit", "--help"]):
        with pytest.raises(SystemExit):
            main(arguments)
        texts.append(capsys.readouterr().out)
    assert texts[0].index("  fit ") < texts[0].index("  predict ") < texts[0].index("  warm-up ")
    assert (
        texts[1].index("--response") < texts[1].index("--out ") < texts[1].index("--formula") < texts[1].index("--seed")
    )


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "lqs_dask", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--adjust-intercept" in done.stdout
    assert "numpy" not in done.stderr


def test_progress_bar_appears_on_a_terminal(long_job):
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    command = [sys.executable, "-m", "lqs_dask", "run", long_job.file]
    with subprocess.Popen(command, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b" left" not in shown:
            shown += os.read(reader, 1000)
        process.terminate()
    os.close(reader)
    assert b"subsets/s" in shown
    assert process.returncode == 130
