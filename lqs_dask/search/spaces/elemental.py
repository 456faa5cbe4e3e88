"""Set up and run the search over all, or randomly drawn, elemental subsets."""

import dataclasses
import time

import numpy as np

from ...core.limits import MAX_ROWS_FOR_TRIALS
from ...core.plans import Ranks, SearchPlan, Stage
from ...errors import InputError
from ..engine.partial import Partial, Search
from ..engine.runner import Runner
from ..kernels.concentration.starts import Schedule
from ..kernels.subsets.draws import drawn_subsets
from ..kernels.subsets.ranks import unranked
from ..kernels.subsets.space import Space, new_space
from . import costs
from .ceiling import good_trial
from .ellipsoids import EllipsoidSearch
from .hyperplanes import HyperplaneSearch
from .region import enclose
from .starts import StartSearch, Stepper
from .target import Found, Target


def require_winner(partial: Partial) -> None:
    """Raise if a search found no fit at all."""
    if not partial.candidates:
        raise InputError(f"all {partial.seen:,} subsets are singular: the columns are too close to collinear")


def space_of(target: Target, stage: Stage, seed: int) -> Space:
    """Return the subsets that the stage's ranks stand for."""
    if stage.ranks == Ranks.RANDOM:
        return target.sampled_space(seed)
    costs.enumerable(target.n, target.subset_size)
    return new_space(target.columns, target.ellipsoid)


def encloses(stage: Stage, plan: SearchPlan) -> bool:
    """Say whether the stage first encloses the region of the fits that could win."""
    return (
        stage.ranks == Ranks.ALL and not plan.diagnostics and costs.region_pays(plan.sizes.n, plan.sizes.p, stage.size)
    )


def _enclose(target: Target, search: HyperplaneSearch, runner: Runner) -> None:
    if found := good_trial(target, search):
        trial, minimum = found
        region = enclose(target.columns, target.scoring, search.size, minimum, trial.objective, runner.has_time)
        search.start_from(trial, region)


def search_subsets(target: Target, stage: Stage, plan: SearchPlan, runner: Runner) -> Found:
    """Return the best hyperplane or ellipsoid, as in PROGRESS (Rousseeuw and Leroy 1987, chapter 5)."""
    if target.n > MAX_ROWS_FOR_TRIALS:
        raise InputError(f"too many rows for this search: the limit is {MAX_ROWS_FOR_TRIALS:,}; use --search auto")
    seed = plan.seed
    begun = None
    space = space_of(target, stage, seed)
    search: Search
    if target.ellipsoid and space.sampled:  # A drawn ellipsoid is a start that takes no steps.
        search = StartSearch(space, Stepper(target.columns, target.scoring, True), Schedule(0, 0.0), stage.size, keep=1)
    elif target.ellipsoid:
        search = EllipsoidSearch(space, target.scoring, stage.size)
    else:
        search = HyperplaneSearch(space, target.scoring, stage.size, diagnostics=plan.diagnostics)
        if encloses(stage, plan) and (runner.stored(stage.name) or Partial()).seen < stage.size:
            begun = time.perf_counter()
            _enclose(target, search, runner)
    partial = runner.run(stage, search, target.in_units, begun)
    require_winner(partial)
    fit = partial.candidates[0].fit
    rank = partial.candidates[0].rank
    positions = np.sort(drawn_subsets(space, rank, 1)[0]) if space.sampled else unranked(space.counts, rank)
    trials = target.trials(stage, seed, partial, target.numbers(positions))
    if plan.diagnostics:
        return Found(fit, trials, positions, partial.maxima)
    return Found(fit, trials if space.sampled else dataclasses.replace(trials, singular=None), positions, None)
