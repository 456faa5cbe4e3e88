"""Branch and bound over all fits, in rounds of tasks.

A fit is a direction among the functions of the basis, so the faces of a cube hold every fit, however steep. One face
has the fits near the best known one. The others run out to the infinitely steep.

A round takes some boxes from the frontier, and searches each for a fixed number of steps against a fixed ceiling. So
nothing depends on the schedule. Boxes with the lowest bounds go first, which closes the gap steadily. When the frontier
is full the smallest go first, which bounds its memory.

A long search has a full frontier nearly to the end, and would know no bound until then. So it first spends about a
twentieth of its expected work on proving wide gaps, each in a pass of its own.
"""

import contextlib
import hashlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...dataset import Array
from ..engine.partial import Candidate, Frontier, Partial
from ..engine.rounds import Bounds
from ..kernels.criteria import Scoring
from ..kernels.proofs import boxes as kernel
from ..kernels.proofs.box_bounds import Determining
from ..kernels.proofs.boxes import DEPTH, LOWER, Descent, Terms, new_descent
from ..kernels.proofs.dependence import Residues, residues_of
from ..kernels.proofs.rows import Rows, new_rows
from ..spaces.refinement import Refiner
from ..spaces.subsets import writable
from . import costs
from .basis import Basis
from .contenders import SLACK
from .fits import ExactFit, exact_fit, sharpened

_NEAR_FACE = 16.0  # Its half-width, in about the root mean square of the covered residuals.
_ROUND_BOXES = 512
_FULL_FRONTIER = 4096
_LEAST_BUDGET = 16
_LONGEST_DESCENT = 0.2
_SPENT = 0.3  # The share of its budget that a box usually takes.
_LONG_ROUND = 16.0  # Seconds.
_SAFETY = 1 + 1e-14
# The gaps it aims at in turn. Where minima are not isolated the boxes never close, and each stall settles for less.
_WIDE_GAPS = (0.8, 0.5, 0.3, 0.15, 0.07, 0.03)
_LESSER_GAPS = (1e-6, 1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.3, 1.0)
_AIMS = (*_WIDE_GAPS, SLACK, *_LESSER_GAPS)
_FULL_AIM = len(_WIDE_GAPS)
_GIVEN_UP = len(_AIMS)
_LONG_SECONDS = 20.0
_WIDE_SHARE = 0.03
_TIED_COST = 4  # Of a box, over the usual.
_STALL_BOXES = 200_000
_PATIENCE = 50  # Times the expected number of boxes, before the first stall. Each later one takes a fifth of that.


def _fine_work(done: Partial) -> int:
    """Return what a round's visits in float64 add to its work. An earlier release's checkpoint has no count of them."""
    return kernel.FINE_COST * sum(done.counts[kernel.FINE :])


class _Boxed:
    """This is what all the rounds of a search share.

    Its working storage is lent again, since fresh memory is slow to touch.
    """

    def __init__(self, rows: Rows, residues: Residues, scoring: Scoring) -> None:
        self.rows = writable(rows)
        self.residues = writable(residues)
        self.scoring = scoring
        self._idle: list[Descent] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return _Boxed, (self.rows, self.residues, self.scoring)

    @contextlib.contextmanager
    def storage(self) -> Iterator[Descent]:
        try:
            work = self._idle.pop()
        except IndexError:
            work = new_descent(self.rows, self.residues)
        yield work
        self._idle.append(work)


class Round:
    """A round is a search whose ranks are boxes."""

    def __init__(self, boxed: _Boxed, terms: Terms, boxes: Array, seconds_per_rank: float) -> None:
        self.boxed = boxed
        self.terms = terms
        self.boxes = boxes
        self.size = len(boxes)
        self.seconds_per_rank = seconds_per_rank

    def scan(self, start: int, stop: int) -> Partial:
        with self.boxed.storage() as work:
            return self._scan(start, stop, work)

    def _scan(self, start: int, stop: int, work: Descent) -> Partial:
        rows = self.boxed.rows
        residues = self.boxed.residues
        scoring = self.boxed.scoring
        terms = self.terms._replace(determining=writable(self.terms.determining))
        if start == stop:
            kernel.boxes(rows, residues, scoring, terms._replace(budget=0), work)
        opened = []
        found = []
        lower = math.inf
        counts = np.zeros(3, np.int64)
        for rank in range(start, stop):
            work.stack[0] = self.boxes[rank]
            if left := kernel.boxes.unchecked(rows, residues, scoring, terms, work):
                opened.append((rank, work.stack[:left].copy()))
            ceiling, stuck, objective = work.found.tolist()
            if objective < math.inf:
                found.append(Candidate(objective, rank, work.fit.copy()))
            lower = min(lower, ceiling, stuck)
            counts += work.counts
        best = tuple(sorted(found, key=lambda candidate: candidate[:2])[:1])
        tally = tuple(counts.tolist())
        return Partial(best, covered=((start, stop),), opened=tuple(opened), lower=float(lower), counts=tally)


class BoxSearch:
    """The box search proves a minimum by branch and bound.

    It gives up as soon as it can tell that `seconds` of one core will not do, and then at a stall too.
    """

    def __init__(self, basis: Basis, scoring: Scoring, known: ExactFit, seconds: float) -> None:
        m, n = basis.columns.shape
        self.basis = basis
        self.scoring = scoring
        self.patient = seconds == math.inf
        self.unit = basis.response_unit
        self._known = known
        self._order = np.random.default_rng(0).permutation(n)  # The kernel takes its first rows for a sample.
        self._refiner = Refiner(basis.columns, scoring)
        self._tied = any(len(set(column)) <= n // 2 + 1 for column in basis.table.integers[int(scoring.adjust) : -1])
        residues = residues_of(basis.table.integers[:, self._order if self._tied else self._order[:0]])
        self._boxed = _Boxed(new_rows(basis.columns[:, self._order]), residues, scoring)
        self._key = hashlib.sha256(basis.columns.tobytes()).hexdigest()
        self._exact: tuple[bytes, ExactFit] = b"", known
        self.size = int(min(costs.box_count(n, m - 1, scoring.criterion), 2.0**62))
        self._each = costs.one_box_seconds(n, m - 1, scoring.criterion)
        self.seconds = self.size * self._each
        self.most = seconds / self._each / (_TIED_COST if self._tied else 1)

    def _sharpened(self, fit: Array) -> ExactFit:
        table = self.basis.table
        return sharpened(table, self.scoring, exact_fit(table, self.scoring, self.basis.exact_function(fit)))

    def best(self, done: Partial) -> ExactFit:
        """Return the best exact fit as of the start of the round."""
        assert done.frontier is not None
        if self._exact[0] != (fit := done.frontier.fit).tobytes():
            self._exact = fit.tobytes(), self._sharpened(fit) if len(fit) else self._known
        return min(self._known, self._exact[1], key=lambda each: each.objective)

    def _ceiling(self, best: ExactFit, aim: int) -> float:
        return best.objective / self.unit * (1 - _AIMS[aim]) if best.objective > 2 * self.scoring.zero else 0.0

    def first(self, stored: Partial | None) -> Partial:
        if stored and stored.frontier and stored.frontier.key == self._key:
            return stored
        aim = 0 if self.seconds > _LONG_SECONDS else _FULL_AIM
        faces = kernel.faces(len(self.basis.columns), _NEAR_FACE)
        return Partial(frontier=Frontier(self._key, faces, self._ceiling(self._known, aim), np.zeros(0), aim=aim))

    def round(self, done: Partial) -> Round | None:
        frontier = done.frontier
        assert frontier is not None
        if not len(frontier.boxes) or frontier.visited >= self.most or (frontier.aim > _FULL_AIM and not self.patient):
            return None
        budget = min(
            frontier.visited / _ROUND_BOXES, (self.most - frontier.visited) / 64, _LONGEST_DESCENT / self._each
        )
        best = self.best(done)
        determining = Determining(np.argsort(self._order)[list(best.determining)], np.array(best.slopes, np.float64))
        terms = Terms(frontier.ceiling, SLACK, max(int(budget), _LEAST_BUDGET), self._tied, determining)
        boxes = frontier.boxes[:_ROUND_BOXES]
        seconds = _SPENT * terms.budget * self._each
        # A short round is made to look shorter, or it would be cut into so many tasks that Python became its cost.
        return Round(self._boxed, terms, boxes, seconds * min(max(len(boxes) * seconds / _LONG_ROUND, 0.15), 1.0))

    def _improved(self, done: Partial, fit: Array) -> tuple[ExactFit, Array]:
        best = self.best(done)
        for found in done.candidates:
            refined = self._refiner.run(found.fit[None]).fits[0].ravel()
            if (exact := self._sharpened(refined)).objective < best.objective:
                best = exact
                fit = refined
                self._exact = (refined.tobytes(), exact)
        return best, fit

    def _after_stall(self, frontier: Frontier) -> Frontier:
        usual = max(self.size, _STALL_BOXES)
        stalls = max(frontier.aim - _FULL_AIM, 0)
        if frontier.narrow < usual and frontier.visited < usual * _PATIENCE * (1 + stalls / 5):
            return frontier
        return frontier._replace(aim=min(_FULL_AIM + stalls + 1, len(_AIMS) - 1), narrow=0)

    def after(self, done: Partial) -> Partial:
        """Return the start of the round that follows a complete one."""
        old = done.frontier
        assert old is not None
        best, fit = self._improved(done, old.fit)
        visited = old.visited + done.counts[kernel.VISITED]
        narrow = old.narrow + done.counts[kernel.NARROW]
        new = self._after_stall(old._replace(fit=fit, round=old.round + 1, visited=visited, narrow=narrow))
        ceiling = min(old.ceiling, done.lower, self._ceiling(best, new.aim))
        boxes = np.concatenate([old.boxes[_ROUND_BOXES:], *(left for _, left in done.opened)])
        boxes = boxes[boxes[:, LOWER] < ceiling]
        if not len(boxes) and new.aim < _FULL_AIM:
            aim = new.aim + 1 if visited < _WIDE_SHARE * self.size else _FULL_AIM
            new = new._replace(aim=aim, proved=max(new.proved, ceiling), narrow=0)
            boxes = kernel.faces(len(self.basis.columns), _NEAR_FACE)
            ceiling = self._ceiling(best, aim)
        boxes = boxes[np.argsort(boxes[:, LOWER] if len(boxes) <= _FULL_FRONTIER else -boxes[:, DEPTH], kind="stable")]
        # The next round's boxes are mixed, so that every task has hard ones and easy ones.
        boxes[:_ROUND_BOXES] = boxes[np.random.default_rng(0).permutation(min(len(boxes), _ROUND_BOXES))]
        aim = _GIVEN_UP if len(boxes) and visited + self._work_left(done, len(boxes)) > self.most else new.aim
        return Partial(frontier=new._replace(boxes=boxes, ceiling=ceiling, aim=aim))

    def _work_left(self, done: Partial, boxes: int) -> float:
        """Estimate the visits left, if each open box takes what one of the last round did and as many again are left
        open.

        It falls short on nearly every search, so one that it puts past the allowance would not have finished.
        """
        visits = done.counts[kernel.VISITED] + (0 if self._tied else _fine_work(done))
        return boxes * visits / done.seen / max(1 - len(done.opened) / done.seen, 0.1)

    def is_spent(self, done: Partial) -> bool:
        """Say whether the search stopped because its seconds had run out, or were sure to."""
        assert done.frontier is not None
        return done.frontier.aim == _GIVEN_UP or done.frontier.visited >= self.most

    def bounds(self, done: Partial) -> Bounds:
        frontier = done.frontier
        assert frontier is not None
        lower = max(frontier.proved, float(frontier.boxes[:, LOWER].min(initial=frontier.ceiling)))
        visited = frontier.visited + sum(done.counts[:1])
        share = visited / (visited + max(self.size - visited, visited / 4)) if self.round(done) else 1.0
        return Bounds(lower * self.unit / _SAFETY, self.best(done).objective, visited, share)
