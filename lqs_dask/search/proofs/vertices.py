"""Search the vertices for the minimum of LQS, LTS or LTA. `kernels/proofs/vertices.py` has the argument.

Its ranks are the subsets of p + 1 rows, which LTA does not need, and then those of p rows.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...dataset import Array
from ..kernels.criteria import LQS, LTA, Scoring
from ..kernels.proofs.dependence import residues_of
from ..kernels.proofs.rows import new_rows
from ..kernels.proofs.vertices import new_vertex, vertices
from ..kernels.subsets.ranks import completions, unranked
from ..spaces.subsets import writable
from . import costs
from .basis import Basis
from .contenders import ContenderSearch, Filter
from .fits import ExactFit, exact_fit, in_response_units, least_squares, through
from .rational import dual_functions

_NUDGE_BITS = 50
Settled = tuple[float, Array]  # A value, and the function that reaches it.


class VertexSearch(ContenderSearch):
    """This search has as its ranks the subsets at which the minimum can lie (Stromberg 1993; Klouda 2015)."""

    def __init__(self, basis: Basis, scoring: Scoring, known: float) -> None:
        super().__init__(known, 2 * scoring.zero)
        self.table = basis.table
        self.scoring = scoring
        self.unit = basis.response_unit
        self.rows = new_rows(basis.columns)
        self.residues = residues_of(basis.table.integers)
        m, n = basis.columns.shape
        self.size = costs.vertex_count(n, m - 1, scoring.criterion)
        self.bands = self.size - math.comb(n, m - 1)
        self.counts = {size: completions(n, size) for size in ((m, m - 1) if self.bands else (m - 1,))}
        self.nudges = np.random.default_rng(0).integers(0, 2**_NUDGE_BITS, n)
        self.seconds_per_rank = costs.vertex_seconds(n, m - 1, scoring.criterion) / self.size
        self.settling_seconds = costs.settling_seconds(n, m - 1, scoring.criterion)

    def _part(self, rank: int) -> tuple[int, int, int]:
        """Return the size of a rank's subset, and the first rank and the end of those of that size."""
        m = len(self.table.integers)
        return (m, 0, self.bands) if rank < self.bands else (m - 1, self.bands, self.size)

    def new_filter(self) -> Filter:
        rows, residues = self.rows, self.residues = writable(self.rows), writable(self.residues)
        counts = {size: np.array(table) for size, table in self.counts.items()}
        work = {size: new_vertex(rows, residues, size, self.nudges / 2**_NUDGE_BITS) for size in counts}

        def first_contender(start: int, stop: int, ceiling: float) -> int:
            size, first, end = self._part(start)
            ranks = start - first, min(stop, end) - first
            rank = first + vertices(rows, residues, self.scoring, counts[size], work[size], ranks, ceiling / self.unit)
            return first_contender(end, stop, ceiling) if rank == end < stop else int(rank)

        return first_contender

    def _through(self, subset: Array) -> Iterator[Settled]:
        if duals := through(self.table, subset):
            function = duals[0][-1]
            objective = exact_fit(self.table, self.scoring, function).objective
            if self.scoring.criterion == LTA or objective == 0:
                yield objective, function

    def _minimax(self, functions: Array, edge: int) -> Iterator[Settled]:
        coordinates = functions @ self.table.integers
        for signs in itertools.product(
            *((1, -1) if not share else (1 if share > 0 else -1,) for share in functions[:, -1])
        ):
            weights = np.array(signs, object)
            if np.count_nonzero(np.abs(weights @ coordinates) <= edge) >= self.scoring.h:
                yield in_response_units(self.table, edge, weights @ functions[:, -1]), weights @ functions

    def _trimmed(self, subset: Array, functions: Array, edge: int) -> Iterator[Settled]:
        coordinates = functions @ self.table.integers
        shares = functions[:, -1]
        h = self.scoring.h
        nudges = self.nudges.astype(object)
        moves = nudges * edge - nudges[subset] @ coordinates
        for signs in itertools.product((1, -1), repeat=len(subset) - 1):
            weights = np.array([*signs, 1], object)
            if not (reciprocal := weights @ shares):
                continue
            values = weights @ coordinates
            leaning = np.where(np.abs(values) == edge, -values * moves * reciprocal, edge - np.abs(values))
            leaning[subset] = weights * shares * reciprocal
            sure = np.flatnonzero(leaning > 0)
            optional = np.flatnonzero(leaning == 0)
            for chosen in itertools.combinations(optional, h - len(sure)) if len(sure) <= h else ():
                if solved := least_squares(self.table, np.array([*sure, *chosen])):
                    width = in_response_units(self.table, edge, abs(reciprocal))
                    yield max(solved[1], width / math.sqrt(h)), solved[0]

    def _settled(self, rank: int) -> Settled | None:
        size, first, _ = self._part(rank)
        subset = unranked(self.counts[size], rank - first)
        if size < len(self.table.integers):
            found = self._through(subset)
        elif (duals := dual_functions(self.table.integers[:, subset])) is None:
            return None
        else:
            found = self._minimax(*duals) if self.scoring.criterion == LQS else self._trimmed(subset, *duals)
        return min(found, key=lambda settled: settled[0], default=None)

    def value(self, rank: int) -> float:
        settled = self._settled(rank)
        return math.inf if settled is None else settled[0]

    def fit(self, rank: int) -> ExactFit | None:
        settled = self._settled(rank) if rank >= 0 else None
        return None if settled is None else exact_fit(self.table, self.scoring, settled[1])
