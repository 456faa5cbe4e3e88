"""Find the line of a new worklist that each earlier decision was made on, and so which findings are known."""

import contextlib
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...dataset import Array
from ...documents.common import Document
from ...documents.observations import Observations
from ...documents.review import KNOWN, NEW, KnownCell, Review
from ...errors import counted, listing
from ...report.characters import shortened
from ...report.values import finding_words
from ...report.worklist import ACCEPT, DECISIONS, EPISODE, PATTERN, UNLISTED, Worklist, stacked
from ...tables.source import fold
from .files import Decision
from .keys import Key, Naming, keys_in

_MOST_NAMED = 20


class Keyed(NamedTuple):
    """This is a decision, with the key of the one line that it was made on."""

    key: Key
    made: Decision


def _keyed(decisions: Sequence[Decision], naming: Naming) -> list[Keyed]:
    """Give each decision its keys. A line that has lost its key, or never had one, gets it from its cells."""
    found = []
    for each in decisions:
        keys = keys_in(each.key)
        if not keys and each.verdict in (EPISODE, PATTERN):
            keys = [Key("", "")]
        cells = ({fold(each.column): each.value} if each.column and each.value else {}) | each.cells
        found += [Keyed(key, each) for key in keys or [naming.key(cells, each.column)]]
    return found


def _matches(decisions: Sequence[Keyed], keys: Sequence[Key], reasons: Array) -> list[int | None]:
    """Return the line of each decision, or None. A decision has one line, so that a new copy of a known row is new.

    Whole rows are matched first, since an id need not tell the rows apart. An episode or a pattern that has lost its
    key is told by its words.
    """
    lines: list[int | None] = [None] * len(decisions)
    taken: set[int] = set()
    ways = [([key[part] for key in keys], [each.key[part] for each in decisions]) for part in range(len(Key._fields))]
    ways.append((reasons.tolist(), ["" if any(each.key) else each.made.why for each in decisions]))
    for of_lines, of_decisions in ways:
        free = defaultdict[str, deque[int]](deque)
        wanted = set(of_decisions) - {""}
        for line, token in enumerate(of_lines):
            if token in wanted and line not in taken:
                free[token].append(line)
        for k, token in enumerate(of_decisions):
            if lines[k] is None and free.get(token):
                lines[k] = line = free[token].popleft()
                taken.add(line)
    return lines


def _in_accepted_patterns(result: Document, worklist: Worklist, accepted: Array) -> Array:
    """Return a mask of the lines that an accepted pattern explains."""
    verdicts = worklist.texts("verdict")
    covered = np.zeros(len(verdicts), bool)
    for pattern, is_accepted in zip(
        getattr(result, "patterns", None) or (), accepted[verdicts == PATTERN], strict=True
    ):
        if is_accepted:
            own = np.isin(worklist.rows, pattern.rows) & (worklist.texts("column") == pattern.columns[0])
            covered |= own & worklist.of_one_row & (pattern.of_findings | (verdicts == "suspect"))
    return covered


def _number(text: str) -> float | None:
    with contextlib.suppress(ValueError):
        return float(text.replace(",", "."))
    return None


def _with_unlisted(worklist: Worklist, left: Sequence[Keyed]) -> Worklist:
    """Add a line for each decision whose finding is no longer listed, so that it is there if that comes back."""
    if not left:
        return worklist
    made = [each.made for each in left]
    names = ("column", "why", "decision", "note")
    texts = {name: [getattr(each, name) or None for each in made] for name in names}
    texts["verdict"] = [each.verdict if each.verdict in (EPISODE, PATTERN) else None for each in made]
    texts |= {"status": [UNLISTED] * len(left), "key": [str(each.key) or None for each in left]}
    columns = {name: pa.array(cells, pa.string()) for name, cells in texts.items()}
    columns["value"] = pa.array([_number(each.value) for each in made], pa.float64())
    kept = {name: cells for name, cells in columns.items() if cells.null_count < len(cells)}
    old_cells = {len(worklist.lines) + k: each.cells for k, each in enumerate(made)}
    return replace(worklist, lines=stacked([worklist.lines, pa.table(kept)]), old_cells=old_cells)


def _warnings(decisions: Sequence[Decision], left: Sequence[Keyed]) -> list[str]:
    said = []
    if odd := [each for each in decisions if fold(each.decision) not in ("", *DECISIONS)]:
        places = {each.decision.strip(): each.place for each in reversed(odd)}
        named = [f"{shortened(text, 60)!r} in {place}" for text, place in reversed(places.items())]
        more = f" and {len(named) - _MOST_NAMED:,} more" if len(named) > _MOST_NAMED else ""
        said.append(
            f"{counted(len(odd), 'decision')} could not be understood, and did not count as accepted: "
            f"{', '.join(named[:_MOST_NAMED])}{more}. A decision is one of {listing(DECISIONS)}"
        )
    if nameless := [each.made for each in left if not any(each.key) and each.made.verdict not in (EPISODE, PATTERN)]:
        said.append(
            f"it cannot be told which finding is meant in {counted(len(nameless), 'line')}, first in "
            f"{nameless[0].place}. A line needs its key, or else the cells of its row"
        )
    return said


def _first_new(result: Document, worklist: Worklist, line: int) -> str:
    """Say in words what one line of the worklist is about."""
    if worklist.texts("verdict")[line] == EPISODE:
        return str(worklist.texts("why")[line])
    row, column = worklist.rows[line], worklist.texts("column")[line]
    findings: Observations | None = getattr(result, "findings", None)
    if findings is not None and (own := (findings["row"] == row) & (findings["column"] == column)).any():
        return finding_words(result, findings.take(np.flatnonzero(own)))
    return finding_words(result, result.observations.take(np.flatnonzero(result.observations["row"] == row)))


def _review(result: Document, worklist: Worklist, known: Array, unlisted: int, warnings: Sequence[str]) -> Review:
    rows = worklist.rows
    of_rows = worklist.of_one_row
    verdicts = worklist.texts("verdict")
    columns = worklist.texts("column")
    known_rows = np.setdiff1d(rows[of_rows & known], rows[of_rows & ~known])
    in_other_rows = np.flatnonzero(of_rows & known & ~np.isin(rows, known_rows)).tolist()
    new = np.flatnonzero(~known[: worklist.urgent])
    return Review(
        new=len(new),
        known=worklist.urgent - len(new),
        still_open=int(worklist.texts("decision")[new].astype(bool).sum()),
        first_new=_first_new(result, worklist, new[0]) if len(new) else None,
        known_rows=tuple(known_rows.tolist()),
        known_cells=tuple(KnownCell(int(rows[line]), columns[line]) for line in in_other_rows),
        known_episodes=tuple(np.flatnonzero(known[verdicts == EPISODE]).tolist()),
        known_patterns=tuple(np.flatnonzero(known[verdicts == PATTERN]).tolist()),
        unlisted=unlisted,
        warnings=tuple(warnings),
    )


def with_keys(worklist: Worklist, keys: Sequence[Key], written: dict[str, Array] | None = None) -> Worklist:
    """Add the columns that a person writes in, which are empty by default, and the keys."""
    written = written or dict.fromkeys(("decision", "note"), np.full(len(keys), None))
    worklist = worklist.with_texts(written | {"key": np.array([str(key) or None for key in keys], object)})
    return replace(worklist, lines=stacked([worklist.lines]))


def decided(
    result: Document, worklist: Worklist, keys: Sequence[Key], decisions: Sequence[Decision], naming: Naming
) -> tuple[Worklist, Review]:
    """Enter earlier decisions into a worklist. The known lines go last, and after them those no longer listed."""
    keyed = _keyed(decisions, naming)
    lines = _matches(keyed, keys, worklist.texts("why"))
    written = {name: np.full(len(keys), None) for name in ("decision", "note")}
    for each, line in zip(keyed, lines, strict=True):
        if line is not None:
            written["decision"][line] = each.made.decision or None
            written["note"][line] = each.made.note or None
    accepted = np.array([bool(each) and fold(each) == ACCEPT for each in written["decision"].tolist()], bool)
    known = accepted | (_in_accepted_patterns(result, worklist, accepted) & ~written["decision"].astype(bool))
    worklist = with_keys(worklist, keys, written | {"status": np.where(known, KNOWN, NEW).astype(object)})

    def content(each: Keyed) -> tuple[object, ...]:
        return each.key if any(each.key) else each.made.place, each.made.decision, each.made.note

    carried = {content(each) for each, line in zip(keyed, lines, strict=True) if line is not None}
    left = list({content(each): each for each in keyed if content(each) not in carried}.values())
    review = _review(result, worklist, known, len(left), _warnings(decisions, left))
    worklist = replace(worklist, lines=worklist.lines.take(np.argsort(known, kind="stable")), urgent=review.new)
    return _with_unlisted(worklist, left), review
