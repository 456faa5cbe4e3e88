"""Put our columns beside the user's, and never over one of them."""

from collections.abc import Iterable

_PREFIX = "lqs_"


def names_beside(ours: Iterable[str], theirs: Iterable[object]) -> dict[str, str]:
    """Return each of our names, with a prefix where the user has the same in any case."""
    taken = {str(name).strip().casefold() for name in theirs}
    names = {}
    for name in ours:
        names[name] = name
        while names[name].casefold() in taken:
            names[name] = _PREFIX + names[name]
    return names
