"""Run FAST-LTS and FAST-MCD (Rousseeuw and Van Driessen 1999 and 2006), for all our criteria.

Many drawn starts take two steps each on small groups of rows. The best go on to nested samples, each
ten times the last, and the best of those to all the rows. Deterministic starts join them at the first
sample, so the result does not rest on the draws alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.plans import SearchPlan
from ...dataset import Array
from ...documents.search import Trials
from ..engine.runner import Runner
from ..kernels.concentration.starts import Schedule
from ..kernels.simd.vector import RUN, round_up
from . import costs
from .elemental import require_winner
from .starts import StartSearch, Stepper
from .target import Target

_GROUP_ROWS = 256
_GROUPS = 5
_KEPT_STARTS = 50
_FINALISTS = 10
CONVERGE = Schedule(300, 1e-12)
_TRY = Schedule(10, 1e-9)
_TRY_BRIEFLY = Schedule(3, 1e-9)
_CHEAP_SECONDS = 1e-4  # Where a step costs less, every candidate is taken to convergence.
_EARLY_STOP_ROWS = 5000


@dataclass(frozen=True)
class Concentrated:
    fits: Array  # The best first.
    stepper: Stepper  # On all the rows.
    trials: Trials


def _stepper(target: Target, positions: Array, n: int) -> Stepper:
    if n == target.n:
        return Stepper(target.columns, target.scoring, target.ellipsoid)
    scoring = target.scoring._replace(h=math.ceil(n * target.scoring.h / target.n))
    return Stepper(target.columns[:, positions], scoring, target.ellipsoid, n)


def _best(stepper: Stepper, fits: Array, schedule: Schedule, count: int, runner: Runner) -> Array:
    """Take steps from each fit and return the best.

    They go one at a time, so that a cancel or the time limit can come between them.
    """
    if runner.cut_short:
        schedule = schedule._replace(steps=min(schedule.steps, _TRY.steps))
    done = [stepper.run(fit[None], schedule) for fit in runner.in_time(list(fits))] or [stepper.run(fits, schedule)]
    objectives = np.concatenate([each.objectives for each in done])
    return replace(done[-1], fits=np.concatenate([each.fits for each in done]), objectives=objectives).best(count)


def _converge(stepper: Stepper, fits: Array, runner: Runner, last: bool) -> Array:
    cost = costs.step_seconds(stepper.sample.n, len(stepper.sample.data), 1)
    runner.check()
    if cost < _CHEAP_SECONDS:
        return stepper.run(fits, CONVERGE).best(_FINALISTS)
    cheap = cost < 10 * _CHEAP_SECONDS
    fits = _best(stepper, fits, _TRY if cheap else _TRY_BRIEFLY, 3 if cheap else 2, runner)
    return _best(stepper, fits[:1] if last and not cheap else fits, CONVERGE, _FINALISTS, runner)


def _converge_to_noise(stepper: Stepper, fits: Array, runner: Runner, last: bool) -> Array:
    """Stop at a gain of m / n, which is about what fitting m columns to noise would give."""
    fits = _best(stepper, fits, Schedule(0 if last and len(fits) <= 2 else 2, 0.0), 1 if last else 2, runner)
    tolerance = len(stepper.sample.data) / stepper.sample.n
    return _best(stepper, fits, CONVERGE._replace(tolerance=tolerance), _FINALISTS, runner)


def start_groups(n: int, m: int, brief: bool = False) -> tuple[int, int]:
    """Return the rows in each of the groups on which starts take their first steps, and the number of groups."""
    group = max(_GROUP_ROWS // 2 if brief else _GROUP_ROWS, round_up(10 * m, RUN))
    groups = max(_GROUPS, _GROUPS * _GROUP_ROWS // group)
    return (group, min(groups, n // group)) if n >= 2 * group else (n, 1)


def concentrate(
    target: Target, plan: SearchPlan, runner: Runner, fixed_starts: Callable[[Array], list[Array]]
) -> Concentrated:
    """Concentrate many starts on growing samples of the rows.

    `fixed_starts` gives the deterministic fits for a sample of the columns.
    """
    n = target.n
    stage = plan.search
    group, groups = start_groups(target.n, len(target.columns), plan.brief_starts)
    shuffled = np.random.default_rng(plan.seed).permutation(n)
    stepper = _stepper(target, shuffled[: group * groups], group)
    schedule = Schedule(1 if plan.brief_starts else 2, 0.0, groups=groups)
    search = StartSearch(target.sampled_space(plan.seed), stepper, schedule, stage.size, _KEPT_STARTS)
    partial = runner.run(stage, search, target.in_units, describe=target.describe)
    require_winner(partial)
    fits = np.array([candidate.fit for candidate in partial.candidates]).reshape(-1, *stepper.fit_dimensions)

    size = group * groups
    starts = None
    while True:
        size = n if 3 * size > n else size
        positions = np.sort(shuffled[:size])
        stepper = _stepper(target, positions, size)
        if starts is None:
            starts = fixed_starts(target.columns[:, positions])
            fits = np.concatenate([fits, np.reshape(starts, (-1, *stepper.fit_dimensions))])
        refine = _converge_to_noise if plan.early_stop and size > _EARLY_STOP_ROWS else _converge
        fits = refine(stepper, fits, runner, size == n)
        if size == n:
            runner.extend(stage)
            return Concentrated(fits, stepper, target.trials(stage, plan.seed, partial))
        size *= 10
