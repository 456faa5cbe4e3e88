"""Find rows that sum up other rows, by both a label and the numbers.

Total can be a name, and in a dilution series each value is nearly the sum of those before it.
"""

import functools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.options import Options
from ...dataset import Array
from ...errors import InputError
from ..cells.numbers import numerals
from ..cells.text import matching
from ..source import fold
from .account import Account, line_list
from .rows import RowPattern, is_word

_TOTALS = (
    r"totals?|totale|totaal|totalt|totaux|totales|sums?|summe|summa|suma|somme|somma|soma|gesamt|insgesamt"
    r"|gesamtergebnis|gesamtsumme|zwischensumme|razem|celkem|yhteensä|toplam|итого|всего|合計|合计|总计|総計|小計|小计|합계|Σ|∑"
)
_AVERAGES = (
    r"averages?|avg|means?|median|mittelwert|durchschnitt|moyenne|promedio|média|gemiddelde|среднее|平均"
    r"|sd|std?\.? ?dev\w*"
)
_SURE = (
    rf"(?i)^[ *=#]*(?:(?:grand|sub|sous|column|overall)[- ]?)?(?:{_TOTALS}|{_AVERAGES})"
    r"(?: général| general| ?\(.*\))?[ :.*=]*$"
)
_POSSIBLE = (
    rf"(?i)^(?:.{{0,40}}[ _-])?(?:sub)?(?:{_TOTALS}|{_AVERAGES})(?:[ _:,].{{0,40}})?$"
    r"|^(?:min|max|minimum|maximum|count|n|all|all .*|overall|range|variance|std|se|standard .*)[ :.]*$"
)
_LABEL = re.compile(f"{_SURE}|{_POSSIBLE.removeprefix('(?i)')}")
_MOST_COLUMNS = 30
_BY_CHANCE = 1e-6


def is_summary(label: str) -> bool:
    """Say whether a row with this label may be a total or an average."""
    return _LABEL.match(label) is not None


def _last_place(values: Array) -> float:
    """Return the power of ten to which these values were rounded."""
    values = values[np.isfinite(values)][:200]
    return next((10.0**-k for k in range(15) if np.allclose(values, values.round(k), 1e-14, 0)), 1e-15)


@dataclass(frozen=True)
class _Column:
    values: Array
    place: float

    def matches(self, position: int, others: Array) -> tuple[bool, bool, float]:
        """Say whether a cell is the sum of these rows, whether it is their mean or median, and the chance of that."""
        value = self.values[position]
        rest = self.values[others]
        if len(rest := rest[np.isfinite(rest)]) < 2 or not np.isfinite(value):
            return False, False, 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            own = _last_place(np.array([value])) / 2 + 1e-9 * abs(value)
            error = min(own + self.place * np.sqrt(len(rest)) / 2, max(0.01 * abs(value), own * 1e-6))
            is_sum = value != 0 and abs(rest.sum() - value) <= error
            is_mean = min(abs(rest.mean() - value), abs(np.median(rest) - value)) <= own
            return bool(is_sum), bool(is_mean), float(min(1.0, 2 * own / (rest.std() or own)))


def _column(table: pa.Table, mark: str | None, k: int) -> _Column:
    found = numerals(table.column(k))
    values = np.asarray(pc.cast(found.plain(mark or found.shown_mark() or "."), pa.float64()))
    return _Column(values, _last_place(values))


class _Sums:
    def __init__(self, table: pa.Table, row_pattern: RowPattern, options: Options) -> None:
        self.typed = row_pattern.typed[:_MOST_COLUMNS]
        self.column = functools.cache(functools.partial(_column, table, options.decimal))

    def matches(self, position: int, others: Array) -> Iterator[tuple[bool, bool, float]]:
        columns = map(self.column, self.typed)
        return (column.matches(position, others) for column in columns if np.isfinite(column.values[position]))

    def confirm_label(self, position: int, others: Array, label: str) -> bool:
        """Say whether the numbers bear out a row's label.

        A row of totals may hold an average or a ratio in some columns.
        """
        found = list(self.matches(position, others))
        sums = sum(each[0] for each in found)
        either = sum(each[0] or each[1] for each in found)
        if re.match(_SURE, label):
            return 0 < len(found) <= 2 * either or (sums > 0 and len(others) > 2)
        return 0 < len(found) == either and (
            sums > 0 or len(found) > 1 or re.search(f"(?i){_AVERAGES}", label) is not None
        )

    def agree_beyond_chance(self, position: int, others: Array, unlabelled: bool) -> bool:
        """Say whether a row sums up others with no label to go by.

        Every cell must then agree, and too closely for chance.
        """
        found = []
        for each in self.matches(position, others):
            if not (each[0] or each[1]):
                return False
            found.append(each)
        if not found or len(others) < 4:
            return False
        if all(each[0] for each in found):
            return len(found) > 1 or unlabelled
        return math.prod(each[2] for each in found) < (0.01 if unlabelled else _BY_CHANCE) and len(found) > 1


def _labels(
    table: pa.Table, names: list[str], row_pattern: RowPattern, options: Options
) -> dict[int, tuple[str, bool]]:
    """Return the labels of totals by position, each with whether it stands where a value belongs."""
    levels = {
        fold(name) for name in (*options.possible_keys, *options.categorical, *(options.predictors or ())) if name
    }
    found: dict[int, tuple[str, bool]] = {}
    for k in [k for k in range(table.num_columns) if k not in row_pattern.typed[2:]][:8]:
        rows = np.flatnonzero(matching(table.column(k), _LABEL.pattern))
        if len(rows) > 1 and (2 * len(rows) > len(table) or (fold(names[k]) in levels and k not in row_pattern.typed)):
            continue
        labels = table.column(k).take(rows).to_pylist()
        found = {row: (label, k in row_pattern.typed) for row, label in zip(rows.tolist(), labels, strict=True)} | found
    return found


def _confirmed_totals(labels: dict[int, tuple[str, bool]], sums: _Sums, ordinary: Array) -> set[int]:
    """Return the labelled rows that are totals.

    Each may cover the rows since the last such label, those up to the next, or all of them.
    """
    places = np.searchsorted(ordinary, positions := sorted(labels))
    edges = np.unique([0, *places, len(ordinary)])
    found = set()
    for position, place in zip(positions, places, strict=True):
        k = int(np.searchsorted(edges, place))
        blocks = [ordinary[edges[max(k - 1, 0)] : place], ordinary[place : edges[min(k + 1, len(edges) - 1)]]]
        if place in (0, len(ordinary)):
            blocks.append(ordinary)
        if any(sums.confirm_label(position, block, labels[position][0]) for block in blocks):
            found.add(position)
    alike: dict[str, list[int]] = {}
    for position in positions:
        alike.setdefault(labels[position][0], []).append(position)
    return {k for group in alike.values() if 2 * len(found.intersection(group)) >= len(group) for k in group} & found


def summary_rows(
    table: pa.Table,
    lines: Array,
    counts: Array,
    names: list[str],
    row_pattern: RowPattern,
    options: Options,
    account: Account,
) -> Array:
    """Return a mask of the rows to skip."""
    skipped = np.zeros(len(table), bool)
    sums = _Sums(table, row_pattern, options)
    labels = _labels(table, names, row_pattern, options) if len(table) > 2 else {}
    ordinary = np.flatnonzero(~np.isin(np.arange(len(table)), list(labels)))
    if len(ordinary) < 2:
        return skipped
    skipped[list(_confirmed_totals(labels, sums, ordinary))] = True
    skipped[[k for k, (_, misplaced) in labels.items() if misplaced and k > ordinary[-1]]] = True
    texts = [label for label, _ in labels.values()]
    closing = [k for k in labels if k > ordinary[-1] and texts.count(labels[k][0]) == 1]
    if len(closing) > 1 or any(skipped[k] or counts[k] < table.num_columns for k in closing):
        skipped[closing] = True
    elif closing and re.match(_SURE, labels[closing[0]][0]) and options.skip_footer is None:
        raise InputError(
            f"line {lines[closing[0]]} is labelled {labels[closing[0]][0]!r}, but is not the total or average of the "
            "rows above; leave it out with --skip-footer, or keep it with --skip-footer 0",
            line=lines[closing[0]],
        )
    doubtful = [
        k for k, (label, _) in labels.items() if not skipped[k] and re.search(f"(?i)(^|\\W|sub)({_TOTALS})\\W*$", label)
    ]
    if doubtful:
        kept = line_list(lines[sorted(doubtful)])
        label = labels[min(doubtful)][0]
        account.remarks.append(f"Kept {kept}, labelled like {label!r} but not a sum of other rows.")
    text_column = next((k for k, name in enumerate(names) if k not in row_pattern.typed[1:] and name), 0)
    doubted: list[int] = []
    for last in (len(ordinary) - 2, len(ordinary) - 1):  # A total may be followed by an average.
        others = np.setdiff1d(ordinary[:last], doubted, assume_unique=True)
        cells = table.column(text_column)
        label = cells[int(ordinary[last])].as_py()
        odd = matching(cells.take(others[-50:]), ".").all() and (
            not label or (text_column in row_pattern.typed and is_word(label))
        )
        if sums.agree_beyond_chance(int(ordinary[last]), others, bool(odd)):
            doubted.append(int(ordinary[last]))
            skipped[ordinary[last]] = bool(odd and label)  # A word that stands where a value belongs is a label.
    if doubted := [k for k in doubted if not skipped[k]]:
        account.doubts.append(
            f"the numbers on {line_list(lines[doubted])} are those of a total or an average of the rows above, but "
            f"there is no such label, so they were kept as data; if they are not, leave them out with --skip-footer"
        )
    return skipped
