"""Say once what many findings share, and withhold a suggested value where the rest of its column speaks against it."""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from ...core.numerics.ordering import row_hashes
from ...dataset import Array, Dataset
from ...documents.check import CELL_KEYS, Pattern
from ...documents.check_model import OtherKind
from ...errors import counted
from .slips import NO_SLIPS
from .verdict import CellVerdict, Listed

# Judgements, which benchmarks/rules.py tests.
_MANY_ALIKE = 5  # Findings.
_IN_ONE_LEVEL = 0.8  # They are said to lie in a level that has this share of them,
_SMALL_LEVEL = 0.25  # and no more than this share of the rows.
_FEWEST_UNEXPLAINED = 2  # So many findings with no slip, on one side of a column, show a tail or another kind of row.
_MOST_NEAR_DUPLICATES = 3  # For each duplicate.
_MOSTLY_GAPS = 0.5
_COUNTED_ROWS = 5000
_FAR_FROM_RANGE = 3.0  # As a factor.
_WEAK_SLIPS = ("digits_exchanged", "cells_exchanged")  # They explain many values by accident.
_FEWEST_OF_A_KIND = 10  # So many findings on one side of a column are another kind of value,
_SHARE_OF_A_KIND = 0.04  # if they are this share of the rows,
_MOST_SLIPS = 0.25  # slips explain no more than this share of them,
_FARTHEST_KIND = 5.0  # and half lie within so many times the reach of the usual range,
_ROWS_FOR_A_VALUE = 10  # or else each of their values is held by so many of them, on average.
_BEYOND_A_KIND = 4.0  # A finding that is so many times as far out as the middle one of them stays a finding.
_SLIPS = {
    "sign": "their sign were wrong",
    "decimal_point": "their decimal point had moved",
    "unit": "they were in another unit",
}


def _doubted(findings: Listed, own: Array, values: Array) -> Array:
    """Say which findings of one column have a slip that the rest of the column, with these values, speaks against.

    As many findings with no slip look like a long tail. And a value that other rows have too must be far from its own
    row's range.
    """
    value, expected, low, high = (findings[key][own] for key in ("value", "expected", "expected_low", "expected_high"))
    causes = findings["cause"][own]
    suggests = ~np.isnan(findings["suggested"][own])
    unexplained = ~causes.astype(bool)

    def is_tail(side: Array) -> bool:
        return bool(np.sum(unexplained & side) >= max(np.sum(suggests & side), _FEWEST_UNEXPLAINED))

    in_tail = np.where(value > expected, is_tail(value > expected), is_tail(value < expected))
    in_tail |= np.isin(causes.astype(str), _WEAK_SLIPS) & is_tail(np.ones(len(value), bool))
    others = np.delete(values, findings["position"][own])
    others = others[np.isfinite(others)]
    is_usual = (value >= others.min(initial=np.inf)) & (value <= others.max(initial=-np.inf))
    beyond = np.abs(np.log(value / np.clip(value, low, high)))
    is_near = (beyond > 0) & (beyond < np.log(_FAR_FROM_RANGE))
    return np.asarray(suggests & (in_tail | (is_usual & is_near & (causes != "cells_exchanged"))))


@np.errstate(all="ignore")
def without_doubtful_suggestions(verdict: CellVerdict, data: Dataset) -> CellVerdict:
    """Take back the suggested values that their columns speak against. Exchanged cells stand or fall together."""
    findings = verdict.findings
    doubted = np.zeros(len(findings["cause"]), bool)
    for name in dict.fromkeys(findings["column"].tolist()):
        own = findings["column"] == name
        doubted[own] = _doubted(findings, own, data.named[name])
    exchanged = findings["cause"] == "cells_exchanged"
    pairs = np.bincount(findings["position"], exchanged & ~doubted)
    doubted |= exchanged & (pairs[findings["position"]] < 2)
    kept = findings["position"][~doubted & (verdict.rows["column"][findings["position"]] == findings["column"])]
    of_rows = np.full(data.n, np.nan)  # A suspect gets none.
    of_rows[kept] = verdict.rows["suggested"][kept]
    findings = findings | {"suggested": np.where(doubted, np.nan, findings["suggested"])}
    return CellVerdict(verdict.rows | {"suggested": of_rows}, findings, verdict.limit)


def _kinds(findings: Listed, n: int) -> Iterator[tuple[str, str, Array]]:
    """Yield a column, a side of it, and a mask of the many findings there that no slip explains."""
    unexplained = np.isnan(findings["suggested"]) & ~np.isin(findings["cause"].astype(str), NO_SLIPS)
    misses = findings["value"] - findings["expected"]
    for name in dict.fromkeys(findings["column"]):
        for side, sign, end in (("higher", 1, "expected_high"), ("lower", -1, "expected_low")):
            own = (findings["column"] == name) & (sign * misses > 0)
            kind = own & unexplained
            if kind.sum() >= max(_FEWEST_OF_A_KIND, _SHARE_OF_A_KIND * n, (1 - _MOST_SLIPS) * own.sum()):
                sizes = np.nan_to_num(np.abs(misses / (findings[end] - findings["expected"])), nan=0.0)
                are_levels = 1 < len(np.unique(findings["value"][kind])) <= kind.sum() / _ROWS_FOR_A_VALUE
                if are_levels or np.median(sizes[kind]) <= _FARTHEST_KIND:
                    yield name, side, kind & (sizes <= _BEYOND_A_KIND * np.median(sizes[kind]))


def _known_kinds(findings: Listed, known: Collection[OtherKind]) -> Iterator[tuple[str, str, Array]]:
    """Yield the same for the findings that are of a kind that a stored check knows, however few they are."""
    values = findings["value"]
    sides = np.where(values > findings["expected"], "higher", "lower")
    for each in known:
        own = (findings["column"] == each.column) & (sides == each.side) & (values >= each.low) & (values <= each.high)
        if (kind := own & ~np.isin(findings["cause"].astype(str), NO_SLIPS)).any():
            yield each.column, each.side, kind


def other_kinds_among(patterns: Collection[Pattern], data: Dataset) -> Iterator[OtherKind]:
    """Yield the range of each pattern that is another kind of value."""
    for each in patterns:
        if each.subject in ("higher", "lower"):
            values = data.named[each.columns[0]][np.searchsorted(data.rows, each.rows)]
            yield OtherKind(each.columns[0], each.subject, float(values.min()), float(values.max()))


@np.errstate(all="ignore")
def without_other_kinds(
    verdict: CellVerdict, data: Dataset, known: Collection[OtherKind] | None = None
) -> tuple[CellVerdict, list[Pattern]]:
    """Turn into a pattern each crowd of findings that is another kind of value. Its rows are then only suspects.

    In new rows that is done only for the `known` kinds, since a new crowd is the very thing to be told of.
    """
    findings = verdict.findings
    kept = np.ones(len(findings["position"]), bool)
    patterns = []
    for name, side, kind in _kinds(findings, data.n) if known is None else _known_kinds(findings, known):
        kept &= ~kind
        low, high = findings["value"][kind].min(), findings["value"][kind].max()
        text = (
            f"{kind.sum():,} values of {name!r}, from {low:.6g} to {high:.6g}, are {side} than their rows lead one to "
            "expect. So many alike are taken for another kind of value, and are only suspects"
        )
        patterns.append(Pattern.of(text, [name], data.rows[np.sort(findings["position"][kind])], side))
    if not patterns:
        return verdict, []
    cleared = np.setdiff1d(findings["position"][~kept], findings["position"][kept])
    findings = {key: values[kept] for key, values in findings.items()}
    rows = {key: values.copy() for key, values in verdict.rows.items()}
    rows["verdict"][cleared] = "suspect"
    positions, first = np.unique(findings["position"], return_index=True)
    for key in CELL_KEYS:
        rows[key][positions] = findings[key][first]
    rows["rank"] = np.argsort(np.lexsort((rows["rank"], rows["verdict"] != "outlier"))) + 1
    return CellVerdict(rows, findings, verdict.limit), patterns


def _in_one_level(data: Dataset, name: str, positions: Array) -> Iterator[Pattern]:
    for category, levels in data.categories.items():
        codes = np.nan_to_num(data.named[category], nan=len(levels)).astype(np.int64)
        level = int(np.bincount(codes[positions]).argmax())
        inside = positions[codes[positions] == level]
        is_small = level < len(levels) and np.mean(codes == level) <= _SMALL_LEVEL
        if is_small and len(inside) >= max(_MANY_ALIKE, _IN_ONE_LEVEL * len(positions)):
            where = f"where {category!r} is {levels[level]!r}"
            text = f"{len(inside):,} of the {len(positions):,} findings in {name!r} are {where}"
            yield Pattern.of(text, (name, category), data.rows[inside], where, True)


def shared_patterns(findings: Listed, data: Dataset) -> Iterator[Pattern]:
    """Yield what the findings of each column share: a slip, or else a level of a category or a stretch of rows."""
    for name, count in Counter(findings["column"].tolist()).most_common():
        own = findings["column"] == name
        slips = {cause: own & (findings["cause"] == cause) & ~np.isnan(findings["suggested"]) for cause in _SLIPS}
        cause = max(slips, key=lambda each: slips[each].sum())
        positions = np.sort(findings["position"][own])
        if slips[cause].sum() >= _MANY_ALIKE:
            text = f"{slips[cause].sum():,} cells of {name!r} look as if {_SLIPS[cause]}"
            yield Pattern.of(text, [name], data.rows[np.sort(findings["position"][slips[cause]])], cause, True)
        elif count >= _MANY_ALIKE and (found := next(_in_one_level(data, name, positions), None)):
            yield found
        elif count >= _MANY_ALIKE and np.ptp(positions) < min(2 * count, _SMALL_LEVEL * data.n):
            rows = data.rows[positions]
            text = f"the {count:,} findings in {name!r} all lie in rows {rows[0]} to {rows[-1]}"
            values = np.sort(data.named[name][positions])
            yield Pattern.of(text, [name], rows, f"from {values[0]:.12g} to {values[-1]:.12g}", True)


def _repeats(columns: list[Array], n: int) -> Array:
    """Return a mask of the rows that have the same values as an earlier one."""
    repeats = np.ones(n, bool)
    repeats[np.unique(row_hashes(columns, n), return_index=True)[1]] = False
    return repeats


def duplicates(data: Dataset, derived: Collection[str]) -> Iterator[Pattern]:
    """Yield the rows that repeat an earlier one in every column that was read, unless chance would do that too.

    It would if far more rows agreed in all but the most varied column. Rows that are mostly gaps are not counted.
    """
    is_filled = np.isnan(data.columns).mean(axis=0) < _MOSTLY_GAPS
    if len(rows := data.rows[_repeats(list(data.columns), data.n) & is_filled]):
        sources = [values for name, values in data.named.items() if name not in derived]
        sources.sort(key=lambda values: len(np.unique(values[:_COUNTED_ROWS])))
        if (_repeats(sources[:-1], data.n) & is_filled).sum() <= _MOST_NEAR_DUPLICATES * len(rows) < data.n:
            verb = "is a duplicate" if len(rows) == 1 else "are duplicates"
            text = f"{counted(len(rows), 'row')} {verb} of an earlier one in every column that was read"
            yield Pattern.of(f"{text}, as row {rows[0]} is", data.names, rows, "duplicates")
