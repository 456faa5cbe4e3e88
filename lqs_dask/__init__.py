"""lqs-dask is robust regression by exhaustive search, as a Dask batch service."""

import sys
from typing import TYPE_CHECKING, Any

from .core.old_names import OldModules
from .errors import AnalysisWarning, InputError, RunError
from .version import __version__

if TYPE_CHECKING:
    from .api import check, compare, covariance, fit, load, submit
    from .pipeline.dry_run import Plan
    from .results.check import CheckResult
    from .results.comparison import Comparison
    from .results.covariance import CovarianceResult
    from .results.fit import FitResult
    from .results.grouped import GroupedResult
    from .service.submit import Handle

__all__ = [
    "AnalysisWarning",
    "CheckResult",
    "Comparison",
    "CovarianceResult",
    "FitResult",
    "GroupedResult",
    "Handle",
    "InputError",
    "Plan",
    "RunError",
    "__version__",
    "check",
    "compare",
    "covariance",
    "fit",
    "load",
    "submit",
]

sys.meta_path.append(OldModules())

if not TYPE_CHECKING:  # Or a type checker would accept any name.

    def __getattr__(name: str) -> Any:
        """Import a public name on first use, which keeps `lqs-dask --help` from loading NumPy and Numba."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import api

        return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
