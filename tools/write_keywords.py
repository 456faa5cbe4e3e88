"""Write lqs_dask/core/keywords.py from the options. Type checkers and editors read only what is spelled out."""

import subprocess
import sys
from pathlib import Path

from lqs_dask.core.options import ANALYSES, COVARIANCE, ESTIMATES, FIT, NOT_COMPARED, OF_GROUPS, SPECS, kind_of

TARGET = Path(__file__).parent.parent / "lqs_dask" / "core" / "keywords.py"
HEAD = '''"""These are the options as typed keywords. Do not edit: `make keywords` writes this file from options.py."""

import os
from collections.abc import Iterable
from typing import Literal, TypedDict
'''
NOT_OF_COMPARE = ("export", "accepted", *OF_GROUPS)
# Each class adds to its bases the options of some analyses, less those that its function names itself or does not take.
CLASSES = {
    "_SharedKeywords": ((), lambda name, spec: spec.analyses == ANALYSES and name not in NOT_COMPARED),
    "_EstimateKeywords": (("_SharedKeywords",), lambda name, spec: spec.analyses == ESTIMATES and name != "method"),
    "CompareKeywords": (("_EstimateKeywords",), lambda name, spec: _only_of("fit", spec) and name not in NOT_COMPARED),
    "_OneFitKeywords": (
        ("CompareKeywords",),
        lambda name, spec: (_only_of("fit", spec) and name in NOT_COMPARED) or name in NOT_OF_COMPARE,
    ),
    "FitKeywords": (("_OneFitKeywords",), lambda name, spec: name == "method"),
    "CovarianceKeywords": (
        ("_EstimateKeywords",),
        lambda name, spec: _only_of("covariance", spec) or name in ("method", *NOT_OF_COMPARE),
    ),
    "CheckKeywords": (
        ("_SharedKeywords",),
        lambda name, spec: ("check" in spec.analyses and spec.analyses != ANALYSES) or name in NOT_OF_COMPARE,
    ),
    "JobKeywords": (
        ("_OneFitKeywords",),
        lambda name, spec: _only_of("covariance", spec) or name in ("method", "group_by"),
    ),
}
METHODS_OF = {"FitKeywords": FIT, "CovarianceKeywords": COVARIANCE}


def _only_of(analysis, spec):
    """As between a fit and a covariance."""
    return set(spec.analyses) & set(ESTIMATES) == {analysis}


def source():
    lines = [HEAD]
    for title, (bases, adds) in CLASSES.items():
        lines.append(f"class {title}({', '.join(bases or ['TypedDict'])}, total=False):")
        for name, spec in SPECS.items():
            if adds(name, spec):
                lines.append(f"    {name}: {kind_of(name, METHODS_OF.get(title, ANALYSES)).annotation} | None")
                lines += [f"    {spec.opposite}: bool | None"] if spec.opposite else []
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", TARGET]
    return subprocess.run(command, input="\n".join(lines), capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    TARGET.write_text(source())
