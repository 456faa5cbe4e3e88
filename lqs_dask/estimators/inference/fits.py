"""Look up the fits that a regression's result holds, by name."""

from ...documents.fit import FitDocument, LeastSquares
from ...errors import InputError, listing

FITS = ("reweighted", "cleaned", "robust", "least_squares", "mm", "cleaned_hc")


def fit_named(result: FitDocument, name: str) -> LeastSquares:
    """Return the fit of that name, which must be one that has standard errors."""
    if name not in FITS:
        raise InputError(f"fit must be one of {listing(FITS)}, not {name!r}")
    fit: LeastSquares | None = result.s if name == "robust" else getattr(result, name)
    if fit is None:
        raise InputError(
            {
                "cleaned": "this result was stored without a verdict, so it has no cleaned fit; fit the data again",
                "cleaned_hc": "this result has no limits for an uneven spread; use the cleaned fit",
                "mm": "this result has no MM fit; fit the data with method 'mm'",
                "robust": "the robust fit has no standard errors, unless the method is 's'; use the cleaned fit",
            }[name]
        )
    return fit
