"""Explain a header with one name too few.

R gives row names no heading, but a heading may as well have been forgotten.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..cells.kinds import kind_of
from ..cells.numbers import as_floats
from ..cells.text import Cells, matching

_NAMES_LABELS = re.compile(
    r"(?i)(.*[\W_])?(id|name|no|nr|number|obs|row|index|site|sample|label|case|subject|gene|country|state|run|day"
    r"|t|time)\W*|#|.*[a-z](?-i:I[dD])"
)
_MAY_COUNT = re.compile(r"(?i)[ijknx]|week|month|step|trial|rank")


def _counts_up(cells: Cells) -> bool:
    floats = as_floats(cells)
    return floats is not None and bool((np.diff(np.asarray(floats)) == 1).all())


def are_row_names(name: str, rows: pa.Table, quoted: bool, indented: bool) -> bool:
    """Say whether the first column looks like row names, and nothing suggests that the first `name` is its own.

    `quoted` tells whether its cells are in quotes, and `indented` whether the header starts to their right.
    """
    first = rows.column(0)
    second = rows.column(1)
    last = rows.column(rows.num_columns - 1)
    if pc.count_distinct(first).as_py() < len(first):
        return False
    if indented or (quoted and kind_of(first) == "number"):
        return True
    if _NAMES_LABELS.fullmatch(name) and kind_of(second) != "text":
        return False
    if quoted:
        return True
    distinct = pc.count_distinct(last).as_py()
    if distinct == 1 or _counts_up(last) or not matching(last, r"\S").all():  # As a remark or a tally would be.
        return False
    numbered = first[0].as_py() in ("0", "1") and _counts_up(first)
    measured = kind_of(last) == "number" and (matching(last, r"[.,]\d").any() or 2 * distinct > len(last))
    return bool((numbered and not _MAY_COUNT.fullmatch(name)) or ((numbered or kind_of(first) == "text") and measured))
