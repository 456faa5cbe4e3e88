"""Take fits to local minima of their criterion, from given fits or from many drawn starts."""

import numpy as np

from ...dataset import Array
from ..engine.partial import Candidate, Partial
from ..kernels.concentration.starts import Schedule
from ..kernels.concentration.storage import new_step_storage
from ..kernels.criteria import LTS, Scoring
from ..kernels.regression.exchanges import exchanges, new_exchange
from ..kernels.scatter.exchanges import determinant_exchanges, new_products
from ..kernels.subsets.space import Space
from . import costs
from .starts import Stepped, Stepper
from .subsets import writable

_CONVERGE = Schedule(100, 1e-12)
_APPROACH = Schedule(5, 1e-3)
_SCORE = Schedule(0, 0.0)


class Refiner:
    """A refiner takes concentration steps, which are all that LTS needs, and then exchanges.

    An ellipsoid's criterion is the MCD.
    """

    def __init__(self, columns: Array, scoring: Scoring, ellipsoid: bool = False) -> None:
        self.columns = columns
        self.scoring = scoring
        self.stepper = Stepper(columns, scoring, ellipsoid)
        m, n = columns.shape
        self.ellipsoid = ellipsoid
        self._by_steps = scoring.criterion == LTS and not ellipsoid
        self.seconds = costs.exchange_seconds(n, m) if ellipsoid else costs.refinement_seconds(n, m, scoring.criterion)

    def _exchanged(self, stepped: Stepped) -> Stepped:
        if self._by_steps:
            return stepped
        m, n = self.columns.shape
        fits = stepped.fits.copy()
        if self.ellipsoid:
            determinant_exchanges(self.stepper.sample, self.scoring.h, new_step_storage(m, n), new_products(m, n), fits)
        else:
            exchanges(new_exchange(self.columns), self.scoring, costs.exchange_sweeps(n, m), fits.reshape(-1, m))
        scored = self.stepper.run(fits, _SCORE)
        better = (scored.objectives < stepped.objectives) & (stepped.objectives < np.inf)
        fits = stepped.fits.copy()
        objectives = stepped.objectives.copy()
        fits[better] = scored.fits[better]
        objectives[better] = scored.objectives[better]
        return Stepped(fits, objectives, scored.chosen, stepped.singular)

    def run(self, fits: Array) -> Stepped:
        return self._exchanged(self.stepper.run(fits, _CONVERGE if self._by_steps else _SCORE))

    def run_drawn(self, space: Space, start: int, stop: int) -> Stepped:
        schedule = _CONVERGE if self._by_steps else _SCORE if self.ellipsoid else _APPROACH
        schedule = schedule._replace(first_rank=start)
        return self._exchanged(
            self.stepper.run(np.zeros((stop - start, *self.stepper.fit_dimensions)), schedule, space)
        )


class RefinementSearch:
    """This search takes each of its ranks, which is a drawn subset, to a local minimum."""

    def __init__(self, space: Space, refiner: Refiner, size: int) -> None:
        self.space = space
        self.refiner = refiner
        self.size = size
        self.seconds_per_rank = refiner.seconds

    def scan(self, start: int, stop: int) -> Partial:
        self.space = writable(self.space)
        stepped = self.refiner.run_drawn(self.space, start, stop)
        best = np.argsort(stepped.objectives, kind="stable")[:1].tolist()
        found = (Candidate(float(stepped.objectives[k]), start + k, stepped.fits[k].flatten()) for k in best)
        return Partial(tuple(each for each in found if each.objective < np.inf), covered=((start, stop),))
