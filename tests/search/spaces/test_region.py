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
from lqs_dask.core.plans import Ranks, Role, Stage
from lqs_dask.search.engine import runner
from lqs_dask.search.engine.partial import merge
from lqs_dask.search.engine.progress import Monitor
from lqs_dask.search.engine.runner import Runner
from lqs_dask.search.engine.threads import Threads
from lqs_dask.search.kernels.criteria import CRITERIA, Scoring
from lqs_dask.search.kernels.subsets.ranks import completions, rank_of, unranked
from lqs_dask.search.kernels.subsets.space import new_space
from lqs_dask.search.spaces import costs
from lqs_dask.search.spaces.ceiling import good_trial
from lqs_dask.search.spaces.hyperplanes import HyperplaneSearch, Scanner
from lqs_dask.search.spaces.region import enclosure_of, region_of
from lqs_dask.search.spaces.target import Target
from lqs_dask.storage.checkpoint import decode, encode

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
STAGE = Stage("search-region", Role.SEARCH, Ranks.BOXES, 1, 1.0)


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
            enclosure = enclosure_of(columns, scoring, size * pretended, found[1], ceiling)
        patches = enclosure and enclosure.patches(Runner(Threads(1)).prepare(STAGE, enclosure))
        search.start_from(found[0], patches and region_of(columns, enclosure.splitter, patches))
    return search


def awkward(kind, seed, shape, levels):
    """The columns have a category with so many levels, or with -1 two crossed dummies. Some levels are rare."""
    columns, q = irregular(kind, seed, *shape), shape[1]
    if kind == "rounded":
        columns = np.round(columns * 3) / 3
    elif kind == "collinear":
        columns[q] = columns[q - 1] + columns[q] * 10.0 ** -(seed % 7)
    elif kind == "offset":
        columns[1:] += 10.0 ** (seed % 5)
    elif kind == "mostly tied":
        columns[1, : 2 * shape[0] // 3] = 0.0
    random = np.random.default_rng(seed)
    codes = random.choice(abs(levels), shape[0], p=random.dirichlet(np.ones(abs(levels))))
    codes[: abs(levels)] = np.arange(abs(levels))
    dummies = random.random((2, shape[0])) < 0.4 if levels < 0 else codes == np.arange(1, levels)[:, None]
    columns[-1] += random.normal(size=len(dummies)) * 10.0 ** (seed % 3) @ dummies
    return np.vstack([columns[:-1], dummies * (-0.5) ** (seed % 2), columns[-1]])


KINDS = [*AWKWARD, "rounded", "collinear", "offset", "mostly tied"]
SHAPES = [(150, 1, 1), (50, 2, 1), (28, 3, 1), (19, 4, 1), (50, 1, 2), (28, 2, 2), (19, 2, 3), (19, 2, -1), (16, 1, 5)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_region_changes_no_bit(kind):
    regions = []

    @settings(max_examples=settings().max_examples * 2)
    @given(seeds, criteria, st.sampled_from(SHAPES), st.booleans(), st.floats(0, 1))
    def holds(seed, method, shape, adjust, coverage):
        n, columns = shape[0], awkward(kind, seed, shape[:2], shape[2])
        h = n // 2 + 1 + int(coverage**2 * ((n - 1) // 2))
        scoring = Scoring(CRITERIA[method], h, adjust or shape[2] != 1, 1e-12)
        size = math.comb(n, len(columns) - 1)
        plain = HyperplaneSearch(new_space(columns, False), scoring, size, screened=False).scan(0, size)
        if not plain.candidates:
            return
        search = enclosed(columns, scoring, 1000 ** (seed % 3), plain.candidates[0].objective if seed % 2 else None)
        if search.region and seed % 2:
            search._known = type(plain)()  # The region alone must let the winner through.
        cut = seed % size
        assert bits(merge(search.scan(0, cut), search.scan(cut, size))) == bits(plain)
        regions.append(search.region is not None)

    holds()
    assert sum(regions) >= (0 if kind in ("far x", "farther", "heavy tails") else 5)


def proposed(search):
    """The rank and the fit of every trial that a search makes."""
    scanner, rank, found = Scanner(search), 0, {}
    while rank < search.size:
        count, rank, _ = scanner.propose(scanner.proposed, scanner.cursor, scanner.batch, (rank, search.size, 1), 256)
        found |= dict(zip(scanner.batch.ranks[:count].tolist(), scanner.batch.fits[:, :count].T.copy(), strict=True))
    return found


def objectives(columns, fits, method, h):
    windows = np.lib.stride_tricks.sliding_window_view(np.sort(columns[-1] + fits[:, 1:] @ columns[1:-1]), h, axis=1)
    if method == "lta":
        return np.abs(windows - np.median(windows, axis=2, keepdims=True)).mean(axis=2).min(axis=1)
    return (np.ptp(windows, axis=2) / 2 if method == "lqs" else windows.std(axis=2)).min(axis=1)


@given(seeds, criteria, st.sampled_from(SHAPES[1:]), st.sampled_from(["bad", "rounded", "collinear", "mostly tied"]))
def test_every_trial_under_a_loose_ceiling_is_made(seed, method, shape, kind):
    columns = awkward(kind, seed, shape[:2], shape[2])
    scoring = Scoring(CRITERIA[method], (shape[0] + len(columns)) // 2, True, 1e-12)
    every = proposed(HyperplaneSearch(new_space(columns, False), scoring, math.comb(shape[0], len(columns) - 1)))
    if len(every) > 100:
        values = objectives(columns, np.array(list(every.values())), method, scoring.h)
        ceiling = max(np.sort(values)[30], 1e-3)
        made = proposed(enclosed(columns, scoring, 1000, ceiling * (1 + 1e-9)))
        assert set(np.array(list(every))[values <= ceiling].tolist()) <= set(made)
        assert all(fit.tobytes() == every[rank].tobytes() for rank, fit in made.items())


@pytest.mark.parametrize("method", [0, 1, 2])
def test_a_region_passes_over_nearly_every_trial(method):
    search = enclosed(irregular("bad", 0, 75, 3), Scoring(method, 40, True, 1e-12))
    assert 0 < len(proposed(search)) < search.size / 30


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


@pytest.mark.parametrize("rows", [3, 30])
def test_a_category_leaves_a_region_and_the_same_winner(rows):
    X, y = samples.linear(0, 70, 2)
    X = np.column_stack([X, np.arange(70) < rows])
    search = enclosed(np.vstack([np.ones(70), X.T, y]), Scoring(0, 37, True, 1e-12))
    assert len(proposed(search)) < search.size / 20
    usual = lqs_dask.fit(X, y, search="all")
    assert answer(lqs_dask.fit(X, y, search="all", diagnostics=False)) == without_diagnostics(usual)


def test_float64_takes_a_long_table_below_the_rounding_of_float32():
    columns = irregular("bad", 0, 3000, 1)
    scoring = Scoring(1, 1501, True, 1e-12)
    search = enclosed(columns, scoring)
    assert len(proposed(search)) < search.size / 2000
    plain = HyperplaneSearch(search.space, scoring, search.size, diagnostics=False).scan(0, search.size)
    assert bits(search.scan(0, search.size)) == bits(plain)


def test_an_enclosure_shows_progress_and_goes_on_from_its_checkpoint(monkeypatch):
    class Watcher(Monitor):
        def __init__(self, stored=None):
            self.stored, self.heard = stored, []

        def resume(self, stage):
            return self.stored

        def advance(self, progress, done):
            self.heard.append((progress, decode(encode(done))))

    monkeypatch.setattr(runner, "_BRIEF_SECONDS", 0.0)
    columns, scoring = irregular("bad", 0, 60, 4), Scoring(1, 33, True, 1e-12)
    search = HyperplaneSearch(new_space(columns, False), scoring, math.comb(60, 5), diagnostics=False)
    trial, fit = good_trial(Target(columns, scoring, False, np.arange(60), float), search)
    enclosure = enclosure_of(columns, scoring, search.size, fit, trial.objective)
    whole = enclosure.patches(Runner(Threads(2), monitors=[first := Watcher()]).prepare(STAGE, enclosure))
    shares = [progress.share_done for progress, _ in first.heard]
    assert shares == sorted(shares)
    assert shares[-1] == 1
    later = Watcher(first.heard[-3][1])
    resumed = enclosure.patches(Runner(Threads(2), monitors=[later]).prepare(STAGE, enclosure))
    assert later.heard[0][0].subsets_done == first.heard[-3][0].subsets_done > 0
    assert np.array_equal(resumed.centres, whole.centres)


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
