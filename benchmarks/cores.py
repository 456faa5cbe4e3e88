"""Time the full search on 1 to 16 threads and as many worker processes, and check that all give the same result."""

import argparse
import math
import os
import statistics

import distributed
from common import machine, regression, row, timed

import lqs_dask

# Each job has its rows, its coefficients and its options. Three rows in ten are bad leverage points.
JOBS = {
    "diagnostics": (130, 5, {}),
    "no-diagnostics": (1000, 4, {"diagnostics": False}),
}


def median_seconds(job, runs, answers, **where):
    """Return the median time of the whole fit, and add what each run found to the set of answers."""
    n, p, options = JOBS[job]
    options = {"search": "all", "distances": "none", "errors": "normal"} | options | where
    lqs_dask.fit(*regression(n // 2, p, 0.3), **options)  # Every worker loads its kernels first.
    times = []
    for _ in range(runs):
        seconds, result = timed(lqs_dask.fit, *regression(n, p, 0.3), **options)
        times.append(seconds)
        has_maxima = "resistant_diagnostic" in result.observations
        maxima = result.observations["resistant_diagnostic"].tobytes() if has_maxima else b""
        answers.add((repr(result.robust), repr(result.search), maxima))
    return statistics.median(times)


def on_workers(job, runs, answers, count):
    """Return the median time on a local cluster of worker processes that have one thread each."""
    with (
        distributed.LocalCluster(n_workers=count, threads_per_worker=1, dashboard_address=None) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        return median_seconds(job, runs, answers, client=client)


def measure(job, counts, runs):
    n, p, _ = JOBS[job]
    print(f"\n{job}: n = {n}, p = {p}, {math.comb(n, p):,} subsets, the median of {runs}")
    row("Cores", "Threads, s", "Speed-up", "Workers, s", "Speed-up")
    answers = set()
    first = None
    for count in counts:
        threads = median_seconds(job, runs, answers, threads=count)
        workers = on_workers(job, runs, answers, count)
        first = first or threads
        row(count, f"{threads:.2f}", f"{first / threads:.1f}", f"{workers:.2f}", f"{first / workers:.1f}")
    print(f"different results: {len(answers)}")


def main():
    cores = len(os.sched_getaffinity(0))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--cores", nargs="+", type=int, default=[k for k in (1, 2, 4, 8, 16) if k <= cores])
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    print(machine())
    for job in arguments.jobs:
        measure(job, arguments.cores, arguments.runs)


if __name__ == "__main__":
    main()
