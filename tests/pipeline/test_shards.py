"""Shards share out a job's enumerations through a directory, and a plain run merges them with the usual bits."""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest
import samples
from cluster import command, until
from hypothesis import given
from hypothesis import strategies as st
from samples import ROOT, answer

import lqs_dask
from lqs_dask.search.engine.partial import Partial
from lqs_dask.search.engine.shards import Piece, Scanned, Shard, united

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def job_file(folder, n=40, q=2, lines=('response = "y"', 'search = "all"')):
    """The values are rounded, so that some subsets are singular."""
    X, y = samples.linear(0, n, q, bad=0.2)
    pd.DataFrame(X.round(0 if n < 100 else 3)).add_prefix("x").assign(y=y).to_csv(folder / "table.csv", index=False)
    (folder / "job.toml").write_text("\n".join(['data = "table.csv"', *lines]))
    return folder / "job.toml"


@given(st.integers(1, 2**62), st.integers(1, 12))
def test_the_blocks_of_all_shards_cover_a_search_once(size, among):
    blocks = sorted(block for number in range(1, among + 1) for block in Shard(number, among).blocks(size))
    assert [start for start, _ in blocks] == [0, *(stop for _, stop in blocks[:-1])]
    assert blocks[-1][1] == size


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 25)), max_size=8), st.integers(0, 2**32))
def test_overlapping_pieces_count_each_singular_subset_once(spans, seed):
    singular = np.random.default_rng(seed).random(100) < 0.1
    pieces = [Piece(start, start + length, int(singular[start : start + length].sum())) for start, length in spans]
    done = united(Partial(), [Scanned(Partial(), (piece,)) for piece in pieces])
    covered = [rank for start, stop in done.covered for rank in range(start, stop)]
    assert done.singular == singular[covered].sum()
    assert set(covered) <= {rank for piece in pieces for rank in range(piece.start, piece.stop)}
    assert len(covered) >= max((length for _, length in spans), default=0)


@pytest.mark.parametrize(
    ("shape", "lines"),
    [
        ((40, 2), ['response = "y"', 'search = "all"']),
        ((70, 3), ['response = "y"', 'search = "all"', 'method = "lts"', "diagnostics = false"]),
        ((30, 2), ['response = "y"', 'method = "mm"']),
        ((30, 2), ['analysis = "covariance"']),
        ((16, 1), ['analysis = "covariance"', 'method = "mcd"', 'search = "exact"']),
    ],
)
def test_all_shards_leave_nothing_to_scan_and_the_same_bits(tmp_path, cli, shape, lines):
    job, out = job_file(tmp_path, *shape, lines), tmp_path / "out"
    for number in (3, 1, 2):
        assert cli("run", job, "--out", out, "--shard", f"{number}/3", "--json").json["state"] == "done"
    assert cli("status", out, "--json").json["shards_share"] == 1
    merged = cli("resume", out, "--json").json
    assert answer(merged) == answer(cli("run", job, "--json").json)
    assert merged["run"]["resumed_subsets"] >= merged["search"]["subsets"]
    assert cli("run", job, "--out", out, "--shard", "1/3", "--json").json["state"] == "needless"


def test_missing_repeated_torn_and_other_shards(tmp_path, cli):
    job, out = job_file(tmp_path), tmp_path / "out"
    whole = cli("run", job, "--json").json
    assert whole["search"]["singular"] > 0
    first = cli("run", job, "--out", out, "--shard", "2/4", "--json").json["subsets"]
    assert first == pytest.approx(2 * math.comb(40, 3) / 4, rel=0.02)  # The fit and its distances.
    (file,) = (out / "shards").iterdir()
    shutil.copy(file, file.with_name("2-of-4.abc.json"))  # As if it had been run twice at once.
    file.with_name("3-of-4.abc.json").write_bytes(file.read_bytes()[:500])
    assert cli("run", job, "--out", out, "--shard", "2/4", "--json").json["subsets"] == 0
    said = cli("status", out).out
    assert "shards have covered 25.0%" in said
    assert "best fit so far: x0 " in said
    for shard in ("1/3", "5/7"):
        cli("run", job, "--out", out, "--shard", shard)
    merged = cli("run", job, "--out", out, "--json").json
    assert answer(merged) == answer(whole)
    assert 0.5 < merged["run"]["resumed_subsets"] / whole["search"]["subsets"] < 0.65


def test_shards_run_at_once_and_one_is_killed(tmp_path, cli):
    job, out = job_file(tmp_path, 105, 4, ['response = "y"', 'search = "all"', 'distances = "none"']), tmp_path / "out"
    processes = [command("run", job, "--out", out, "--threads", 1, "--shard", each) for each in ("1/2", "1/2", "2/2")]
    until(lambda: list(out.glob("shards/2-of-2.*.json")))
    assert lqs_dask.Handle(out).status().state == "running"
    processes[2].kill()
    processes[2].communicate()
    assert [(process.communicate(), process.returncode)[1] for process in processes[:2]] == [0, 0]
    merged = cli("run", job, "--out", out, "--json").json
    assert answer(merged) == answer(cli("run", job, "--json").json)
    assert merged["run"]["resumed_subsets"] > 0.49 * merged["search"]["subsets"]


def test_shards_of_other_data_or_options_are_refused(tmp_path, cli, refused):
    job = job_file(tmp_path)
    cli("run", job, "--out", tmp_path / "one", "--shard", "1/2")
    refused(["run", job, "--out", tmp_path / "one", "--shard", "2/2", "--method", "lts"], "other options")
    cli("run", job, "--out", tmp_path / "other", "--shard", "2/2", "--method", "lts")
    shutil.copytree(tmp_path / "other" / "shards", tmp_path / "one" / "shards", dirs_exist_ok=True)
    refused(["run", job, "--out", tmp_path / "one"], "another job")
    job_file(tmp_path, 41)
    refused(["run", job, "--out", tmp_path / "one", "--shard", "2/2"], "other data")


def test_what_cannot_be_sharded_says_so(tmp_path, cli, refused):
    job, out = job_file(tmp_path), tmp_path / "out"
    for shard in ("0/4", "5/4", "2", "1/10001", "a/b"):
        refused(["run", job, "--out", out, "--shard", shard], "K/N")
    refused(["run", job, "--shard", "1/2"], "--out")
    sampled = ["run", job, "--out", out, "--search", "random", "--distances", "none"]
    refused([*sampled, "--shard", "1/2"], "no enumeration")
    refused(["run", job, "--out", out, "--group-by", "x0", "--shard", "1/2"], "no one enumeration")
    assert not out.exists()
    assert cli(*sampled, "--dry-run", "--json").json["shards"] is None
    assert "shards: ask for 1," in cli("run", job, "--dry-run").out


def test_the_best_fit_so_far_is_in_the_users_units(tmp_path, cli):
    job = job_file(tmp_path)
    cli("run", job, "--out", tmp_path / "out", "--shard", "1/1")
    best = lqs_dask.Handle(tmp_path / "out").status().best_fit
    assert best == pytest.approx(cli("run", job, "--json").json["robust"]["coefficients"])


def test_stored_shards_of_format_1_are_merged(tmp_path, cli):
    shutil.copytree(ROOT / "tests" / "data" / "format-5" / "shards", tmp_path / "out")
    assert {json.loads(file.read_text())["format"] for file in (tmp_path / "out" / "shards").iterdir()} == {1}
    merged = cli("resume", tmp_path / "out", "--json").json
    assert merged["run"]["resumed_subsets"] > 0
    assert answer(merged) == answer(cli("run", ROOT / "jobs" / "stars.toml", "--json").json)
