"""Search the hyperplanes through p rows: propose a batch of trials, screen it, and confirm what is left.

Each screen drops only trials that it has proved cannot matter, so which of them run changes the speed and never the
result. They go from the cheapest to the most precise, and each is a kernel of its own, compiled only if it is needed.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...dataset import Array
from ..engine.partial import Candidate, Partial
from ..kernels.compilation.cache import Kernel
from ..kernels.criteria import Best, Scoring
from ..kernels.region import Region
from ..kernels.regression.hyperplanes import enumeration, new_batch, sampling
from ..kernels.regression.lines import enumeration_within
from ..kernels.regression.narrow import MOST_COVERED, narrow_screen, new_keys
from ..kernels.regression.patch_bounds import new_intervals
from ..kernels.regression.patches import new_queue, patch_screen
from ..kernels.regression.prefixes import new_flats
from ..kernels.regression.residuals import new_residuals
from ..kernels.regression.trials import coarse_screen, confirmation
from ..kernels.subsets.space import Space, new_cursor
from .costs import enclosed_subset_seconds
from .patches import DirectionPatches, central_triangle, new_patches, patches_pay
from .subsets import Stride, SubsetSearch, writable

_BATCH = 256, 32_768
_BATCH_VALUES = 2**17  # Of coefficients, so that a batch stays in the cache.
_CONFIRMED_AT_ONCE = 128  # The screens of a batch know nothing of what its own trials will find.
_REST = 8, 128  # Batches that skip a screen after one in which it did not pay. It doubles while that goes on.
# In trials times rows. A search that is smaller is over before a screen could be compiled or loaded.
_SCREENED_VALUES = 2e6
_COARSE_VALUES = 5e7
_SURVIVING = 0.02  # About the share of trials that the first screens leave to the coarse one.


def screens_for(n: int, p: int, size: int, adjust: bool = True, h: int | None = None) -> list[str]:
    """Return the kernels that are worth using from the start."""
    if size * n < _SCREENED_VALUES or size < n / 4:  # Then most trials raise some row's maximum.
        return []
    by_patches = adjust and patches_pay(n, p, size)
    narrow = adjust and (h or n // 2) <= MOST_COVERED and not (by_patches and p == 2)
    coarse = not (narrow or by_patches) or size * n * _SURVIVING > _COARSE_VALUES
    worthwhile = {"patch_screen": by_patches, "narrow_screen": narrow, "coarse_screen": coarse}
    return [name for name, used in worthwhile.items() if used]


def screens_within(screens: list[str]) -> list[str]:
    """Return the screens to use behind a region, which does the patches' work."""
    return [name for name in screens if name != patch_screen.name] or [coarse_screen.name]


class Scanner:
    """A scanner is the working storage of one task, with what it has learnt of how well each screen pays."""

    propose: Callable[..., Any]

    def __init__(self, search: "HyperplaneSearch", own: bool = True) -> None:
        """Prepare to scan a search's `own` trials, or else the subsets of other spaces, scored on the search's rows."""
        space = search.space
        self.data = space.data
        self.turn_to(space)
        if own and search.region:
            region = writable(search.region)
            self.propose = functools.partial(enumeration_within.unchecked, region, new_flats(region))
        self.scoring = search.scoring
        self.capacity = max(min(_BATCH[1], _BATCH_VALUES // len(space.data), search.size), _BATCH[0])
        self.batch = new_batch(space, self.capacity)
        self.length = _BATCH[0]
        self.fine = new_residuals(space.data, np.float64)
        self.confirmed = 0
        self.screens: dict[Kernel, Any] = {}  # With their working storage.
        self.resting = {narrow_screen: 0, coarse_screen: 0}
        self.last_rest = {narrow_screen: 0, coarse_screen: 0}
        if patches := search.patches if own else None:
            self._patch_storage = new_queue(len(self.batch.ranks)), new_intervals(patches.whitened, patches.errors)
        if narrow_screen.name in search.screens:
            self.screens[narrow_screen] = new_keys(space.data, search.triangle)
        if coarse_screen.name in search.screens:
            self._add_coarse()
        self.patches = patches
        self.screened = bool(search.screens)

    def turn_to(self, space: Space) -> None:
        """Take the next trials from this space."""
        self.proposed = space
        self.propose = (sampling if space.sampled else enumeration).unchecked
        self.cursor = new_cursor(space)

    def _add_coarse(self) -> None:
        self.screens[coarse_screen] = new_residuals(self.data, np.float32)

    def _by_patches(self, patches: DirectionPatches, count: int, best: Best) -> int:
        trials = self.scoring, self.batch, count, best
        kept, tried = patch_screen.unchecked(patches.grid, *self._patch_storage, *trials, int(patches.credit))
        patches.settle(count, kept, tried)
        return int(kept)

    def _survivors(self, count: int, best: Best, pilot: bool) -> int:
        count = self._by_patches(self.patches, count, best) if self.patches and not pilot else count
        if self.screened and coarse_screen not in self.screens and self.confirmed * self.fine.n > _COARSE_VALUES:
            self._add_coarse()
        for screen, work in self.screens.items():
            if self.resting[screen]:
                self.resting[screen] -= 1
            else:
                before = count
                count = screen.unchecked(work, self.scoring, self.batch, count, best)
                wasted = 3 * count > 2 * before > _BATCH[0] // 2
                rest = min(max(2 * self.last_rest[screen], _REST[0]), _REST[1]) if wasted else 0
                self.resting[screen] = self.last_rest[screen] = rest
        return count

    def scan(self, ranks: Stride, best: Best) -> int:
        """Update `best`. Return the singular count."""
        rank, stop, stride = ranks
        singular = 0
        while True:
            count, rank, more = self.propose(self.proposed, self.cursor, self.batch, (rank, stop, stride), self.length)
            count = self._survivors(count, best, stride > 1)
            singular = singular + more
            confirmation.unchecked(self.fine, self.scoring, self.batch, count, best)
            self.confirmed += count
            if count > 2 * _CONFIRMED_AT_ONCE and self.screened:
                self.length = max(self.length // 2, _BATCH[0])
            elif count < _CONFIRMED_AT_ONCE or not self.screened:
                self.length = min(2 * self.length, self.capacity)
            if rank >= stop:
                return int(singular)


class HyperplaneSearch(SubsetSearch):
    """This search tries hyperplanes.

    With `screened` given, every screen that applies is used or none is, whatever the size.
    """

    def __init__(
        self, space: Space, scoring: Scoring, size: int, screened: bool | None = None, diagnostics: bool = True
    ) -> None:
        super().__init__(space, scoring, size, diagnostics)
        self.region: Region | None = None
        m, n = space.data.shape
        self.screens = screens_for(n, m - 1, 2**63 if screened else size, scoring.adjust, scoring.h)
        self.screens = [] if screened is False else self.screens
        self._idle: list[Scanner] = []

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("patches", "_trying")} | {"_idle": []}

    @functools.cached_property
    def triangle(self) -> Array:
        return central_triangle(self.space.data, self.scoring.h)

    @functools.cached_property
    def patches(self) -> DirectionPatches | None:
        return new_patches(self.space.data, self.triangle, self.size) if patch_screen.name in self.screens else None

    @functools.cached_property
    def _trying(self) -> Scanner:
        return Scanner(self, own=False)

    def best_of(self, proposed: Space, size: int, ceiling: float = np.inf) -> tuple[Candidate, ...]:
        """Return the best trial of another space, by its rank there, if it has any that is not above a ceiling."""
        best = self._starting_from(Partial())
        best.objective[0] = ceiling
        self._trying.turn_to(proposed)
        self._trying.scan((0, size, 1), best)
        return self._found(best).candidates

    def start_from(self, trial: Candidate, region: Region | None) -> None:
        """Take, before any scan, one of the search's own trials and a region that holds every trial as good."""
        self._known = Partial((trial,))
        self.region = region
        if region:
            m, n = self.space.data.shape
            self.screens = screens_within(self.screens)
            self.seconds_per_rank = enclosed_subset_seconds(n, m - 1)

    def visit(self, visits: list[Stride], best: Best) -> int:
        scanner = None
        with contextlib.suppress(IndexError):
            scanner = self._idle.pop()
        scanner = scanner or Scanner(self)
        singular = [scanner.scan(ranks, best) for ranks in visits][-1]
        self._idle.append(scanner)
        return singular
