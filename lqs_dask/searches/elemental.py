"""Set up and run the search over all, or randomly drawn, elemental subsets."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..dataset import Array
from ..engine.runner import Runner
from ..errors import InputError
from ..kernels.lanes import Goal
from ..kernels.proposals import Space, new_space
from ..limits import MAX_ROWS_FOR_TRIALS
from ..numerics.linear import leverages
from ..options import Options
from ..results.common import SearchRecord
from . import budget
from .subsets import SubsetSearch

USUAL_DRAWS = 100_000


@dataclass(frozen=True)
class Target:
    """What is searched: standardised ``[column, row]`` data, and how a trial on it is scored.

    The columns are ``[1?, X, y]`` for a hyperplane and ``[1, X]`` for an ellipsoid.
    """

    columns: Array
    goal: Goal
    ellipsoid: bool
    rows: Array  # Their numbers in the input.
    in_units: Callable[[float], float]  # An objective as the user would know it.

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def subset_size(self) -> int:
        return len(self.columns) - (not self.ellipsoid)

    @property
    def enumerable(self) -> bool:
        return budget.can_enumerate(self.n, self.subset_size, self.ellipsoid)

    def numbers(self, positions: Array) -> tuple[int, ...]:
        return tuple(self.rows[positions].tolist())

    def sampled_space(self, seed: int) -> Space:
        """With heavily tied columns, the rows that add rank may be rare; they have high leverage."""
        design = self.columns[: self.subset_size]
        tied = bool((np.count_nonzero(design, axis=1) <= self.n // 2).any())
        reserve = np.argsort(-leverages(design).round(9), kind="stable") if tied else None
        return new_space(self.columns, self.ellipsoid, seed, reserve)

    def sampled_record(
        self, kind: str, draws: int, seed: int, singular: int, subset: tuple[int, ...] | None
    ) -> SearchRecord:
        chance = budget.clean_chance(self.n, self.goal.h, self.subset_size, draws)
        return SearchRecord(kind, draws, singular, subset, seed=seed, clean_subset_chance=chance)


@dataclass(frozen=True)
class Found:
    """The winner of a search."""

    fit: Array
    record: SearchRecord
    positions: Array | None = None  # The rows that define it.
    maxima: Array | None = None  # The raw resistant diagnostic.


def search_subsets(target: Target, sampled: bool, options: Options, runner: Runner, stage: str) -> Found:
    n, size = target.n, target.subset_size
    if n > MAX_ROWS_FOR_TRIALS:
        raise InputError(f"too many rows for this search: the limit is {MAX_ROWS_FOR_TRIALS:,}; use --search auto")
    if sampled:
        seconds = budget.trial_seconds(n, size, target.ellipsoid, sampled=True)
        count = options.subsets or budget.default_draws(
            n, target.goal.h, size, seconds, min(USUAL_DRAWS, 20 * math.comb(n, size))
        )
        space = target.sampled_space(options.seed)
    else:
        count = budget.enumerable(n, size)
        space = new_space(target.columns, target.ellipsoid)
    search = SubsetSearch(space, target.goal, count)
    partial = runner.run(stage, search, target.in_units)
    if not partial.candidates:
        raise InputError(f"all {count:,} subsets are singular: the columns are too close to collinear")
    winner = partial.candidates[0]
    positions = search.rows(winner.rank)
    subset = target.numbers(positions)
    if sampled:
        record = target.sampled_record("random", count, options.seed, partial.singular, subset)
    else:
        record = SearchRecord("all", count, partial.singular, subset)
    return Found(winner.fit, record, positions, partial.maxima)


def sampling_warnings(record: SearchRecord | None, what: str) -> list[str]:
    chance = record.clean_subset_chance if record else None
    if chance is None or chance >= 0.95:
        return []
    return [
        f"with as many bad rows as {what} can bear, the chance that a clean subset was drawn is only "
        f"{chance:.1%}; raise --subsets, or compare with another method"
    ]
