"""How the search scales with threads and rows, what the screen costs at worst, and what a minute buys."""

import argparse
import math
import statistics
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import machine, regression, row, timed

import lqs_dask
from lqs_dask.pipeline.planning.budgets import FIT
from lqs_dask.search.kernels.criteria import LQS, Scoring
from lqs_dask.search.kernels.subsets.space import new_space
from lqs_dask.search.spaces.hyperplanes import HyperplaneSearch


def search_seconds(X, y, **options):
    return lqs_dask.fit(X, y, **{"search": "all", "distances": "none", "threads": 1} | options).run["search_seconds"]


def threads():
    """Beside the engine, two bare threads that share nothing: the most that this machine's cores give."""
    (X, y), half = regression(150, 4), math.comb(150, 4) // 2
    space = new_space(np.vstack([np.ones(150), X.T, y]), False)

    def bare(count):
        searches = [HyperplaneSearch(space, Scoring(LQS, 77, True, 1e-12), 2 * half) for _ in range(2)]
        with ThreadPoolExecutor(count) as pool:
            return timed(lambda: list(pool.map(lambda search: search.scan(0, half), searches)))[0]

    pairs = [(search_seconds(X, y) / search_seconds(X, y, threads=2), bare(1) / bare(2)) for _ in range(9)]
    for name, ratios in zip(("engine", "bare"), np.sort(pairs, axis=0).T, strict=True):
        print(f"two threads over one, {name}: median {ratios[4]:.2f} of 9, from {ratios[0]:.2f} to {ratios[-1]:.2f}")


def worst_screen():
    """One far predictor value makes every float32 bound too wide to reject anything."""
    X, y = regression(75, 4)
    X[0, 0] = 1e15
    space, size = new_space(np.vstack([np.ones(75), X.T, y]), False), math.comb(75, 4)

    def seconds(screened):
        return timed(HyperplaneSearch(space, Scoring(LQS, 40, True, 1e-12), size, screened).scan, 0, size)[0]

    ratio = statistics.median(seconds(True) / seconds(False) for _ in range(9))
    print(f"screened over unscreened where the screen rejects nothing: {ratio:.2f}")


def growth(picture):
    sizes = [30, 100, 300, 1000, 3000, 10_000]
    times = {method: [] for method in ("lqs", "lts")}
    for n in sizes:
        draws = 200_000
        for method, found in times.items():
            found.append(1e9 * search_seconds(*regression(n, 4), method=method, search="random", subsets=draws) / draws)
        row(
            n,
            *(
                f"{found[-1]:,.0f} ns, {found[-1] / (n * math.log2(n) ** 2):.4f} of n log² n"
                for found in times.values()
            ),
        )
    if picture:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
        for (method, found), marker in zip(times.items(), "os", strict=True):
            ax.loglog(sizes, found, marker=marker, label=method.upper())
        bound = np.array(sizes) * np.log2(sizes) ** 2
        ax.loglog(sizes, bound * times["lts"][2] / bound[2], "k--", linewidth=0.8, label="n log² n")
        ax.set(xlabel="rows, n", ylabel="nanoseconds a subset", title="Sampled search with p = 4, on one core")
        ax.legend()
        plt.savefig(picture, dpi=110)


def largest(fits, p):
    n = p + 2
    while fits(n + 1 + n // 200):
        n += 1 + n // 200
    return n


def reach():
    row("p", "largest n in a minute", "largest n that auto enumerates")
    for p in (2, 3, 4, 5, 6, 8, 10):
        n = unasked = largest(lambda n, p=p: FIT.enumerates(n, p, False), p)
        for _ in range(2):
            plan = lqs_dask.fit(*regression(n, p), search="all", distances="none", dry_run=True)
            each = plan.estimated_seconds / plan.subsets / n
            n = largest(lambda n, p=p, each=each: math.comb(n, p) * n * each <= 60, p)
        row(p, n, unasked)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="save the plot of time against n here")
    picture = parser.parse_args().plot
    print(machine())
    threads()
    worst_screen()
    growth(picture)
    reach()


if __name__ == "__main__":
    main()
