"""Write the report of a grouped job."""

import dataclasses
import itertools
import re

from ...core.group_names import keys_of
from ...core.options import Options
from ...documents.grouped import GroupedDocument, cautions_by_kind
from ...documents.many_groups import ManyGroupsDocument
from ...errors import counted, listing
from ..kinds import has_verdict, outliers_of, suspects_of
from ..labels import number, p_value, percent
from .analysis import FEW_FLAGGED, SCREEN_ROWS, Content
from .check import cells_sentence
from .discoveries import discoveries_sentence, discoveries_table, rate_sentence, zeros_sentence
from .findings import NOT_CONFIRMED, too_few_rows_sentence
from .judging import how_all_were_judged, how_judged
from .listings import unused_table
from .reading import reading_of
from .rows import findings_table, flagged_table
from .sentences import provisional, share
from .series import episode_sentences, episodes_verdict
from .tables import Table, more

_MOST_TERMS = 6
_ON_A_SCREEN = 10
_SEARCH_NAMES = {
    "all": "all subsets",
    "exact": "exact",
    "random": "sampled subsets",
    "concentration": "sampled starts with concentration steps",
    "direct": "direct",
}


def _subject(result: GroupedDocument) -> str:
    return ", ".join(keys_of(result.group_by))


def _estimates_table(result: GroupedDocument, most: int) -> Table:
    """List the estimates of each group. Among many groups with a verdict, those with outliers come first."""
    names = list(result.groups)
    judged = has_verdict(result)
    if judged and len(names) > most:
        names.sort(key=lambda name: -outliers_of(result.groups[name]).sum())
    shown = {name: result.groups[name] for name in names[:most]}
    terms = list(dict.fromkeys(term for part in shown.values() for term in part.main_estimates))[:_MOST_TERMS]
    counts = {"outliers": outliers_of, "suspects": suspects_of} if judged else {"outliers": outliers_of}
    tested = all(getattr(part, "nested_test", None) for part in shown.values())
    rows = [
        (
            name,
            f"{part.n:,}",
            *(f"{count(part).sum():,}" for count in counts.values()),
            *(number(part.main_estimates.get(term)) for term in terms),
            *([p_value(part.nested_test.p_value)] if tested else []),
        )
        for name, part in shown.items()
    ]
    by_mm = any(getattr(part, "mm", None) for part in result.groups.values())
    title = "MM estimates" if by_mm else "Cleaned estimates" if judged else "Reweighted estimates"
    title = title if terms else "Groups"
    header = (_subject(result), "rows", *counts, *terms, *(["p of the test"] if tested else []))
    return Table(title, header, rows, footer=more(len(names), most, "groups"))


def _finding(result: GroupedDocument) -> str:
    count = int(outliers_of(result).sum())
    n = len(result.observations)
    groups = counted(len(result.groups), "group")
    if (findings := result.findings) is not None:
        return cells_sentence(result, findings)
    if not has_verdict(result):
        return f"{share(count, n)}, in {groups}."
    if not count:
        return f"None of the {n:,} rows in {groups} is a confirmed outlier."
    return f"{share(count, n)}, in {sum(outliers_of(part).any() for part in result.groups.values()):,} of {groups}."


def _chance_sentence(chance: float, groups: int) -> str:
    expected = f", so about {chance * groups:,.0f} would show one by chance" if chance * groups > 0.5 else ""
    return f"The chance that a clean group gets any outlier is set to {percent(chance)}{expected}."


def _suspects_sentence(count: int, why: str) -> str:
    return f"{counted(count, 'suspect')}: {why}, but {NOT_CONFIRMED}."


def _details(result: GroupedDocument) -> list[str]:
    parts = list(result.groups.values())
    said = []
    if (chance := parts[0].false_alarm) is None:
        return []
    if result.findings is not None:
        together = sum(part.search.kind == "direct" for part in parts)
        said.append(
            f"{together:,} of {counted(len(parts), 'group')} were checked by what all the groups show together."
            if together
            else f"Each of {counted(len(parts), 'group')} was checked by itself."
        )
    elif shaped := [name for name, part in result.groups.items() if part.shape]:
        example = how_judged(result.groups[shaped[0]]).removeprefix("The")
        how = "were judged by a learned shape" if result.calibration else "showed a shape"
        said.append(f"{len(shaped):,} of {counted(len(parts), 'group')} {how}. In {shaped[0]!r}, the{example}")
    elif parts[0].errors:
        said.append("The rows of every group were judged by the plain normal model.")
    if count := int(suspects_of(result).sum()):
        why = "rejected by the classical rule" if result.findings is None else "likely to hold a mistake"
        said.append(_suspects_sentence(count, why))
    if small := list(filter(None, map(too_few_rows_sentence, parts))):
        said.append(f"{small[0]} That is so in {counted(len(small), 'group')}.")
    return [*said, _chance_sentence(chance, len(parts))]


def _failures_tables(result: GroupedDocument, most: int, most_named: int) -> list[Table]:
    """List the groups that failed. A few are named with their reasons, and more are counted by the kind of reason."""
    title = "Groups without a result"
    if len(result.failures) <= most_named:
        return [Table(title, (_subject(result), "reason"), list(result.failures.items()), 2)] if result.failures else []
    kinds: dict[str, list[str]] = {}
    for name, cause in result.failures.items():
        kinds.setdefault(re.sub(r"^h = \d+ |( in rows? |, row |[:;] |, so ).*", "", cause, flags=re.DOTALL), []).append(
            name
        )
    ordered = sorted(kinds.items(), key=lambda kind: -len(kind[1]))
    rows: list[tuple[str, ...]] = [(f"{len(names):,}", kind, listing(names, 2)) for kind, names in ordered[:most]]
    tables = [Table(title, ("groups", "reason", "such as"), rows, 3, more(len(kinds), most, "reasons"))]
    if most > SCREEN_ROWS:
        named = list(itertools.islice(result.failures.items(), most))
        footer = more(len(result.failures), most, "groups")
        tables.append(Table("Each group without a result", (_subject(result), "reason"), list(named), 2, footer))
    return tables


def _unused_tables(result: GroupedDocument, most: int) -> list[Table]:
    return list(unused_table(result)) if most > SCREEN_ROWS else []


def grouped_content(result: GroupedDocument, most: int) -> Content:
    """Say what a job with few groups found, with at most that many groups in a table."""
    kinds = sorted({_SEARCH_NAMES[part.search.kind] for part in result.groups.values()})
    findings = result.findings
    listed = most if most > SCREEN_ROWS else FEW_FLAGGED
    cautions = cautions_by_kind((name, part.cautions) for name, part in result.groups.items())
    said = Content(
        f"{result.method.upper() if findings is None else 'Check'} for each {_subject(result)}",
        _finding(result),
        [f"Search in each group: {', '.join(kinds)}."],
        [
            _estimates_table(result, most),
            *_failures_tables(result, most, min(most // 3, _ON_A_SCREEN)),
            *_unused_tables(result, most),
        ],
        flagged_table(result, listed, most > SCREEN_ROWS)
        if findings is None
        else findings_table(result, findings, most),
        (*reading_of(result), *result.notes),
        [*result.doubts, *cautions][: most // 3],
        _details(result),
    )
    return _led_by_discoveries(result, said, most)


def _drawn_sentence(result: ManyGroupsDocument) -> list[str]:
    """Say that some robust fits come from drawn subsets, and how to have them searched in full."""
    if not result.drawn_groups:
        return []
    return [
        f"In {counted(result.drawn_groups, 'group')} the robust fit comes from drawn subsets, and is not proved to be "
        "the best. --search exact proves it, at 10 ms or more a group."
    ]


def many_groups_content(result: ManyGroupsDocument, most: int) -> Content:
    """Say what a fit of many groups found, with at most that many rows in a table."""
    counts = result.counts
    assert counts is not None
    chance = _chance_sentence(result.screen.options.get("false_alarm", Options.false_alarm), counts.groups)
    suspects = [_suspects_sentence(counts.suspects, "rejected by the classical rule")] if counts.suspects else []
    said = Content(
        f"{result.method.upper()} regression of {result.screen.response} for each {_subject(result)}",
        f"{share(counts.outliers, counts.rows)}, in {counts.groups_with_outliers:,} of {counts.groups:,} groups.",
        [],
        [*_failures_tables(result, most, 0), *_unused_tables(result, most)],
        None,
        (*reading_of(result), *result.notes),
        [*result.doubts, *result.cautions][: most // 3],
        [*suspects, chance, how_all_were_judged(result.screen), *_drawn_sentence(result)],
    )
    return _led_by_discoveries(result, said, most)


def _led_by_discoveries(result: GroupedDocument, said: Content, most: int) -> Content:
    """Put the discoveries ahead of what each group says. A page draws their table itself."""
    if result.counts:
        shortlist = result.shortlist()
        own = f"Judged group by group: {said.finding[0].lower()}{said.finding[1:]}"
        listed = most <= SCREEN_ROWS and result.counts.discoveries
        said = dataclasses.replace(
            said,
            finding=discoveries_sentence(result, shortlist) + zeros_sentence(result) + episodes_verdict(result),
            details=[
                *episode_sentences(result, FEW_FLAGGED, most > SCREEN_ROWS),
                rate_sentence(result),
                own,
                *said.details,
            ],
            tables=[*([discoveries_table(result, shortlist, _ON_A_SCREEN, False)] if listed else []), *said.tables],
        )
    left = f" {counted(len(result.not_reached), 'group')} not reached." if result.not_reached else ""
    return dataclasses.replace(said, finding=provisional(said.finding, result.complete) + left)
