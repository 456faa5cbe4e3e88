"""Take concentration steps on a set of rows, and search by taking them from many drawn starts."""

from dataclasses import dataclass

import numpy as np

from ...dataset import Array
from ..engine.partial import Candidate, Partial
from ..kernels.concentration.starts import Schedule, concentration
from ..kernels.concentration.storage import WEIGHTS, Sample, new_step_storage
from ..kernels.criteria import Scoring
from ..kernels.simd.vector import pad_rows
from ..kernels.subsets.space import Space, new_cursor, new_space
from .costs import step_seconds
from .subsets import writable

_NO_DRAWS = new_space(np.zeros((1, 1)), True, seed=0)


def portable(fit: Array) -> Array:
    """Round a fit to 24 bits, which hides the last ones, where LAPACK differs between processors."""
    fractions, exponents = np.frexp(fit)
    return np.ldexp(fractions.astype(np.float32).astype(np.float64), exponents)


@dataclass(frozen=True)
class Stepped:
    """These fits have taken their concentration steps."""

    fits: Array  # [start, function, column]
    objectives: Array
    chosen: Array  # The h rows that the last start's last step kept, as a mask.
    singular: int

    def best(self, count: int) -> Array:
        """Return the best fits, leaving out repeats: starts often converge to one fit."""
        objectives, first = np.unique(self.objectives, return_index=True)
        return self.fits[first[objectives < np.inf][:count]]


class Stepper:
    """A stepper takes concentration steps on all of `columns` or, with `n`, on consecutive groups of that many rows."""

    def __init__(self, columns: Array, scoring: Scoring, ellipsoid: bool, n: int | None = None) -> None:
        self.sample = Sample(pad_rows(columns), 0, n or columns.shape[1], not ellipsoid)
        self.scoring = scoring

    @property
    def fit_dimensions(self) -> tuple[int, int]:
        m = len(self.sample.data)
        return 1 if self.sample.regression else m, m

    def run(self, fits: Array, schedule: Schedule, space: Space = _NO_DRAWS) -> Stepped:
        sample = self.sample = writable(self.sample)
        objectives = np.zeros(len(fits))
        fits = np.array(fits, np.float64, order="C").reshape(-1, *self.fit_dimensions)
        work = new_step_storage(len(sample.data), sample.n)
        singular = concentration(space, new_cursor(space), sample, self.scoring, schedule, work, fits, objectives)
        return Stepped(fits, objectives, work.rows[WEIGHTS, : sample.n] > 0, int(singular))


class StartSearch:
    """This search has drawn starts as its ranks, and keeps the best `keep` of them."""

    def __init__(self, space: Space, stepper: Stepper, schedule: Schedule, size: int, keep: int) -> None:
        self.space = space
        self.stepper = stepper
        self.schedule = schedule
        self.size = size
        self.keep = keep
        self.seconds_per_rank = step_seconds(stepper.sample.n, len(space.data), schedule.steps)

    def scan(self, start: int, stop: int) -> Partial:
        self.space = writable(self.space)
        blank = np.zeros((stop - start, *self.stepper.fit_dimensions))
        stepped = self.stepper.run(blank, self.schedule._replace(first_rank=start), self.space)
        order = np.argsort(stepped.objectives, kind="stable")[: self.keep].tolist()
        found = (Candidate(float(stepped.objectives[k]), start + k, stepped.fits[k].flatten()) for k in order)
        candidates = tuple(candidate for candidate in found if candidate.objective < np.inf)
        return Partial(candidates, covered=((start, stop),), singular=stepped.singular, keep=self.keep)
