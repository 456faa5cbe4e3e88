"""The default search beside robustbase and any Python peers that are installed. One core, p = 10, 30% bad rows."""

import importlib.util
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


def scatters(seed):
    X = regression(N, 11, 0.3, seed)[0]
    seconds, result = ours(lqs_dask.covariance, X, method="mcd")
    row("MCD, ours", f"{seconds:.2f}", f"{result.log_objective:.8f}")
    seconds, *best = theirs(X, "robustbase::covMcd(d)", "fit$best")
    row("covMcd", f"{seconds:.2f}", f"{log_determinant(X, np.array(best, int) - 1):.8f}")


def _robustat_lts(X, y, h):
    from robustat_py import Lts

    return trimmed(Lts(seed=0).fit(np.column_stack([np.ones(N), X]), y).residuals, h)


def _lmrob(X, y, h):
    from pandas import DataFrame
    from pylmrob import lmrob

    table = DataFrame(X).add_prefix("x")
    return trimmed(lmrob(f"y ~ {' + '.join(table)}", table.assign(y=y), seed=0).residuals_, h)


def _rlm(X, y, h):
    from statsmodels.api import RLM, robust

    return trimmed(RLM(y, np.column_stack([np.ones(N), X]), robust.norms.TukeyBiweight()).fit().resid, h)


def _rlm_det_smm(X, y, h):
    from statsmodels.robust.resistant_linear_model import RLMDetSMM

    return trimmed(RLMDetSMM(y, np.column_stack([np.ones(N), X])).fit(h=h).resid, h)


def _cov_det_mcd(X):
    from statsmodels.robust.covariance import CovDetMCD

    h = (N + X.shape[1] + 1) // 2
    raw = CovDetMCD(X).fit(h).results_raw
    deviations = X - raw.mean
    return log_determinant(X, np.argsort(np.sum(deviations @ np.linalg.inv(raw.cov) * deviations, axis=1))[:h])


def _robustat_mcd(X):
    from robustat_py import Mcd

    return log_determinant(X, Mcd(seed=0).fit(X).support)


def _min_cov_det(X):
    from sklearn.covariance import MinCovDet

    return log_determinant(X, MinCovDet(random_state=0).fit(X).raw_support_)


def _fast_mcd(X):
    from robpy.covariance import FastMCD

    return log_determinant(X, FastMCD().fit(X).best_subset.indices)


def python_peers():
    """On the first data set. pylmrob and statsmodels have other criteria, so their LTS objective is only a guide."""
    fit, cloud = (*regression(N, 10, 0.3), (N + 11) // 2), regression(N, 11, 0.3)[:1]
    for package, name, peer, data in (
        ("robustat_py", "Lts", _robustat_lts, fit),
        ("pylmrob", "lmrob", _lmrob, fit),
        ("statsmodels", "RLM", _rlm, fit),
        ("statsmodels", "RLMDetSMM", _rlm_det_smm, fit),
        ("statsmodels", "CovDetMCD", _cov_det_mcd, cloud),
        ("robustat_py", "Mcd", _robustat_mcd, cloud),
        ("sklearn", "MinCovDet", _min_cov_det, cloud),
        ("robpy", "FastMCD", _fast_mcd, cloud),
    ):
        if importlib.util.find_spec(package):
            importlib.import_module(package)
            seconds, objective = timed(peer, *data)
            row(f"{package}.{name}", f"{seconds:.2f}", f"{objective:.8f}")
        else:
            print(f"{package} is not installed")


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
    os.environ["RAYON_NUM_THREADS"] = "1"
    subprocess.run([*COMMAND, "warm-up"], check=True, capture_output=True)
    for n in (N, 10 * N):
        whole_command(n)
    row("n = 100,000", "seconds", "objective")
    with threadpool_limits(1):
        for seed in range(3):
            fits(seed)
            scatters(seed)
        python_peers()


if __name__ == "__main__":
    main()
