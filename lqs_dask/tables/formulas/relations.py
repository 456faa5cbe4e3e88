"""Parse a rule such as ``total = net + tax`` or ``start <= end``. Its sides are arithmetic, as in a formula."""

import re
from dataclasses import dataclass

from ...errors import InputError
from .factors import Factor, parse_factor

_SIGNS = re.compile(r"`[^`]*`|(<=|>=|==|!=|[<>=≤≥])")
_SPELLINGS = {"==": "=", "≤": "<=", "≥": ">="}


@dataclass(frozen=True)
class Relation:
    """A relation compares two sides. It holds where their `difference` has its `sign` against zero."""

    text: str
    sign: str
    difference: Factor  # The left side less the right.
    subject: str | None  # The column that stands alone on a side, if there is one.


def _relation(text: str, left: str, sign: str, right: str) -> Relation:
    try:
        difference = parse_factor(f"({left}) - ({right})")
    except InputError as error:
        raise InputError(f"the rule {text!r} cannot be read: {error}") from None
    alone = (side.strip().strip("`") for side in (left, right))
    subject = next((name for name in alone if name in difference.columns), None)
    return Relation(text, _SPELLINGS.get(sign, sign), difference, subject)


def parse_rule(text: str) -> list[Relation]:
    """Return a rule's relation, or one for each link of a chain such as ``0 <= share <= 100``."""
    signs = [match for match in _SIGNS.finditer(text) if match[1]]
    starts = [0, *(match.end() for match in signs)]
    ends = [*(match.start() for match in signs), len(text)]
    sides = [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]
    if not signs or not all(sides):
        raise InputError(f"a rule compares two sides, as in 'total = net + tax' or 'start <= end'; not {text[:80]!r}")
    links = [(sides[k], match[1], sides[k + 1]) for k, match in enumerate(signs)]
    return [_relation(" ".join(link), *link) for link in links]
