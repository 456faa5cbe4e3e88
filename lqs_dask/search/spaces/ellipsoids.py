"""Search the ellipsoids on q + 1 rows."""

from ..kernels.criteria import Best, Scoring
from ..kernels.scatter.mve import ellipsoids, new_scratch
from ..kernels.subsets.space import Space, new_cursor
from .subsets import Stride, SubsetSearch


class EllipsoidSearch(SubsetSearch):
    """This search tries every ellipsoid. Whether it is `screened` changes only the speed."""

    def __init__(self, space: Space, scoring: Scoring, size: int, screened: bool = True) -> None:
        super().__init__(space, scoring, size)
        self.screened = screened

    def visit(self, visits: list[Stride], best: Best) -> int:
        space = self.space
        storage = new_cursor(space, coefficients=False), *new_scratch(*space.data.shape)
        return [int(ellipsoids(space, self.scoring, *storage, best, ranks, self.screened)[0]) for ranks in visits][-1]
