"""What a dry run and admission foresee, against what jobs then take."""

import json
import subprocess
import sys
from types import SimpleNamespace

import memory
import pytest
import samples

import lqs_dask
from lqs_dask.pipeline import dry_run
from lqs_dask.search.spaces.hyperplanes import HyperplaneSearch

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory of a process")


@pytest.mark.parametrize(
    ("analysis", "n", "options"),
    [
        ("fit", 60, {"search": "concentration", "subsets": 100}),
        ("fit", 60, {"search": "random", "subsets": 100, "method": "mm"}),
        ("fit", 900, {"method": "lts"}),
        ("fit", 20, {"method": "lta", "search": "all"}),
        ("fit", 20, {"method": "orthogonal"}),
        ("fit", 20, {"method": "hbreg"}),
        ("covariance", 16, {"method": "mcd"}),
        ("covariance", 60, {"method": "mcd"}),
    ],
)
def test_a_dry_run_counts_the_subsets_that_the_run_counts(analysis, n, options):
    X, y = samples.linear(0, n, 3)
    run, data = getattr(lqs_dask, analysis), (X, y) if analysis == "fit" else (X,)
    assert run(*data, **options, dry_run=True).subsets == run(*data, **options).search.subsets


@pytest.mark.parametrize("threads", [1, 2])
def test_a_dry_run_scales_its_probes_to_the_whole_search(threads, monkeypatch):
    """On a clock that only scanning moves, by a microsecond for each subset."""
    now, scan = [0.0], HyperplaneSearch.scan

    def scanning(search, start, stop):
        now[0] += (stop - start) * 1e-6
        return scan(search, start, stop)

    monkeypatch.setattr(HyperplaneSearch, "scan", scanning)
    monkeypatch.setattr(dry_run, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    plan = lqs_dask.fit(*samples.linear(0, 120, 4), search="all", distances="none", threads=threads, dry_run=True)
    cores = min(threads, dry_run.Threads().count)
    assert now[0] < plan.subsets * 1e-6 / 10
    assert plan.estimated_seconds == pytest.approx(plan.subsets * 1e-6 / cores, rel=1e-6)


PEAK = """
import sys, lqs_dask
options = {"method": "rmreg", "distances": "none", "threads": 1, "dry_run": sys.argv[2] == "dry"}
result = lqs_dask.fit(sys.argv[1], response="y", **options)
peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(result.memory_bytes if sys.argv[2] == "dry" else peak)
"""


@on_linux
def test_a_dry_run_foresees_the_peak_memory(tmp_path):
    lqs_dask.fit(*samples.linear(0, 50, 5), method="rmreg", distances="none")  # Compiling takes memory too.
    table = samples.write(tmp_path / "table.parquet", *samples.linear(0, 300_000, 5, bad=0.1))
    foreseen, used = (
        json.loads(subprocess.check_output([sys.executable, "-c", PEAK, table, run])) for run in ("dry", "")
    )
    assert 0.9 * used < foreseen < 1.25 * used


@on_linux
def test_admission_allows_for_the_memory_that_a_job_takes():
    lqs_dask.fit(*samples.linear(0, 30_000, 5), method="lts")  # Compiling takes memory too.
    idle, used, allowed = memory.on_a_worker(100_000, 6, {"method": "lts"})
    assert used < allowed < idle + used  # Some of the job fits in memory that the idle worker has freed.
