"""Compute Olive's practical regression estimators (sections 7.2.6 to 7.7 of his chapter)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....core.numerics.constants import ATTRACTOR_STEPS
from ....core.numerics.linear import solve_any
from ....core.numerics.standardise import standardise, with_ones
from ....core.plans import SearchPlan
from ....dataset import Array
from ....documents.plain import Values
from ....documents.search import Trials
from ....errors import InputError
from ....search.engine.runner import Runner
from ....search.kernels.concentration.starts import Schedule
from ....search.kernels.criteria import Scoring
from ....search.spaces.starts import Stepper
from ...scatter.ellipsoid import Cloud, Flat
from ...scatter.practical import covmb2_set, half, rmvn, rmvn_set
from ..criteria import LQS, LTA, LTS, Criterion
from ..leverage import continuous_predictors
from ..problem import Problem
from ..trimmed.polish import as_fit, coefficients_of, median_start
from ..weighting import RegressionEstimate

_ALL = slice(None)
_CENTRES = 7  # This and the three below are from Olive's definitions of MBA, trimmed views and hbreg.
_NEIGHBOUR_PERCENTS = (1, 2.5, 5, 10, 20, 33, 50)
_TRIMS = range(0, 100, 10)
_HBREG_PENALTY = 1.4


def _least_squares(problem: Problem, rows: Array | slice = _ALL) -> Array:
    return solve_any(problem.design[:, rows], problem.y[rows])


def _winner(
    problem: Problem, criterion: Criterion, fits: dict[str, Array], scores: dict[str, float], seed: int | None = None
) -> RegressionEstimate:
    name = min(scores, key=scores.__getitem__)
    candidates = Values({key: score * problem.y_scale for key, score in scores.items()})
    return RegressionEstimate(fits[name], criterion, Trials(seed=seed, winner=name, candidates=candidates))


def _lta_scores(problem: Problem, fits: dict[str, Array]) -> dict[str, float]:
    return {name: problem.objective(LTA, fit) for name, fit in fits.items()}


def _cloud(problem: Problem, method: str, with_response: bool) -> Cloud:
    data = problem.data
    kept = continuous_predictors(problem)
    if not kept and not with_response:
        raise InputError(f"{method} needs a continuous predictor")
    if others := data.other_responses if with_response else {}:
        kept += range(len(data.names), len(data.names) + len(others))
        data = replace(data, names=(*data.names, *others), columns=np.vstack([data.columns, *others.values()]))
    units = standardise(data, kept, with_response)
    return Cloud(units, with_ones(units.columns), data.rows, problem.h)


def mba(problem: Problem, plan: SearchPlan, runner: Runner) -> RegressionEstimate:
    """Fit least squares to neighbourhoods of seven random rows, and return the fit of least median squared residual."""
    n = problem.n
    fits = {"least squares": _least_squares(problem)}
    scales = problem.units.scales[:-1]
    points = problem.units.columns[:-1] * (scales / scales.max(initial=0.0))[:, None]
    for centre in np.random.default_rng(plan.seed).permutation(n)[:_CENTRES]:
        nearest = np.argsort(((points - points[:, [centre]]) ** 2).sum(axis=0), kind="stable")
        for percent in _NEIGHBOUR_PERCENTS:
            rows = nearest[: problem.p + 3 + int(percent * n / 100)]
            fits[f"{percent}% nearest row {problem.data.rows[centre]}"] = _least_squares(problem, rows)
    scores = {name: float(np.sqrt(np.median(problem.residuals(fit) ** 2))) for name, fit in fits.items()}
    return _winner(problem, LQS, fits, scores, plan.seed)


def trimmed_views(problem: Problem, *unused: object) -> RegressionEstimate:
    """Fit least squares after trimming 0% to 90% of the rows by the RMVN distance of their predictors."""
    try:
        distances = rmvn(_cloud(problem, "trimmed-views", False)).robust.squared_distances
    except Flat:
        raise InputError("trimmed-views needs distances, but the central predictors lie on one hyperplane") from None
    order = np.argsort(distances, kind="stable")
    fits = {}
    columns: dict[str, Array] = {"last_view": np.zeros(problem.n, np.int64)}
    for trim in _TRIMS:
        rows = order[: problem.n - problem.n * trim // 100]
        if len(rows) > problem.p:
            fits[f"{trim}% trimmed"] = fit = _least_squares(problem, rows)
            columns[f"view_{trim}"] = (
                problem.user_residuals(problem.y - problem.residuals(fit)) + problem.units.centres[-1]
            )
            columns["last_view"][rows] = trim
    estimate = _winner(problem, LTA, fits, _lta_scores(problem, fits))
    return replace(estimate, columns=columns)


def rmreg(problem: Problem, *unused: object) -> RegressionEstimate:
    """Fit least squares to the RMVN set of the responses and the continuous predictors."""
    try:
        rows = rmvn_set(_cloud(problem, "rmreg", True))
    except Flat as flat:  # Such as an exact fit.
        rows = flat.rows
    fits = {"RMVN set": _least_squares(problem, rows)}
    inside = np.zeros(problem.n, np.int64)
    inside[rows] = 1
    estimate = _winner(problem, LTA, fits, _lta_scores(problem, fits))
    return replace(estimate, columns={"in_rmvn_set": inside}) if problem.data.other_responses else estimate


def _on_predictors_set(problem: Problem, name: str, set_of: Callable[[Cloud], Array]) -> RegressionEstimate:
    method = f"{name.lower()}-set"
    try:
        rows = set_of(_cloud(problem, method, False))
    except Flat:
        raise InputError(f"{method} needs distances, but the central predictors lie on one hyperplane") from None
    fits = {f"{name} set": _least_squares(problem, rows)}
    return replace(_winner(problem, LTA, fits, _lta_scores(problem, fits)), columns={"in_set": rows.astype(np.int64)})


def on_rmvn_set(problem: Problem, *unused: object) -> RegressionEstimate:
    """Fit least squares to the RMVN set of the continuous predictors alone (Olive's application 7.2)."""
    return _on_predictors_set(problem, "RMVN", rmvn_set)


def on_covmb2_set(problem: Problem, *unused: object) -> RegressionEstimate:
    """Fit least squares to the covmb2 set of the continuous predictors alone."""
    return _on_predictors_set(problem, "covmb2", covmb2_set)


def hbreg(problem: Problem, plan: SearchPlan, runner: Runner) -> RegressionEstimate:
    """Return least squares, unless MBA or a high-breakdown attractor beats it clearly by the LTA criterion."""
    stepper = Stepper(
        problem.columns, Scoring(LTS.code, max(half(problem.n), problem.p + 1), False, problem.units.zero), False
    )
    attractor = stepper.run(as_fit(median_start(problem.columns))[None], Schedule(ATTRACTOR_STEPS, 0.0)).fits[0]
    fits = {
        "least squares": _least_squares(problem),
        "mba": mba(problem, plan, runner).coefficients,
        "attractor": coefficients_of(attractor, problem.p),
    }
    scores = {
        name: score * (1 if name == "least squares" else _HBREG_PENALTY)
        for name, score in _lta_scores(problem, fits).items()
    }
    return _winner(problem, LTA, fits, scores, plan.seed)
