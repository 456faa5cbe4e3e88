"""Estimate what each proof will cost, from n and p alone, in the seconds of `spaces/costs.py`."""

import math
from typing import NamedTuple

from ..kernels.criteria import LQS, LTA, LTS

MOST_SIGNS = 30  # Coefficients. The vertex search tries up to 2^p signs.


class BoxCosts(NamedTuple):
    """These figures give the cost of a branch and bound, as fitted to normal data."""

    counts: dict[int, tuple[float, float, float]]  # A factor, the growth with each coefficient, and the power of n.
    nanoseconds: dict[int, tuple[float, float, float]]  # For each box, each row, and each value in a row.


BOXES = BoxCosts(
    {LQS: (0.02, 9.0, 1.15), LTS: (1.3, 8.0, 0.45), LTA: (0.9, 8.0, 0.45)},
    {LQS: (100, 0.7, 0.0), LTS: (130, 1.2, 0.0), LTA: (130, 1.3, 0.0)},
)
# In float64 alone, as in earlier releases.
FINE_BOXES = BoxCosts(
    {LQS: (0.03, 14.0, 0.85), LTS: (1.2, 11.0, 0.25), LTA: (0.7, 11.0, 0.25)},
    {LQS: (200, 0.1, 0.1), LTS: (200, 1.2, 0.1), LTA: (200, 1.2, 0.1)},
)


def vertex_count(n: int, p: int, criterion: int) -> int:
    """Count the subsets of p rows and, except for LTA, those of p + 1."""
    return math.comb(n, p) + (math.comb(n, p + 1) if criterion != LTA else 0)


def vertex_seconds(n: int, p: int, criterion: int) -> float:
    """Return the seconds of a vertex search, or infinity if its subsets are too many to count."""
    count = vertex_count(n, p, criterion)
    m = p + 1
    if count >= 2**63 - 1 or (p > MOST_SIGNS and criterion != LTA):
        return math.inf
    if criterion == LTA:  # Only the first of the subsets that share their other rows is solved for.
        return 1e-9 * count * (10 + 0.3 * n + (100 + 6 * m * m + 0.3 * n * m) * p / n)
    band = 15 + 0.1 * n * m
    return 1e-9 * count * (20 + 2 * m * m + band * (2.0**p if criterion == LTS else 1))


def settling_seconds(n: int, p: int, criterion: int) -> float:
    """Return the seconds that one contender takes in exact arithmetic."""
    m = p + 1
    return 1e-4 + 1e-7 * (m**4 + n * m * (m + (2.0**p if criterion == LTS else 1)))


def determinant_seconds(count: int, m: int) -> float:
    """Return the seconds for one among that many h-subsets of m columns. The bound passes over most of them."""
    return 2e-8 * m * count**-0.3


def box_count(n: int, p: int, criterion: int, boxes: BoxCosts = BOXES) -> float:
    """Return the usual number of boxes in a proof. Ties and outliers can change it greatly."""
    factor, growth, power = boxes.counts[criterion]
    return factor * growth ** min(p, 100) * n**power


def one_box_seconds(n: int, p: int, criterion: int, boxes: BoxCosts = BOXES) -> float:
    """Return the seconds that bounding the objective over one box takes."""
    fixed, a_row, a_value = boxes.nanoseconds[criterion]
    return 1e-9 * (fixed + n * (a_value * (p + 1) + a_row))


def setup_seconds(n: int, p: int) -> float:
    """Return the seconds that making the exact table and its basis takes."""
    return 1e-3 + 4e-7 * n * (p + 1) ** 2


def box_seconds(n: int, p: int, criterion: int, boxes: BoxCosts = BOXES) -> float:
    return 0.02 + box_count(n, p, criterion, boxes) * one_box_seconds(n, p, criterion, boxes)


def proof_seconds(n: int, p: int, criterion: int, boxes: BoxCosts = BOXES) -> float:
    """Return the seconds of a proof by the cheaper way, with its setup."""
    return setup_seconds(n, p) + min(vertex_seconds(n, p, criterion), box_seconds(n, p, criterion, boxes))
