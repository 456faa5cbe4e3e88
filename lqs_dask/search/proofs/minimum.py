"""Prove the least objective of a regression, by boxes or by vertices."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...core.plans import Ranks, Stage
from ...documents.search import GAP
from ..engine.runner import Runner
from ..kernels.criteria import Scoring
from .basis import Basis
from .boxes import BoxSearch
from .contenders import lower_bound
from .fits import ExactFit
from .vertices import VertexSearch

OVERRUN = 3  # Of the allowed seconds. Boxes and contenders are hard to foresee.
SETTLING_SECONDS = 120.0  # Of exact arithmetic, in a search that was asked to be exact.
IN_DOUBT = "rounding error leaves too many subsets in doubt"


def unproved_note(why: str) -> str:
    """Return the note that tells a user why the minimum is not proved."""
    return f"The minimum is not proved, because {why}."


@dataclass(frozen=True)
class Bound:
    """A bound holds the best fit that is known, and a lower limit for every other. Objectives are standardised."""

    fit: ExactFit
    lower: float | None = None
    subsets: int | None = None
    boxes: int | None = None
    share_covered: float | None = None  # Of the vertices, if the time limit stopped them.
    obstacle: str | None = None

    @property
    def closed(self) -> bool:
        return self.lower is not None and self.lower >= self.fit.objective * (1 - GAP)


@dataclass(frozen=True)
class Prover:
    """A prover runs the proof stages of one regression."""

    basis: Basis
    scoring: Scoring
    runner: Runner
    in_units: Callable[[float], float]

    def _by_boxes(self, known: Bound, stage: Stage) -> Bound:
        search = BoxSearch(self.basis, self.scoring, known.fit, stage.allowed or math.inf)
        done = self.runner.run_rounds(stage, search, self.in_units)
        bounds = search.bounds(done)
        proof = Bound(search.best(done), bounds.lower, boxes=bounds.visited)
        if proof.closed or self.runner.cut_short or search.is_spent(done):
            return proof
        return dataclasses.replace(proof, obstacle="ties or far values keep the bounds from closing")

    def _by_vertices(self, proof: Bound, stage: Stage) -> Bound:
        search = VertexSearch(self.basis, self.scoring, proof.fit.objective)
        allowed = max(SETTLING_SECONDS, 10 * search.size * search.seconds_per_rank)
        allowed = min(allowed, OVERRUN * (stage.allowed or math.inf))
        if search.size * search.settling_seconds > allowed and search.expected_settling() > allowed:
            return dataclasses.replace(proof, obstacle=IN_DOUBT)
        done = self.runner.run(stage, search, self.in_units)
        found = search.fit(done.candidates[0].rank)
        fit = found if found and found.objective < proof.fit.objective else proof.fit
        if done.seen < search.size:
            return dataclasses.replace(proof, fit=fit, share_covered=done.seen / search.size, obstacle=None)
        return Bound(fit, lower_bound(done), search.size, proof.boxes)

    def prove(self, known: ExactFit, stages: Sequence[Stage]) -> Bound:
        """Take the stages in turn until one settles it."""
        proof = Bound(known)
        for stage in stages:
            proof = (self._by_boxes if stage.ranks == Ranks.BOXES else self._by_vertices)(proof, stage)
            if stage.flaw and not self.runner.cut_short:
                proof = dataclasses.replace(proof, lower=None, obstacle=stage.flaw)
            elif proof.closed or self.runner.cut_short or proof.fit.objective <= 2 * self.scoring.zero:
                break
        return proof
