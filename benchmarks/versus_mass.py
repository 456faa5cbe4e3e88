"""Time the full search beside R's MASS, on one core and at the same h. Needs R with MASS."""

import argparse
import statistics
from functools import partial

import numpy as np
import pyarrow.parquet as pq
from common import ROOT, in_r, machine, regression, row

import lqs_dask

SIZES = ((75, 4), (200, 3), (40, 6), (1000, 2))
ROUNDS = 3


def ours(analyse):
    """The mean search time over a second of runs."""
    times = []
    while sum(times) < 1:
        times.append(analyse().run["search_seconds"])
    return statistics.mean(times)


def side_by_side(analyse, matrix, call, report="NULL"):
    """MASS's time, ours and its report, from the round with the median ratio. Machines drift, so the two take turns."""
    rounds = []
    for _ in range(ROUNDS):
        before = ours(analyse)
        theirs, *numbers = in_r(matrix, call, report)
        rounds.append((theirs, (before + ours(analyse)) / 2, numbers))
    return sorted(rounds, key=lambda each: each[0] / each[1])[ROUNDS // 2]


def cells(theirs, seconds, subsets):
    return f"{1e9 * theirs / subsets:,.0f}", f"{1e9 * seconds / subsets:,.0f}", f"{theirs / seconds:.0f}"


def compare_fits(n, p, bad):
    X, y = regression(n, p, bad)
    fit, found = partial(lqs_dask.fit, X, y, search="all", threads=1, distances="none"), []
    for method in ("lqs", "lts"):
        result = fit(method=method)
        options = f'method = "{method}", quantile = {result.h}, nsamp = "exact"'
        call = f"MASS::lqs(d[, -{p}, drop = FALSE], d[, {p}], {options})"
        *times, residuals = side_by_side(partial(fit, method=method), np.column_stack([X, y]), call, "fit$residuals")
        smallest = np.sort(np.abs(residuals))[: result.h]
        objective = smallest[-1] if method == "lqs" else np.mean(smallest**2) ** 0.5
        assert result.robust.objective <= (1 + 1e-8) * objective
        found += cells(*times, result.search.subsets)
    ratio = statistics.median(
        ours(partial(fit, method="lta")) / ours(partial(fit, method="lts")) for _ in range(ROUNDS)
    )
    row(f"{n}, {p}", f"{bad:.0%}", *found, f"{ratio:.2f}")


def compare_ellipsoids(name, X):
    analyse = partial(lqs_dask.covariance, X, search="all", threads=1)
    result = analyse()
    call = f'MASS::cov.rob(d, method = "mve", quantile.used = {result.h}, nsamp = "exact")'
    row(name, *cells(*side_by_side(analyse, X, call)[:2], result.search.subsets))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="clean data only, and leave out n = 1000")
    quick = parser.parse_args().quick
    print(f"{machine()}. Nanoseconds a subset.")
    row("n, p", "bad rows", "LQS: MASS", "ours", "ratio", "LTS: MASS", "ours", "ratio", "LTA / LTS")
    for n, p in SIZES[: 3 if quick else None]:
        for bad in (0.0,) if quick else (0.0, 0.3):
            compare_fits(n, p, bad)
    row("MVE", "MASS", "ours", "ratio")
    compare_ellipsoids("HBK", np.column_stack(pq.read_table(ROOT / "jobs/data/hbk.parquet").columns[:3]))
    compare_ellipsoids("40 rows, 5 columns", regression(40, 6)[0])


if __name__ == "__main__":
    main()
