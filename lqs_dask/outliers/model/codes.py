"""Recognise the numbers that programs and people write in place of a missing value."""

import re

_NINES = re.compile(r"-?(99+(\.9+)?|99+[78]|888+|777+)|-(9|9\.9+)")
_INTEGER_ENDS = {sign * (2.0**bits - less) for bits in (15, 16, 31, 32) for less in (0, 1) for sign in (-1, 1)}


def is_code(value: float) -> bool:
    """Say whether a value is one of those that often stand for a missing one, such as -9999."""
    return value in _INTEGER_ENDS or abs(value) >= 1e30 or bool(_NINES.fullmatch(f"{value:.12g}"))
