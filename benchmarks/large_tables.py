"""The concentration search beside robustbase, scikit-learn and RobPy: one core, p = 10, 30% bad leverage."""

import os
import statistics
import subprocess

import numpy as np
from common import COMMAND, in_r, machine, regression, row, scratch, timed, write_table
from threadpoolctl import threadpool_limits

import lqs_dask

N = 100_000


def theirs(matrix, call, report):
    """The run with the median time, as for ours."""
    return sorted(in_r(matrix, call, report) for _ in range(5))[2]


def ours(analyse, *data, **options):
    runs = [timed(analyse, *data, threads=1, **options) for _ in range(6)][1:]
    return statistics.median(seconds for seconds, _ in runs), runs[0][1]


def trimmed(residuals, h):
    return np.sqrt(np.mean(np.sort(np.square(residuals))[:h]))


def log_determinant(X, rows):
    return np.linalg.slogdet(np.cov(X[rows].T))[1]


def fits(seed):
    X, y = regression(N, 10, 0.3, seed)
    seconds, result = ours(lqs_dask.fit, X, y, method="lts", distances="none")
    row("LTS, ours", f"{seconds:.2f}", f"{result.robust.objective:.8f}")
    seconds, *fit = theirs(
        np.column_stack([X, y]), "robustbase::ltsReg(d[, 1:9], d[, 10], mcd = FALSE)", "fit$raw.coefficients"
    )
    row("ltsReg", f"{seconds:.2f}", f"{trimmed(y - fit[0] - X @ fit[1:], result.h):.8f}")


def scatters(seed, others):
    X = regression(N, 11, 0.3, seed)[0]
    seconds, result = ours(lqs_dask.covariance, X, method="mcd")
    row("MCD, ours", f"{seconds:.2f}", f"{result.log_objective:.8f}")
    seconds, *best = theirs(X, "robustbase::covMcd(d)", "fit$best")
    row("covMcd", f"{seconds:.2f}", f"{log_determinant(X, np.array(best, int) - 1):.8f}")
    if not others:
        return
    from sklearn.covariance import MinCovDet

    seconds, model = timed(MinCovDet(random_state=0).fit, X)
    row("MinCovDet", f"{seconds:.2f}", f"{log_determinant(X, model.raw_support_):.8f}")
    try:
        from robpy.covariance import FastMCD
    except ImportError:
        print("RobPy is not installed")
        return
    seconds, model = timed(FastMCD().fit, X)
    row("RobPy FastMCD", f"{seconds:.2f}", f"{log_determinant(X, model.best_subset.indices):.8f}")


def whole_command(n):
    with scratch() as directory:
        arguments = [
            "fit",
            write_table(directory / "data.parquet", *regression(n, 10, 0.3)),
            "--response",
            "y",
            "--threads",
            "1",
        ]
        process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE)
        seconds, summary = timed(process.stdout.read)
        usage = os.wait4(process.pid, 0)[2]
    lines = len(summary.splitlines())
    print(f"default command, n = {n:,}: {seconds:.1f} s, {usage.ru_maxrss / 1e6:.2f} GB, {lines} lines")


def main():
    print(machine())
    for n in (N, 10 * N):
        whole_command(n)
    row("n = 100,000", "seconds", "objective")
    with threadpool_limits(1):
        for seed in range(3):
            fits(seed)
            scatters(seed, others=seed == 0)


if __name__ == "__main__":
    main()
