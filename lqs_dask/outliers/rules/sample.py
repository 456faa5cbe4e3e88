"""Hold the rows from which rules are proposed."""

from dataclasses import dataclass

import numpy as np

from ...dataset import Array


@dataclass(frozen=True)
class Sample:
    """A sample has some rows of the columns of numbers, which are in the order of the table."""

    names: list[str]
    values: Array  # [column, row], with NaN for whatever is no finite number.
    steps: dict[str, float]
    classes: dict[str, Array]  # Every column, of numbers or of levels, by which rows might be told apart.
    times: dict[str, Array]  # The columns of dates and timestamps.

    @property
    def numbers(self) -> dict[str, Array]:
        return dict(zip(self.names, self.values, strict=True)) | self.times

    @property
    def step_column(self) -> Array:
        """Return the steps in an array that broadcasts against the values."""
        return np.array([self.steps[name] for name in self.names])[:, None]
