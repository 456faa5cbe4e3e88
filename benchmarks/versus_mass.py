"""Time the full search, with and without diagnostics, beside R's MASS on one core and at the same h. Needs R."""

import argparse
import itertools
import math
import statistics
import warnings
from functools import partial

import numpy as np
from common import in_r, machine, regression, row, timed

import lqs_dask

SIZES = ((75, 4), (60, 5), (200, 3), (50, 6), (600, 3), (1000, 2))
MOST_VALUES = 3e8  # Of subsets times rows, which takes MASS about ten seconds.


def ours(analyse, seconds=1.0):
    """The mean search time over so many seconds of runs."""
    times = []
    while sum(times) < seconds:
        times.append(analyse().run["search_seconds"])
    return statistics.mean(times)


def in_mass(X, y, method, fit, most=MOST_VALUES):
    """Its seconds for every subset. Where that would take too long, they are scaled up from drawn subsets."""
    (n, p), drawn = (fit.n, fit.p), int(min(most, MOST_VALUES / 20) / fit.n)
    whole = math.comb(n, p) * n <= most
    options = f'method = "{method}", quantile = {fit.h}, nsamp = ' + ('"exact"' if whole else str(drawn))
    call = f"MASS::lqs(d[, -{p}, drop = FALSE], d[, {p}], {options})"
    seconds, *residuals = in_r(np.column_stack([X, y]), call, "fit$residuals")
    smallest = np.sort(np.abs(residuals))[: fit.h]
    assert fit.robust.objective <= (1 + 1e-8) * (smallest[-1] if method == "lqs" else np.mean(smallest**2) ** 0.5)
    return seconds if whole else seconds * math.comb(n, p) / drawn


def compare(n, p, bad, rounds):
    """Machines drift, so the two take turns, and the round with the median ratio is shown."""
    (X, y), cells, each = regression(n, p, bad), [], 1e9 / math.comb(n, p)
    fit = partial(lqs_dask.fit, X, y, search="all", threads=1, distances="none")
    for method in ("lqs", "lts"):
        result = fit(method=method)
        plain = partial(fit, method=method, diagnostics=False)
        assert (plain().robust, plain().search.best_subset) == (result.robust, result.search.best_subset)
        turns = [(in_mass(X, y, method, result), ours(partial(fit, method=method)), ours(plain)) for _ in range(rounds)]
        theirs, *times = sorted(turns, key=lambda turn: turn[0] / turn[1])[rounds // 2]
        cells += [f"{theirs * each:,.0f}", *(f"{seconds * each:.3g} ({theirs / seconds:,.0f}×)" for seconds in times)]
    row(f"{n}, {p}", f"{bad:.0%}", *cells, f"{ours(partial(fit, method='lta')) * each:,.0f}")


def two_minima(seed):
    """30% of the rows are moved by 10 in one predictor, and the slopes are 1, so two fits nearly tie."""
    X, y = regression(72, 4, seed=seed)
    X[:21, 0] += 10
    fit = partial(lqs_dask.fit, X, y, method="lts", search="all", threads=1, distances="none", diagnostics=False)
    theirs, seconds = in_mass(X, y, "lts", fit()), ours(fit)
    row(seed, f"{theirs:.2f} s", f"{1e3 * seconds:.1f} ms", f"{theirs / seconds:.0f}")


def ellipsoids(n, q, bad):
    X, each = regression(n, q + 1, bad)[0], 1e9 / math.comb(n, q + 1)
    mve = partial(lqs_dask.covariance, X, method="mve", search="all", threads=1)
    call = f'MASS::cov.rob(d, method = "mve", nsamp = "exact", quantile.used = {mve().h})'
    turns = sorted(((in_r(X, call)[0], ours(mve)) for _ in range(3)), key=lambda turn: turn[0] / turn[1])
    theirs, seconds = turns[1]
    row(n, q, f"{bad:.0%}", f"{theirs * each:,.0f}", f"{seconds * each:.3g}", f"{theirs / seconds:.0f}")


def beyond_mass(n, p, bad):
    """On every core, and without diagnostics."""
    fit = partial(lqs_dask.fit, *regression(n, p, bad), search="all", diagnostics=False, distances="none")
    fit(method="lts")
    row(f"{n}, {p}", f"{bad:.0%}", *(f"{timed(fit, method=method)[0]:.1f} s" for method in ("lqs", "lts")))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="clean data only, and leave out the larger sizes")
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    print(f"{machine()}. Nanoseconds a subset.")
    row("n, p", "Bad rows", "LQS: MASS", "ours", "no diagnostics", "LTS: MASS", "ours", "no diagnostics", "LTA")
    for n, p in SIZES[: 3 if arguments.quick else None]:
        for bad in (0.0,) if arguments.quick else (0.0, 0.3):
            compare(n, p, bad, arguments.rounds)
    row("n, p", "Bad rows", "LQS", "LTS")
    for (n, p), bad in itertools.product([(1000, 4), (5000, 3)], (0.0, 0.3)):
        beyond_mass(n, p, bad)
    row("Two minima, seed", "MASS", "ours, no diagnostics", "times")
    for seed in range(10, 17):
        two_minima(seed)
    row("MVE: n", "columns", "Bad rows", "MASS", "ours", "times")
    for (n, q), bad in itertools.product([(190, 2), (72, 3), (45, 4)], (0.0, 0.3)):
        ellipsoids(n, q, bad)


if __name__ == "__main__":
    main()
