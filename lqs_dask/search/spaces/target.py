"""Define what a search is given, and what it gives back."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.numerics.linear import independent, leverages
from ...core.plans import Ranks, Stage
from ...dataset import Array
from ...documents.search import SearchRecord, Trials
from ..engine.partial import Partial
from ..kernels.criteria import Scoring
from ..kernels.subsets.space import Space, new_space
from . import costs

_ENOUGH_CHANCE = 0.95
_MOST_DRAWS = 1e8  # Hours of work, on a table that is wide enough to need them.


@dataclass(frozen=True)
class Target:
    """A target is standardised ``[column, row]`` data, with the way that a trial on it is scored.

    The columns are ``[1?, X, y]`` for a hyperplane and ``[1, X]`` for an ellipsoid.
    """

    columns: Array
    scoring: Scoring
    ellipsoid: bool
    rows: Array  # Their numbers in the input.
    in_units: Callable[[float], float]  # An objective as the user would know it.
    describe: Callable[[Array], dict[str, float | None]] | None = None  # The same for a hyperplane's coefficients.

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def subset_size(self) -> int:
        return len(self.columns) - (not self.ellipsoid)

    def of_rows(self, positions: Array) -> "Target":
        return dataclasses.replace(self, columns=self.columns[:, positions], rows=self.rows[positions])

    def numbers(self, positions: Array) -> tuple[int, ...]:
        return tuple(self.rows[positions].tolist())

    @functools.cached_property
    def _reserve(self) -> Array | None:
        """Return the rows by falling leverage if the columns are heavily tied, since those that add rank may then be
        rare.
        """
        design = self.columns[: self.subset_size]
        tied = any(np.count_nonzero(column) <= self.n // 2 for column in design)
        spanned = tied and len(independent(design)) == len(design)  # Some of a table's rows may lack a level.
        return np.argsort(-leverages(design).round(9), kind="stable") if spanned else None

    def sampled_space(self, seed: int) -> Space:
        return new_space(self.columns, self.ellipsoid, seed, self._reserve)

    def trials(self, stage: Stage, seed: int, done: Partial, subset: tuple[int, ...] | None = None) -> Trials:
        """Return the record of a search that has been run."""
        share = done.seen / stage.size if done.seen < stage.size else None
        trials = Trials(stage.ranks.value, stage.size, done.singular, subset, share_covered=share)
        if stage.ranks == Ranks.ALL:
            return trials
        chance = costs.clean_chance(self.n, self.scoring.h, self.subset_size, done.seen)
        return dataclasses.replace(trials, seed=seed, clean_subset_chance=chance)


@dataclass(frozen=True)
class Found:
    """This is the winner of a search."""

    fit: Array
    trials: Trials
    positions: Array  # The rows that define it.
    maxima: Array | None  # The raw resistant diagnostic.


def sampling_warnings(record: SearchRecord | None, what: str) -> list[str]:
    """Return a warning if a clean subset may well not have been drawn."""
    chance = record.clean_subset_chance if record and not record.optimal else None
    if record is None or chance is None or chance >= _ENOUGH_CHANCE:
        return []
    drawn = record.subsets * (record.share_covered or 1.0)
    needed = drawn * math.log1p(-_ENOUGH_CHANCE) / math.log1p(-chance) if chance else math.inf
    remedy = "no number of --subsets within reach would change that, so compare with a method that draws none"
    if needed <= _MOST_DRAWS:
        unit = 10 ** max(int(math.log10(needed)) - 1, 0)
        remedy = f"raise --subsets to {math.ceil(needed / unit) * unit}, or compare with another method"
    return [
        f"with as many bad rows as {what} can bear, the chance that a clean subset was drawn is only "
        f"{chance:.1%}; {remedy}"
    ]
