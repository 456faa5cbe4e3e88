"""Enter what the rules say into a check's verdict. A row that breaks one is an outlier, however small the miss.

A rule may name a column that is not judged, and may also clear a cell, so this comes after the cells were judged.
"""

from collections.abc import Iterator

import numpy as np

from ...dataset import TIME_UNITS, Array, Dataset
from ...documents.check import CELL_KEYS, RULE_KEYS, object_column
from ..rules.blame import blame_of, plain_slips
from ..rules.dependence import Breaks, Dependence
from ..rules.rule import Outcome
from ..rules.table import TableRules
from .reasons import cells_in_words
from .slips import NO_SLIPS
from .verdict import CellVerdict, Listed, tidy, without_slips

_UNUSUAL_P_VALUE = 1e-3  # A judgement: a cell under this is a witness in the blame for a broken rule.


def _counts(outcomes: list[Outcome], name: str, rows: Array) -> tuple[Array, Array]:
    """Count the equations of a column that are broken in some rows, and those that hold."""
    own = [each for each in outcomes if each.rule.is_equation and name in each.rule.columns]
    nothing = np.zeros(len(rows), np.int64)
    return sum((each.broken[rows] for each in own), nothing), sum((each.held[rows] for each in own), nothing)


def _of_rule(outcome: Outcome, rows: Array, rules: TableRules, data: Dataset, judged: Listed) -> Listed:
    """Return a finding for each of some rows that break one rule."""
    names = np.array(outcome.rule.columns, object)
    votes = np.array([np.subtract(*_counts(rules.outcomes, name, rows)) for name in names])
    unusual = (judged["column"][rows] == names[:, None]) & (judged["p_value"][rows] < _UNUSUAL_P_VALUE)
    blame = blame_of(outcome, data.named, rules.steps, rows, votes, np.where(unusual, judged["expected"][rows], np.nan))
    values = np.array([data.named[name][rows] for name in names])[blame.column, np.arange(len(rows))]
    return {
        "position": rows,
        "column": names[blame.column],
        "value": np.where(np.isfinite(values), values, np.nan),
        "expected": tidy(np.where(np.isfinite(blame.expected), blame.expected, np.nan)),
        "expected_low": np.full(len(rows), np.nan),
        "expected_high": np.full(len(rows), np.nan),
        "cause": blame.cause,
        "suggested": tidy(blame.suggested),
        "rule": np.full(len(rows), outcome.rule.text, object),
        "candidates": object_column([names[each].tolist() if each.sum() > 1 else None for each in blame.candidates.T]),
        "why": np.array([_why(outcome, data, position) for position in rows.tolist()], object),
    }


def _why(outcome: Outcome, data: Dataset, position: int) -> str:
    rule = outcome.rule
    if rule.is_equation:
        return f"the row misses the rule {rule.text} by {abs(outcome.misses[position]):.6g}"
    return f"the row breaks the rule {rule.text}, since {cells_in_words(data, rule.columns, position)}"


def _row_in_words(number: int) -> str:
    """Name a row. One that a stored check kept for reference has a negative number."""
    return f"row {number}" if number > 0 else f"row {-number} of the table that was checked"


def _of_dependence(rule: Dependence, breaks: Breaks, rules: TableRules, data: Dataset, verdict: CellVerdict) -> Listed:
    """Return a finding for each cell of one column that disagrees with what its source settles."""
    name = breaks.column
    found = verdict.findings
    doubted = found["position"][found["column"] == rule.source] + rule.lag
    # The cell in the row before has its own finding, and then this row is right.
    kept = ~np.isin(breaks.rows, doubted) if rule.lag else np.ones(len(breaks.rows), bool)
    rows, expected, witnesses = breaks.rows[kept], breaks.expected[kept], breaks.witnesses[kept]
    is_number = name not in data.categories
    is_curve = rule.kind == "function" and not rule.lag
    slips = np.full(len(rows), None)
    if is_number and not is_curve and data.read_as.get(name) not in TIME_UNITS:
        slips = plain_slips(data.named[name][rows], expected, rules.steps[name])
    of_source = is_curve & np.isin(rows, doubted)
    values = np.where(of_source, data.named[rule.source][rows], data.named[name][rows])
    shown = [rule.source] if rule.lag else list(dict.fromkeys([rule.source, name]))
    reasons = [
        f"{rule.text}, but in {_row_in_words(data.rows[k])} {cells_in_words(data, shown, k)}"
        for k in witnesses.tolist()
    ]
    return _blank(name, rows, "breaks_rule") | {
        "column": np.where(of_source, rule.source, name).astype(object),
        "value": np.where(is_number, values, np.nan),
        "expected": tidy(np.where(is_number & ~of_source, expected, np.nan)),
        "cause": np.where(slips.astype(bool), slips, "breaks_rule"),
        "suggested": np.where(slips.astype(bool), expected, np.nan),
        "rule": np.full(len(rows), rule.text, object),
        "candidates": object_column([[rule.source, name] if is_curve and not each else None for each in of_source]),
        "why": np.array(reasons, object),
    }


def _blank(name: str, rows: Array, cause: str) -> Listed:
    """Return findings that say only where they are, and their cause."""
    found: Listed = {key: np.full(len(rows), np.nan) for key in CELL_KEYS}
    texts = {"column": name, "cause": cause, "rule": None, "candidates": None, "why": None}
    return found | {"position": rows} | {key: np.full(len(rows), text, object) for key, text in texts.items()}


def _rule_findings(rules: TableRules, data: Dataset, verdict: CellVerdict) -> Iterator[Listed]:
    """Yield the findings of each rule. One wrong cell that breaks several rules is one finding."""
    n = len(verdict.rows["verdict"])
    blamed = {name: np.zeros(n, bool) for each in rules.outcomes for name in each.rule.columns}
    for outcome in sorted(rules.outcomes, key=lambda each: not each.rule.is_equation):
        explained = np.any([blamed[name] for name in outcome.rule.columns], axis=0)
        if len(rows := np.flatnonzero(outcome.broken & ~explained)):
            found = _of_rule(outcome, rows, rules, data, verdict.rows)
            for name in outcome.rule.columns:
                blamed[name][rows[found["column"] == name]] = True
            yield found
    for rule in rules.dependences:
        yield from (_of_dependence(rule, breaks, rules, data, verdict) for breaks in rule.breaks)
    for name in dict.fromkeys([*blamed, *(name for rule in rules.dependences for name in rule.columns)]):
        rows = np.flatnonzero(np.isinf(data.named[name][:n]))
        listed = verdict.findings["position"][verdict.findings["column"] == name]
        yield _blank(name, np.setdiff1d(rows, listed), "not_a_number")


def _cleared(cells: Listed, positions: Array, outcomes: list[Outcome]) -> Listed:
    """Take back the slips of cells in an equation that holds, since such a cell was not mistyped alone."""
    obeying = np.zeros(len(positions), bool)
    for name in {name for each in outcomes for name in each.rule.columns}:
        own = np.flatnonzero(cells["column"] == name)
        obeying[own] = _counts(outcomes, name, positions[own])[1] > 0
    return without_slips(cells, obeying & ~np.isin(cells["cause"].astype(str), NO_SLIPS))


def _superseded(findings: Listed, of_rules: Listed) -> Array:
    """Return a mask of the findings whose cell a broken rule blames, or names as a candidate."""
    listed = zip(of_rules["position"].tolist(), of_rules["column"], of_rules["candidates"], strict=True)
    cells = {(position, name) for position, column, candidates in listed for name in candidates or [column]}
    return np.array(
        [each in cells for each in zip(findings["position"].tolist(), findings["column"], strict=True)], bool
    )


@np.errstate(all="ignore")
def with_rules(verdict: CellVerdict, rules: TableRules, data: Dataset) -> CellVerdict:
    """Return the verdict with the rows that break a rule first. The data may go on past the verdict's rows."""
    n = len(verdict.rows["verdict"])
    findings = verdict.findings | {key: np.full(len(verdict.findings["position"]), None) for key in (*RULE_KEYS, "why")}
    if not rules.records:
        return CellVerdict(verdict.rows, findings, verdict.limit)
    parts = list(_rule_findings(rules, data, verdict))
    of_rules = {key: np.concatenate([each[key] for each in parts]) for key in findings}
    findings = _cleared(findings, findings["position"], rules.outcomes)
    kept = ~_superseded(findings, of_rules)
    findings = {key: np.concatenate([of_rules[key], values[kept]]) for key, values in findings.items()}

    rows = {key: values.copy() for key, values in _cleared(verdict.rows, np.arange(n), rules.outcomes).items()}
    rows |= {key: np.full(n, None) for key in RULE_KEYS}
    broken, first = np.unique(of_rules["position"], return_index=True)
    for key in (*CELL_KEYS, "rule"):
        rows[key][broken] = of_rules[key][first]
    rows["candidates"][broken] = [each and ", ".join(each) for each in of_rules["candidates"][first]]
    rows["verdict"][broken] = "outlier"
    rows["p_value"][broken] = 0.0
    rows["rank"][broken] -= n
    rows["rank"] = np.argsort(np.argsort(rows["rank"])) + 1
    order = np.argsort(rows["rank"][findings["position"]], kind="stable")
    return CellVerdict(rows, {key: values[order] for key, values in findings.items()}, verdict.limit)
