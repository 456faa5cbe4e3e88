"""Search for the strip that is narrowest when measured across. Each sum has a fixed order, as in a kernel."""

import numpy as np

from ...dataset import Array
from ..engine.partial import Candidate, Partial
from ..kernels.regression.hyperplanes import enumeration, new_batch, sampling
from ..kernels.subsets.space import Space, new_cursor
from .costs import strip_seconds
from .subsets import writable

_BATCH_VALUES = 2**16


class StripSearch:
    """This search tries the direction of each subset.

    `ratios` turn standardised coefficients into slopes in the user's units.
    """

    def __init__(self, space: Space, ratios: Array, h: int, intercept: bool, size: int) -> None:
        self.space = space
        self.ratios = ratios
        self.h = h
        self.intercept = intercept
        self.size = size
        self.seconds_per_rank = strip_seconds(space.data.shape[1], len(ratios))

    def _half_widths(self, fits: Array) -> Array:
        data = self.space.data
        squared_norms = np.ones(fits.shape[1])
        residuals = np.tile(data[-1], (fits.shape[1], 1))
        for column, coefficients, ratio in zip(data, fits, self.ratios, strict=False):
            residuals += coefficients[:, None] * column
            squared_norms = squared_norms + (coefficients * ratio) ** 2
        ordered = np.sort(residuals if self.intercept else np.abs(residuals), axis=1)
        last = ordered[:, self.h - 1 :]
        heights = (last - ordered[:, : last.shape[1]]).min(axis=1) / 2 if self.intercept else last[:, 0]
        return np.where(np.isfinite(squared_norms) & np.isfinite(heights), heights / np.sqrt(squared_norms), np.inf)

    def scan(self, start: int, stop: int) -> Partial:
        space = self.space = writable(self.space)
        length = max(8, _BATCH_VALUES // space.data.shape[1])
        cursor = new_cursor(space)
        batch = new_batch(space, length)
        rank = start
        singular = 0
        best: list[Candidate] = []
        while rank < stop:
            count, rank, more = (sampling if space.sampled else enumeration)(
                space, cursor, batch, (rank, stop, 1), length
            )
            singular += more
            with np.errstate(over="ignore", invalid="ignore"):
                widths = self._half_widths(batch.fits[:, :count])
            if count and widths[k := int(widths.argmin())] < (best[0].objective if best else np.inf):
                best = [Candidate(float(widths[k]), int(batch.ranks[k]), batch.fits[:, k].copy())]
        return Partial(tuple(best), covered=((start, stop),), singular=int(singular))
