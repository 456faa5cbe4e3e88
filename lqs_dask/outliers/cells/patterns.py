"""Say once what many findings share, and withhold a suggested value where the rest of its column speaks against it."""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from ...dataset import Array, Dataset
from ...documents.check import CELL_KEYS, Pattern
from ...errors import counted
from .verdict import CellVerdict, Listed, without_slips

# Judgements, which benchmarks/rules.py tests.
_MANY_ALIKE = 5  # Findings.
_IN_ONE_LEVEL = 0.8  # They are said to lie in a level that has this share of them,
_SMALL_LEVEL = 0.25  # and no more than this share of the rows.
_FEWEST_UNEXPLAINED = 2  # So many findings with no slip, on one side of a column, show a tail or another kind of row.
_MOST_NEAR_DUPLICATES = 3  # For each duplicate.
_COUNTED_ROWS = 5000
_FEWEST_OF_A_KIND = 10  # So many findings on one side of a column are another kind of value,
_SHARE_OF_A_KIND = 0.04  # if they are this share of the rows,
_MOST_SLIPS = 0.25  # slips explain no more than this share of them,
_FARTHEST_KIND = 5.0  # and half lie within so many times the reach of the usual range.
_SLIPS = {
    "sign": "their sign were wrong",
    "decimal_point": "their decimal point had moved",
    "unit": "they were in another unit",
}


def without_doubtful_slips(verdict: CellVerdict) -> CellVerdict:
    """Take back the slips on a side of a column where at least as many findings have none, as in a long tail."""
    findings = verdict.findings
    sides = list(zip(findings["column"], np.sign(findings["value"] - findings["expected"]).tolist(), strict=True))
    suggests = ~np.isnan(findings["suggested"])
    explained = Counter(side for side, is_slip in zip(sides, suggests, strict=True) if is_slip)
    unexplained = Counter(side for side, cause in zip(sides, findings["cause"], strict=True) if cause is None)
    doubted = [side for side, count in explained.items() if unexplained[side] >= max(count, _FEWEST_UNEXPLAINED)]

    def withheld(cells: Listed) -> Listed:
        wrong = np.zeros(len(cells["column"]), bool)
        for name, sign in doubted:
            wrong |= (cells["column"] == name) & (np.sign(cells["value"] - cells["expected"]) == sign)
        return without_slips(cells, wrong & ~np.isnan(cells["suggested"]))

    return CellVerdict(withheld(verdict.rows), withheld(findings), verdict.limit)


def _kinds(findings: Listed, n: int) -> Iterator[tuple[str, str, Array]]:
    """Yield a column, a side of it, and a mask of the many findings there that no slip explains."""
    unexplained = ~findings["cause"].astype(bool)
    misses = findings["value"] - findings["expected"]
    for name in dict.fromkeys(findings["column"]):
        for side, sign, end in (("higher", 1, "expected_high"), ("lower", -1, "expected_low")):
            own = (findings["column"] == name) & (sign * misses > 0)
            kind = own & unexplained
            if kind.sum() >= max(_FEWEST_OF_A_KIND, _SHARE_OF_A_KIND * n, (1 - _MOST_SLIPS) * own.sum()):
                reaches = np.abs(findings[end] - findings["expected"])[kind]
                if np.mean(np.abs(misses[kind]) > _FARTHEST_KIND * reaches) <= 0.5:
                    yield name, side, kind


def without_other_kinds(verdict: CellVerdict, data: Dataset) -> tuple[CellVerdict, list[Pattern]]:
    """Turn into a pattern each crowd of findings that is another kind of value. Its rows are then only suspects."""
    findings = verdict.findings
    kept = np.ones(len(findings["position"]), bool)
    patterns = []
    for name, side, kind in _kinds(findings, data.n):
        kept &= ~kind
        low, high = findings["value"][kind].min(), findings["value"][kind].max()
        text = (
            f"{kind.sum():,} values of {name!r}, from {low:.6g} to {high:.6g}, are {side} than their rows lead one to "
            "expect. So many alike are taken for another kind of value, and are only suspects"
        )
        patterns.append(Pattern.of(text, [name], data.rows[np.sort(findings["position"][kind])]))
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
            yield Pattern.of(text, (name, category), data.rows[inside])


def shared_patterns(findings: Listed, data: Dataset) -> Iterator[Pattern]:
    """Yield what the findings of each column share: a slip, or else a level of a category or a stretch of rows."""
    for name, count in Counter(findings["column"].tolist()).most_common():
        own = findings["column"] == name
        slips = {cause: own & (findings["cause"] == cause) for cause in _SLIPS}
        cause = max(slips, key=lambda each: slips[each].sum())
        positions = np.sort(findings["position"][own])
        if slips[cause].sum() >= _MANY_ALIKE:
            text = f"{slips[cause].sum():,} cells of {name!r} look as if {_SLIPS[cause]}"
            yield Pattern.of(text, [name], data.rows[np.sort(findings["position"][slips[cause]])])
        elif count >= _MANY_ALIKE and (found := next(_in_one_level(data, name, positions), None)):
            yield found
        elif count >= _MANY_ALIKE and np.ptp(positions) < min(2 * count, _SMALL_LEVEL * data.n):
            rows = data.rows[positions]
            yield Pattern.of(
                f"the {count:,} findings in {name!r} all lie in rows {rows[0]} to {rows[-1]}", [name], rows
            )


def _repeats(columns: list[Array], n: int) -> Array:
    """Return a mask of the rows that have the same values as an earlier one."""
    keys = np.zeros(n, np.uint64)
    for values in columns:
        bits = np.nan_to_num(values + 0.0, nan=np.pi).view(np.uint64)
        keys = (keys ^ bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash.
        keys ^= keys >> np.uint64(29)
    repeats = np.ones(n, bool)
    repeats[np.unique(keys, return_index=True)[1]] = False
    return repeats


def duplicates(data: Dataset, derived: Collection[str]) -> Iterator[Pattern]:
    """Yield the rows that repeat an earlier one in every column that was read, unless chance would do that too.

    It would if far more rows agreed in all but the most varied column.
    """
    if len(rows := data.rows[_repeats(list(data.columns), data.n)]):
        sources = [values for name, values in data.named.items() if name not in derived]
        sources.sort(key=lambda values: len(np.unique(values[:_COUNTED_ROWS])))
        if _repeats(sources[:-1], data.n).sum() <= _MOST_NEAR_DUPLICATES * len(rows) < data.n:
            verb = "is a duplicate" if len(rows) == 1 else "are duplicates"
            text = f"{counted(len(rows), 'row')} {verb} of an earlier one in every column that was read"
            yield Pattern.of(f"{text}, as row {rows[0]} is", data.names, rows)
