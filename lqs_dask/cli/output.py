"""Print results and documents."""

import json
import sys
from typing import Any

from ..results.common import Analysis, Result
from ..results.comparison import Comparison
from ..results.grouped import ManyGroupsResult
from .notices import tell

_ROWS_AT_ONCE = 10_000
_SLOW_GROUPS = 1000


def print_json(document: Any) -> None:
    """Print a document as strict JSON, with no NaN."""
    print(json.dumps(document, indent=1, allow_nan=False))


def _print_document(result: Result) -> None:
    """Print a result as JSON. Rows are written as they are made, one to a line, since there may be millions."""
    head = json.dumps(result.to_dict(observations=False), indent=1, allow_nan=False)
    sys.stdout.write(head.removesuffix("\n}") + ',\n "observations": [')
    for start in range(0, len(result.observations), _ROWS_AT_ONCE):
        records = result.observations.to_records(start, start + _ROWS_AT_ONCE)
        sys.stdout.write(("," if start else "") + ",".join(f"\n  {json.dumps(record)}" for record in records))
    print("\n ]\n}")


def print_result(result: Result | Comparison, as_json: bool) -> None:
    """Print the summary or the document on stdout, and the warnings on stderr."""
    on_screen = result.cautions if isinstance(result, Analysis) and not as_json and sys.stdout.isatty() else ()
    for warning in result.warnings:
        if warning not in on_screen:  # The summary has them.
            tell(f"warning: {warning}")
    if not as_json:
        print(result.summary())
        return
    for note in result.notes:
        tell(note)
    if isinstance(result, ManyGroupsResult) and len(result.groups) > _SLOW_GROUPS:
        tell("--json makes a document for each group, at about a hundred a second; --out writes tables in far less")
    if isinstance(result, Comparison):
        print_json(result.to_dict())
    else:
        _print_document(result)
