"""Make results of documents, whether just computed or stored."""

import dataclasses

from ..documents.check import CheckDocument
from ..documents.common import Document
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..documents.grouped import GroupedDocument, GroupResults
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
_RESULTS: dict[type[Document], type[JobResult]] = {
    FitDocument: FitResult,
    CovarianceDocument: CovarianceResult,
    CheckDocument: CheckResult,
    GroupedDocument: GroupedResult,
    ManyGroupsDocument: ManyGroupsResult,
}


def result_of(document: Document) -> JobResult:
    """Make a document the object that users hold."""
    parts = {part.name: getattr(document, part.name) for part in dataclasses.fields(document)}
    if isinstance(document, ManyGroupsDocument):
        parts["groups"] = GroupsOnDemand(document, result_of)
    elif "groups" in parts:
        parts["groups"] = GroupResults(_results_of(parts["groups"]))
    return _RESULTS[type(document)](**parts)


def _results_of(named: Values) -> Values:
    return Values((name, result_of(document)) for name, document in named.items())


def load_result(location: str, mark: str | None = None) -> JobResult:
    """Open a stored result. Given a mark, raise if the directory holds another job's."""
    return result_of(documents.load(location, mark))


def load_comparison(location: str) -> Comparison | None:
    """Open a stored comparison, or return None if the directory holds none."""
    stored = documents.read_comparison(location)
    return Comparison(_results_of(stored.fits), stored.failures) if stored else None
