"""Find the S estimate (Rousseeuw and Yohai 1984): the fit with the least M-scale of residuals.

It starts from the LTS fit, which the search over subsets gives, and from many drawn subsets. In a large table those
take their first steps on a sample. The draws depend only on the seed, and every step is taken on one node.
"""

from dataclasses import replace

import numpy as np

from ....core.numerics.biweight import S_TUNING, closeness, rho_sum
from ....core.numerics.linear import null_space, rows_of, solve_any
from ....core.plans import SearchPlan
from ....dataset import Array
from ....search.engine.runner import Runner
from ....search.kernels.regression.hyperplanes import new_batch, sampling
from ....search.kernels.subsets.space import new_cursor
from ....search.spaces.target import Target
from ..criteria import LTS
from ..levels import level_rows
from ..problem import Problem
from ..trimmed.search import search_fit, target_of
from ..weighting import RegressionEstimate
from .steps import SFit, many_steps, s_minimum

_SAMPLE_ROWS = 2000  # The starts of a longer table take their first steps on a sample of this size.
_ROWS_A_COEFFICIENT = 40  # The sample has at least so many rows for each coefficient.
_WORK = 2e7  # For the first steps of one turn: starts, times rows, times a cost that grows with the coefficients.
_MOST_STARTS = 3000
_FEWEST_STARTS = 40
_TURNS = 3  # The later ones draw from the rows that the best fit so far follows.
_SHIFTS = 30  # About so many positions are tried for each level of a category.
_SHIFT_SWEEPS = 5  # The levels are gone through at most so often.
_GAIN = 1 - 1e-10  # A scale that is lower by less is the same scale.


def _drawn(target: Target, seed: int, count: int) -> Array:
    space = target.sampled_space(seed)
    batch = new_batch(space, count)
    filled = sampling(space, new_cursor(space), batch, (0, count, 1), count)[0]
    return np.clip(-batch.fits[:, :filled].T, -1e50, 1e50)


def _spanning(target: Target, rows: Array) -> Target:
    """Return the problem on these rows, together with a few rows of each level that they lack."""
    design = target.columns[:-1]
    for _ in design:
        if not len(missing := null_space(rows_of(design, rows))):
            break
        heights = np.abs(missing[0] @ design)
        wanted = np.flatnonzero(heights > heights.max() / 2)
        rows = np.union1d(rows, wanted[:: 1 + len(wanted) // _ROWS_A_COEFFICIENT])
    return target.of_rows(np.sort(rows))


def _lowest(scales: Array, fits: Array, count: int) -> Array:
    """Return the fits with the lowest scales, leaving out repeats, since starts often meet."""
    return np.asarray(fits[np.unique(np.log(scales).round(7), return_index=True)[1][:count]])


def _minima(columns: Array, starts: Array, runner: Runner) -> list[SFit]:
    return [s_minimum(columns, start) for start in runner.in_time(list(starts))]


def _narrowed(columns: Array, starts: Array, finalists: int, runner: Runner) -> list[SFit]:
    rounds = (2, max(len(starts) // 8, 2 * finalists)), (8, finalists)
    for steps, kept in runner.in_time(rounds):
        starts = _lowest(*many_steps(columns, starts, steps), kept)
    return _minima(columns, starts[:finalists], runner)


def _shifted_levels(problem: Problem, best: SFit) -> SFit:
    """Try moving each level of a category to another cluster of its rows.

    Each cluster is a local minimum, and no random draw gets all the levels right.
    """
    levels = level_rows(problem)
    constant = problem.roots if problem.roots is not None else np.ones(problem.n)
    for _ in range(_SHIFT_SWEEPS if levels else 0):
        residuals = problem.residuals(best.coefficients)
        change = np.zeros(problem.n)
        for rows in levels:
            own = residuals[rows] - change[rows]
            ordered = np.sort(own / constant[rows])
            shifts = np.append(0.0, ordered[:: 1 + len(rows) // _SHIFTS])[:, None] * constant[rows]
            if len(rows) < _SAMPLE_ROWS:
                change[rows] += shifts[rho_sum(closeness(own - shifts, S_TUNING * best.scale)).argmin()]
        if not change.any():
            break
        trial = s_minimum(problem.columns, best.coefficients + solve_any(problem.design, change))
        if not trial.scale < best.scale * _GAIN:
            break
        best = trial
    return best


def _best(fits: list[SFit]) -> SFit:
    return min(fits, key=lambda fit: fit.scale)


def _on_sample(target: Target, first: Array, seed: int, share: float, runner: Runner) -> list[SFit]:
    """Return the local minima that random starts reach on a sample of the rows, the lowest first."""
    n, p = target.n, len(first)
    count = int(np.clip(share * _WORK / n / (10 + p + p * p / 20), _FEWEST_STARTS, _MOST_STARTS))
    found = [s_minimum(target.columns, first)]
    pool = target
    for turn in runner.in_time(range(0 if runner.cut_short else _TURNS if share == 1 else 1)):
        if len(starts := _drawn(pool, (seed + 11 + turn) % 2**63, count)):
            found += _narrowed(target.columns, starts, int(np.clip(count // 40, 3, 20)), runner)
        sizes = np.abs(target.columns[-1] - _best(found).coefficients @ target.columns[:-1])
        pool = _spanning(target, np.argsort(sizes, kind="stable")[: max((3 * n) // 4, p + 1)])
    return sorted(found, key=lambda fit: fit.scale)


def _s_fit(problem: Problem, first: Array, seed: int, runner: Runner) -> SFit:
    target = target_of(problem, LTS, False)
    size = max(_SAMPLE_ROWS, _ROWS_A_COEFFICIENT * problem.p)
    if problem.n <= 2.5 * size:
        finalists = _on_sample(target, first, seed, 1.0, runner)[:3]
    else:
        rows = np.random.default_rng(seed).choice(problem.n, size, replace=False)
        found = _on_sample(_spanning(target, rows), first, seed, 0.1, runner)
        starts = _lowest(np.array([fit.scale for fit in found]), np.array([fit.coefficients for fit in found]), 4)
        scales, stepped = many_steps(problem.columns, np.vstack([first, starts]), int(problem.n < 20 * size))
        finalists = _minima(problem.columns, _lowest(scales, stepped, 1 + 4 * size // problem.n), runner)
        finalists += [s_minimum(problem.columns, first)] if problem.data.categories else []
    return _best([_shifted_levels(problem, fit) for fit in runner.in_time(finalists)])


def s_estimate(problem: Problem, plan: SearchPlan, runner: Runner) -> RegressionEstimate:
    """Find the S estimate. A proof about its start says nothing of the S fit, so no minimum is claimed."""
    start = search_fit(problem, plan, runner)
    refinement = replace(start.refinement, p_subset_objective=None)
    start = replace(start, refinement=refinement, proof=replace(start.proof, lower_bound=None, gap=None))
    if problem.is_exact(problem.objective(LTS, start.coefficients)):
        return start
    best = _s_fit(problem, start.coefficients, plan.seed, runner)
    if plan.stages:
        runner.extend(plan.search)
    return replace(start, coefficients=best.coefficients, residuals=None, m_scale=best.scale)
