"""Cut what is left of a rank space into ranges, lazily: no list of them all ever exists."""

import math
from collections.abc import Iterator, Sequence

from .partial import Range

_SHORTEST_TASK = 0.01
_SHORTEST_ALONE = 0.1  # With one thread there is no load to balance.
_USUAL_TASK = 0.5  # A running task cannot be stopped, so this is the delay of a cancel.
_LONGEST_TASK = 5.0
_TASKS_A_SLOT = 48  # Enough that threads finish close together.
_SCHEDULER_SECONDS = 0.004  # For each slot, so that larger clusters get longer tasks.


def range_count(size: int, seconds_per_rank: float, slots: int) -> int:
    """Return how many ranges suit a space of this size on that many threads."""
    seconds = size * seconds_per_rank
    longest = min(max(_USUAL_TASK, slots * _SCHEDULER_SECONDS), _LONGEST_TASK)
    task = min(max(seconds / (slots * _TASKS_A_SLOT), _SHORTEST_TASK if slots > 1 else _SHORTEST_ALONE), longest)
    return max(1, min(size, math.ceil(seconds / task)))


def remaining_ranges(size: int, count: int, covered: Sequence[Range] = ()) -> Iterator[Range]:
    """Return the parts of `count` even ranges that lie outside `covered`."""
    position = 0
    for start, stop in (*covered, (size, size)):
        while position < start:
            index = -(-(position + 1) * count // size)
            edge = min(start, size * index // count)
            yield position, edge
            position = edge
        position = stop
