"""Work on Arrow arrays of text: missing values, masks and errors that name a cell. The patterns are RE2's."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...dataset import Array
from ...errors import cell_error

Cells = Any  # An Arrow array of text.

# "None" and "-" are plausible names for a category, so they count as missing only among values.
MISSING_TEXT = r"(?i)^(|na|n/a|nan|null|#n/a|<na>|\\N)$"
SHEET_ERROR = r"#(n/a|na|nv|div/0!|value!|num!|ref!|null!|name\?)"
MISSING_VALUE = (
    rf"(?i)^(|n\.?a\.?|n/a|-?nan|nat|null|\(null\)|none|nil|missing|<na>|\\N|{SHEET_ERROR}"
    r"|\.{1,3}|\.[a-z_]|[-–—?]+|:( ?[a-z]{1,3})?)$"  # Stata and SAS write .a to .z, and statistical offices a colon.
)
_SPACES = r"[\x{a0}\x{202f}\x{2009}]"
_FULL_WIDTH = r"^[\x{ff01}-\x{ff5e}\x{ffe5} -~]*[\x{ff10}-\x{ff19}][\x{ff01}-\x{ff5e}\x{ffe5} -~]*$"
_FEW_CELLS = 5000  # Chosen for speed.


def as_mask(flags: Any) -> Array:
    """Convert Arrow's flags to a mask, in which a missing flag is false."""
    return np.asarray(pc.fill_null(flags, False), bool)


def _narrowed(pattern: str, cells: Cells) -> str:
    r"""Replace ``\pL`` in a pattern by just the letters that a few cells have.

    Arrow compiles a pattern anew for each call, and all the letters of Unicode take far longer than a short column
    does.
    """
    if r"\pL" not in pattern or len(cells) > _FEW_CELLS:
        return pattern
    characters = set("".join(filter(None, cells.to_pylist())))
    letters = "A-Za-z" + "".join(sorted(each for each in characters if each.isalpha() and not each.isascii()))
    return re.sub(r"(\[\^?)\\pL|\\pL", lambda found: found[1] + letters if found[1] else f"[{letters}]", pattern)


def matching(cells: Cells, pattern: str) -> Array:
    """Return a mask of the cells in which an RE2 pattern is found."""
    return as_mask(pc.match_substring_regex(cells, _narrowed(pattern, cells)))


def present(cells: Cells) -> Array:
    """Return a mask of the cells that are not missing."""
    return as_mask(pc.is_valid(cells))


def blank_out(cells: Cells, pattern: str) -> Cells:
    """Return the cells with those that match a pattern made missing."""
    return pc.if_else(pc.match_substring_regex(cells, pattern), pa.nulls(len(cells), cells.type), cells)


def replaced(cells: Cells, pattern: str, replacement: str) -> Cells:
    """Replace a pattern in the cells.

    It is looked for first, since that is many times as fast and most columns have nothing to replace.
    """
    return pc.replace_substring_regex(cells, pattern, replacement) if matching(cells, pattern).any() else cells


def parts(cells: Cells, pattern: str) -> dict[str, Cells]:
    """Return the named groups of a pattern. They are missing where it does not match."""
    found = pc.extract_regex(cells, _narrowed(pattern, cells))
    return {field.name: pc.struct_field(found, field.name) for field in found.type}


def joined(*pieces: Cells) -> Cells:
    """Join columns of text cell by cell."""
    return pc.binary_join_element_wise(*pieces, pa.scalar("", pieces[0].type))


def cleaned(cells: Cells) -> Cells:
    """Return the cells with missing values as null, and with plain digits, spaces and minus signs."""
    cells = blank_out(pc.utf8_trim_whitespace(cells), MISSING_VALUE)
    if pc.all(pc.string_is_ascii(cells)).as_py() is not False:
        return cells
    cells = pc.if_else(pc.match_substring_regex(cells, _FULL_WIDTH), pc.utf8_normalize(cells, "NFKC"), cells)
    return replaced(replaced(cells, r"−|^[–‐‑]", "-"), _SPACES, " ")


def first(mask: Array) -> int | None:
    """Return the position of the first true value, if there is one."""
    return int(mask.argmax()) if mask.any() else None


def shown(cells: Cells, position: int) -> str:
    """Return a cell as an error quotes it."""
    return repr(cells[position].as_py()[:60])


def refuse_first(name: str, cells: Cells, failed: Array, problem: str) -> None:
    """Raise for the first cell that failed, if any did."""
    if (position := first(failed)) is not None:
        raise cell_error(name, position + 1, f"{shown(cells, position)} {problem}")
