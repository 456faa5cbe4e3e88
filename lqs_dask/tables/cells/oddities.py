"""Notice columns that only look like plain numbers or times: missing codes, flags, lists and clocks that wrap."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...dataset import Array
from .text import Cells, cleaned, first, matching, parts, present

_FLAGGED = r"^(?P<number>[-+]?[\d.,]*\d) (?P<flags>[bcdefinprsuz]{1,3})$"  # Eurostat's letters.
_LIST = r"^[1-9]\d?(,[1-9]\d?)*$"
_DAY = 86_400


def without_values(array: Any, missing: Sequence[str]) -> Any:
    """Return a column with these values made missing.

    Words match in any case, and numbers in any spelling, such as -99 and -99.0.
    """
    if pa.types.is_dictionary(array.type):
        return pa.chunked_array(
            [
                pc.if_else(pc.is_valid(without_values(part.dictionary_decode(), missing)), part, None)
                for part in array.chunks
            ],
            array.type,
        )
    numeric = pa.types.is_integer(array.type) or pa.types.is_floating(array.type) or pa.types.is_decimal(array.type)
    if not (numeric or pa.types.is_string(array.type) or pa.types.is_large_string(array.type)):
        return array
    spellings = {word.lower() for word in missing}
    for word in missing:
        with contextlib.suppress(ValueError):
            spellings.add(f"{float(word):.15g}")
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(pc.cast(array, pa.large_string())))
    bare = pc.replace_substring_regex(texts, r"^(-?\d+)[.,]0{1,2}$|^(-?\d+)\.0+$|^(-?\d+\.\d*[1-9])0+$", r"\1\2\3")
    known = pa.array(spellings, texts.type)
    return pc.if_else(pc.or_(pc.is_in(texts, known), pc.is_in(bare, known)), pa.scalar(None, array.type), array)


def unflagged(given: Cells) -> tuple[Cells, int] | None:
    """Take off the letters that a statistical office puts after some values, and find the first cell that had any.

    None if there are none. Letters that every value has are a unit, and so are those that may only be one, such as s.
    """
    if not matching(given, r"\d [a-z]{1,3} *$").any():
        return None
    cells = cleaned(given)
    found = parts(cells, _FLAGGED)
    flagged = present(found["flags"])
    plain = matching(cells, r"^[-+]?[\d.,]*\d$")
    varied = matching(cells, r"^[-+]?[\d.,]*[1-9][\d.,]*$").any() or pc.count_distinct(found["flags"]).as_py() > 1
    official = matching(given, r"^ *:").any() or matching(found["flags"], "^[bcdnsz]*[bepru][bcdenprsuz]*$").any()
    if not (varied and official) or 2 * np.count_nonzero(flagged | plain) <= np.count_nonzero(present(cells)):
        return None
    return pc.coalesce(found["number"], cells), first(flagged) or 0


def first_list(given: Cells) -> int | None:
    """Return the first cell such as 1,2, if the column could hold the answers to a multiple choice."""
    if not matching(given[:1000], ",").any():
        return None
    cells = cleaned(given)
    several = matching(cells, ",")
    if (present(cells) != matching(cells, _LIST)).any() or 5 * several.sum() > 4 * present(cells).sum():
        return None
    lists = [text.split(",") for text in pc.unique(cells.filter(several)).to_pylist()]
    halves = all(answers[1:] == ["5"] for answers in lists) or {answers[-1] for answers in lists} <= {"25", "5", "75"}
    return None if halves or any(len(set(answers)) < len(answers) for answers in lists) else first(several)


def first_midnight(seconds: Array) -> int | None:
    """Return the first row after a clock has passed midnight, if the rows run in the order of time."""
    known = np.flatnonzero(~np.isnan(seconds))
    steps = np.diff(seconds[known])
    around = (steps + _DAY / 2) % _DAY - _DAY / 2
    if len(steps) < 3 or max(np.mean(around >= 0), np.mean(around <= 0)) < 0.9:
        return None
    position = first(np.abs(steps) > _DAY / 2)
    return None if position is None else int(known[position + 1])
