"""Make results of documents, whether just computed or stored."""

import dataclasses

from ..documents.check import CheckDocument
from ..documents.common import Document
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..documents.grouped import GroupResults
from ..documents.many_groups import ManyGroupsDocument
from ..documents.plain import Values
from ..results.check import CheckResult
from ..results.comparison import Comparison
from ..results.covariance import CovarianceResult
from ..results.fit import FitResult
from ..results.grouped import GroupedResult, ManyGroupsResult
from ..storage import documents
from .on_demand import GroupsOnDemand

JobResult = FitResult | CovarianceResult | CheckResult | GroupedResult


def result_of(document: Document) -> JobResult:
    """The document as the object that users hold."""
    parts = {part.name: getattr(document, part.name) for part in dataclasses.fields(document)}
    if isinstance(document, FitDocument):
        return FitResult(**parts)
    if isinstance(document, CovarianceDocument):
        return CovarianceResult(**parts)
    if isinstance(document, CheckDocument):
        return CheckResult(**parts)
    if isinstance(document, ManyGroupsDocument):
        parts["groups"] = GroupsOnDemand(document, result_of)
        return ManyGroupsResult(**parts)
    return GroupedResult(groups=GroupResults(_results_of(parts.pop("groups"))), **parts)


def _results_of(named: Values) -> Values:
    return Values((name, result_of(document)) for name, document in named.items())


def load_result(location: str, mark: str | None = None) -> JobResult:
    """With a mark, raise if the directory holds another job's."""
    return result_of(documents.load(location, mark))


def load_comparison(location: str) -> Comparison | None:
    """None if the directory holds no comparison."""
    stored = documents.read_comparison(location)
    return Comparison(_results_of(stored.fits), stored.failures) if stored else None
