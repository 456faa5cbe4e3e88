"""Say in words why each cell is a finding: by its rule, or by the cells that led to its expected value."""

from collections.abc import Collection, Iterable

import numpy as np

from ...dataset import TIME_UNITS, Array, Dataset
from ...documents.check_model import CheckModel, Witnesses
from .conditionals import Rows
from .roles import Roles
from .through_time import ThroughTime
from .verdict import CellVerdict, Listed

# Judgements.
_MOST_WITNESSES = 3
_KEPT_WITNESSES = 12  # Some of them may be missing or wrong in a row.
_LEAST_CORRELATION = 0.1  # A column is named if its partial correlation with the wrong one is so large.
_LEAST_EFFECT = 0.3  # A category is named if its effects vary by so many of the column's spreads.
_COUNTED_ROWS = 5000  # Chosen for speed.


def cells_in_words(data: Dataset, names: Iterable[str], position: int) -> str:
    """Spell some cells of a row, as in "'length' is 31 and 'site' is north"."""
    *first, last = (f"{name!r} is {data.spelt(name, data.columns[data.names.index(name), position])}" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _best_category(rows: Rows, roles: Roles, k: int) -> list[str]:
    """Return the category that matters most for a column, if any does."""
    if (name := roles.own_spreads.get(list(rows.shape.columns)[k])) is not None:
        return [name]
    some = slice(None, None, 1 + rows.values.shape[1] // _COUNTED_ROWS)
    effects = rows.locations[k, some] - rows.locations[k, some].mean()
    variances = {
        name: np.sum(np.bincount(codes[some], effects) ** 2 / np.maximum(np.bincount(codes[some]), 1)) / len(effects)
        for name, codes in zip(roles.categories, roles.table.categories, strict=True)
    }
    best = max(variances, key=variances.__getitem__, default="")
    return [best] if variances and variances[best] >= (_LEAST_EFFECT * rows.spreads[k, 0]) ** 2 else []


def witnesses_of(rows: Rows, roles: Roles) -> Witnesses:
    """Return, for each column, the few others that say most of it, and its category."""
    columns = list(rows.shape.columns)
    precision = np.linalg.inv(rows.scatter)
    correlations = np.abs(precision) / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    found = {}
    for k in range(len(columns)):
        closest = [j for j in np.argsort(-correlations[k], kind="stable").tolist() if j != k]
        related = [columns[j] for j in closest if correlations[k, j] >= _LEAST_CORRELATION]
        found[columns[k]] = tuple(related[:_KEPT_WITNESSES]), tuple(_best_category(rows, roles, k))
    return found


def _about(data: Dataset, name: str, expected: float, value: float) -> str:
    """Spell an expected value to four digits, or to as many as tell it from the value."""
    if data.read_as.get(name) in TIME_UNITS:
        return data.spelt(name, expected)
    apart = np.log10(max(abs(expected), 1e-300)) - np.log10(max(abs(expected - value), 1e-300))
    return data.spelt(name, float(f"{expected:.{int(np.clip(np.nan_to_num(apart) + 3, 4, 12))}g}"))


def _between(findings: Listed, line: int) -> str:
    """Say which values come before and after a finding in its series."""
    sides = {"before": findings["previous"][line], "after": findings["next"][line]}
    return " and ".join(f"{value:.12g} {side}" for side, value in sides.items() if np.isfinite(value))


def _with_reasons(findings: Listed, witnesses: Witnesses, data: Dataset, spikes: Collection[tuple[str, int]]) -> Listed:
    """Give a `why` to each finding that has none, and say how a cell is `written` if it is no plain number."""
    named = data.named
    cells = list(zip(findings["column"].tolist(), findings["position"].tolist(), strict=True))
    wrong = set(cells)
    reasons: Array = findings["why"].copy()
    written = np.full(len(cells), None)
    for line, (name, position) in enumerate(cells):
        value, expected, cause = (findings[key][line] for key in ("value", "expected", "cause"))
        if name in data.categories or data.read_as.get(name) in TIME_UNITS:
            written[line] = data.spelt(name, named[name][position])
        written[line] = data.word_at(name, position) or written[line]
        if reasons[line]:
            continue
        if cause == "not_a_number":
            reasons[line] = "it holds no finite number"
        elif np.isnan(expected):
            reasons[line] = "it looks like a code for a missing value" if cause else "it does not suit its row"
        elif (name, position) in spikes:
            about = _about(data, name, expected, value)
            reasons[line] = f"about {about} is expected from its series, which has {_between(findings, line)}"
        else:
            related, category = witnesses[name]
            known = [each for each in (*related, *category) if np.isfinite(named[each][position])]
            trusted = [each for each in known if (each, position) not in wrong]
            shown = [each for each in trusted if each in related][:_MOST_WITNESSES] + [
                c for c in category if c in known
            ]
            where = f"where {cells_in_words(data, shown, position)}" if shown else "from the rest of its column"
            reasons[line] = f"about {_about(data, name, expected, value)} is expected {where}"
    return findings | {"why": reasons, "written": written}


def explained_findings(verdict: CellVerdict, model: CheckModel, data: Dataset, in_time: ThroughTime | None) -> Listed:
    """Return the wrong cells, with their neighbours in time and, in a whole table, their reasons."""
    findings = in_time.with_neighbours(verdict.findings, data.numbers) if in_time else verdict.findings
    if not (model.rules and model.witnesses):  # The model of a group has no rules.
        return findings
    spikes = in_time.spiked_cells(verdict.limit) if in_time else set()
    return _with_reasons(findings, model.witnesses, data, spikes)
