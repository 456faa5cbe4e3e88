"""Run a whole regression: search, weigh, refit, measure leverage, classify and judge."""

from typing import Any

import numpy as np

from ...core.methods import load
from ...core.numerics.coverage import breakdown, coverage_warnings
from ...core.options import Options
from ...core.plans import Goal, SearchPlan, Sizes
from ...dataset import Array, Dataset
from ...documents.fit import CLASSES, FitDocument
from ...documents.observations import Observations
from ...documents.plain import Values
from ...documents.search import search_record
from ...errors import listing
from ...estimators.inference.nested import coefficients_in
from ...estimators.regression.biweight.one_step import one_step
from ...estimators.regression.least_squares import cooks_distances, least_squares
from ...estimators.regression.leverage import Leverage, continuous_predictors, leverage
from ...estimators.regression.problem import Problem, make_problem
from ...estimators.regression.trimmed.second_minimum import second_minimum
from ...estimators.regression.weighting import RegressionEstimate, Weighted, weigh
from ...outliers.regression.verdict import judge_fit
from ...search.engine.runner import Runner
from ...search.spaces.target import sampling_warnings


def _diagnostic(estimate: RegressionEstimate) -> tuple[Array | None, list[str]]:
    if estimate.maxima is None:
        return None, []
    if typical := np.median(estimate.maxima):
        return estimate.maxima / typical, []
    return None, ["There is no resistant diagnostic: the trials fit most rows exactly."]


def _row_columns(problem: Problem, weighted: Weighted, far: Leverage) -> dict[str, Array | None]:
    data = problem.data
    distances = far.result.observations if far.result else None
    assert data.y is not None
    residuals = problem.user_residuals(weighted.residuals)
    kept = weighted.kept
    outside = np.zeros(problem.n, bool) if distances is None else distances["weight"] == 0
    return {
        "response": data.y,
        "fitted": data.y - residuals,
        "residual": residuals,
        "standardized_residual": weighted.standardized,
        "weight": kept.astype(np.int64),
        "robust_distance": None if distances is None else distances["robust_distance"],
        "mahalanobis_distance": None if distances is None else distances["mahalanobis_distance"],
        "class": np.array(CLASSES, object)[2 * ~kept + outside],
        **({"predictor": data.columns[0]} if len(data.names) == 1 else {}),
        **({} if data.weights is None else {"case_weight": data.weights}),
    }


class FitAnalysis:
    """This is the regression of one table. Making one refuses unfit data, and sets the problem up."""

    estimate: RegressionEstimate | None = None  # It is set if the robust fit is known already, and needs no search.

    def __init__(self, data: Dataset, options: Options) -> None:
        self.data = data
        self.options = options
        self.problem = problem = make_problem(data, options)
        coefficients_in(options.test, problem.names, data.categories, data.terms)
        self.continuous = continuous_predictors(problem) if options.distance_method else []
        constant = problem.intercept and problem.roots is None
        self.sizes = Sizes(problem.n, problem.p, problem.h, constant, len(self.continuous))

    def judge(self, result: Any) -> FitDocument:
        """Give a fit its verdict."""
        return judge_fit(result, self.problem, self.options)

    def _further_fits(
        self, estimate: RegressionEstimate, weighted: Weighted, runner: Runner
    ) -> tuple[dict[str, Any], dict[str, Array], list[str]]:
        """Return the blocks that only some methods and options give, with their columns and notes."""
        problem = self.problem
        options = self.options
        addition = self.options.method_record.addition
        blocks, columns = load(addition)(problem, weighted, estimate, options) if addition else (dict[str, Any](), {})
        if options.second_minimum:
            blocks["second_minimum"] = second_minimum(problem, weighted, estimate.criterion, options.seed, runner)
            if blocks["second_minimum"] is None:
                return blocks, columns, ["No second minimum that follows other rows was found."]
        return blocks, columns, []

    def leverage(self, plan: SearchPlan, runner: Runner) -> Leverage:
        """Measure the robust distances of the predictors, which need nothing of the fit."""
        return leverage(self.problem, self.continuous, self.options.distance_method, plan.distances, runner)

    def run(self, plan: SearchPlan, runner: Runner) -> FitDocument:
        data = self.data
        options = self.options
        problem = self.problem
        estimate: RegressionEstimate = self.estimate or load(options.method_record.estimator)(problem, plan, runner)
        weighted = weigh(problem, estimate, options.cutoff)
        ordinary, ordinary_residuals = least_squares(problem)
        reweighted, _ = least_squares(problem, weighted.kept)
        far = self.leverage(plan, runner)
        diagnostic, notes = _diagnostic(estimate)
        if vanished := [name for name, value in reweighted.coefficients.items() if value is None]:
            notes.append(
                f"The rows of weight 1 do not determine {listing(vanished)}, so the reweighted fit has no value there."
            )
        blocks, more_columns, more_notes = self._further_fits(estimate, weighted, runner)
        columns = _row_columns(problem, weighted, far) | estimate.columns | more_columns
        columns |= {
            "resistant_diagnostic": diagnostic,
            "least_squares_residual": problem.user_residuals(ordinary_residuals),
        }
        columns |= {"cooks_distance": cooks_distances(problem, ordinary_residuals, ordinary.scale)}
        record = search_record(estimate.trials, estimate.refinement, estimate.proof, plan.goal == Goal.EXACT)
        assert data.response is not None
        result = FitDocument(
            method=options.method,
            n=problem.n,
            p=problem.p,
            h=problem.h,
            breakdown=breakdown(problem.n, problem.p, problem.h) if options.method_record.proved_breakdown else None,
            dropped_rows=data.dropped,
            read_as=data.read_as,
            search=record,
            notes=(*data.notes, *estimate.notes, *far.notes, *notes, *more_notes),
            warnings=(
                *coverage_warnings(problem.n, problem.p, problem.h, "coefficient"),
                *sampling_warnings(record, "the fit"),
                *sampling_warnings(far.result.search if far.result else None, "the distances' estimator"),
            ),
            observations=Observations.of(data.rows, data.labels, columns),
            response=data.response,
            predictors=data.names,
            categories=data.categories,
            robust=weighted.fit,
            least_squares=ordinary,
            reweighted=reweighted,
            one_step=one_step(problem, weighted) if options.one_step else None,
            distances=far.record,
            cutoff=options.cutoff,
            weights=options.weights,
            formula=options.formula,
            terms=data.terms,
            centres=Values.of(data.names, problem.units.centres[:-1]),
            **blocks,
        )
        return self.judge(result)
