"""Time the full search beside R's MASS, on one core and at the same h. Needs R with MASS."""

import argparse
import math
import statistics

import numpy as np
import pyarrow.parquet as pq
from common import ROOT, in_r, machine, regression, row

import lqs_dask

SIZES = ((75, 4), (200, 3), (40, 6), (1000, 2))


def ours(analyse, *data, **options):
    """The median search time of five runs, and the result."""
    results = [analyse(*data, search="all", threads=1, **options) for _ in range(5)]
    return statistics.median(result.run["search_seconds"] for result in results), results[0]


def compare_fits(n, p, bad):
    X, y = regression(n, p, bad)
    times, cells = {}, []
    for method in ("lqs", "lts"):
        times[method], result = ours(lqs_dask.fit, X, y, method=method, distances="none")
        call = (
            f'MASS::lqs(d[, -{p}, drop = FALSE], d[, {p}], method = "{method}", quantile = {result.h}, nsamp = "exact")'
        )
        theirs, *residuals = in_r(np.column_stack([X, y]), call, "fit$residuals")
        smallest = np.sort(np.abs(residuals))[: result.h]
        assert result.robust.objective <= (1 + 1e-8) * (
            smallest[-1] if method == "lqs" else np.mean(smallest**2) ** 0.5
        )
        cells += [
            *(f"{1e9 * seconds / math.comb(n, p):,.0f}" for seconds in (theirs, times[method])),
            f"{theirs / times[method]:.0f}",
        ]
    lta, _ = ours(lqs_dask.fit, X, y, method="lta", distances="none")
    row(f"{n}, {p}", f"{bad:.0%}", *cells, f"{lta / times['lts']:.2f}")


def compare_ellipsoids(name, X):
    seconds, result = ours(lqs_dask.covariance, X)
    (theirs,) = in_r(X, f'MASS::cov.rob(d, method = "mve", quantile.used = {result.h}, nsamp = "exact")')
    row(name, *(f"{1e9 * each / result.search.subsets:,.0f}" for each in (theirs, seconds)), f"{theirs / seconds:.0f}")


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
