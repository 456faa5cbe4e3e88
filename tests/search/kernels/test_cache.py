"""The kernel cache: announced once, shared between processes, never stale and never required."""

import os
import shutil
import subprocess
import sys
import time

import numba
from samples import ROOT

from lqs_dask.search.kernels.compilation import directories

PROGRAM = """
import numpy as np
from lqs_dask.search.kernels.proofs.determinants import determinants, new_factors
from lqs_dask.search.kernels.proofs.rows import new_rows
from lqs_dask.search.kernels.subsets.ranks import completions
rows = new_rows(np.array([[1.0, 1, 1], [0, 5, 7]]))
print(determinants(rows, completions(3, 2), new_factors(2, 2), (0, 3), 2.0))
"""


def start(cache, directory=ROOT):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, cwd=directory, text=True, **pipes)


def notice(process):
    out, err = process.communicate()
    assert out == "2\n", err
    return err


def test_workers_start_together_and_a_torn_cache_heals(tmp_path):
    together = [start(tmp_path) for _ in range(3)]
    assert "compiling" in "".join(map(notice, together))
    assert notice(start(tmp_path)) == ""
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert "compiling" in notice(start(tmp_path))
    assert "compiling" in notice(start(tmp_path))
    assert notice(start(tmp_path)) == ""


def test_a_changed_helper_is_compiled_afresh(tmp_path):
    shutil.copytree(ROOT / "lqs_dask", tmp_path / "lqs_dask")
    notice(start(tmp_path / "cache", tmp_path))
    with (tmp_path / "lqs_dask" / "search" / "kernels" / "subsets" / "ranks.py").open("a") as helper:
        helper.write("# upgraded\n")
    assert "compiling" in notice(start(tmp_path / "cache", tmp_path))
    assert not list((tmp_path / "lqs_dask").rglob("*.nb?"))


def test_runs_with_nowhere_to_cache(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot be cached" in notice(start(tmp_path / "file" / "cache"))


EVERY_SEARCH = """
import gc, audits, lqs_dask, samples
from lqs_dask.search.kernels.catalogue import examples
from lqs_dask.search.kernels.compilation.cache import Kernel
for n, q, options in [(20, 2, {}), (70, 2, {}), (300, 1, {}), (900, 2, {"no_intercept": True, "search": "random"})]:
    lqs_dask.fit(*samples.linear(0, n, q), **options)
lqs_dask.fit(*samples.linear(0, 150, 2), search="all", diagnostics=False)
lqs_dask.fit(*samples.linear(0, 2000, 1), method="lts", search="all", diagnostics=False)
X, y = samples.linear(0, 150, 2)
lqs_dask.fit({"x": X[:, 0], "dummy": 1.0 * (X[:, 1] > 0)}, y, search="all", diagnostics=False)
X[0, 0] = float("nan")
lqs_dask.check(X)
for n in (12, 60, 20_000):
    lqs_dask.covariance(samples.linear(0, n, 2)[0], method="mcd")
lqs_dask.fit(audits.audit(100, 6)[0], response="y", group_by="group")
lqs_dask.fit(audits.audit(100, 9)[0] | {"z": samples.linear(0, 900, 1)[1]}, response="y", group_by="group")
assert {each for each in gc.get_objects() if type(each) is Kernel} == set(examples())
print([kernel.name for kernel in examples() if kernel.dispatcher is None])
"""


def test_after_warm_up_no_search_compiles(cli):
    done = cli("warm-up")
    assert (done.code, str(directories.kernel_directory("draws").parent) in done.out) == (0, True)
    searches = subprocess.run([sys.executable, "-c", EVERY_SEARCH], cwd=ROOT / "tests", capture_output=True, text=True)
    assert (searches.stdout, "compiling" in searches.stderr) == ("[]\n", False), searches.stderr
    for kernel in directories.kernel_directory("draws").parent.iterdir():
        assert len(list(kernel.rglob("*.nbc"))) == 1, f"{kernel.name} was compiled for other types too"


def test_warm_up_with_nowhere_to_cache_fails(tmp_path, cli, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file"))
    done = cli("warm-up")
    assert (done.code, "NUMBA_CACHE_DIR" in done.err) == (1, True)


def test_only_our_directories_unused_for_a_month_are_deleted(tmp_path, monkeypatch):
    days = {f"{'a' * 16}-{'0' * 16}": 31, f"{'b' * 16}-{'0' * 16}": 29, "notes": 400}
    for name, age in days.items():
        (tmp_path / "lqs-dask" / name).mkdir(parents=True)
        (tmp_path / "lqs-dask" / name / "kernel.nbc").touch()
        for path in (tmp_path / "lqs-dask" / name / "kernel.nbc", tmp_path / "lqs-dask" / name):
            os.utime(path, (time.time() - age * 86_400,) * 2)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    ours = directories.kernel_directory("draws").parent.name
    assert {path.name for path in (tmp_path / "lqs-dask").iterdir()} == {ours, *list(days)[1:]}
