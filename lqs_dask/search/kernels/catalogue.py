"""List every kernel with arguments of the types that it is called with, so that it can be compiled ahead of need.

Run as a module, it compiles the kernels that are named, passing over any that another process is compiling.
"""

import sys
from typing import Any

import numpy as np

from .compilation.cache import Kernel
from .concentration.moments import moments
from .concentration.starts import Schedule, concentration
from .concentration.storage import Sample, new_step_storage
from .criteria import Scoring, new_best
from .proofs.box_bounds import Determining
from .proofs.boxes import Terms, boxes, new_descent
from .proofs.dependence import residues_of
from .proofs.determinants import determinants, new_factors
from .proofs.enclosure import enclosure, fine_enclosure
from .proofs.rows import new_rows
from .proofs.slope_boxes import new_slope_boxes, slope_boxes
from .proofs.vertices import new_vertex, vertices
from .region import Region
from .regression.exchanges import exchanges, new_exchange
from .regression.hyperplanes import enumeration, new_batch, sampling
from .regression.lines import enumeration_within
from .regression.narrow import narrow_screen, new_keys
from .regression.patch_bounds import new_intervals
from .regression.patches import new_grid, new_queue, patch_screen
from .regression.prefixes import new_flats
from .regression.residuals import new_residuals
from .regression.small_groups import new_room, small_fits
from .regression.sweep import new_sweep, sweep
from .regression.trials import coarse_screen, confirmation
from .scatter.exchanges import determinant_exchanges, new_products
from .scatter.intervals import intervals
from .scatter.mve import ellipsoids, new_scratch
from .scatter.small_groups import new_simplex, small_ellipsoids
from .scatter.submatrices import new_block, new_outcomes, submatrices
from .subsets.draws import draws
from .subsets.space import new_cursor, new_space


def examples() -> dict[Kernel, tuple[Any, ...]]:
    """Return the smallest arguments of the right types for each kernel. They are never run."""
    m, n = 3, 4
    columns = np.ones((m, n))
    square = np.eye(m)
    line = np.zeros(n)
    whole = np.zeros(n, np.int64)
    space = new_space(columns, False)
    scoring = Scoring(0, m, True, 0.0)
    best = new_best(0.0, 0, line, line)
    cursor = new_cursor(space)
    batch = new_batch(space, 1)
    trials = scoring, batch, 0, best
    sample = Sample(columns, 0, n, True)
    steps = new_step_storage(m, n)
    fits = np.zeros((1, m, m))
    rows = new_rows(columns)
    residues = residues_of(np.ones((m, n), np.int64).astype(object))
    descent = new_descent(rows, residues)
    region = Region(square, square, np.zeros(1, np.uint8), True, 0.0, square)
    return {
        enumeration: (space, cursor, batch, (0, 0, 1), 0),
        enumeration_within: (region, new_flats(region), space, cursor, batch, (0, 0, 1), 0),
        enclosure: (rows, scoring, descent.intervals, descent.coarse, 0, square),
        fine_enclosure: (rows, scoring, descent.intervals, Determining(whole, line), square, np.zeros(n, bool)),
        slope_boxes: (new_slope_boxes(columns, line, whole), scoring, square, np.zeros(n, bool)),
        sampling: (space, cursor, batch, (0, 0, 1), 0),
        patch_screen: (new_grid(square, 1), new_queue(1), new_intervals(columns, line), *trials, 0),
        narrow_screen: (new_keys(columns, square), *trials),
        coarse_screen: (new_residuals(columns, np.float32), *trials),
        confirmation: (new_residuals(columns, np.float64), *trials),
        concentration: (space, cursor, sample, scoring, Schedule(0, 0.0), steps, fits, line),
        moments: (sample, steps, 0),
        exchanges: (new_exchange(columns), scoring, 0, square),
        boxes: (
            rows,
            residues,
            scoring,
            Terms(0.0, 0.0, 0, True, Determining(whole, line)),
            descent,
        ),
        vertices: (rows, residues, scoring, space.counts, new_vertex(rows, residues, m, line), (0, 0), 0.0),
        determinants: (rows, space.counts, new_factors(m, m), (0, 0), 0.0),
        determinant_exchanges: (sample, m, steps, new_products(m, n), fits),
        draws: (space, cursor, 0, space.counts, np.zeros(n, bool)),
        ellipsoids: (space, scoring, cursor, *new_scratch(m, n), best, (0, 0, 1), True),
        sweep: (square, square, square, square, scoring, new_sweep(n), square, square),
        small_fits: (np.ones((1, m, n)), scoring, 0, 0, new_room(m - 1, n), square, square, np.zeros((1, 2), np.int64)),
        small_ellipsoids: (np.ones((1, m, n)), 0, 0, 0, *new_simplex(m, n), square),
        submatrices: (square, space.counts, square, line, new_outcomes(1, m, m, True), new_block(m)),
        intervals: (square, square, 0, line, line),
    }


def compile_free(names: list[str]) -> None:
    known = {kernel.name: (kernel, arguments) for kernel, arguments in examples().items()}
    for kernel, arguments in map(known.__getitem__, names):
        kernel.compile_if_free(arguments)


if __name__ == "__main__":
    compile_free(sys.argv[1:])
