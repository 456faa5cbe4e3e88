"""The float32 descent never closes a box that holds a fit under its ceiling, and it closes those far above it."""

import numpy as np
import oracle
import pytest
from hostile import AWKWARD, irregular
from hypothesis import given
from hypothesis import strategies as st
from samples import CRITERIA as METHODS
from samples import criteria, seeds

from lqs_dask.search.kernels.criteria import CRITERIA, Scoring
from lqs_dask.search.kernels.proofs.box_bounds import Determining
from lqs_dask.search.kernels.proofs.boxes import BEST as FOUND
from lqs_dask.search.kernels.proofs.boxes import CENTRE, EDGE, FINE, STUCK, VISITED, Terms, boxes, new_descent
from lqs_dask.search.kernels.proofs.dependence import residues_of
from lqs_dask.search.kernels.proofs.rows import new_rows


def searched(columns, method, h, centre, widths, ceiling, budget):
    """The boxes that are left open, and the working storage."""
    rows, residues = new_rows(columns), residues_of(np.ones((len(columns), 0), object))
    work, none = new_descent(rows, residues), Determining(np.zeros(0, np.int64), np.zeros(0))
    work.stack[0] = [0, 0, 0, widths.argmax(), 0, *centre, *widths]
    work.stack[0, EDGE] = ceiling
    terms = Terms(ceiling, 1e-9, budget, False, none)
    return work.stack[: boxes(rows, residues, Scoring(CRITERIA[method], h, True, 0.0), terms, work)], work


@pytest.mark.parametrize("kind", AWKWARD)
@given(seeds, criteria, st.sampled_from([(20, 1), (131, 2), (300, 4), (40, 10)]), st.integers(0, 6), st.booleans())
def test_a_fit_under_the_ceiling_is_found_or_left_open(kind, seed, method, shape, smallness, steep):
    """The fit is at a corner, where the bounds are tightest. The box may leave the response's coefficient free."""
    (n, q), random, columns = shape, np.random.default_rng(seed), irregular(kind, seed, *shape)
    h, widths = random.integers(n // 2 + 1, n + 1), 2.0 ** -(smallness + 1 + random.integers(0, 2, q + 2))
    centre = np.append(np.round(random.normal(-1, 1, q + 1) * 64) / 64, 1.0)
    widths[0 if steep else -1] = 0.0
    fit = centre + widths * random.choice([-1, 1], q + 2)
    objective = oracle.objective(method, (fit.astype(np.longdouble) @ columns).astype(float), h) / fit[-1]
    left, work = searched(columns, method, h, centre, widths, objective * (1 + 1e-8), 20_000)
    holding = (np.abs(left[:, CENTRE : CENTRE + q + 2] - fit) <= left[:, CENTRE + q + 2 :]).all(axis=1)
    assert objective < 1e-9 or holding.any() or work.found[FOUND] < np.inf or work.found[STUCK] <= objective


@pytest.mark.parametrize("method", METHODS)
def test_float32_closes_nearly_every_box(method):
    columns = irregular("clean", 0, 200, 3)
    ceiling = 0.7 * oracle.objective(method, np.array([-1, -1, -1, -1, 1]) @ columns, 102)
    left, work = searched(
        columns, method, 102, np.array([0, 0, 0, 0, 1.0]), np.array([8, 8, 8, 8, 0.0]), ceiling, 10**6
    )
    assert (len(left), work.found[FOUND]) == (0, np.inf)
    assert 1000 < work.counts[VISITED] > 100 * work.counts[FINE]
