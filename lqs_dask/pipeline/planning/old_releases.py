"""Give each job that an earlier release began the plan that it had then.

Version 0.1 (`job.json` in format 1) neither refined nor proved unasked, and kept no bound on rounding error. Version
0.2 (format 2) stored no plan, and gave MCD distances no exchanges under a named search. Both, and rules 3,
expected slower proofs, and spent as much on refining a large table as a small one.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from ...core.methods import Searched
from ...core.options import Options
from ...core.plans import Goal, Ranks, Role, SearchPlan, Sizes, Stage
from ...dataset import Dataset
from ...documents.common import AnalysisDocument
from ...documents.fit import FitDocument
from ...documents.plain import from_plain
from ...errors import InputError
from ...search.kernels.criteria import CRITERIA
from ...search.proofs import costs
from ...tables.selection import Selection
from ...tables.source import Source
from ..analyses.covariance import CovarianceAnalysis
from .analysis import RULES, plan_analysis, plan_with
from .budgets import NAMED_SEARCH, Budget, Subsets
from .regression import CHECK_SECONDS, plan_regression
from .scatter import plan_distances, plan_scatter

_FLAW = "the job was begun by a release that kept no bound on rounding error; run it in a new directory"


def _before_rules_4(budget: Budget) -> Budget:
    return replace(budget, boxes=costs.FINE_BOXES, proof_over_refinement=4.0, tapered=False)


def _without_exchanges(plan: SearchPlan | None, searched: Searched | None) -> Any:
    if plan is None or searched is not Searched.DETERMINANTS:
        return plan
    subsets = Subsets(plan.sizes.n, plan.sizes.h, plan.sizes.p + 1, True, plan.search.name)
    search = replace(subsets.concentration(plan.subsets, NAMED_SEARCH.sampling_seconds), watched=plan.search.watched)
    return replace(plan, stages=(search, *plan.of_role(Role.PROOF)), refined=False)


def _with_unproved_ranks(plan: SearchPlan, has_checkpoint: Callable[[str], object]) -> SearchPlan:
    """Plan to finish an exact search that was begun, and then to repeat it as a proof if that is short."""
    proofs = plan.of_role(Role.PROOF)
    n, p = (plan.sizes.n, plan.sizes.p)
    if proofs and proofs[0].ranks == Ranks.DETERMINANTS:
        begun = replace(proofs[0], name=f"{plan.search.name}-exact", flaw=_FLAW)
        seconds = proofs[0].seconds
    elif proofs and plan.goal == Goal.EXACT:
        problem = n, p, CRITERIA[str(plan.criterion)]
        count = min(costs.vertex_count(*problem), 2**63)
        seconds = costs.proof_seconds(*problem, costs.FINE_BOXES)
        begun = Stage("exact", Role.PROOF, Ranks.VERTICES, count, costs.vertex_seconds(*problem), flaw=_FLAW)
    else:
        return plan
    if not has_checkpoint(begun.name):
        return plan
    return replace(plan, stages=(*plan.stages[: -len(proofs)], begun, *(proofs if seconds <= CHECK_SECONDS else ())))


def _plan_of_format_1(sizes: Sizes, options: Options, has_checkpoint: Callable[[str], object]) -> SearchPlan:
    if options.analysis == "covariance":
        plan = _without_exchanges(plan_scatter(sizes, options, NAMED_SEARCH), options.method_record.searched)
        return _with_unproved_ranks(plan, has_checkpoint)
    if options.search == "auto":
        search = "all" if NAMED_SEARCH.enumerates(sizes.n, sizes.p, False) else "concentration"
        plan = plan_regression(sizes, replace(options, search=search), _before_rules_4(NAMED_SEARCH))
        plan = replace(plan, sampled_unasked=search != "all")
    else:
        plan = plan_regression(sizes, options, _before_rules_4(replace(NAMED_SEARCH, enumerates=lambda *size: True)))
    if (distances := plan_distances(plan, options, NAMED_SEARCH)) and options.distance_method:
        distances = _with_unproved_ranks(
            _without_exchanges(distances, options.distance_method.searched), has_checkpoint
        )
    return replace(_with_unproved_ranks(plan, has_checkpoint), distances=distances)


def _plan_of_format_2(sizes: Sizes, options: Options) -> SearchPlan:
    plan = plan_with(sizes, options, _before_rules_4)
    if options.search in ("auto", "exact") or options.distance_method is None:
        return plan
    return replace(plan, distances=_without_exchanges(plan.distances, options.distance_method.searched))


def _stored_plan(stored: Any) -> SearchPlan | None:
    """Return a stored plan, or None if it is damaged. The rules can make it again."""
    try:
        plan: SearchPlan = from_plain(SearchPlan, stored)
        named = [*plan.stages, *(plan.distances.stages if plan.distances else ())]
        return plan if all(re.fullmatch(r"[\w-]+", stage.name) for stage in named) and plan.seconds < math.inf else None
    except (AttributeError, TypeError, ValueError):
        return None


@dataclass(frozen=True)
class Origin:
    """An origin has the rules by which a job was begun, and its plan if it stored one. By default the job is new."""

    rules: int = RULES
    stored_plan: SearchPlan | None = None

    @classmethod
    def of(cls, job: dict[str, Any]) -> "Origin":
        """Read the origin of a job from its `job.json`."""
        if job["format"] == 1 or "rules" not in job:
            return cls(job["format"])
        return cls(job["rules"], _stored_plan(job.get("plan")))

    @property
    def stacks(self) -> bool:
        """Say whether many groups are fitted in stacks. A job of 0.1 or 0.2 goes on group by group."""
        return self.rules > 2

    @property
    def pools(self) -> bool:
        """Say whether groups of any number are judged by what they show together. A job of 0.3 goes on without."""
        return self.rules > 4

    @property
    def finds_rules(self) -> bool:
        """Say whether a check looks for rules, codes and patterns. One of 0.3 goes on without."""
        return self.rules > 4

    def plan(
        self, sizes: Sizes, options: Options, has_checkpoint: Callable[[str], object] = lambda name: False
    ) -> SearchPlan:
        if self.rules not in range(1, RULES + 1):
            raise InputError("the job was begun by a newer lqs-dask; upgrade to resume it")
        if self.stored_plan and self.stored_plan.sizes == sizes:
            return self.stored_plan
        if self.rules == 1:
            return _plan_of_format_1(sizes, options, has_checkpoint)
        if self.rules == 2:
            return _plan_of_format_2(sizes, options)
        return plan_with(sizes, options, _before_rules_4) if self.rules == 3 else plan_analysis(sizes, options)

    def other_readings(self, source: Callable[[], Source]) -> Iterator[Source]:
        """Yield the tables that version 0.1 may have read.

        It took a note below a table for a row with missing values.
        """
        if self.rules == 1 and (whole := source()).footer is not None:
            yield from map(whole.with_footer, range(1, len(whole.footer) + 1))


def as_digested(data: Dataset | Selection, job: dict[str, Any]) -> Dataset | Selection | None:
    """Return the data as the job's digest knows them, or None if they are other data.

    Version 0.1 read only floats, and a check of 0.3 read no keys or dates.
    """
    none: Any = {} if isinstance(data, Dataset) else ()
    known = data if Origin(job.get("rules", 0)).finds_rules else replace(data, keys_and_dates=none)
    return next((each for each in (known.rounded(), known) if each.digest() == job.get("data")), None)


def judged_again(stored: AnalysisDocument, analysis: Any) -> AnalysisDocument | None:
    """Give a group's stored result today's verdict, or return None if its estimate itself would now differ."""
    unjudged = stored.false_alarm is None  # Version 0.1 had another MCD, and used every column.
    changed: object
    if isinstance(analysis, CovarianceAnalysis):
        changed = analysis.shear or (unjudged and (analysis.span.set_aside or stored.method == "mcd"))
    else:
        changed = unjudged and isinstance(stored, FitDocument) and stored.distances and stored.distances.method == "mcd"
    return None if changed else analysis.judge(stored)
