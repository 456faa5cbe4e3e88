"""Robust regression by exhaustive search, as a Dask batch service."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import AnalysisWarning, InputError, RunError
from .version import __version__

if TYPE_CHECKING:
    from .api import compare, covariance, fit, load, submit
    from .results.comparison import Comparison
    from .results.covariance import CovarianceResult
    from .results.fit import FitResult
    from .results.grouped import GroupedResult
    from .service.submit import Handle

__all__ = [
    "AnalysisWarning",
    "Comparison",
    "CovarianceResult",
    "FitResult",
    "GroupedResult",
    "Handle",
    "InputError",
    "RunError",
    "__version__",
    "compare",
    "covariance",
    "fit",
    "load",
    "submit",
]

# Imported on first use, which keeps `lqs-dask --help` from loading NumPy and Numba.
_HOMES = {
    "Comparison": "results.comparison",
    "CovarianceResult": "results.covariance",
    "FitResult": "results.fit",
    "GroupedResult": "results.grouped",
    "Handle": "service.submit",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES.get(name, 'api')}", __name__), name)


def __dir__() -> list[str]:
    return __all__
