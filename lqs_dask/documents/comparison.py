"""A comparison records several fits of the same data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..dataset import Array
from ..errors import InputError
from .fit import FitDocument
from .plain import Values


@dataclass(frozen=True, repr=False)
class ComparisonDocument:
    """A comparison has a document for each method, or else the cause of its failure."""

    fits: Values
    failures: Values = field(default_factory=Values)

    @classmethod
    def of(cls, fits: Iterable[FitDocument] | Mapping[str, FitDocument]) -> Self:
        """Compare results that were fitted to the same rows."""
        named = dict(fits) if isinstance(fits, Mapping) else {}
        for fit in () if isinstance(fits, Mapping) else fits:
            named[fit.method if fit.method not in named else f"{fit.method} ({len(named) + 1})"] = fit
        comparison = cls(Values(named))
        first = comparison.first
        for name, fit in named.items():
            same = all(np.array_equal(fit.observations[key], first.observations[key]) for key in ("row", "response"))
            if not same or list(fit.robust.coefficients) != list(first.robust.coefficients):
                raise InputError(f"{name} was not fitted to the same rows and columns as the first fit")
        return comparison

    @property
    def first(self) -> FitDocument:
        fit: FitDocument = next(iter(self.fits.values()))
        return fit

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the warnings of every fit, and the cause of each failure."""
        failed = (f"{name} has no result: {cause}" for name, cause in self.failures.items())
        return (*failed, *dict.fromkeys(warning for fit in self.fits.values() for warning in fit.warnings))

    @property
    def notes(self) -> tuple[str, ...]:
        """Return the notes of every fit, each once."""
        return tuple(dict.fromkeys(note for fit in self.fits.values() for note in fit.notes))

    @property
    def coefficients(self) -> dict[str, Values]:
        """Return the coefficients of least squares, and then each method's own."""
        robust = {name: (fit.mm or fit.robust).coefficients for name, fit in self.fits.items()}
        return {"least squares": self.first.least_squares.coefficients, **robust}

    @property
    def flags(self) -> Array:
        """Return a mask, as ``[fit, row]``, of the rows to which each fit gives weight 0."""
        return np.array([fit.observations["weight"] == 0 for fit in self.fits.values()])

    @property
    def disagreements(self) -> dict[int, tuple[str, ...]]:
        """Map each row that some fits flag and others do not to the fits that flag it."""
        flags = self.flags
        rows = self.first.observations["row"]
        names = np.array(list(self.fits), object)
        return {int(rows[k]): tuple(names[flags[:, k]]) for k in np.flatnonzero(flags.any(axis=0) & ~flags.all(axis=0))}

    @property
    def outliers(self) -> dict[int, tuple[str, ...]]:
        """Map each row that some fit confirms as an outlier to the fits that do.

        A fit with no verdict confirms none.
        """
        found: dict[int, tuple[str, ...]] = {}
        for name, fit in self.fits.items():
            table = fit.observations
            for row in table["row"][table["verdict"] == "outlier"].tolist() if fit.cleaned else ():
                found[row] = (*found.get(row, ()), name)
        return dict(sorted(found.items()))

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as plain data that is strict JSON."""
        judged = any(fit.cleaned for fit in self.fits.values())
        outliers = [{"row": row, "confirmed_by": list(names)} for row, names in self.outliers.items()]
        return {
            "format": max(fit.format for fit in self.fits.values()),
            "analysis": "compare",
            "outliers": outliers if judged else None,
            "coefficients": {name: dict(values) for name, values in self.coefficients.items()},
            "disagreements": [{"row": row, "flagged_by": list(names)} for row, names in self.disagreements.items()],
            "failures": dict(self.failures),
            "fits": {name: fit.to_dict(observations=False) for name, fit in self.fits.items()},
        }
