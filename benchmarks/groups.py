"""Many groups as one job: the discoveries, the far tail of the p-values, the speed, and a dataset larger than memory.

python benchmarks/groups.py [rates] [tails] [speed] [large] [cluster] [--runs 40] [--groups 600000]

`speed` needs R with robustbase. `large` and `cluster` need Linux, and `cluster` about 15 GB of disk.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from common import COMMAND, ROOT, in_r, machine, percent, row, scratch, timed

import lqs_dask

sys.path.insert(0, str(ROOT / "tests"))
from audits import audit
from cluster import Processes, command, kill, until

RATES = [
    ("normal", 40),
    ("prices", 40),
    ("prices", (6, 60)),
    ("normal", 10),
    ("fanned", 40),
    ("skewed", 40),
    ("t4", 40),
    ("exponential", 40),
    ("curved", 40),
]
LEVELS = (1e-3, 1e-4, 1e-5, 1e-6)
LIMIT = 600e6  # Bytes, for each worker.


def fitted(table, **options):
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    return lqs_dask.fit(table, response="y", group_by="group", **{"threads": 1} | options)


def one_audit(kind, rows, wrong, seed):
    table, planted = audit(3000, rows, wrong, kind, seed)
    result = fitted(table).observations
    found = np.isin(result["row"][result["discovery"]], planted)
    return found.sum(), np.mean(~found) if len(found) else 0.0


def rates(runs):
    row("Errors", "Rows", "Found of 30", "Fewest", "False", "Clean jobs with any")
    with multiprocessing.get_context("spawn").Pool() as pool:
        for k, (kind, rows) in enumerate(RATES):
            jobs = [(kind, rows, wrong, 1000 * k + 2 * run + (not wrong)) for wrong in (30, 0) for run in range(runs)]
            (found, false), (_, any_false) = (
                np.array(pool.starmap(one_audit, jobs)).reshape(2, runs, 2).transpose(0, 2, 1)
            )
            row(kind, rows, f"{found.mean():.1f}", int(found.min()), percent(false.mean()), percent(any_false.mean()))


def tails():
    """How many times too often a clean row's p-value is under each level."""
    row("Rows", "P-value", *LEVELS)
    for rows in (6, 10, 20, 50):
        counts = {"p_value": 0, "calibrated_p_value": 0}
        for seed in range(8):
            table = fitted(
                audit(2_500_000 // rows, rows, 0, "normal", seed)[0], errors="normal", threads=None
            ).observations
            counts = {name: count + np.sum(table[name][:, None] < LEVELS, axis=0) for name, count in counts.items()}
        for name, count in counts.items():
            row(rows, name, *(f"{ratio:.2f}" for ratio in count / (8 * len(table)) / LEVELS))


def speed_jobs():
    """Yield a name, a table of 3,000 groups of 40 rows whose last column is the response, and any options."""
    random = np.random.default_rng(0)
    group, x, y = audit(3000, 40, 30)[0].values()
    more = {f"x{k}": random.normal(size=len(y)) for k in (2, 3, 4)}
    yield "one predictor", {"group": group, "x": x, "y": y}, {}
    yield "skewed prices", audit(3000, 40, 30, "prices")[0], {}
    yield "tied prices", audit(3000, 40, 30, "tiered")[0], {}
    yield "exact fits", {"group": group, "x": x, "y": group + 2 * x + 5 * (random.random(len(y)) < 0.01)}, {}
    yield "no predictor", {"group": group, "y": y}, {}
    yield "two predictors", {"group": group, "x": x, "x2": more["x2"], "y": y}, {}
    yield "four predictors", {"group": group, "x": x, **more, "y": y}, {}
    yield "weights", {"group": group, "w": random.uniform(0.8, 1.2, len(y)), "x": x, "y": y}, {"weights": "w"}


def least_seconds(function, *arguments, **options):
    return min(timed(function, *arguments, **options)[0] for _ in range(3))


def speed():
    """`ltsReg` takes no weights, so it is timed without them. Its first 1,000 groups stand for all."""
    row("Groups", "ltsReg, ms a group", "LQS", "ratio", "LTS", "ratio")
    for name, table, options in speed_jobs():
        matrix = np.column_stack([values for key, values in table.items() if key != "w"])[:40_000]
        call = "lts(d[g, 2] ~ 1)" if matrix.shape[1] == 2 else "lts(d[g, 2:(ncol(d) - 1)], d[g, ncol(d)])"
        loop = f"for (g in split(1:nrow(d), d[, 1])) suppressWarnings(try({call}, silent = TRUE))"
        theirs = in_r(matrix, f"robustbase::ltsReg |> (\\(lts) {loop})()")[0]
        ours = [least_seconds(fitted, table, method=method, **options) / 3 for method in ("lqs", "lts")]
        row(name, f"{theirs:.2f}", *(cell for each in ours for cell in (f"{each:.3f}", f"{theirs / each:.1f}")))
    table = next(table for name, table, _ in speed_jobs() if name == "four predictors")
    del table["x4"]
    row("check of four columns", f"{least_seconds(lqs_dask.check, table, group_by='group', threads=1) / 3:.2f}")


class Peaks(threading.Thread):
    """The most resident memory of each process that it is given."""

    def __init__(self):
        super().__init__(daemon=True)
        self.watched, self.peaks = [], {}
        self.start()

    def run(self):
        while True:
            for name, process in list(self.watched):
                try:
                    self.peaks[name] = max(self.peaks.get(name, 0), psutil.Process(process.pid).memory_info().rss)
                except psutil.Error:
                    self.watched.remove((name, process))
            time.sleep(0.05)


def run_watched(name, arguments, peaks):
    started = time.perf_counter()
    peaks.watched.append(
        (name, process := subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL))
    )
    assert process.wait() == 0
    return time.perf_counter() - started


def large():
    from pyarrow import csv

    row("Groups", "File", "Seconds", "MB", "Report, MB")
    peaks = Peaks()
    for groups in (25_000, 100_000):
        with scratch() as directory:
            table = pa.table(audit(groups, 40, groups // 100, "prices")[0])
            for kind, write in (("csv", csv.write_csv), ("parquet", pq.write_table)):
                write(table, file := directory / f"data.{kind}")
                arguments = ["fit", file, "--response", "y", "--group-by", "group", "--out", directory / kind]
                seconds, report = run_watched((groups, kind), arguments, peaks), directory / kind / "report.html"
                row(
                    f"{groups:,}",
                    kind,
                    f"{seconds:.0f}",
                    f"{peaks.peaks[groups, kind] / 1e6:,.0f}",
                    f"{report.stat().st_size / 1e6:.1f}",
                )


def write_months(directory, groups, months=40):
    """Every file has one row of each group, so every row must be shuffled. Return the dataset's bytes in memory."""
    directory.mkdir()
    random, size = np.random.default_rng(0), 0
    keys = {
        "product": [f"product {k // 50:07}" for k in range(groups)],
        "origin": [f"country {k % 50:02}" for k in range(groups)],
    }
    prices = random.uniform(5, 50, groups)
    for month in range(months):
        weight = np.ceil(random.lognormal(4, 1, groups))
        value = (prices * weight * random.lognormal(0, 0.2, groups)).round(2) * np.where(
            random.random(groups) < 2e-4, 10, 1
        )
        table = pa.table(
            keys
            | {
                "declaration": [f"declaration {month:02}-{k:07}" for k in range(groups)],
                "weight": weight,
                "value": value,
            }
        )
        pq.write_table(table, directory / f"month-{month}.parquet", row_group_size=100_000)
        size += table.nbytes
    return size


def cluster(groups):
    """A worker is killed in the shuffle and another while the groups are fitted, and then the client."""
    with scratch() as directory, Processes(directory / "cluster", workers=0) as processes:
        size, peaks = write_months(directory / "data", groups), Peaks()
        job = [
            "fit",
            directory / "data",
            "--response",
            "value",
            "--group-by",
            "product,origin",
            "--id",
            "declaration",
            "--rank-by",
            "error",
        ]
        shared, files = (
            [*job, "--out", directory / "shared", "--scheduler", processes.address],
            directory / "shared" / "checkpoints",
        )

        def add_worker():
            processes.add_workers(1, "--memory-limit", str(int(LIMIT)))
            peaks.watched.append(("worker", processes.workers[-1]))

        add_worker()
        add_worker()
        started, client = time.perf_counter(), command(*shared, start_new_session=True)
        peaks.watched += [("scheduler", processes.scheduler), ("client", client)]
        for pattern, count in (("part.*.input.parquet", 2), ("part.*.groups.parquet", 4)):
            until(lambda pattern=pattern, count=count: client.poll() or len(list(files.glob(pattern))) >= count, 3600)
            kill(processes.workers.pop(0))
            add_worker()
        until(lambda: client.poll() or len(list(files.glob("part.*.groups.parquet"))) >= 10, 3600)
        assert client.poll() is None, client.stderr.read()
        kill(client)
        run_watched("client", shared, peaks)
        seconds, local = (
            time.perf_counter() - started,
            run_watched("local", [*job, "--out", directory / "local"], peaks),
        )
        names = sorted(os.listdir(directory / "local" / "observations.parquet"))  # noqa: PTH208
        parts = [[directory / each / "observations.parquet" / name for each in ("shared", "local")] for name in names]
        same = all(first.read_bytes() == second.read_bytes() for first, second in parts)
        resumed = lqs_dask.load(directory / "shared").run["resumed_subsets"]
        print(f"{40 * groups:,} rows, {size / 1e6:,.0f} MB; {len(names)} parts, {resumed} resumed; same bits: {same}")
        print(
            f"cluster {seconds:.0f} s, local {local:.0f} s; peak MB:",
            {name: round(each / 1e6) for name, each in peaks.peaks.items()},
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["rates", "tails", "speed", "large"])
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--groups", type=int, default=600_000)
    given = parser.parse_args()
    print(machine())
    benchmarks = {"rates": lambda: rates(given.runs), "tails": tails, "speed": speed, "large": large}
    for part in given.parts:
        (benchmarks | {"cluster": lambda: cluster(given.groups)})[part]()
