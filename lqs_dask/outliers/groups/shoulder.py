"""Count what calibrating the one list needs to know of a job's rows. The counts of its parts add up."""

from dataclasses import dataclass, replace

import numpy as np

from ...dataset import Array
from ...documents.grouped import IN_PRICE_LIST, group_edges
from ...documents.observations import Observations
from ...documents.pooling import Calibration
from .discoveries import are_zeros
from .null import calibration_of, has_excess, shoulder_counts

_MANY_ZEROS = 20  # A judgement: so many outliers that are only a zero would bury the rest of the list.


@dataclass(frozen=True)
class Shoulder:
    """A shoulder counts the rows in each bin of p-values, but for the outliers that are only a zero."""

    of_fits: Array
    of_lists: Array
    zeros: int
    fitted_groups: int

    @classmethod
    def of(cls, rows: Observations) -> "Shoulder":
        if not len(rows):
            return cls(shoulder_counts(np.zeros(0)), shoulder_counts(np.zeros(0)), 0, 0)
        zeros = are_zeros(rows)
        listed = rows[IN_PRICE_LIST] if IN_PRICE_LIST in rows else np.zeros(len(rows), bool)
        p_values = rows["calibrated_p_value"]
        edges = group_edges(rows["group"])
        listed_counts = np.add.reduceat(listed.astype(np.int64), edges[:-1])
        # In a check a list decides only the rows that stray from it, so the others of their group count as usual.
        of_lists = np.where(listed, p_values, 1.0)[~zeros & np.repeat(listed_counts > 0, np.diff(edges))]
        fitted_groups = int(np.count_nonzero(listed_counts < np.diff(edges)))
        return cls(
            shoulder_counts(p_values[~zeros & ~listed]), shoulder_counts(of_lists), int(zeros.sum()), fitted_groups
        )

    def __add__(self, other: "Shoulder") -> "Shoulder":
        counts = self.of_fits + other.of_fits, self.of_lists + other.of_lists
        return Shoulder(*counts, self.zeros + other.zeros, self.fitted_groups + other.fitted_groups)

    def calibration(self, corrects: bool) -> Calibration:
        """Return how the job's p-values are to be corrected, if they are to be, and whether its promise holds."""
        found = calibration_of(self.of_fits, self.fitted_groups, corrects)
        holds = found.holds and not has_excess(self.of_lists, corrected=False)
        return replace(found, holds=holds, zeros=self.zeros if corrects and self.zeros >= _MANY_ZEROS else 0)
