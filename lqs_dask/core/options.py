"""Define the one set of options behind the command line, Python and job files."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, suggestion
from .methods import METHODS, SEARCHES, Method, Searched, method_names, method_of
from .option_values import (
    CHANCE,
    COLUMN,
    COVERAGE,
    DIRECTORY,
    FILE,
    KEYS,
    NAMES,
    RULES,
    SCALES,
    SECONDS,
    SWITCH,
    VALUES,
    ValueKind,
    one_of,
    text,
    whole_number,
)

CUTOFF = 2.5
DISCOVERY_RATE = 0.05
NO_TIME = ("none",)
BY_ERROR = "error"
OF_GROUPS = ("discovery_rate", "rank_by")
NOT_COMPARED = ("method", "group_by", *OF_GROUPS, "one_step", "test", "second_minimum", "export", "accepted")
RESUME_OPTIONS = ("scheduler", "threads", "priority", "time_limit")
FIT = ("fit",)
COVARIANCE = ("covariance",)
CHECK = ("check",)
ESTIMATES = FIT + COVARIANCE
ANALYSES = FIT + COVARIANCE + CHECK
# The headings of `--help`, in its order.
TOPICS = FIRST, MODEL, VERDICT, SEARCH, READING, RUNNING = (
    "start with these",
    "the model",
    "the verdict",
    "the search",
    "reading the file",
    "where and how long it runs",
)


@dataclass(frozen=True)
class Spec:
    """A spec says how one option is checked and described."""

    topic: str
    kind: ValueKind
    help: str
    analyses: tuple[str, ...] = ANALYSES
    changes_result: bool = True  # On given data, once they are read.
    opposite: str | None = None  # Another name, outside the command line, with true and false swapped.


def _option(topic: str, kind: ValueKind, help: str, analyses: Any = ANALYSES, default: Any = None, **more: Any) -> Any:
    spec = Spec(topic, kind, help, analyses, **{"changes_result": topic not in (READING, RUNNING), **more})
    return dataclasses.field(default=default, metadata={"spec": spec})


def _possible_columns(keys: str | tuple[str, ...] | None) -> tuple[str, ...]:
    if not isinstance(keys, str):
        return keys or ()
    return tuple(dict.fromkeys([keys, *NAMES.check("keys", keys)]))


@dataclass(frozen=True)
class Options:
    """These are a job's checked options. Build them with `make_options`, and after adding one run `make keywords`."""

    analysis: str = "fit"
    response: str | None = _option(FIRST, COLUMN, "the column to explain", FIT)
    predictors: tuple[str, ...] | None = _option(FIRST, NAMES, "columns to use (default: every other numeric one)", FIT)
    columns: tuple[str, ...] | None = _option(
        FIRST, NAMES, "columns to use (default: every numeric one)", COVARIANCE + CHECK
    )
    formula: str | None = _option(
        MODEL, text("TEXT"), 'in place of the response and predictors, such as "log(y) ~ x + C(site)*z"', FIT
    )
    weights: str | None = _option(MODEL, COLUMN, "the column of inverse-variance weights", FIT)
    id: str | tuple[str, ...] | None = _option(
        FIRST, KEYS, "the column that names each row, or several that do together"
    )
    categorical: tuple[str, ...] = _option(MODEL, NAMES, "take these columns for categories", FIT + CHECK, ())
    no_intercept: bool = _option(MODEL, SWITCH, "fit through the origin", FIT, False, opposite="intercept")
    method: str = _option(FIRST, text(), "the estimator (default: lqs for a fit, mve for a covariance)", ESTIMATES, "")
    false_alarm: float = _option(
        VERDICT, CHANCE, "the chance that a clean table gets any outlier (default: 0.05)", default=0.05
    )
    rules: tuple[str, ...] = _option(
        VERDICT, RULES, 'a rule that every row must obey, such as "total = net + tax"; repeat it for more', CHECK, ()
    )
    no_rules: bool = _option(VERDICT, SWITCH, "look for no rules, and test only those that are given", CHECK, False)
    time: tuple[str, ...] = _option(
        VERDICT,
        NAMES,
        "the column that orders the rows, or several such as year,month; none to follow no time",
        CHECK,
        (),
    )
    series: tuple[str, ...] = _option(VERDICT, NAMES, "the columns that say what is followed through time", CHECK, ())
    errors: str = _option(
        VERDICT,
        one_of("auto", "normal"),
        "judge the rows by the shape that the good ones show (default), or as normal errors of one spread",
        ESTIMATES,
        "auto",
    )
    h: int | float | None = _option(
        SEARCH, COVERAGE, "rows covered, or their share such as 0.75 (default: highest breakdown)", ESTIMATES
    )
    cutoff: float = _option(
        VERDICT, SCALES, "the classical rule rejects rows beyond this many scales (default: 2.5)", FIT, CUTOFF
    )
    search: str = _option(SEARCH, one_of(*SEARCHES), "how to search (default: auto)", ESTIMATES, "auto")
    subsets: int | None = _option(
        SEARCH, whole_number(), "draws for a sampled search (default: enough for the size)", ESTIMATES
    )
    seed: int = _option(SEARCH, whole_number(0), "seed for a sampled search (default: 0)", ESTIMATES, 0)
    adjust_intercept: str = _option(
        SEARCH,
        one_of("each", "final"),
        "find the best intercept in each trial (default) or once at the end",
        FIT,
        "each",
    )
    no_diagnostics: bool = _option(
        SEARCH,
        SWITCH,
        "leave out the resistant diagnostic, for a much faster full search",
        FIT,
        False,
        opposite="diagnostics",
    )
    distances: str = _option(
        VERDICT, one_of(*method_names("covariance"), "none"), "the estimator for leverage (default: mve)", FIT, "mve"
    )
    one_step: bool = _option(MODEL, SWITCH, "also give a one-step biweight M-estimate", FIT, False)
    test: tuple[str, ...] = _option(MODEL, NAMES, "test whether these terms can be left out together", FIT, ())
    second_minimum: bool = _option(SEARCH, SWITCH, "also look for the best fit that follows other rows", FIT, False)
    missing: str = _option(
        MODEL, one_of("drop", "error"), "drop and report incomplete rows (default), or stop", ESTIMATES, "drop"
    )
    group_by: str | tuple[str, ...] | None = _option(
        MODEL, KEYS, "one analysis for each value of this column, or each combination of these"
    )
    discovery_rate: float = _option(
        VERDICT,
        CHANCE,
        "with groups, the share of discoveries that may be false (default: 0.05)",
        default=DISCOVERY_RATE,
    )
    rank_by: str | None = _option(
        VERDICT,
        COLUMN,
        f"with groups, order the discoveries by this column, by the size of the {BY_ERROR!r}, "
        f"or by that times a column, as in '{BY_ERROR}*quantity'",
    )
    encoding: str | None = _option(READING, text(), "the encoding of a text file (default: detected)")
    delimiter: str | None = _option(READING, text("CHAR"), "the delimiter of a text file (default: detected)")
    decimal: str | None = _option(
        READING, one_of(".", ",", metavar="MARK"), "the decimal mark of numbers in text (default: detected)"
    )
    date_order: str | None = _option(
        READING,
        one_of("dmy", "mdy", "ymd", metavar="ORDER"),
        "the order of day, month and year in dates such as 01/02/2024 (default: as the column shows)",
    )
    sheet: str | None = _option(READING, text(), "the sheet to read, or the table in an R workspace or JSON")
    skip_rows: int | None = _option(READING, whole_number(0), "lines to skip at the top of the file")
    skip_footer: int | None = _option(
        READING, whole_number(0), "lines to skip at the end; 0 keeps rows that look like totals"
    )
    missing_values: tuple[str, ...] = _option(
        READING, VALUES, "more words or codes that stand for a missing value, such as ND,-999", default=()
    )
    no_header: bool = _option(READING, SWITCH, "the file has no names; call the columns x1, x2, ...", default=False)
    threads: int | None = _option(RUNNING, whole_number(), "local threads (default: the cores available)")
    scheduler: str | None = _option(RUNNING, text("ADDRESS"), "use this Dask cluster")
    priority: int = _option(
        RUNNING,
        whole_number(-1000, 1000),
        "on a cluster, a job with a higher number goes first (default: 0)",
        default=0,
    )
    ranges: int | None = _option(RUNNING, whole_number(), "number of rank ranges; never changes the result")
    out: str | None = _option(
        FIRST, DIRECTORY, "store the result, report and checkpoints here; running again resumes", changes_result=False
    )
    export: str | None = _option(
        FIRST, FILE, "write your table with the verdicts to this .xlsx, .csv or .parquet file", changes_result=False
    )
    accepted: str | None = _option(
        VERDICT,
        FILE,
        "an earlier export whose decision column says which findings are known; it may be the new export too",
        changes_result=False,
    )
    time_limit: float | None = _option(
        RUNNING, SECONDS, "stop searching after this long, and finish from the best fit so far"
    )
    other_responses: tuple[str, ...] = ()  # For a method whose `response` is given as a list.
    by_first_rules: bool = False  # For a check that 0.3 began, whose checkpoints are of the columns as it took them.

    @property
    def method_record(self) -> Method:
        return method_of(self.analysis, self.method)

    @property
    def distance_method(self) -> Method | None:
        return None if self.distances == "none" else method_of("covariance", self.distances)

    @property
    def named_columns(self) -> tuple[str, ...] | None:
        return self.predictors if self.analysis == "fit" else self.columns

    def without_places(self) -> "Options":
        """Return the options without the files, the directory and the machines that a job has been given."""
        return dataclasses.replace(self, out=None, export=None, accepted=None, scheduler=None, threads=None)

    @property
    def possible_keys(self) -> tuple[str, ...]:
        """Return every column that `group_by` may mean."""
        return _possible_columns(self.group_by)

    @property
    def possible_ids(self) -> tuple[str, ...]:
        """Return every column that `id` may mean."""
        return _possible_columns(self.id)

    @property
    def columns_flag(self) -> str:
        return "--predictors" if self.analysis == "fit" else "--columns"

    def identity(self) -> dict[str, Any]:
        """Return the options that can change a result on given data.

        Defaults are left out, so that a release may add an option and still recognise stored jobs.
        """
        return {
            field.name: list(value) if isinstance(value, tuple) else value
            for field in dataclasses.fields(self)
            if (value := getattr(self, field.name)) != field.default
            and (field.name not in SPECS or SPECS[field.name].changes_result)
        }


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in dataclasses.fields(Options) if f.metadata}
READING_OPTIONS = ("id", *(name for name, spec in SPECS.items() if spec.topic == READING))


def kind_of(name: str, analyses: Iterable[str]) -> ValueKind:
    """Return the kind of an option's values. Only those of `method` depend on the analysis."""
    if name != "method":
        return SPECS[name].kind
    return one_of(*dict.fromkeys(method for analysis in analyses for method in method_names(analysis)))


def _check_together(options: Options) -> None:
    method = options.method_record
    if options.formula is not None and (options.response, options.predictors) != (None, None):
        raise InputError("a formula takes the place of response and predictors; give one or the other")
    if not method.searched and options.search != "auto":
        raise InputError(f"{method.name} tries no subsets, so search does not apply to it")
    if options.search not in method.searches:
        raise InputError(f"{method.name} takes only the searches {', '.join(method.searches)}")
    if options.h is not None and not method.takes_h:
        raise InputError(f"{method.name} always covers half the rows, so h does not apply to it")
    if options.group_by is None and (given := [name for name in OF_GROUPS if name in options.identity()]):
        raise InputError(f"{given[0]} applies to the one list of a job with groups; add group_by, or leave it out")
    if options.rules and options.group_by is not None:
        raise InputError("rules are tested in a check of the whole table; leave out group_by, or the rules")
    if options.series and options.time == NO_TIME:
        raise InputError("series are followed through a time, so they cannot go with time none")
    if shared := set(options.series) & set(options.time):
        raise InputError(f"{shared.pop()!r} cannot be both the time and a series")
    if options.weights and not method.takes_weights:
        raise InputError(f"{method.name} takes no weights")
    if options.second_minimum and method.searched is not Searched.HYPERPLANES:
        trimmed = ", ".join(each.name for each in METHODS["fit"] if each.searched is Searched.HYPERPLANES)
        raise InputError(f"second_minimum applies to {trimmed}, not to {method.name}")


def make_options(analysis: str, given: Mapping[str, Any]) -> Options:
    """Check options from any front end. None means the default."""
    analysis = one_of(*ANALYSES).check("analysis", analysis)
    values = {name: value for name, value in given.items() if value is not None}
    chosen = kind_of("method", [analysis]).check("method", values.pop("method")) if "method" in values else ""
    method = method_of(analysis, chosen)
    responses: tuple[str, ...] = ()
    if method.several_responses and "response" in values:
        responses = tuple(dict.fromkeys(NAMES.check("response", values.pop("response"))))
        values |= {"response": responses[0]} if responses else {}
    for name, spec in SPECS.items():
        if spec.opposite in values:
            values[name] = not spec.kind.check(name, values.pop(spec.opposite))
    for name, value in values.items():
        if name not in SPECS:
            raise InputError(f"unknown option {name!r}{suggestion(name, [*SPECS, 'data', 'analysis'])}")
        if analysis not in SPECS[name].analyses:
            raise InputError(f"{name} is an option of {' and '.join(SPECS[name].analyses)}, not of {analysis}")
        values[name] = SPECS[name].kind.check(name, value)
    options = Options(analysis, **values, method=method.name, other_responses=responses[1:])
    _check_together(options)
    return options
