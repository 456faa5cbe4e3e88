"""Allow for values that are of another kind and no mistakes: returns, values beyond a limit, and angles that wrap.

Each is said once, as a pattern. The cells are then judged as if they had been written in the usual way.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...dataset import Array, Dataset
from ...documents.check import Pattern
from ...errors import listing
from .verdict import CellVerdict, Listed, without_slips

_LIMIT = re.compile(r"(?i)\s*(<|>|≤|≥)=?\s*([-+]?[\d.,]+(e[-+]?\d+)?|lod|loq|dl|mdl)\s*")

# Judgements.
_FEWEST_ROWS = 3
_MOST_RETURNS = 0.3  # Of the rows.
_MOST_DISCORDANT = 0.2  # Of a column's negative cells, so many may lie in rows that are no returns.
_NEAR_ZERO = 0.1  # A column that passes through zero has values within this share of its usual size,
_FEW_NEAR_ZERO = 0.03  # in at least this share of its rows.
_CIRCLE = 360.0
_FAR_TURNS = 10  # Angles are judged so many turns on, where 0° is no special place for a logarithm.
_NEAR_NORTH = 20.0  # Angles wrap if some rows have one so near to each end of the circle,
_AGREEMENT = 0.8  # and the cosines of their differences average this much.


@dataclass
class Recoding:
    """Some cells are judged with their sign turned, or a turn of the circle on. This keeps what undoes that."""

    data: Dataset  # As it is judged.
    patterns: list[Pattern] = field(default_factory=list)
    limited: list[str] = field(default_factory=list)
    signs: dict[str, Array] = field(default_factory=dict)
    turns: dict[str, Array] = field(default_factory=dict)

    def change(self, columns: dict[str, Array], rows: Array, text: str, subject: str) -> None:
        """Replace some columns, and note the pattern of the rows that differ."""
        self.data = replace(self.data, columns=np.array(list((self.data.named | columns).values())))
        self.patterns.append(Pattern.of(text, columns, self.data.rows[rows], subject))

    def restored(self, verdict: CellVerdict) -> CellVerdict:
        """Put what a verdict says of the cells back into the user's terms."""
        rows = self._restored(verdict.rows, np.arange(self.data.n))
        return CellVerdict(rows, self._restored(verdict.findings, verdict.findings["position"]), verdict.limit)

    def _restored(self, cells: Listed, positions: Array) -> Listed:
        cells = {key: values.copy() for key, values in cells.items()}
        for name, signs in self.signs.items():
            own = (cells["column"] == name) & (signs[positions] < 0)
            for key in ("value", "expected", "suggested"):
                cells[key][own] *= -1
            cells["expected_low"][own], cells["expected_high"][own] = (
                -cells["expected_high"][own],
                -cells["expected_low"][own],
            )
        for name, turns in self.turns.items():
            own = cells["column"] == name
            cells["value"][own] = (cells["value"][own] - turns[positions[own]]).round(10)
            for key in ("expected", "expected_low", "expected_high"):
                cells[key][own] %= _CIRCLE
            cells = without_slips(cells, own & (turns[positions] != 0) & ~np.isnan(cells["suggested"]))
        return cells


def _numbers(data: Dataset) -> dict[str, Array]:
    return {name: values for name, values in data.named.items() if name not in (*data.categories, *data.carried)}


def without_limits(data: Dataset, known: Collection[str] = ()) -> Recoding:
    """Take cells such as "<0.05" for missing, where a column has several or is `known` to have such."""
    recoding = Recoding(data)
    for name, words in data.context.items():
        limits = {k: word for k, word in enumerate(words.levels or ()) if _LIMIT.fullmatch(word)}
        rows = np.isin(words.values, list(limits))
        if rows.sum() >= (1 if name in known else _FEWEST_ROWS):
            such = listing(list(limits.values()), 2)
            text = f"{rows.sum():,} cells of {name!r} give only a limit ({such}), and were not judged"
            recoding.limited.append(name)
            recoding.change({name: np.where(rows, np.nan, data.named[name])}, rows, text, "limits")
    return recoding


def _keeps_from_zero(values: Array) -> bool:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return bool(np.mean(sizes < _NEAR_ZERO * np.median(sizes)) < _FEW_NEAR_ZERO)


def _negative_together(numbers: dict[str, Array]) -> tuple[list[str], Array]:
    """Return the columns in which some rows are returns, and a mask of those rows. There may be no such columns."""
    negative = {name: values < 0 for name, values in numbers.items()}
    negative = {
        name: rows
        for name, rows in negative.items()
        if 0 < rows.sum() <= _MOST_RETURNS * np.count_nonzero(numbers[name] > 0) / (1 - _MOST_RETURNS)
        and len(np.unique(np.abs(numbers[name]))) > 1
        and _keeps_from_zero(numbers[name])
    }
    together = np.sum(list(negative.values()), axis=0) > 1
    names = [name for name, rows in negative.items() if np.mean(~together[rows]) <= _MOST_DISCORDANT]
    returns = together & ~np.any([numbers[name] > 0 for name in names], axis=0)
    is_one_code = len(np.unique([numbers[name][returns] for name in names])) == 1  # Such as -99 for no answer.
    are_enough = returns.sum() >= max(_FEWEST_ROWS, (1 - _MOST_DISCORDANT) * together.sum())
    return names if len(names) > 1 and are_enough and not is_one_code else [], returns


def mirror_returns(recoding: Recoding, known: Sequence[str] | None = None) -> None:
    """Turn the signs of the rows in which several amounts are negative together, as on a credit note.

    For new rows, the columns in which that happens are `known`.
    """
    numbers = _numbers(recoding.data)
    if known is None:
        names, returns = _negative_together(numbers)
    else:
        names = list(known)
        amounts = np.array([numbers[name] for name in names])
        returns = (np.count_nonzero(amounts < 0, axis=0) > 1) & ~(amounts > 0).any(axis=0)
    if names:
        recoding.signs = dict.fromkeys(names, signs := np.where(returns, -1.0, 1.0))
        text = (
            f"{returns.sum():,} rows are negative in {listing(names, 4)} together, as returns are. They are another "
            "kind of row, and were judged with their signs turned"
        )
        recoding.change({name: numbers[name] * signs + 0.0 for name in names}, returns, text, "returns")


def _is_angle(values: Array) -> bool:
    known = values[np.isfinite(values)]
    ends = np.count_nonzero(known < _NEAR_NORTH), np.count_nonzero(known > _CIRCLE - _NEAR_NORTH)
    return bool(min(ends) >= _FEWEST_ROWS and np.mean((known >= 0) & (known <= _CIRCLE)) > 0.99)


def unwrap_angles(recoding: Recoding, known: Sequence[str] | None = None) -> None:
    """Move each of several angles that agree to the turn of the circle on which the rest of its row lies.

    For new rows, the columns of angles are `known`.
    """
    numbers = _numbers(recoding.data)
    names = [name for name, values in numbers.items() if _is_angle(values)] if known is None else known
    angles = {name: numbers[name] for name in names}
    if len(angles) < 2:
        return
    values = np.array(list(angles.values()))
    values = np.where((values >= 0) & (values <= _CIRCLE), values, np.nan)
    agreements = np.array([np.nansum(np.cos(np.radians(values - each)), axis=0) for each in values])
    central = values[agreements.argmax(axis=0), np.arange(values.shape[1])]
    crossings = np.rint((values - central) / _CIRCLE)
    wrapped = np.nan_to_num(crossings).any(axis=0)
    turns = np.nan_to_num(_CIRCLE * (_FAR_TURNS - crossings))
    agree = (np.nanmean(np.cos(np.radians(values[0] - each))) >= _AGREEMENT for each in values[1:])
    if known or (wrapped.sum() >= _FEWEST_ROWS and all(agree)):
        recoding.turns = dict(zip(angles, turns, strict=True))
        text = f"{listing(list(angles), 4)} are angles, and {wrapped.sum():,} rows have them on both sides of 0°"
        recoding.change({name: angles[name] + recoding.turns[name] for name in angles}, wrapped, text, "angles")
