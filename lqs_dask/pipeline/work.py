"""Read and check a job's data, and run the analysis on it."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..core.locations import STANDARD_INPUT
from ..core.numerics.blas import one_blas_thread
from ..core.numerics.descriptives import descriptives
from ..core.options import Options
from ..core.plans import SearchPlan
from ..dataset import Array, Dataset, meanings
from ..documents.common import AnalysisDocument, Descriptives
from ..documents.many_groups import MANY_GROUPS
from ..documents.observations import Observations
from ..documents.plain import to_plain, vector
from ..errors import InputError
from ..search.engine.runner import Runner
from ..storage.directory import JobDirectory
from ..tables.formulas.inverses import column_behind, in_own_units, undone
from ..tables.formulas.syntax import parse_formula
from ..tables.partitions import Partitioned, partitioned
from ..tables.selecting import opened, require_response, select
from ..tables.selection import Selection
from ..tables.unused import Unused
from .analyses.check import CheckAnalysis
from .analyses.covariance import CovarianceAnalysis
from .analyses.fit import FitAnalysis
from .planning.old_releases import Origin, as_digested
from .planning.regression import refuse_endless

ROWS_FOR_PARTS = 250_000
INPUTS = "inputs"  # The key of job.json for the digest of the columns behind a formula.
_IN_PARTS = "in_parts"
Analysis = FitAnalysis | CovarianceAnalysis | CheckAnalysis
_ANALYSES: dict[str, type[Analysis]] = {"fit": FitAnalysis, "covariance": CovarianceAnalysis, "check": CheckAnalysis}


def analysis_of(data: Dataset, options: Options) -> Analysis:
    """Set up the analysis of one table, or raise if the data do not suit the options."""
    return _ANALYSES[options.analysis](data, options)


def stopped_warning(options: Options) -> str:
    """Return the warning for a result that the time limit cut short."""
    remedy = "run the job again to go on" if options.out else "with --out, running again goes on from there"
    return f"the time limit stopped the search, so this result is provisional and may differ between runs; {remedy}"


def in_users_units(options: Options, table: Observations | Mapping[str, Array]) -> dict[str, Array]:
    """Return the observed and expected values of a formula's left side, as its column has them, if they differ."""
    if not (options.formula and column_behind(left := parse_formula(options.formula).response.text)):
        return {}
    return in_own_units(left, table) | {"observed": undone(left, table["response"])[1]}


def analyse(analysis: Analysis, plan: SearchPlan, runner: Runner) -> AnalysisDocument:
    """Run the plan, and add what every kind of result has."""
    data = analysis.data
    options = analysis.options
    refuse_endless(plan, options)
    runner.expect(plan.expected)
    result: AnalysisDocument = analysis.run(plan, runner)
    described = {name: Descriptives(*vector(values)) for name, values in descriptives(data).items()}
    result = dataclasses.replace(result, id_column=options.id, descriptives=described)
    if columns := in_users_units(options, result.observations):
        result = dataclasses.replace(result, observations=result.observations.with_columns(columns))
    if doubts := data.doubts:
        result = dataclasses.replace(result, cautions=doubts + result.cautions, warnings=doubts + result.warnings)
    if not runner.cut_short:
        return result
    search = dataclasses.replace(result.search, complete=False)
    if search.share_covered is None and search.gap is None:
        search = dataclasses.replace(search, share_covered=runner.cut_short_at)
    return dataclasses.replace(result, search=search, warnings=(*result.warnings, stopped_warning(options)))


@dataclass(frozen=True)
class Work:
    """A job's work is one dataset, or the selection that its groups are cut from, or the files that hold those."""

    data: Dataset | Selection | Partitioned
    options: Options
    origin: Origin = field(default_factory=Origin)
    known_as: str | None = None  # The digest that its directory has for the data, if another NumPy made that.
    unused: Unused | None = field(default=None, compare=False)  # A job that is taken up from its directory has none.

    def __post_init__(self) -> None:
        if isinstance(self.data, Partitioned) and self.options.time_limit is not None:
            raise InputError(
                "this job was begun in parts, and so takes no time limit; cancel it instead to resume later"
            )

    @functools.cached_property
    def plan(self) -> SearchPlan | None:
        """Return the plan, or None for a grouped job. This raises what the analysis would raise at its start."""
        if not isinstance(self.data, Dataset):
            return None
        return self.origin.plan(self.analysis.sizes, self.options)

    @functools.cached_property
    def analysis(self) -> Analysis:
        """Return the analysis of a job that has no groups."""
        assert isinstance(self.data, Dataset)
        old_check = self.options.analysis == "check" and not self.origin.finds_rules
        with one_blas_thread():  # The plan may ask first, and the bits must not depend on who does.
            return analysis_of(self.data, dataclasses.replace(self.options, by_first_rules=old_check))

    def identity(self) -> dict[str, Any]:
        """Return what a job directory is tied to: the content of the data, and the options that matter."""
        return {"data": self.known_as or self.data.digest(), "options": self.options.identity()}

    def record(self) -> dict[str, Any]:
        """Return what `job.json` holds."""
        categories = self.data.categories if isinstance(self.data, Dataset) else {}  # A selection's digest has them.
        inputs = None if isinstance(self.data, Partitioned) else self.data.input_digest
        return self.identity() | {
            "columns": meanings(self.data.read_as, categories),
            "rules": self.origin.rules,
            "plan": to_plain(self.plan),
            **({_IN_PARTS: True} if isinstance(self.data, Partitioned) else {}),
            **({INPUTS: inputs} if inputs else {}),
        }

    def as_stored(self, job: dict[str, Any] | None) -> "Work":
        """Return the work as the job in a directory began it, so that it goes on in the same way."""
        if not job:
            return self
        data = None if isinstance(self.data, Partitioned) else as_digested(self.data, job)
        return dataclasses.replace(self, data=data or self.data, origin=Origin.of(job))


def _data_of(selection: Selection, options: Options) -> Dataset | Selection:
    return dataclasses.replace(selection, index=None) if selection.groups else selection.dataset(options)


def with_keys(options: Options, selection: Selection) -> Options:
    """Put a job's keys and ids in one form, so that it is the same whether they came as text or as a list."""
    group_by, ids = (names if len(names) > 1 else next(iter(names), None) for names in (selection.keys, selection.ids))
    return dataclasses.replace(options, group_by=group_by, id=ids)


def in_parts(data: Any, options: Options) -> Work | None:
    """Return work in parts for a fit of many groups in a large Parquet dataset with a directory, or else None."""
    if not (options.out and options.group_by and options.analysis == "fit"):
        return None
    job = JobDirectory(options.out).stored_identity()
    if not (job.get(_IN_PARTS) if job else options.time_limit is None):
        return None
    found = partitioned(data, options, 0 if job else ROWS_FOR_PARTS, MANY_GROUPS)
    return None if found is None else Work(found, with_keys(options, found.head))


def read_work(data: Any, y: Any, options: Options, sample_weight: Any = None) -> tuple[Work, Any]:
    """Return the work, and the pandas index of the data if they have one."""
    work = in_parts(data, options) if y is None and sample_weight is None else None
    return (work, None) if work else read_whole(data, y, options, sample_weight)


def read_whole(data: Any, y: Any, options: Options, sample_weight: Any = None) -> tuple[Work, Any]:
    """Return the work and the index as `read_work` does, with the columns in memory however large they are."""
    table = None
    if y is None:
        require_response(options)
        table = opened(data, options)
    selection = select(table or data, y, options, sample_weight)
    options = with_keys(options, selection)
    read = _data_of(selection, options)
    if options.out and selection.notes and isinstance(data, str | os.PathLike) and data != STANDARD_INPUT:
        job = JobDirectory(options.out).stored_identity()
        for source in Origin.of(job).other_readings(lambda: opened(data, options)) if job else ():
            with contextlib.suppress(InputError):
                read = as_digested(_data_of(select(source, y, options), options), job or {}) or read
    return Work(read, options, unused=Unused.of(table, selection) if table else None), selection.index
