"""Estimate what each search costs, and its chance of a clean draw.

Costs are functions of the problem's size and never of the clock, so a plan is the same everywhere. They are in
seconds, roughly those of one core of the machine in docs/performance.md.
"""

import math

from ...errors import InputError
from ..kernels.criteria import LTS
from ..kernels.proofs.coarse_path import MOST_COARSE_ROWS
from ..kernels.simd.vector import WIDE

_LONGEST_ENCLOSURE = 600.0
_MOST_ENCLOSED = 12  # Coefficients.
FINE_VISITS = 6  # A box that is bounded in float64 takes as long as so many in float32.


def subset_seconds(n: int, size: int, ellipsoid: bool) -> float:
    """Return the seconds for one subset of `size` rows among all. Patches of directions often make it less."""
    solve = 2 + 1.2 * size + 10 * size**3 / n**1.5
    if ellipsoid:
        return 1e-9 * (6 + 1.5 * solve + 0.055 * n * (size + 1))
    return 1e-9 * (solve + n * (0.45 + 0.04 * size + 0.002 * math.log2(n) ** 2))


def coarse_box_seconds(n: int) -> float:
    """Return the seconds for one box of the branch and bound that encloses a search's region."""
    return 1e-9 * (90 + n)


def slope_box_seconds(n: int) -> float:
    """Return the seconds for one box of slopes."""
    return 1e-9 * (30 + n + 0.02 * n**2)


def enclosure_seconds(n: int, axes: int) -> float:
    """Return the usual cost of a region whose boxes have that many sides."""
    return 1e-3 + 4 * 8 ** min(axes, 20) * coarse_box_seconds(n)


def enclosure_allowance(n: int, p: int, size: int) -> float:
    """Return what may be spent on the region of a search of `size` subsets, with no promise that it will be found."""
    return min(0.5 * size * subset_seconds(n, p, False), _LONGEST_ENCLOSURE)


def region_pays(n: int, p: int, size: int, free: int = 0) -> bool:
    """Say whether a full search without diagnostics can expect to enclose its region within the allowance.

    The boxes have no sides for the `free` coefficients of a category.
    """
    affordable = enclosure_allowance(n, p, size) > enclosure_seconds(n, p - free)
    return 2 <= p <= _MOST_ENCLOSED and 0 < p - free <= WIDE and n <= MOST_COARSE_ROWS and affordable


def enclosed_subset_seconds(n: int, p: int) -> float:
    """Return the seconds for one subset among all, given a region.

    The subsets that share all but their last row go together.
    """
    return 1e-9 * (80 * p / n + 0.1) + subset_seconds(n, p, False) * min(0.01, 10 / math.sqrt(math.comb(n, p)))


def draw_seconds(n: int, p: int) -> float:
    """Return the seconds for a drawn hyperplane, which shares no elimination with its neighbours."""
    return 1e-9 * (60 + 10 * p**2 + 0.2 * p**3 + n * (0.1 + 0.012 * p + 0.01 * math.log2(n) ** 2))


def strip_seconds(n: int, p: int) -> float:
    """Return the seconds for one direction of an orthogonal fit."""
    return 1e-9 * (50 + n * (2 * p + math.log2(n)))


def step_seconds(n: int, m: int, steps: int) -> float:
    """Return the seconds for drawing a start with m columns and taking that many concentration steps on n rows."""
    return 1e-9 * (100 + 10 * m**2 + 0.3 * m**3 + n * (1 + 0.03 * m**2) * (1 + 1.5 * steps))


def exchange_sweeps(n: int, m: int) -> int:
    """Return how often a fit with m columns may try all its exchanges.

    It nearly always ends sooner on a small table.
    """
    return max(1, min(20, 400_000 // (n * m)))


def refinement_seconds(n: int, m: int, criterion: int) -> float:
    """Return the seconds for taking one start to a local minimum."""
    if criterion == LTS:
        return step_seconds(n, m, 4 + int(math.log2(n) + math.sqrt(n) / 4))
    sweeps = min(exchange_sweeps(n, m) / 4, 1 + n * m / 30_000)
    return step_seconds(n, m, 5) + 1e-9 * (n + 40) * m * m * (m + 10) * sweeps


def exchange_seconds(n: int, m: int) -> float:
    """Return the seconds for taking one start of an MCD to where no exchange improves it."""
    return step_seconds(n, m, 2) + 1e-9 * n * n * (0.15 * m + 0.1 * n)


def _scientific(count: int) -> str:
    if count < 10**15:
        return f"{count:,}"
    exponent = math.floor(math.log10(count))
    return f"{count / 10**exponent:.1f}e{exponent}"


def sampling_note(n: int, size: int) -> str:
    """Return the note for a result whose search was sampled unasked."""
    count = math.comb(n, size)
    remedy = "--search all forces the full search" if count < 2**63 - 1 else "that is too many even for --search all"
    return f"The search was sampled because there are {_scientific(count)} subsets; {remedy}."


def enumerable(n: int, size: int) -> int:
    """Return C(n, size), or raise if ranks that large cannot be counted."""
    count = math.comb(n, size)
    if count >= 2**63 - 1:
        raise InputError(
            f"too many subsets to enumerate: C({n}, {size}) = {_scientific(count)} is past 2^63; use --search auto"
        )
    return count


def clean_share(n: int, h: int, size: int) -> float:
    """Return the share of subsets with no bad row, when n - h rows are bad."""
    return math.prod((h - k) / (n - k) for k in range(size))


def clean_chance(n: int, h: int, size: int, draws: int) -> float:
    """Return the chance that at least one draw is clean, when n - h rows are bad."""
    share = clean_share(n, h, size)
    return 1.0 if share >= 1 else -math.expm1(draws * math.log1p(-share))
