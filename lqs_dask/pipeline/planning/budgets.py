"""Decide how much is searched unasked, in the seconds of `spaces/costs.py`. Results depend on every number here."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ...core.plans import Ranks, Role, Stage
from ...search.proofs.costs import BOXES, BoxCosts
from ...search.spaces import costs
from ...search.spaces.concentration import start_groups

_WANTED_CHANCE = 0.99  # That some draw is clean.
_USUAL_DRAWS = 100_000
_USUAL_STARTS = 500
_FEWEST_DRAWS = 50
_NAMED_SAMPLING = 10.0


@dataclass(frozen=True)
class Budget:
    """A budget limits a search.

    `enumerates` is given the rows, the size of a subset and whether it spans an ellipsoid.
    """

    enumerates: Callable[[int, int, bool], bool]
    sampling_seconds: float
    boxes: BoxCosts = BOXES
    proof_over_refinement: float = 12.0  # The least ratio of their times.
    tapered: bool = True  # Whether refinement and the diagnostic's draws fade out as a table grows.


def _within_seconds(seconds: float, halving_rows: int) -> Callable[[int, int, bool], bool]:
    """Return a test of whether a full search fits in some seconds.

    The limit falls as n grows, because tied data can then defeat the screens.
    """
    return lambda n, size, ellipsoid: (
        math.comb(n, size) <= seconds / (1 + n / halving_rows) / costs.subset_seconds(n, size, ellipsoid)
    )


def within_work(work: float) -> Callable[[int, int, bool], bool]:
    """Return the test of a full search's size that was released with the first kernels.

    It foresees no time, and only keeps results as they were.
    """

    def enumerates(n: int, size: int, ellipsoid: bool) -> bool:
        per_row = 0.04 * (size + 1) if ellipsoid else 0.1 + 0.012 * size + 0.01 * math.log2(n) ** 2
        return math.comb(n, size) <= work / (1e-9 * (1.5 * size + 10 * size**3 / n**1.5 + n * per_row))

    return enumerates


# A fit and its distances take about five seconds on two cores, and so does a covariance alone.
FIT = Budget(_within_seconds(9.0, 200), 1.5)
DISTANCES = Budget(_within_seconds(4.0, 600), 1.2)
COVARIANCE = Budget(_within_seconds(9.0, 600), 4.0)
CHECK = Budget(lambda n, size, ellipsoid: False, 0.2)
NAMED_SEARCH = Budget(within_work(80.0), _NAMED_SAMPLING)
_MODEL_SELECTION = within_work(2.0)


def search_for_many_fits(n: int, size: int, ellipsoid: bool) -> str:
    """Return the default search of the scikit-learn estimators, which model selection fits many times."""
    return "auto" if _MODEL_SELECTION(n, size, ellipsoid) else "concentration"


def _draws(n: int, h: int, size: int, usual: int, affordable: float) -> int:
    """Return the usual number of draws, or more to make a clean draw likely, as far as the budget goes."""
    share = min(max(costs.clean_share(n, h, size), 1e-18), 0.5)
    needed = math.ceil(math.log1p(-_WANTED_CHANCE) / math.log1p(-share))
    return max(_FEWEST_DRAWS, min(max(usual, needed), int(affordable)))


@dataclass(frozen=True)
class Subsets:
    """These are the elemental subsets of a problem, with each way to search them as a stage."""

    n: int
    h: int
    size: int
    ellipsoid: bool
    name: str = "search"

    @property
    def count(self) -> int:
        return math.comb(self.n, self.size)

    def fit_in(self, budget: Budget) -> bool:
        return budget.enumerates(self.n, self.size, self.ellipsoid)

    def _stage(self, ranks: Ranks, count: int, each: float) -> Stage:
        return Stage(self.name, Role.SEARCH, ranks, min(count, 2**63), min(count, 2**63) * each)

    def all(self) -> Stage:
        return self._stage(Ranks.ALL, self.count, costs.subset_seconds(self.n, self.size, self.ellipsoid))

    def random(self, draws: int | None) -> Stage:
        each = costs.step_seconds(self.n, self.size, 0) if self.ellipsoid else costs.draw_seconds(self.n, self.size)
        usual = min(_USUAL_DRAWS, 20 * self.count)
        return self._stage(
            Ranks.RANDOM, draws or _draws(self.n, self.h, self.size, usual, _NAMED_SAMPLING / each), each
        )

    def concentration(self, starts: int | None, seconds: float) -> Stage:
        m = self.size if self.ellipsoid else self.size + 1
        each = costs.step_seconds(start_groups(self.n, m)[0], m, 2)
        starts = starts or _draws(self.n, self.h, self.size, _USUAL_STARTS, seconds / each)
        return self._stage(Ranks.CONCENTRATION, starts, each)
