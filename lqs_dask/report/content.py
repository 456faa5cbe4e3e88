"""What a report says, as sentences and tables that both text and HTML lay out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dataset import Array
from ..errors import counted, listing
from ..results.common import Analysis, Result, SearchRecord
from ..results.comparison import Comparison
from ..results.covariance import CovarianceResult
from ..results.fit import FitResult
from ..results.grouped import GroupedResult

CLASS_NAMES = {
    "bad_leverage": "bad leverage",
    "vertical_outlier": "vertical outlier",
    "good_leverage": "good leverage",
    "regular": "regular",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    text_columns: int = 1  # Leading columns of text; the rest are numbers.
    footer: str = ""


@dataclass(frozen=True)
class Content:
    title: str
    finding: str
    search: list[str]
    tables: list[Table]
    flagged: Table | None
    notes: tuple[str, ...]


def number(value: float | None, digits: int = 6) -> str:
    return "-" if value is None or np.isnan(value) else f"{value:.{digits}g}"


def duration(seconds: float) -> str:
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def row_names(result: Result, positions: Array) -> list[str]:
    """Rows by their labels, or else their numbers."""
    rows = result.observations["row"][positions].tolist()
    labels = result.observations["id"][positions].tolist() if "id" in result.observations else [None] * len(rows)
    return [str(row) if label is None else label for row, label in zip(rows, labels, strict=True)]


def row_runs(rows: Array, most: int) -> str:
    """Ascending numbers as "1-10, 14", or nothing if that takes more than `most` runs."""
    breaks = np.flatnonzero(np.diff(rows) != 1) + 1
    runs = np.split(rows, breaks) if len(breaks) < most else []
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def _which(result: Result, mask: Array) -> str:
    """Such as " (rows 1-10, 14)", or nothing if that would be long."""
    positions = np.flatnonzero(mask)
    if "id" in result.observations:
        return f" ({', '.join(row_names(result, positions))})" if len(positions) <= 5 else ""
    runs = row_runs(result.observations["row"][positions], 8)
    return runs and f" (row{'s' * (len(positions) > 1)} {runs})"


def _share(count: int, n: int) -> str:
    return f"{count:,} of {n:,} rows {'is an outlier' if count == 1 else 'are outliers'}"


def _fit_finding(result: FitResult) -> str:
    classes = result.observations["class"]
    masks = {name: classes == name for name in CLASS_NAMES}
    counts = {name: int(mask.sum()) for name, mask in masks.items()}
    nouns = {
        "bad_leverage": "bad leverage point",
        "vertical_outlier": "vertical outlier",
        "good_leverage": "good leverage point",
    }
    parts = {
        name: counted(counts[name], noun) + _which(result, masks[name]) for name, noun in nouns.items() if counts[name]
    }
    good = parts.pop("good_leverage", None)
    outliers = counts["bad_leverage"] + counts["vertical_outlier"]
    text = (
        f"{_share(outliers, result.n)}: {' and '.join(parts.values())}."
        if outliers
        else f"None of the {result.n:,} rows is an outlier."
    )
    if good:
        text += f" Far out but following the fit: {good}."
    return text + (f" Exact fit: {result.n - outliers:,} rows lie on it." if result.robust.exact_fit else "")


def _covariance_finding(result: CovarianceResult) -> str:
    mask = result.observations["weight"] == 0
    text = (
        f"{_share(int(mask.sum()), result.n)}{_which(result, mask)}."
        if mask.any()
        else f"None of the {result.n:,} rows is an outlier."
    )
    if result.hyperplane:
        terms = " + ".join(f"{number(weight)} {name}" for name, weight in result.hyperplane.normal.items() if weight)
        plane = f"{terms.replace('+ -', '- ')} = {number(result.hyperplane.offset)}"
        text += f" Exact fit: {result.n - mask.sum():,} rows lie on {plane}."
    return text


def _describe_search(record: SearchRecord, objective: float | None = None) -> str:
    singular = f" ({record.singular:,} singular)" if record.singular else ""
    if record.kind == "all":
        return f"all {record.subsets:,} subsets{singular}" + ("; this is the true minimum" if record.optimal else "")
    if record.kind == "exact":
        text = f"exact, over {record.exact_subsets:,} subsets; " + (
            "the minimum is proved" if record.optimal else "no minimum is proved"
        )
        if objective is not None and record.p_subset_objective:
            gain = max(1 - objective / record.p_subset_objective, 0.0)
            text += (
                f", {gain:.2%} lower than the {number(record.p_subset_objective)} of all {record.subsets:,} p-subsets"
            )
        return text
    if record.clean_subset_chance is not None:
        how = "starts with concentration steps" if record.kind == "concentration" else "random subsets"
        chance = f"{record.clean_subset_chance:.1%}" if record.clean_subset_chance < 0.999 else "over 99.9%"
        return f"sampled, {record.subsets:,} {how} (seed {record.seed}); chance of a clean subset at breakdown {chance}"
    return "direct, with no subsets to try" + (f"; the winning candidate is {record.winner}" if record.winner else "")


def _search_lines(result: Analysis) -> list[str]:
    seconds = result.run.get("search_seconds")
    objective = result.robust.objective if isinstance(result, FitResult) else None
    lines = [
        f"Search: {_describe_search(result.search, objective)}" + (f", in {duration(seconds)}." if seconds else ".")
    ]
    if isinstance(result, FitResult) and result.distances:
        lines.append(f"Distances: {result.distances.method.upper()}, {_describe_search(result.distances.search)}.")
    return lines


def _more(total: int, shown: int, noun: str) -> str:
    return f"and {total - shown:,} more {noun}; see --json or --out" if total > shown else ""


def _fits_table(result: FitResult, most: int) -> Table:
    ordinary, robust, reweighted = result.least_squares, result.robust, result.reweighted
    columns: dict[str, tuple[Any, ...]] = {
        "least squares": (ordinary.coefficients, ordinary.scale, ordinary.r_squared, None, ordinary.n),
        result.method.upper(): (robust.coefficients, robust.scale, robust.r_squared, robust.objective, result.h),
        "reweighted": (reweighted.coefficients, reweighted.scale, reweighted.r_squared, None, reweighted.n),
        "std. error": (reweighted.standard_errors, None, None, None, None),
    }
    if result.one_step:
        columns["one-step M"] = (result.one_step.coefficients, None, None, None, None)
    names = list(robust.coefficients)
    rows = [(name, *(number(column[0][name]) for column in columns.values())) for name in names[:most]]
    for k, label in enumerate(("(scale)", "(R squared)", "(objective)", "(rows used)"), 1):
        rows.append(
            (
                label,
                *(
                    "" if column[k] is None else f"{column[k]:,}" if k == 4 else number(column[k])
                    for column in columns.values()
                ),
            )
        )
    return Table("Fits", ("", *columns), rows, footer=_more(len(names), most, "coefficients"))


def _location_table(result: CovarianceResult, most: int) -> Table:
    blocks = (result.classical, result.robust)
    rows = [
        (
            name,
            *(number(block.location[k]) for block in blocks),
            *(number((block.scatter[k][k] or 0.0) ** 0.5) for block in blocks),
        )
        for k, name in enumerate(result.columns[:most])
    ]
    header = ("", "mean", "robust location", "std. deviation", "robust spread")
    return Table("Location and spread", header, rows, footer=_more(len(result.columns), most, "columns"))


def severity(result: Result) -> Array:
    """Positions of the flagged rows, outliers before good leverage points and the worst first."""
    table = result.observations
    size = np.abs(table["standardized_residual" if "class" in table else "robust_distance"])
    flagged = np.flatnonzero(table["class"] != "regular" if "class" in table else table["weight"] == 0)
    return flagged[np.argsort(-size[flagged], kind="stable")]


def _flagged_table(result: Result, most: int) -> Table | None:
    table, flagged = result.observations, severity(result)
    if not len(flagged):
        return None
    shown = np.sort(flagged[:most])
    texts = {name: name for name in ("group", "row", "id", "class") if name in table}
    numbers = {"residual": "residual", "standardized_residual": "standardised", "robust_distance": "distance"}
    numbers |= (
        {"resistant_diagnostic": "diagnostic"} if "class" in table else {"mahalanobis_distance": "classical distance"}
    )
    numbers = {name: label for name, label in numbers.items() if table.has(name)}
    cells = [
        [CLASS_NAMES[value] if name == "class" else str(value or "") for value in table[name][shown].tolist()]
        for name in texts
    ]
    cells += [[number(value, 4) for value in table[name][shown].tolist()] for name in numbers]
    title = "Flagged rows" + (f" (the worst {most:,})" if len(flagged) > most else "")
    return Table(
        title,
        (*texts, *numbers.values()),
        list(zip(*cells, strict=True)),
        len(texts),
        _more(len(flagged), most, "rows"),
    )


def _grouped(result: GroupedResult, most: int) -> Content:
    def estimates(part: Analysis) -> dict[str, float | None]:
        if isinstance(part, CovarianceResult):
            return dict(zip(part.columns, part.robust.location, strict=True))
        assert isinstance(part, FitResult)
        return part.reweighted.coefficients

    shown = dict(list(result.groups.items())[:most])
    terms = list(dict.fromkeys(term for part in shown.values() for term in estimates(part)))[:6]
    rows = [
        (
            name,
            f"{part.n:,}",
            f"{(part.observations['weight'] == 0).sum():,}",
            *(number(estimates(part).get(term)) for term in terms),
        )
        for name, part in shown.items()
    ]
    tables = [
        Table(
            "Reweighted estimates",
            (result.group_by, "rows", "outliers", *terms),
            rows,
            footer=_more(len(result.groups), most, "groups"),
        )
    ]
    if result.failures:
        failures = list(result.failures.items())[: most // 3]
        tables.append(
            Table(
                "Groups without a result",
                (result.group_by, "reason"),
                list(failures),
                2,
                _more(len(result.failures), len(failures), "groups"),
            )
        )
    outliers = int((result.observations["weight"] == 0).sum())
    finding = f"{_share(outliers, len(result.observations))}, in {counted(len(result.groups), 'group')}."
    kinds = sorted({part.search.kind for part in result.groups.values()})
    title = f"{result.method.upper()} for each {result.group_by}"
    return Content(
        title,
        finding,
        [f"Search in each group: {', '.join(kinds)}."],
        tables,
        _flagged_table(result, most if most > 50 else 5),
        result.notes,
    )


def _compared(comparison: Comparison, most: int) -> Content:
    first, flags, fits = comparison.first, comparison.flags, comparison.coefficients
    names = list(first.robust.coefficients)
    rows = [(name, *(number(fit[name], 4) for fit in fits.values())) for name in names[:most]]
    rows.append(("(outliers)", "", *(f"{count:,}" for count in flags.sum(axis=1))))
    votes = flags.sum(axis=0)
    agreed, disputed = votes == len(flags), (votes > 0) & (votes < len(flags))
    finding = f"All {len(flags)} methods flag {counted(int(agreed.sum()), 'row')}{_which(first, agreed)}. "
    finding = finding if agreed.any() else f"No row is flagged by all {len(flags)} methods. "
    dispute = f"They disagree on {counted(int(disputed.sum()), 'row')}{_which(first, disputed)}."
    finding += dispute if disputed.any() else "They agree on every row."
    shown = np.flatnonzero(disputed)[:most]
    marks = [
        (name, *("outlier" if flag else "." for flag in flags[:, k]))
        for name, k in zip(row_names(first, shown), shown, strict=True)
    ]
    table = Table(
        "Rows on which they disagree", ("row", *comparison.fits), marks, footer=_more(int(disputed.sum()), most, "rows")
    )
    ways: dict[str, list[str]] = {}
    for name, fit in comparison.fits.items():
        if fit.search.kind != "direct":
            ways.setdefault(_describe_search(fit.search), []).append(name)
    search = [f"Search for {', '.join(methods)}: {way}." for way, methods in ways.items()]
    coefficients = Table("Coefficients", ("", *fits), rows, footer=_more(len(names), most, "coefficients"))
    title = f"Comparison of robust regressions of {first.response} (n = {first.n:,})"
    return Content(title, finding, search, [coefficients], table if marks else None, comparison.notes)


def content(result: Result | Comparison, most: int) -> Content:
    """With at most that many rows in each table."""
    if isinstance(result, Comparison):
        return _compared(result, most)
    if isinstance(result, GroupedResult):
        return _grouped(result, most)
    assert isinstance(result, Analysis)
    coverage = f"n = {result.n:,}, h = {result.h:,}" + (
        f", breakdown {result.breakdown:.1%}" if result.breakdown else ""
    )
    if isinstance(result, FitResult):
        subject = f"regression of {result.response}" if result.predictors else f"location of {result.response}"
        finding, table = _fit_finding(result), _fits_table(result, most)
    else:
        assert isinstance(result, CovarianceResult)
        subject = f"covariance of {listing(result.columns, 4)}"
        finding, table = _covariance_finding(result), _location_table(result, most)
    flagged = _flagged_table(result, most if most > 50 else max(5, min(most, most + 9 - len(table.rows))))
    return Content(
        f"{result.method.upper()} {subject} ({coverage})",
        finding,
        _search_lines(result),
        [table],
        flagged,
        result.notes,
    )
