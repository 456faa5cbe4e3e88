"""These are the options as typed keywords. Do not edit: `make keywords` writes this file from options.py."""

import os
from collections.abc import Iterable
from typing import Literal, TypedDict


class _SharedKeywords(TypedDict, total=False):
    id: str | int | Iterable[str | int] | None
    false_alarm: float | None
    encoding: str | None
    delimiter: str | None
    decimal: Literal[".", ","] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    sheet: str | None
    skip_rows: int | None
    skip_footer: int | None
    missing_values: str | float | Iterable[str | float] | None
    no_header: bool | None
    threads: int | None
    scheduler: str | None
    priority: int | None
    ranges: int | None
    out: str | os.PathLike[str] | None
    time_limit: float | None


class _EstimateKeywords(_SharedKeywords, total=False):
    errors: Literal["auto", "normal"] | None
    h: int | float | None
    search: Literal["auto", "all", "random", "concentration", "exact"] | None
    subsets: int | None
    seed: int | None
    missing: Literal["drop", "error"] | None


class CompareKeywords(_EstimateKeywords, total=False):
    response: str | int | None
    predictors: str | Iterable[str | int] | None
    formula: str | None
    weights: str | int | None
    categorical: str | Iterable[str | int] | None
    no_intercept: bool | None
    intercept: bool | None
    cutoff: float | None
    adjust_intercept: Literal["each", "final"] | None
    no_diagnostics: bool | None
    diagnostics: bool | None
    distances: (
        Literal[
            "mve",
            "mcd",
            "dgk",
            "mb",
            "mba",
            "fch",
            "rfch",
            "rmvn",
            "rmb",
            "rmba",
            "covmb2",
            "stahel-donoho",
            "spherical",
            "none",
        ]
        | None
    )


class _OneFitKeywords(CompareKeywords, total=False):
    one_step: bool | None
    test: str | Iterable[str | int] | None
    second_minimum: bool | None
    discovery_rate: float | None
    rank_by: str | int | None
    export: str | os.PathLike[str] | None
    accepted: str | os.PathLike[str] | None


class FitKeywords(_OneFitKeywords, total=False):
    method: (
        Literal[
            "lqs",
            "lms",
            "lts",
            "lta",
            "hbreg",
            "mba",
            "trimmed-views",
            "rmreg",
            "s",
            "mm",
            "rmreg2",
            "orthogonal",
            "rmvn-set",
            "covmb2-set",
        ]
        | None
    )


class CovarianceKeywords(_EstimateKeywords, total=False):
    columns: str | Iterable[str | int] | None
    method: (
        Literal[
            "mve",
            "mcd",
            "dgk",
            "mb",
            "mba",
            "fch",
            "rfch",
            "rmvn",
            "rmb",
            "rmba",
            "covmb2",
            "stahel-donoho",
            "spherical",
        ]
        | None
    )
    discovery_rate: float | None
    rank_by: str | int | None
    export: str | os.PathLike[str] | None
    accepted: str | os.PathLike[str] | None


class CheckKeywords(_SharedKeywords, total=False):
    columns: str | Iterable[str | int] | None
    categorical: str | Iterable[str | int] | None
    rules: str | Iterable[str] | None
    no_rules: bool | None
    time: str | Iterable[str | int] | None
    series: str | Iterable[str | int] | None
    discovery_rate: float | None
    rank_by: str | int | None
    export: str | os.PathLike[str] | None
    accepted: str | os.PathLike[str] | None


class JobKeywords(_OneFitKeywords, total=False):
    columns: str | Iterable[str | int] | None
    method: (
        Literal[
            "lqs",
            "lms",
            "lts",
            "lta",
            "hbreg",
            "mba",
            "trimmed-views",
            "rmreg",
            "s",
            "mm",
            "rmreg2",
            "orthogonal",
            "rmvn-set",
            "covmb2-set",
            "mve",
            "mcd",
            "dgk",
            "mb",
            "fch",
            "rfch",
            "rmvn",
            "rmb",
            "rmba",
            "covmb2",
            "stahel-donoho",
            "spherical",
        ]
        | None
    )
    group_by: str | int | Iterable[str | int] | None
