"""Describe rows and searches, in plain words."""

import numpy as np

from ...core.methods import Searched
from ...dataset import Array
from ...documents.common import AnalysisDocument, Document
from ...documents.fit import FitDocument
from ...documents.search import SearchRecord
from ...errors import plural
from ..characters import shortened
from ..labels import duration, number, percentage, row_names, row_runs

_FEW_NAMED = 5
_MOST_NAMED = 10


def which(result: Document, mask: Array, worst: bool = False) -> str:
    """Name some rows, as in " (rows 1-10, 14)". If that would be long, name none or only the `worst` few."""
    positions = np.flatnonzero(mask)
    table = result.observations
    if worst and "id" in table and "rank" in table and len(positions) > _FEW_NAMED:
        ranked = positions[np.argsort(table["rank"][positions])][: _FEW_NAMED if len(positions) > _MOST_NAMED else None]
        rest = f" and {len(positions) - len(ranked):,} more" if len(ranked) < len(positions) else ""
        return f" ({', '.join(shortened(name, 40) for name in row_names(result, ranked))}{rest})"
    if "id" in result.observations:
        return f" ({', '.join(row_names(result, positions))})" if len(positions) <= _FEW_NAMED else ""
    runs = row_runs(result.observations["row"][positions], 8)
    return runs and f" ({plural('row', len(positions))} {runs})"


def share(count: int, n: int) -> str:
    """Say how many rows are outliers, as in "3 of 75 rows are outliers"."""
    return f"{count:,} of {n:,} rows {'is an outlier' if count == 1 else 'are outliers'}"


def provisional(finding: str, complete: bool) -> str:
    """Return the finding, marked if the time limit stopped the search."""
    return finding if complete else f"Provisional, because the time limit stopped the search. {finding}"


def _tried(record: SearchRecord) -> str:
    if record.kind == "exact":
        work = f"{record.boxes:,} boxes of coefficients" if record.boxes else f"{record.exact_subsets:,} subsets"
        return f"exact, over {work}"
    if record.kind == "all":
        singular = f" ({record.singular:,} singular)" if record.singular else ""
        singular = " (the singular ones were not counted)" if record.singular is None else singular
        return f"{'all' if record.complete else 'of'} {record.subsets:,} subsets{singular}"
    if record.clean_subset_chance is not None:
        how = "starts with concentration steps" if record.kind == "concentration" else "random subsets"
        text = f"sampled, {record.subsets:,} {how} (seed {record.seed})"
        chance = f"{record.clean_subset_chance:.1%}" if record.clean_subset_chance < 0.999 else "over 99.9%"
        return text if record.optimal else f"{text}; chance of a clean subset at breakdown {chance}"
    return "direct, with no subsets to try" + (f"; the winning candidate is {record.winner}" if record.winner else "")


def _claim(record: SearchRecord) -> str:
    if record.optimal:
        return {"exact": "; the minimum is proved", "direct": ""}.get(record.kind, "; this is the true minimum")
    if record.gap is not None and record.gap < 1:
        return f"; no minimum is proved, but no fit is over {percentage(record.gap)} lower"
    return "; no minimum is proved" if record.kind == "exact" else ""


def describe_search(record: SearchRecord, objective: float | None = None) -> str:
    """Say what was tried, and what is proved."""
    text = _tried(record)
    gain = (
        max(1 - objective / record.p_subset_objective, 0.0)
        if objective is not None and record.p_subset_objective
        else None
    )
    if record.kind != "exact" and gain is not None and gain >= 5e-5:
        text += f", then refined to {gain:.2%} lower"
    text += _claim(record)
    if record.kind == "exact" and gain is not None and record.complete:
        text += f", {gain:.2%} lower than the {number(record.p_subset_objective)} of all {record.subsets:,} p-subsets"
    if record.complete:
        return text
    where = "" if record.share_covered is None else f" with {percentage(record.share_covered)} covered"
    return f"stopped by the time limit{where}; {text}"


def search_line(result: AnalysisDocument, objective: float | None = None) -> str:
    """Say what was searched, and how long that took."""
    what = "Search for the start" if result.method_record.searched is Searched.START else "Search"
    took = f" It took {duration(seconds)}." if (seconds := result.run.get("search_seconds")) else ""
    return f"{what}: {describe_search(result.search, objective)}.{took}"


def fit_search_lines(result: FitDocument) -> list[str]:
    """Give the formula, the search and the distances of a fit, a line each."""
    lines = [f"Formula: {result.formula}"] if result.formula else []
    lines.append(search_line(result, result.robust.objective))
    if result.distances:
        lines.append(f"Distances: {result.distances.method.upper()}, {describe_search(result.distances.search)}.")
    return lines
