"""Work out the coverage h and the breakdown value that follows from it."""

import math

from ...errors import InputError, counted


def default_coverage(n: int, p: int) -> int:
    """Return the h with the highest breakdown value (Rousseeuw and Leroy 1987, chapter 3)."""
    return (n + p + 1) // 2


def check_rows(n: int, p: int, noun: str, dropped: int, spare: int = 2) -> None:
    """Raise if there are too few for p coefficients or columns, as `noun` calls them."""
    if n < p + spare:
        after = f" after dropping {dropped:,} with missing values" if dropped else ""
        way_out = (
            f"; --{'columns' if noun == 'column' else 'predictors'} can leave columns out" if n > 3 or dropped else ""
        )
        raise InputError(f"too few rows: {n}{after}; at least {p + spare} are needed for {counted(p, noun)}{way_out}")


def coverage(n: int, p: int, h: int | float | None) -> int:
    """Return the h that was asked for. A share of the rows is rounded up, and never gives less than the default."""
    if isinstance(h, float):
        return max(math.ceil(h * n - 1e-9), default_coverage(n, p))
    lowest = max(n // 2, p) + 1
    if h is not None and not lowest <= h <= n:
        raise InputError(f"h = {h} is out of range: with {n} rows it must be from {lowest} to {n}")
    return default_coverage(n, p) if h is None else h


def breakdown(n: int, p: int, h: int) -> float:
    """Return the least share of bad rows that can carry the estimate away, for data in general position."""
    return (h - p + 1) / n if h < default_coverage(n, p) else (n - h + 1) / n


def coverage_warnings(n: int, p: int, h: int, noun: str) -> list[str]:
    """Warn of a table or an h that leaves little robustness."""
    warnings = []
    if n <= 2 * p:
        warnings.append(f"only {n} rows for {counted(p, noun)}: a robust estimate needs more than twice as many")
    if breakdown(n, p, h) < 0.25:
        warnings.append(f"with h = {h} the breakdown value is only {breakdown(n, p, h):.1%}")
    return warnings
