"""Find the wrong cells of a row. The likeliest is set aside, again and again, until the rest of the row is usual.

Every cell is then judged given the cells that are left, so one wrong cell neither hides nor incriminates another.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.special

from ...core.numerics.constants import ORDINARY_ERROR
from ...dataset import Array
from ..model.distances import shared_cells
from ..model.terms import fenced_off
from .conditionals import Conditional, Rows
from .digits import commoner
from .slips import (
    EXCHANGED_CELLS,
    NAMING_SHARE,
    PLAUSIBLE_SPREADS,
    WRONG_SHARE,
    Cause,
    explain,
    most_unnamed_odds,
    tempered,
    unnamed_odds,
)

# Tuned on benchmarks/cells.py.
DOUBTFUL_P_VALUE = 0.02  # A first cell is set aside from a row whose p-value is lower,
_STILL_DOUBTFUL_P_VALUE = 1e-3  # and a further one if what is left of the row is under this.
_GROSS_SPREADS = 1e3  # A cell so far out in its own column is never trusted.
_FAR_SPREADS = 4.0  # A row is also tried without all the cells that are so far out.
_RARE_DECIMALS = 10.0  # A usual value is explained even so, if one decimal fewer is this many times as common.
_MOST_SET_ASIDE = 12
_ALONE_FREEDOM = 5.0  # A column by itself is taken for Student's t with so many degrees of freedom.

BLOCK_CELLS = 2**19  # So many are judged at once, which bounds the memory.


@dataclass(frozen=True)
class Cells:
    """This is the judgement of the cells of some rows. Every array is ``[column, row]``."""

    judged: Array  # A cell that is missing or shared is not, and has odds of zero.
    trusted: Array  # Those that the others were judged by.
    centres: Array
    spreads: Array
    freedom: Array
    errors: Array
    p_values: Array  # 1 for an error that is not unusual, unless it is its row's largest.
    log_odds: Array
    causes: Array
    suggested: Array

    def take(self, rows: Array) -> "Cells":
        return Cells(*(each[:, rows] for each in vars(self).values()))

    def put(self, rows: Array, new: "Cells", where: Array | bool = True) -> None:
        for mine, theirs in zip(vars(self).values(), vars(new).values(), strict=True):
            mine[:, rows] = np.where(where, theirs, mine[:, rows])

    @property
    def blamed(self) -> Array:
        """Return the column of each row's likeliest wrong cell."""
        return np.asarray(self.log_odds.argmax(axis=0))


def alone_in(rows: Rows, k: int) -> Conditional:
    """Return the distribution of a column's cells, whatever the rest of their rows."""
    spreads = rows.widening[k] * rows.spreads[k]
    return Conditional.of(rows.columns[k], rows.locations[k], spreads, np.full(len(spreads), _ALONE_FREEDOM))


def _weigh(rows: Rows, judged: Array, trusted: Array) -> tuple[Cells, Array]:
    """Predict every judged cell from the other trusted ones, and test the trusted ones, singly or together."""
    parts, squares = rows.conditionals(trusted)
    conditionals = list(map(Conditional.of, rows.columns, *parts))
    errors = np.where(judged, [each.errors(values) for each, values in zip(conditionals, rows.values, strict=True)], 0)
    log_odds = np.full(errors.shape, -np.inf)
    causes = np.zeros(errors.shape, np.int8)
    sizes = np.abs(errors)
    p_values = np.ones(errors.shape)
    suggested = np.full(errors.shape, np.nan)
    unusual = judged & ((sizes > ORDINARY_ERROR) | ~trusted)
    tested = unusual | (judged & (sizes == sizes.max(axis=0)))
    for k, (column, values) in enumerate(zip(conditionals, rows.values, strict=True)):
        unusual[k] |= judged[k] & (commoner(rows.decimals[k], values, (-1,))[0] > _RARE_DECIMALS)
        alone = alone_in(rows, k)
        usual = np.flatnonzero(judged[k] & ~unusual[k])
        some = np.flatnonzero(unusual[k])
        log_odds[k, usual] = unnamed_odds(column.take(usual), alone.take(usual), values[usual])
        if len(some):
            found = explain(column.take(some), alone.take(some), values[some], rows.decimals[k])
            log_odds[k, some], causes[k, some], suggested[k, some] = found
        p_values[k, tested[k]] = column.take(tested[k]).p_values(values[tested[k]])
    count = np.maximum(trusted.sum(axis=0), 1)
    together = np.ones(len(count))
    far = squares > count + ORDINARY_ERROR * np.sqrt(count)
    together[far] = scipy.special.fdtrc(count[far], rows.freedom, squares[far] / count[far])
    singly = count * np.where(trusted, p_values, 1.0).min(axis=0)
    cells = Cells(judged.copy(), trusted.copy(), *parts, errors, p_values, log_odds, causes, suggested)
    return cells, np.minimum(together, singly)


def _set_aside(rows: Rows, judged: Array, trusted: Array, limit: float) -> Cells:
    cells, p_values = _weigh(rows, judged, trusted)
    positions = np.flatnonzero(p_values < limit)
    for _ in range(_MOST_SET_ASIDE):
        if not len(positions := positions[cells.trusted[:, positions].sum(axis=0) > 1]):
            break
        worst = np.where(cells.trusted[:, positions], cells.log_odds[:, positions], -np.inf).argmax(axis=0)
        cells.trusted[worst, positions] = False
        again, p_values = _weigh(rows.take(positions), judged[:, positions], cells.trusted[:, positions])
        cells.put(positions, again, np.arange(len(judged))[:, None] != worst)  # That one was judged by the same cells.
        positions = positions[p_values < _STILL_DOUBTFUL_P_VALUE]
    return cells


def _log_likelihood(rows: Rows, cells: Cells) -> Array:
    """Return each row's log-likelihood: with its untrusted cells wrong, or with none wrong, whichever is higher."""
    conditionals = map(Conditional.of, rows.columns, cells.centres, cells.spreads, cells.freedom)
    as_right = [each.log_density(values) for each, values in zip(conditionals, rows.values, strict=True)]
    as_wrong = np.where(cells.judged & ~cells.trusted, cells.log_odds + as_right + math.log(WRONG_SHARE), 0.0)
    return np.maximum(rows.log_density(cells.trusted) + as_wrong.sum(axis=0), rows.log_density(cells.judged))


def _try_without_far_cells(rows: Rows, cells: Cells, trusted: Array, far: Array) -> None:
    """Judge rows again without all their far cells, which can agree, as three zeros do, and outvote the right ones."""
    positions = np.flatnonzero((far & cells.trusted).any(axis=0) & (trusted & ~cells.trusted).any(axis=0))
    if len(positions):
        some = rows.take(positions)
        other = _set_aside(some, cells.judged[:, positions], (trusted & ~far)[:, positions], _STILL_DOUBTFUL_P_VALUE)
        cells.put(positions, other, _log_likelihood(some, other) > _log_likelihood(some, cells.take(positions)))


def _exchanges(rows: Rows, cells: Cells) -> tuple[Array, Array]:
    """Find the likeliest partner of each row's blamed cell, and its log odds against what was found so far."""
    worst = cells.blamed
    judged = cells.judged
    together = np.full(judged.shape, -np.inf)
    moved = rows.values[worst, np.arange(len(worst))]
    fitting = np.array([np.abs(alone_in(rows, k).errors(moved)) < PLAUSIBLE_SPREADS for k in range(len(judged))])
    pairs = np.argwhere(judged & fitting & (np.arange(len(judged))[:, None] != worst))
    length = max(BLOCK_CELLS // len(judged), 1)
    for start in range(0, len(pairs), length):
        partners, some = pairs[start : start + length].T
        together[partners, some] = rows.take(some).exchanged(worst[some], partners).log_density(judged[:, some])
    share = WRONG_SHARE * EXCHANGED_CELLS / max(len(judged) - 1, 1)
    return together.argmax(axis=0), together.max(axis=0) + math.log(share) - _log_likelihood(rows, cells)


def _try_exchanges(rows: Rows, cells: Cells) -> None:
    """Look for two cells that were exchanged.

    They are wrong alike, and each is expected from the row with that undone.
    """
    if not len(
        positions := np.flatnonzero(cells.p_values.min(axis=0) * cells.judged.sum(axis=0) < _STILL_DOUBTFUL_P_VALUE)
    ):
        return
    partners, gains = _exchanges(rows.take(positions), cells.take(positions))
    found = gains > math.log(NAMING_SHARE / (1 - NAMING_SHARE))
    positions = positions[found]
    partners = partners[found]
    gains = gains[found]
    each = np.arange(found.sum())
    old = cells.take(positions)
    undone = rows.take(positions).exchanged(old.blamed, partners)
    new, p_values = _weigh(undone, old.judged, old.judged)
    for columns in (partners, old.blamed):
        new.p_values[columns, each] = old.p_values.min(axis=0)
        new.errors[columns, each] = old.errors[old.blamed, each]
        new.log_odds[columns, each] = old.log_odds.max(axis=0) + gains
        new.causes[columns, each] = Cause.CELLS_EXCHANGED
        new.suggested[columns, each] = undone.values[columns, each]
    cells.put(positions, new, p_values > _STILL_DOUBTFUL_P_VALUE)


def coded_cells(rows: Rows) -> Array:
    """Return a mask of the cells beyond a fence, which hold a code for a missing value."""
    named = dict(zip(rows.shape.columns, rows.values, strict=True))
    fences = ([each for each in rows.shape.fences if each.column == name] for name in named)
    return np.array([fenced_off(own, named, rows.values.shape[1]) for own in fences])


def at_first(rows: Rows) -> tuple[Array, Array, Array]:
    """Return masks of the cells that can be judged and that are trusted, and how far out each is in its own column."""
    sizes = np.where(coded_cells(rows), np.inf, np.abs(rows.deviations) / rows.spreads)
    judged = np.isfinite(rows.values) & ~shared_cells(rows.shape, rows.values)
    return judged, judged & (sizes < _GROSS_SPREADS), sizes


def _plainly_worst(rows: Rows, trusted: Array) -> Array:
    """Return the column of a row's one unusual cell, if its odds pass all others' before any slip adds to them; else
    -1.
    """
    if any(column.scale.power != 1 for column in rows.columns):
        return np.full(trusted.shape[1], -1)
    odds = np.empty(trusted.shape)
    unusual = np.empty(trusted.shape, bool)
    for k, column in enumerate(rows.by_column(trusted)):
        alone = alone_in(rows, k)
        unusual[k] = np.abs(column.errors(rows.values[k])) > ORDINARY_ERROR
        odds[k] = most_unnamed_odds(column, alone, ORDINARY_ERROR)
        some = np.flatnonzero(unusual[k])
        odds[k, some] = unnamed_odds(column.take(some), alone.take(some), rows.values[k, some])
    worst = odds.argmax(axis=0)
    return np.where(trusted.all(axis=0) & (unusual.sum(axis=0) == 1) & (unusual.argmax(axis=0) == worst), worst, -1)


def likeliest_wrong(rows: Rows) -> Array:
    """Return the position of each row's likeliest wrong column. The rows must have no counts of decimals."""
    judged, trusted, _ = at_first(rows)
    with np.errstate(invalid="ignore"):
        worst = _plainly_worst(rows, trusted)
    if len(rest := np.flatnonzero(worst < 0)):
        worst[rest] = _weigh(rows.take(rest), judged[:, rest], trusted[:, rest])[0].blamed
    coded = coded_cells(rows)
    return np.where(coded.any(axis=0), coded.argmax(axis=0), worst)


def judge_cells(rows: Rows) -> Cells:
    """Judge every cell by the rest of its row. Exchanged cells, and far ones that agree, get a second look."""
    judged, trusted, sizes = at_first(rows)
    cells = _set_aside(rows, judged, trusted, DOUBTFUL_P_VALUE)
    _try_without_far_cells(rows, cells, trusted, sizes > _FAR_SPREADS)
    _try_exchanges(rows, cells)
    cells.log_odds[:] = tempered(cells.log_odds, cells.errors, cells.freedom)
    return cells
