"""Without diagnostics, the full search passes over most trials and finds the same winner, to the bit."""

import json
import math

import audits
import numpy as np
import oracle
import pytest
import samples
from hostile import AWKWARD, irregular
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import answer, criteria, seeds

import lqs_dask
from lqs_dask.search.kernels.criteria import CRITERIA, Scoring
from lqs_dask.search.kernels.subsets.ranks import completions, rank_of, unranked
from lqs_dask.search.kernels.subsets.space import new_space
from lqs_dask.search.spaces import costs
from lqs_dask.search.spaces.ceiling import good_trial
from lqs_dask.search.spaces.hyperplanes import HyperplaneSearch, Scanner
from lqs_dask.search.spaces.region import enclose
from lqs_dask.search.spaces.target import Target

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def bits(partial):
    return [(each.objective, each.rank, each.fit.tobytes()) for each in partial.candidates]


def enclosed(columns, scoring, pretended=1, tight=None):
    """Its patches are those of a search `pretended` times as large. A `tight` ceiling is the winner's own objective."""
    size = math.comb(columns.shape[1], len(columns) - 1)
    search = HyperplaneSearch(new_space(columns, False), scoring, size, diagnostics=False)
    if found := good_trial(Target(columns, scoring, False, np.arange(columns.shape[1]), float), search):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(costs, "enclosure_allowance", lambda *size: 0.05)
            ceiling = found[0].objective if tight is None else tight
            search.start_from(found[0], enclose(columns, scoring, size * pretended, found[1], ceiling, lambda: True))
    return search


@pytest.mark.parametrize("kind", [*AWKWARD, "rounded", "collinear", "offset"])
def test_a_region_changes_no_bit(kind):
    regions = []

    @settings(max_examples=settings().max_examples * 2)
    @given(seeds, criteria, st.sampled_from([(150, 1), (50, 2), (28, 3), (19, 4)]), st.booleans(), st.floats(0, 1))
    def holds(seed, method, shape, adjust, coverage):
        (n, q), columns = shape, irregular(kind, seed, *shape)
        if kind == "rounded":
            columns = np.round(columns * 3) / 3
        elif kind == "collinear":
            columns[q] = columns[q - 1] + columns[q] * 10.0 ** -(seed % 7)
        elif kind == "offset":
            columns[1:] += 10.0 ** (seed % 5)
        scoring = Scoring(CRITERIA[method], n // 2 + 1 + int(coverage**2 * ((n - 1) // 2)), adjust, 1e-12)
        size = math.comb(n, q + 1)
        plain = HyperplaneSearch(new_space(columns, False), scoring, size, screened=False).scan(0, size)
        search = enclosed(columns, scoring, 1000 ** (seed % 3), plain.candidates[0].objective if seed % 2 else None)
        if search.region and seed % 2:
            search._known = type(plain)()  # The region alone must let the winner through.
        assert bits(search.scan(0, size)) == bits(plain)
        regions.append(search.region is not None)

    holds()
    assert sum(regions) >= (0 if kind in ("far x", "farther", "heavy tails") else 5)


@pytest.mark.parametrize("method", [0, 1, 2])
def test_a_region_passes_over_nearly_every_trial(method):
    search = enclosed(irregular("bad", 0, 75, 3), Scoring(method, 40, True, 1e-12))
    scanner, rank, proposed = Scanner(search), 0, 0
    while rank < search.size:
        count, rank, _ = scanner.propose(scanner.proposed, scanner.cursor, scanner.batch, (rank, search.size, 1), 256)
        proposed += count
    assert 0 < proposed < search.size / 30


@given(st.integers(0, math.comb(30, 5) - 1))
def test_a_subset_gives_its_rank_back(rank):
    assert rank_of(unranked(completions(30, 5), rank), 30) == rank


def without_diagnostics(result):
    document = answer(result)
    document["search"]["singular"] = None
    document["observations"] = [row | {"resistant_diagnostic": None} for row in document["observations"]]
    return document


@pytest.mark.parametrize(
    "options",
    [
        {"search": "all"},
        {"search": "all", "method": "lts", "adjust_intercept": "final"},
        {"search": "all", "method": "lta", "intercept": False},
        {},
        {"method": "mm"},
    ],
)
def test_only_the_diagnostic_and_the_singular_count_differ(options):
    X, y = samples.linear(2, 70, 3, bad=0.3)
    usual = lqs_dask.fit(X, y, **options)
    for schedule in ({"threads": 1}, {"threads": 3, "ranges": 37}):
        assert answer(lqs_dask.fit(X, y, **options, **schedule, diagnostics=False)) == without_diagnostics(usual)


def test_the_winner_is_the_oracles():
    X, y = samples.linear(5, 24, 2, bad=0.2)
    result = lqs_dask.fit(X, y, search="all", diagnostics=False)
    assert result.robust.objective == pytest.approx(oracle.subset_search(X, y, "lqs", result.h)[0])


def test_a_rare_category_leaves_no_region_and_the_same_winner():
    X, y = samples.linear(0, 70, 2)
    X = np.column_stack([X, np.arange(70) < 3])
    assert enclosed(np.vstack([np.ones(70), X.T, y]), Scoring(0, 37, True, 1e-12)).region is None
    usual = lqs_dask.fit(X, y, search="all")
    assert answer(lqs_dask.fit(X, y, search="all", diagnostics=False)) == without_diagnostics(usual)


@pytest.mark.parametrize("search", ["random", "concentration"])
def test_a_sampled_search_keeps_its_fit_and_its_count(search):
    X, y = samples.linear(0, 300, 3, bad=0.2)
    usual, plain = (lqs_dask.fit(X, y, search=search, diagnostics=wanted) for wanted in (True, False))
    assert (plain.robust, plain.search, plain.notes) == (usual.robust, usual.search, usual.notes)
    assert not plain.observations.has("resistant_diagnostic")


def test_the_flag_is_stored_resumed_and_told(tmp_path, cli):
    arguments = ["fit", samples.path("hbk"), "--response", "y", "--search", "all", "--no-diagnostics"]
    first = cli(*arguments, "--out", tmp_path, "--json").json
    assert (first["search"]["singular"], first["observations"][0]["resistant_diagnostic"]) == (None, None)
    assert "singular ones were not counted" in samples.said(lqs_dask.load(tmp_path))
    assert "against resistant diagnostic" not in (tmp_path / "report.html").read_text()
    assert json.loads((tmp_path / "job.json").read_text())["plan"]["diagnostics"] is False
    (tmp_path / "result.json").unlink()
    resumed = cli(*arguments, "--out", tmp_path, "--json").json
    assert (answer(resumed), resumed["run"]["ranges"]) == (answer(first), 0)
    assert cli(*arguments, "--dry-run", "--json").json["subsets"] == 1215450


def test_a_job_file_takes_either_name_and_the_flag_overrides_it(tmp_path, cli):
    job = tmp_path / "job.toml"
    for line, flags in [
        ("diagnostics = false", []),
        ("no_diagnostics = true", []),
        ("diagnostics = true", ["--no-diagnostics"]),
    ]:
        job.write_text(f"data = '{samples.path('stars')}'\nresponse = 'log_light'\n{line}\n")
        assert cli("run", job, *flags, "--json").json["search"]["singular"] is None


def test_many_groups_have_no_diagnostic_either():
    table = audits.audit(100, 8)[0]
    usual, plain = (lqs_dask.fit(table, response="y", group_by="group", diagnostics=wanted) for wanted in (True, False))
    assert np.isnan(plain.observations["resistant_diagnostic"]).all()
    assert plain.observations["p_value"].tobytes() == usual.observations["p_value"].tobytes()
