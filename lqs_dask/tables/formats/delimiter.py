"""Find the mark between the cells of a text file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..layout.header import names_in
from ..layout.rows import commonest, extent, is_value, is_word
from ..source import fold
from .quoting import split

_RARE_IN_VALUES = ("\t", ";", "|")
_STRAY = 10  # A mark that sets apart a value in only one line of so many is part of a text.
_SEVERAL_NUMBERS = re.compile(r"(?!\s*-?\d{1,3}( \d{3})+([.,]\d*)?\s*$)\s*[-+.\d][\d.,eE+-]*( +[-+.\d][\d.,eE+-]*)+\s*")


class _Fitness(NamedTuple):
    named: bool  # The rows split evenly, under a line with the names asked for.
    headed: bool  # They split evenly, under some line of names.
    values: int


def _fitness(sample: Sequence[str], headings: Sequence[str], delimiter: str, wanted: set[str] | None) -> _Fitness:
    rows = [row for line in sample if extent(row := split(line, delimiter))]
    values = [sum(map(is_value, row)) for row in rows]
    length = commonest(list(map(len, rows)), values if any(values) else [1] * len(rows))
    lengths = [len(row) for row, count in zip(rows, values, strict=True) if count or not any(values)]
    even = length > 1 and 2 * sum(min(length, 2 + length // 2) <= each for each in lengths) > len(lengths)
    heads = [names_in(row, wanted or set(), length) for row in (*rows, *(split(line, delimiter) for line in headings))]
    heads = [names for names in heads if len(names) >= max(length - 1, 2) and any(map(is_word, names))]
    named = bool(wanted) and any(len(names) <= length + 2 and wanted <= set(map(fold, names)) for names in heads)  # type: ignore[operator]
    return _Fitness(even and named, even and (wanted is None or bool(heads)), sum(values))


def _tabs_only_pad(sample: Sequence[str], tabs: _Fitness, spaces: _Fitness) -> bool:
    """Say whether the values are apart by any run of spaces and tabs. Two tabs are otherwise an empty cell."""
    by_spaces, by_tabs = ([split(line, delimiter) for line in sample] for delimiter in " \t")
    lengths = {len(row) for row in by_spaces if 2 * sum(map(is_value, row)) >= len(row)}
    if len(lengths) != 1 or not spaces.headed or spaces.named < tabs.named:
        return False
    rows = [row for row, other in zip(by_tabs, by_spaces, strict=True) if len(other) in lengths]
    rows = [row for row in rows if len(row) > 1 or _SEVERAL_NUMBERS.fullmatch(row[0])]  # The others are prose.
    crowded = any(_SEVERAL_NUMBERS.fullmatch(cell) for row in rows for cell in row)
    return crowded or spaces.named > tabs.named or len(set(map(extent, rows))) > 1


def find_delimiter(sample: Sequence[str], headings: Sequence[str], wanted: set[str] | None) -> str:
    """Find the delimiter of a sample of lines.

    `headings` are further lines that may be the header, and `wanted` is None if there is none.

    One column of numbers needs no delimiter, and gets a tab.
    """
    scores = {each: _fitness(sample, headings, each, wanted) for each in (*_RARE_IN_VALUES, ",", " ")}
    if any("\t" in line for line in sample) and _tabs_only_pad(sample, scores["\t"], scores[" "]):
        return " "
    named = any(score.named for score in scores.values())
    for delimiter in _RARE_IN_VALUES:
        stray = _STRAY * scores[delimiter].values <= min(len(sample), scores[","].values)
        if scores[delimiter].headed and not stray and scores[delimiter].named == named:
            return delimiter
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return best if scores[best].headed or scores[best].values > 2 * scores["\t"].values else "\t"
