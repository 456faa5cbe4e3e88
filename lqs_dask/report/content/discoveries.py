"""Write what a report says of the one list of a job with groups."""

import numpy as np

from ...core.group_names import key_values, keys_of
from ...core.options import BY_ERROR
from ...dataset import Array
from ...documents.grouped import GroupedDocument
from ...documents.observations import Observations
from ...errors import counted
from ..beside import names_beside
from ..characters import shortened_apart
from ..kinds import known_rows
from ..labels import amount, exact, p_value, percent, response_name
from ..values import finding_words
from .rows import Shown, cell_columns, shown_columns, table_of
from .tables import Table, more

_NEAREST = 5
_MOST_OWN_COLUMNS = 8
_ON_A_SCREEN = 2
_LONGEST_CELL = 100


def worst_rows(result: GroupedDocument, shortlist: Observations, most: int) -> Array:
    """Return the positions of the first so many discoveries, with any that have been accepted last.

    If there are none, those of the few rows that came nearest.
    """
    order = np.lexsort((shortlist["rank"], known_rows(result, shortlist["row"]), ~shortlist["discovery"]))
    return np.asarray(order[: min(most, np.count_nonzero(shortlist["discovery"]) or _NEAREST)])


def discoveries_sentence(result: GroupedDocument, shortlist: Observations) -> str:
    """Say how many rows stand out from the whole job, and the first of them."""
    counts = result.counts
    assert counts is not None
    if not counts.discoveries:
        return f"None of the {counts.rows:,} rows in {counted(counts.groups, 'group')} is a discovery."
    subject = "is a discovery" if counts.discoveries == 1 else "are discoveries"
    where = f"in {counts.groups_with_discoveries:,} of {counted(counts.groups, 'group')}"
    if result.review:  # The first that is new has been named.
        return f"{counts.discoveries:,} of {counts.rows:,} rows {subject}, {where}."
    first = "It is" if counts.discoveries == 1 else "First on the list"
    worst = finding_words(result, shortlist.take(worst_rows(result, shortlist, 1)))
    return f"{counts.discoveries:,} of {counts.rows:,} rows {subject}, {where}. {first}: {worst}."


def rate_sentence(result: GroupedDocument) -> str:
    """Say what a discovery is, whether the share of false ones can be promised, and how they are ordered."""
    assert result.discovery_rate is not None
    own_column = result.excerpt is not None and result.rank_by in result.excerpt.columns
    by = "the size of the error" if result.rank_by == BY_ERROR and not own_column else repr(result.rank_by)
    order = f" They are ordered by {by}, largest first." if result.rank_by else ""
    if result.calibration and not result.calibration.holds:
        return (
            "A discovery stands out among the rows of all groups. The job's own p-values show that the model does not "
            f"suit the good rows, so many discoveries may be false, and no share can be promised.{order}"
        )
    share = percent(result.discovery_rate)
    return f"A discovery stands out among the rows of all groups: on average at most {share} of them are false.{order}"


def zeros_sentence(result: GroupedDocument) -> str:
    """Count the outliers that are only a zero, if they were kept off the list."""
    if not (result.calibration and (count := result.calibration.zeros)):
        return ""
    what = (
        "hold a 0 where their groups do not"
        if result.findings is not None
        else f"have a {response_name(result)!r} of 0"
    )
    return f" Another {count:,} rows {what}. They are outliers of one kind, and are not listed."


def _keys(result: GroupedDocument, names: list[str]) -> list[Shown]:
    values = [names] if isinstance(result.group_by, str) else key_values(names)
    return [Shown("", key, list(each), True) for key, each in zip(keys_of(result.group_by), values, strict=True)]


def discoveries_table(result: GroupedDocument, shortlist: Observations, most: int, on_page: bool) -> Table:
    """List the discoveries with the user's keys and columns."""
    assert result.counts is not None
    shown = worst_rows(result, shortlist, most)
    found = result.counts.discoveries
    written = result.excerpt.as_written(shortlist["row"][shown]) if result.excerpt else {}
    own = {name: written[name] for name in (result.excerpt.columns if result.excerpt else ())}
    names = list(own)[: _MOST_OWN_COLUMNS if on_page else 0 if "value" in shortlist else _ON_A_SCREEN]
    names += [name for name in own if name == result.rank_by and name not in names]
    theirs = [Shown("", name, list(map(exact if on_page else _brief, own[name].tolist()))) for name in names]
    blamed, expected = cell_columns(result, shortlist.take(shown))
    expected = [each for each in expected if on_page or each.key not in ("expected_low", "expected_high")]
    first, *texts = shown_columns(shortlist, shown, {"rank": "rank", "row": "row", "id": "id"}, exact, True)
    last = [*shown_columns(shortlist, shown, {"robust_distance": "distance"} if not expected else {}, amount)]
    last += shown_columns(
        shortlist, shown, {"ranked_by": result.rank_by or BY_ERROR} if result.rank_by not in own else {}, amount
    )
    last += shown_columns(shortlist, shown, {"q_value": "q"}, p_value)
    keys = _keys(result, shortlist["group"][shown].tolist())
    numbers = [*theirs[1:], *theirs[:1], *expected] if "response" in shortlist else [*expected, *theirs]
    columns = [each for each in (first, *keys, *texts, *blamed, *numbers, *last) if any(each.cells)]
    ours = names_beside((each.label for each in columns if each.key), (each.label for each in columns if not each.key))
    columns = [each._replace(label=ours[each.label]) if each.key else each for each in columns]
    columns = [each._replace(cells=shortened_apart(each.cells, _LONGEST_CELL)) for each in columns]
    title = "Discoveries" if found else "The rows that came nearest to being discoveries"
    return table_of(title, columns, more(found, len(shown), "discoveries"))


def _brief(value: object) -> str:
    return f"{value:.8g}" if isinstance(value, float) and value == value else exact(value)
