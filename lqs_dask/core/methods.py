"""Each method has one record. Everything else asks the record, and compares no names.

An estimator is named and not imported, so that `lqs-dask --help` loads no NumPy.
"""

import enum
import pkgutil
from dataclasses import dataclass
from typing import Any

SEARCHES = ("auto", "all", "random", "concentration", "exact")


class Searched(enum.Enum):
    """A method tries one of these, which decides how its search is planned."""

    HYPERPLANES = enum.auto()
    START = enum.auto()  # Hyperplanes too, but only as the start of an S estimate.
    STRIPS = enum.auto()
    ELLIPSOIDS = enum.auto()
    DETERMINANTS = enum.auto()


@dataclass(frozen=True)
class Method:
    """This record says what a method is, which options it takes, and where its code lies."""

    name: str
    estimator: str  # As "module:function". It is given the problem, the plan and the runner.
    addition: str | None = None  # A function that gives the blocks and columns of a result that only this method has.
    searched: Searched | None = None
    criterion: str | None = None  # The trimmed criterion that scores its subsets.
    searches: tuple[str, ...] = SEARCHES  # If it searches at all.
    aliases: tuple[str, ...] = ()
    robust_name: str | None = None  # Of the fit in a result's `robust`, if that is not the method's own.
    takes_h: bool = True
    takes_weights: bool = True
    several_responses: bool = False
    proved_breakdown: bool = True
    euclidean: bool = False  # Its distances are in the data's units, and need no inverse.
    wide: bool = False  # It allows more columns than rows.
    compared: bool = False  # By `compare`, unless it is given other methods.
    format: int = 1  # The oldest result format whose reader knows it.


def load(function: str) -> Any:
    """Return a method's estimator or addition."""
    return pkgutil.resolve_name(f"lqs_dask.estimators.{function}")


def _trimmed(name: str, **traits: Any) -> Method:
    estimator = "regression.trimmed.search:search_fit"
    return Method(name, estimator, searched=Searched.HYPERPLANES, criterion=name, compared=True, **traits)


def _biweight(name: str) -> Method:
    code = "regression.biweight.s_estimate:s_estimate", f"regression.biweight.mm:{name}_fit"
    return Method(name, *code, Searched.START, "lts", robust_name="s", takes_h=False, format=2)


def _practical_fit(name: str, function: str, proved_breakdown: bool = False, **traits: Any) -> Method:
    return Method(name, f"regression.practical.estimators:{function}", proved_breakdown=proved_breakdown, **traits)


def _practical_scatter(name: str, **traits: Any) -> Method:
    return Method(name, f"scatter.practical:{name}", takes_h=False, **traits)


_MCD = Method("mcd", "scatter.mcd:mcd", searched=Searched.DETERMINANTS, criterion="lts")
# The first of each analysis is its default.
METHODS = {
    "fit": (
        _trimmed("lqs", aliases=("lms",)),
        _trimmed("lts"),
        _trimmed("lta"),
        _practical_fit("hbreg", "hbreg", proved_breakdown=True, compared=True),
        _practical_fit("mba", "mba", compared=True),
        _practical_fit("trimmed-views", "trimmed_views", compared=True),
        _practical_fit("rmreg", "rmreg", compared=True),
        _biweight("s"),
        _biweight("mm"),
        _practical_fit(
            "rmreg2", "rmreg", addition="regression.practical.responses:each_response", several_responses=True, format=2
        ),
        Method(
            "orthogonal",
            "regression.trimmed.orthogonal:orthogonal",
            searched=Searched.STRIPS,
            criterion="lqs",
            searches=("auto", "all", "random"),
            takes_weights=False,
            proved_breakdown=False,
            format=2,
        ),
        _practical_fit("rmvn-set", "on_rmvn_set", format=3),
        _practical_fit("covmb2-set", "on_covmb2_set", format=3),
    ),
    "covariance": (
        # On distances scaled to a determinant of 1, the MVE is LQS and the MCD is LTS.
        Method("mve", "scatter.mve:mve", searched=Searched.ELLIPSOIDS, criterion="lqs"),
        _MCD,
        _practical_scatter("dgk", proved_breakdown=False),
        _practical_scatter("mb"),
        _practical_scatter("mba"),
        _practical_scatter("fch"),
        _practical_scatter("rfch"),
        _practical_scatter("rmvn"),
        _practical_scatter("rmb"),
        _practical_scatter("rmba", format=2),
        _practical_scatter("covmb2", euclidean=True, wide=True),
        Method("stahel-donoho", "scatter.stahel_donoho:stahel_donoho", takes_h=False, format=2),
        Method("spherical", "scatter.spherical:spherical", euclidean=True, format=2),
    ),
    "check": (_MCD,),
}


def method_names(analysis: str) -> tuple[str, ...]:
    """Return the names of an analysis's methods, with their aliases."""
    return tuple(name for method in METHODS[analysis] for name in (method.name, *method.aliases))


def method_of(analysis: str, name: str) -> Method:
    """Return the record of a name or an alias, or of the default if the name is empty."""
    return next(method for method in METHODS[analysis] if name in ("", method.name, *method.aliases))
