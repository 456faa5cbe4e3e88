"""The examples in the docs run, and the reference pages name everything."""

import os
import re
import shlex
import shutil

import matplotlib.pyplot as plt
import pytest
import samples
from cluster import Processes
from samples import COVARIANCE_METHODS, FIT_METHODS

import lqs_dask
from lqs_dask.core.options import SPECS

DOCS = samples.ROOT / "docs"
PAGES = [samples.ROOT / "README.md", samples.ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]


def examples(page):
    return re.findall(r"^```(sh|python|toml|output)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster"), workers=1) as cluster:
        yield cluster.address


@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, scheduler, tmp_path, monkeypatch, cli):
    shutil.copytree(samples.ROOT / "jobs", tmp_path / "jobs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SCHEDULER", scheduler)
    names, printed = {}, ""
    for kind, text in examples(page):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "output":
            assert " ".join(text.split()) in " ".join(printed.split())
        else:
            (tmp_path / "example.toml").write_text(text)
            for line in ["lqs-dask run example.toml"] if kind == "toml" else text.splitlines():
                done = cli(*shlex.split(os.path.expandvars(line))[1:])
                assert done.code == 0, done.err
                printed = done.out
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        destination = page.parent / target if target else page
        assert destination.exists()
        headings = re.findall(r"^#+ (.*)", destination.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_design_names_files_that_exist():
    named = re.findall(r"`([a-z_/]+/[a-z_]*(?:\.py)?)`", (DOCS / "design.md").read_text())
    found = [path.as_posix() for path in samples.ROOT.glob("[blt]*/**/*")] + ["/lqs_dask"]
    assert [name for name in named if not any(path.endswith("/" + name.rstrip("/")) for path in found)] == []


def test_the_citation_has_this_version():
    assert f"version: {lqs_dask.__version__}\n" in (samples.ROOT / "CITATION.cff").read_text()


def test_every_option_and_method_is_documented():
    text = (DOCS / "command-line.md").read_text()
    words = [
        *(f"`--{name.replace('_', '-')}" for name in SPECS),
        *(f"`{name}`" for name in FIT_METHODS + COVARIANCE_METHODS),
    ]
    assert [word for word in words if word not in text] == []


def test_every_result_key_is_documented():
    X, y = samples.arrays("stars")
    keys, by_column = set(), ("read_as", "descriptives")
    named_by_user = (*by_column, "centres", "carried")
    checked = lqs_dask.check(samples.parcels(n=40), columns="length,width").to_dict()
    for document in (lqs_dask.fit(X, y, one_step=True).to_dict(), lqs_dask.covariance(X).to_dict(), checked):
        blocks = [
            document,
            document["observations"][0],
            *(part for key, part in document.items() if isinstance(part, dict) and key not in named_by_user),
            *(column for key in by_column for column in document[key].values()),
        ]
        keys |= {key for block in blocks for key in block}
    assert {key for key in keys if f"`{key}`" not in (DOCS / "results.md").read_text()} == set()
