"""What an editor, a type checker and `help` know of the public functions."""

import inspect
import pydoc
import subprocess
import sys

import pytest
import write_keywords
from samples import ROOT

import lqs_dask
from lqs_dask.core.options import SPECS

# A line that must be refused says which error it expects, and an unused `ignore` is itself an error.
PROGRAM = """
from pathlib import Path
from typing import assert_type

import lqs_dask
from lqs_dask import CheckResult, Comparison, CovarianceResult, FitResult, GroupedResult, Handle, Plan, covariance, fit

def use(flag: bool, column: str | None) -> None:
    assert_type(fit("t.csv", response="y", method="lts", predictors=["a"], false_alarm=0.01, out=Path()), FitResult)
    assert_type(fit([[1.0]], [1.0], intercept=False, h=None), FitResult)
    assert_type(fit("t.csv", group_by="site"), GroupedResult)
    assert_type(fit("t.csv", group_by="site", dry_run=True), Plan)
    assert_type(fit("t.csv", group_by=column), FitResult | GroupedResult)
    assert_type(fit("t.csv", dry_run=flag), FitResult | GroupedResult | Plan)
    assert_type(lqs_dask.check("t.csv", id="a", export="t.xlsx"), CheckResult)
    assert_type(covariance("t.csv", columns="a,b", method="mcd"), CovarianceResult)
    assert_type(covariance("t.csv", group_by="site"), GroupedResult)
    assert_type(covariance("t.csv", dry_run=True), Plan)
    assert_type(lqs_dask.compare("t.csv", methods=["lts"], seed=1), Comparison)
    if not isinstance(stored := lqs_dask.load("out"), dict):
        assert_type(stored, FitResult | CovarianceResult | CheckResult | GroupedResult | Comparison)
    assert_type(lqs_dask.submit("job.toml", data="t.csv", out="out"), Handle | list[Handle])
    assert_type(Handle("out").result(), FitResult | CovarianceResult | CheckResult | GroupedResult)
    assert_type(fit("t.csv").robust.scale, float)
    assert_type(fit("t.csv").summary(), str)

    fit("t.csv", metod="lts")  # type: ignore[call-overload]
    fit("t.csv", method="mcd")  # type: ignore[call-overload]
    fit("t.csv", h="12")  # type: ignore[call-overload]
    covariance("t.csv", response="y")  # type: ignore[call-overload]
    lqs_dask.compare("t.csv", method="lts")  # type: ignore[call-arg]
    lqs_dask.submit("job.toml", ouy="out")  # type: ignore[call-arg]
    fit("t.csv").robsut  # type: ignore[attr-defined]
    lqs_dask.fitt  # type: ignore[attr-defined]
"""


def test_a_type_checker_knows_the_results_and_refuses_typos(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    done = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "program.py"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_keywords_are_those_of_the_options():
    assert write_keywords.TARGET.read_text() == write_keywords.source(), "run `make keywords`"


@pytest.mark.parametrize("analysis", ["fit", "covariance"])
def test_help_lists_every_option(analysis):
    function = getattr(lqs_dask, analysis)
    parameters, text = inspect.signature(function).parameters, pydoc.render_doc(function).lower()
    for name, spec in SPECS.items():
        assert (name in parameters) == (analysis in spec.analyses)
        assert name not in parameters or name == "group_by" or spec.help.lower() in text
    assert (parameters["seed"].default, parameters["false_alarm"].default) == (0, 0.05)
    assert "**" not in text
