"""This command scores new rows against a stored result."""

import dataclasses
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from ..core.locations import lies_within
from ..core.options import Options, make_options
from ..documents.check import CheckDocument
from ..documents.common import Document
from ..documents.grouped import first_analysis
from ..errors import AnalysisWarning, InputError, counted, listing
from ..pipeline.export_files import CSV, PARQUET, Verdicts, places_of
from ..pipeline.exports import Export, check_target
from ..pipeline.loading import load_result
from ..pipeline.scores import reading_options, scored, tallied, with_ranks, write_csv, write_scores
from ..report.content.check import cells_sentence
from ..report.content.review import review_sentences
from ..report.content.series import episode_words, new_first
from ..report.kinds import statuses_of
from ..results.check_scoring import ScoredCheck, model_of, scored_check
from ..results.joining import our_columns
from ..results.scoring import Scorer, Wanted
from ..storage.index import children
from .notices import FOUND, tell

_MOST_EPISODES = 10
Tally = Counter[str | None]


class _Asked(NamedTuple):
    """This is the table to score, the directory of the result, and the file for the scores if there is one."""

    data: str
    out: str
    output: str | None
    exit_code: bool


def _outcome(tally: Tally, zeros: int) -> str:
    found = [counted(tally[verdict], verdict) for verdict in ("outlier", "suspect")] if len(tally) > 1 else []
    found += [f"{tally[None]:,} with no verdict"] if tally[None] else []
    found += [f"{zeros:,} of the outliers only a zero, and so not listed"] if zeros else []
    rows = counted(tally["rows"], "row")
    if (count := tally.get("discoveries")) is not None:
        found[0] = f"{count:,} {'discovery' if count == 1 else 'discoveries'}; group by group, {found[0]}"
    return f"scored {rows}: {', '.join(found)}" if found else f"scored {rows}, but judged none"


def _write_scores(tables: Iterator[pa.Table], asked: _Asked, options: Options) -> None:
    if asked.output is not None and (kept := write_scores(tables, asked.output)):
        tell(f"warning: {kept}")
    if asked.output is None and options.export is None:
        write_csv(tables, sys.stdout.buffer)


def _of_whole_table(scores: Document, export: Export, asked: _Asked, tally: Tally) -> Verdicts | None:
    """Write the scores of a table that was read whole. Return its verdicts, if an export or a review needs them."""
    table = scores.observations
    verdicts = None
    if export.options.export or export.options.accepted:
        verdicts = export.verdicts(scores, our_columns(scores, with_ranks(table), table["row"]))
        if verdicts.result.review and "verdict" in table:
            table = table.with_columns({"status": statuses_of(verdicts.result, table)})
    _write_scores(iter([tallied(table, tally)]), asked, export.options)
    return verdicts


def _report(said: list[str], export: Export | None, verdicts: Verdicts | None) -> None:
    """Write any export, and say what was found, beginning with what is new."""
    if export and verdicts:
        if review := verdicts.result.review:
            said = [review_sentences(review), *(f"warning: {each}" for each in review.warnings), *said]
        said = [*(f"warning: {kept}" for kept in export.write(verdicts, said)), *said]
        if export.options.export and not verdicts.worklist.of_one_row.all():
            said.append(places_of(verdicts, export.options.export))
    for line in said:
        tell(line)


def _has_findings(tally: Tally, verdicts: Verdicts | None, others: int) -> bool:
    """Say whether there is anything that has not been accepted. The `others` are episodes and rows with no verdict."""
    if verdicts and verdicts.result.review:
        found = verdicts.result.review.new or verdicts.worklist.has_new_unjudged_rows
    else:
        found = tally.get("discoveries", tally["outlier"]) or others
    return bool(found or tally[None] == tally["rows"])


def _by_fit(result: Document, wanted: Wanted, options: Options, asked: _Asked) -> bool:
    """Score the table against a fit or a covariance. Return whether anything needs attention."""
    scorer = Scorer(result, wanted, options)
    tally = Tally()
    export = Export.of(asked.data, reading_options(scorer), asked.out) if options.export or options.accepted else None
    verdicts = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", AnalysisWarning)
        if export:
            scores = scorer.listed(scorer.score(export.source, 1, export.source.rows))
            of_new_rows = dataclasses.replace(result, observations=scores, review=None)
            verdicts = _of_whole_table(of_new_rows, export, asked, tally)
        else:
            _write_scores(scored(scorer, asked.data, tally), asked, options)
    others = dict.fromkeys(str(each.message) for each in caught if each.category is AnalysisWarning)
    said = [f"warning: {each}" for each in (*scorer.warnings(unattended=True), *others)]
    _report([*said, _outcome(tally, scorer.zeros)], export, verdicts)
    if asked.exit_code and scorer.unjudged.lacking:
        raise InputError("--exit-code needs verdicts, and there are none without the response")
    return bool(scorer.cautions()) or _has_findings(tally, verdicts, scorer.unjudged.count)


def _of_cells(scores: ScoredCheck) -> list[str]:
    """Say which cells of the new rows are wrong, and what patterns and episodes there are."""
    episodes = [f"episode: {episode_words(scores, each)}" for each, is_known in new_first(scores) if not is_known]
    said = [cells_sentence(scores, scores.findings)] if len(scores.findings) and not scores.group_by else []
    said += [*(f"pattern: {each.text}" for each in scores.patterns or ()), *episodes[:_MOST_EPISODES]]
    if len(episodes) > _MOST_EPISODES:
        said.append(f"--export lists {counted(len(episodes) - _MOST_EPISODES, 'more episode')}")
    return said


def _by_check(result: Any, options: Options, asked: _Asked) -> bool:
    """Judge the table by a check. Return whether anything needs attention."""
    read_as = model_of(result).read_as
    options = dataclasses.replace(options, predictors=tuple(name for name in read_as if name in (result.read_as or ())))
    export = Export.of(asked.data, options, asked.out)
    scores = scored_check(result, export.source, options)
    tally = Tally()
    verdicts = _of_whole_table(scores, export, asked, tally)
    reviewed = verdicts.result if verdicts else scores
    assert isinstance(reviewed, ScoredCheck)
    said = [*(f"warning: {each}" for each in scores.warnings), *_of_cells(reviewed), _outcome(tally, scores.zeros)]
    _report(said, export, verdicts)
    return bool(scores.cautions) or _has_findings(tally, verdicts, len(scores.episodes or ()) + scores.unjudged)


def predict(given: dict[str, Any]) -> int:
    asked = _Asked(given.pop("data"), given.pop("out"), given.pop("output", None), given.pop("exit_code", False))
    if several := children(asked.out):
        raise InputError(f"{asked.out} holds several results; name one of them: {listing(list(several.values()), 3)}")
    of_fits = {name: given.pop(name) for name in ("fit", "interval", "level") if name in given}
    result = load_result(asked.out)
    options = make_options("fit", given)
    if asked.output is not None:
        check_target("--output", asked.output, (PARQUET, CSV), asked.data, asked.out)
        for flag, place in (("--export", options.export), ("--accepted", options.accepted)):
            if place is not None and lies_within(place, asked.output):
                raise InputError(f"--output and {flag} name the same file")
    if not isinstance(first_analysis(result), CheckDocument):
        found = _by_fit(result, Wanted(**of_fits), options, asked)
    elif of_fits:
        raise InputError(f"--{next(iter(of_fits))} applies to a fit, and {asked.out} holds a check")
    else:
        found = _by_check(result, options, asked)
    return FOUND if found and asked.exit_code else 0


COMMANDS = {"predict": predict}
