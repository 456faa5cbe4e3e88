"""Time the full search, with and without diagnostics, beside R's MASS on one core and at the same h. Needs R."""

import argparse
import math
import statistics
import warnings
from functools import partial

import numpy as np
from common import in_r, machine, regression, row, timed

import lqs_dask

SIZES = ((75, 4), (60, 5), (200, 3), (50, 6), (600, 3), (1000, 2))
MOST_VALUES = 1e9  # Of subsets times rows, which takes MASS about a minute.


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
    others = partial(fit, method="lta"), partial(lqs_dask.covariance, X, search="all", threads=1)
    row(f"{n}, {p}", f"{bad:.0%}", *cells, *(f"{ours(other) * each:,.0f}" for other in others))


def beyond_mass(n, p, bad):
    """On every core, and without diagnostics."""
    fit = partial(lqs_dask.fit, *regression(n, p, bad), search="all", diagnostics=False, distances="none")
    row(f"{n}, {p}", f"{bad:.0%}", *(f"{timed(fit, method=method)[0]:.1f} s" for method in ("lqs", "lts")))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="clean data only, and leave out the larger sizes")
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    print(f"{machine()}. Nanoseconds a subset.")
    row("n, p", "Bad rows", "LQS: MASS", "ours", "no diagnostics", "LTS: MASS", "ours", "no diagnostics", "LTA", "MVE")
    for n, p in SIZES[: 3 if arguments.quick else None]:
        for bad in (0.0,) if arguments.quick else (0.0, 0.3):
            compare(n, p, bad, arguments.rounds)
    row("n, p", "Bad rows", "LQS", "LTS")
    for bad in (0.0, 0.3):
        beyond_mass(1000, 4, bad)


if __name__ == "__main__":
    main()
