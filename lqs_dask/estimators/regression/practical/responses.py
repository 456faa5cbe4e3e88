"""Fit several responses on the same predictors, each by least squares on one set of rows (Olive's rmreg2)."""

import dataclasses

import numpy as np

from ....core.numerics.wald import squared_distances
from ....core.options import Options
from ....documents.fit import MultipleResponses
from ....documents.plain import matrix
from ..least_squares import least_squares
from ..problem import Problem, make_problem
from ..weighting import Addition, RegressionEstimate, Weighted


def each_response(problem: Problem, start: Weighted, estimate: RegressionEstimate, options: Options) -> Addition:
    """Return the fit of each response, and the distance of each row's residuals under their covariance."""
    if not problem.data.other_responses:
        return {}, {}
    data = problem.data
    rows = estimate.columns["in_rmvn_set"] == 1
    fits = {}
    residuals = []
    for name, values in [(data.response, data.y), *data.other_responses.items()]:
        own = make_problem(dataclasses.replace(data, response=name, y=values), options)
        fits[str(name)], standardised = least_squares(own, rows, student=True)
        residuals.append(standardised * own.y_scale)
    inside = np.array(residuals)[:, rows]
    covariance = inside @ inside.T / max(fits[str(data.response)].degrees_of_freedom, 1)
    distances = np.sqrt(squared_distances(np.array(residuals), covariance))
    return {"multiple_responses": MultipleResponses(fits, matrix(covariance))}, {"residual_distance": distances}
