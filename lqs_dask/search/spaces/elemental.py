"""Set up and run the search over all, or randomly drawn, elemental subsets."""

import dataclasses
import time

import numpy as np

from ...core.limits import MAX_ROWS_FOR_TRIALS
from ...core.plans import REGION_SUFFIX, Ranks, SearchPlan, Stage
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
from .region import enclosure_of, free_coefficients, region_of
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


def encloses(stage: Stage, plan: SearchPlan, free: int = 0) -> bool:
    """Say whether the stage first encloses the region of the fits that could win. A plan knows of no `free` dummies."""
    sizes = plan.sizes
    return stage.ranks == Ranks.ALL and not plan.diagnostics and costs.region_pays(sizes.n, sizes.p, stage.size, free)


def enclose(target: Target, search: HyperplaneSearch, stage: Stage, runner: Runner) -> None:
    """Give a search a good trial, and a region if one can be found."""
    if not (found := good_trial(target, search)):
        return
    trial, minimum = found
    region = None
    if enclosure := enclosure_of(target.columns, target.scoring, search.size, minimum, trial.objective):
        own = Stage(stage.name + REGION_SUFFIX, stage.role, Ranks.BOXES, enclosure.size, enclosure.seconds)
        if patches := enclosure.patches(runner.prepare(own, enclosure)):
            region = region_of(target.columns, enclosure.splitter, patches)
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
        free = 0 if plan.diagnostics else len(free_coefficients(target.columns, target.scoring))
        if encloses(stage, plan, free) and (runner.stored(stage.name) or Partial()).seen < stage.size:
            begun = time.perf_counter()
            enclose(target, search, stage, runner)
    partial = runner.run(stage, search, target.in_units, begun, target.describe)
    require_winner(partial)
    fit = partial.candidates[0].fit
    rank = partial.candidates[0].rank
    positions = np.sort(drawn_subsets(space, rank, 1)[0]) if space.sampled else unranked(space.counts, rank)
    trials = target.trials(stage, seed, partial, target.numbers(positions))
    if plan.diagnostics:
        return Found(fit, trials, positions, partial.maxima)
    return Found(fit, trials if space.sampled else dataclasses.replace(trials, singular=None), positions, None)
