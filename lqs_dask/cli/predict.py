"""This command scores new rows against a stored result."""

import sys
import warnings
from collections import Counter
from typing import Any

from ..core.locations import lies_within
from ..core.options import make_options
from ..errors import AnalysisWarning, InputError, counted, listing
from ..pipeline.exports import CSV, PARQUET, Export, check_target
from ..pipeline.loading import load_result
from ..pipeline.scores import reading_options, scored, tallied, write_csv, write_scores
from ..results.scoring import Scorer, Wanted
from ..storage.index import children
from .notices import FOUND, tell


def _outcome(tally: Counter[str | None], zeros: int) -> str:
    found = [counted(tally[verdict], verdict) for verdict in ("outlier", "suspect")] if len(tally) > 1 else []
    found += [f"{tally[None]:,} with no verdict"] if tally[None] else []
    found += [f"{zeros:,} of the outliers only a zero, and so not listed"] if zeros else []
    rows = counted(tally["rows"], "row")
    if (count := tally.get("discoveries")) is not None:
        found[0] = f"{count:,} {'discovery' if count == 1 else 'discoveries'}; group by group, {found[0]}"
    return f"scored {rows}: {', '.join(found)}" if found else f"scored {rows}, but judged none"


def _exit_code(scorer: Scorer, tally: Counter[str | None]) -> int:
    """Return the exit code that --exit-code asks for."""
    if scorer.unjudged.lacking:
        raise InputError("--exit-code needs verdicts, and there are none without the response")
    return (
        FOUND
        if tally.get("discoveries", tally["outlier"])
        or scorer.warnings(unattended=True)
        or tally[None] == tally["rows"]
        else 0
    )


def predict(given: dict[str, Any]) -> int:
    out, data = given.pop("out"), given.pop("data")
    output, target, signals = (given.pop(name, None) for name in ("output", "export", "exit_code"))
    if several := children(out):
        raise InputError(f"{out} holds several results; name one of them: {listing(list(several.values()), 3)}")
    wanted = Wanted(**{name: given.pop(name) for name in ("fit", "interval", "level") if name in given})
    scorer = Scorer(load_result(out), wanted, make_options("fit", given))
    tally = Counter[str | None]()
    if output is not None:
        check_target("--output", output, (PARQUET, CSV), data, out)
        if target is not None and lies_within(target, output):
            raise InputError("--output and --export name the same file")
    export = None if target is None else Export.of(target, data, reading_options(scorer), out)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", AnalysisWarning)
        scores = scorer.listed(scorer.score(export.source, 1, export.source.rows)) if export else None
        tables = scored(scorer, data, tally) if scores is None else iter([tallied(scores, tally)])
        if output is not None and (kept := write_scores(tables, output)):
            tell(f"warning: {kept}")
        if output is None and export is None:
            write_csv(tables, sys.stdout.buffer)
    others = dict.fromkeys(str(each.message) for each in caught if each.category is AnalysisWarning)
    said = [
        *(f"warning: {message}" for message in (*scorer.warnings(unattended=True), *others)),
        _outcome(tally, scorer.zeros),
    ]
    if export and scores is not None and (kept := export.write_scores(scorer.result, scores, said)):
        tell(f"warning: {kept}")
    for line in said:
        tell(line)
    return _exit_code(scorer, tally) if signals else 0


COMMANDS = {"predict": predict}
