"""How long `--search exact` takes by boxes, and by vertices where those finish."""

import argparse
import math
import warnings
from unittest import mock

from common import machine, regression, row, timed

import lqs_dask
from lqs_dask.search.kernels.criteria import CRITERIA
from lqs_dask.search.proofs import costs

SIZES = [(75, 4), (40, 5), (10_000, 3), (1000, 4), (500, 5), (500, 6), (200, 7), (200, 8)]
LONGEST_VERTICES = 60.0


def proved(X, y, method, spurned):
    """By whichever proof is left when the other is said to be slow."""
    with mock.patch.object(costs, spurned, return_value=1e5):
        seconds, fit = timed(lqs_dask.fit, X, y, method=method, search="exact", distances="none")
    assert fit.search.optimal, fit.search
    return seconds, fit


def cell(n, p, bad, method):
    X, y = regression(n, p, bad)
    seconds, fit = proved(X, y, method, "vertex_seconds")
    text = f"{seconds:.1f} s, {fit.search.boxes / 1e6:.3g}M"
    if costs.vertex_seconds(n, p, CRITERIA[method]) > LONGEST_VERTICES:
        return text
    seconds, other = proved(X, y, method, "box_seconds")
    assert math.isclose(other.robust.objective, fit.robust.objective, rel_tol=2e-9)
    return f"{text} ({seconds:.1f} s)"


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    print(machine())
    cell(200, 4, 0.0, "lqs")  # Loads the kernels.
    cell(40, 3, 0.0, "lqs")
    row("n, p", "Bad rows", *(method.upper() for method in ("lqs", "lts", "lta")))
    for n, p in SIZES:
        for bad in (0.0, 0.3):
            row(f"{n}, {p}", f"{bad:.0%}", *(cell(n, p, bad, method) for method in ("lqs", "lts", "lta")))


if __name__ == "__main__":
    main()
