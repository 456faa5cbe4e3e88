"""One plan, which the run follows, the compiler reads and the job directory stores."""

import json
import math
import shutil

import numpy as np
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import answer

import lqs_dask
from lqs_dask.core.methods import METHODS
from lqs_dask.core.numerics.coverage import default_coverage
from lqs_dask.core.options import make_options
from lqs_dask.core.plans import Role, SearchPlan, Sizes
from lqs_dask.documents.plain import from_plain, to_plain
from lqs_dask.pipeline.compiling import likely_kernels
from lqs_dask.pipeline.planning.analysis import plan_analysis
from lqs_dask.pipeline.planning.old_releases import Origin
from lqs_dask.search.engine.runner import Runner
from lqs_dask.search.kernels.catalogue import examples

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
KERNELS = {kernel.name for kernel in examples()}
ASKED = [
    (analysis, {"method": method.name, "search": search})
    for analysis, methods in METHODS.items()
    for method in methods
    for search in (method.searches if method.searched else ["auto"])
    if analysis != "check"
] + [("check", {})]


@settings(max_examples=300)
@given(
    st.sampled_from(ASKED),
    st.floats(0.5, 7),
    st.integers(1, 80),
    st.booleans(),
    st.sampled_from(["mve", "mcd", "rmvn"]),
)
def test_every_plan_can_be_stored_costed_and_compiled(asked, digits, p, intercept, distances):
    (analysis, given), n = asked, p + int(10**digits)
    options = make_options(analysis, given | ({"distances": distances} if analysis == "fit" else {}))
    plan = plan_analysis(Sizes(n, p, default_coverage(n, p), intercept, p - intercept), options)
    assert from_plain(SearchPlan, json.loads(json.dumps(to_plain(plan), allow_nan=False))) == plan
    names = [stage.name for stage in (*plan.stages, *(plan.distances.stages if plan.distances else ()))]
    assert len(set(names)) == len(names)
    assert [stage.role for stage in plan.stages] == sorted((stage.role for stage in plan.stages), key=list(Role).index)
    assert 0 <= plan.seconds < math.inf
    assert set(likely_kernels(plan)) <= KERNELS


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (25, {}),
        (700, {"method": "lts"}),
        (40, {"method": "mm", "distances": "mcd"}),
        (25, {"search": "all", "method": "lta"}),
    ],
)
def test_the_run_takes_the_stages_that_the_directory_stores(n, options, tmp_path, monkeypatch):
    begun, begin = [], Runner.begin
    monkeypatch.setattr(Runner, "begin", lambda runner, stage: begun.append(stage) or begin(runner, stage))
    lqs_dask.fit(*samples.linear(0, n, 2, bad=0.2), **options, out=tmp_path)
    stored = from_plain(SearchPlan, json.loads((tmp_path / "job.json").read_text())["plan"])
    assert tuple(each.stage for each in begun) == stored.expected
    assert all(each.size == each.stage.size for each in begun if not each.bounds)


def again(out, change):
    """Fit after changing what job.json holds."""
    X, y = samples.linear(0, 40, 2)
    lqs_dask.fit(X, y, search="random", out=out)
    job = json.loads((out / "job.json").read_text())
    change(job)
    (out / "job.json").write_text(json.dumps(job))
    (out / "result.json").unlink()
    shutil.rmtree(out / "checkpoints")
    return lqs_dask.fit(X, y, search="random", out=out)


def test_a_resumed_job_follows_its_stored_plan(tmp_path):
    assert again(tmp_path, lambda job: job["plan"]["stages"][0].update(size=77)).search.subsets == 77


@pytest.mark.parametrize("damage", [{"name": "../../elsewhere"}, {"ranks": "unheard of"}, {"seconds": None}])
def test_a_damaged_plan_is_made_again(damage, tmp_path):
    result = again(tmp_path / "a" / "out", lambda job: job["plan"]["stages"][0].update(damage, size=77))
    assert (result.search.subsets, list(tmp_path.rglob("elsewhere*"))) == (100_000, [])


def test_a_job_with_newer_rules_is_refused(tmp_path):
    with pytest.raises(lqs_dask.InputError, match="newer lqs-dask"):
        again(tmp_path, lambda job: job.update(rules=99))


@pytest.mark.parametrize(("search", "n", "q"), [("all", 40, 4), ("random", 50, 12), ("concentration", 120, 6)])
def test_mcd_distances_do_not_depend_on_the_search_for_the_fit(search, n, q):
    X, y = samples.linear(0, n, q)
    named, default = (lqs_dask.fit(X, y, **how, distances="mcd") for how in ({"search": search}, {"method": "hbreg"}))
    assert named.distances == default.distances


def test_a_job_of_format_2_keeps_its_own_mcd_distances(tmp_path, cli):
    folder = shutil.copytree(samples.ROOT / "tests" / "data" / "format-2-distances", tmp_path / "stored")
    old = lqs_dask.load(folder / "job")
    (folder / "job" / "result.json").unlink()
    resumed = cli("run", folder / "job.toml", "--json").json
    assert (resumed["run"]["ranges"], resumed["distances"]["search"]) == (0, to_plain(old.distances.search))
    assert resumed["distances"]["location"] == pytest.approx(old.distances.location)
    afresh = cli("run", folder / "job.toml", "--out", folder / "new", "--json").json
    assert afresh["distances"]["location"] != pytest.approx(old.distances.location)


def test_batches_that_were_cut_otherwise_are_kept(tmp_path, monkeypatch):
    X, y = samples.linear(0, 200, 1)
    table, options = {"group": np.arange(200) % 10, "x": X[:, 0], "y": y}, {"response": "y", "group_by": "group"}
    with monkeypatch.context() as patch:
        patch.setattr("lqs_dask.pipeline.groups.job.BATCH_SECONDS", 0.0)
        first = lqs_dask.fit(table, **options, out=tmp_path)
    for file in (tmp_path / "result.json", *tmp_path.glob("checkpoints/screen.[34]-*")):
        file.unlink()
    resumed = lqs_dask.fit(table, **options, out=tmp_path)
    assert (answer(resumed), resumed.run["resumed_subsets"], resumed.run["ranges"]) == (answer(first), 8, 1)


@pytest.mark.parametrize(
    ("n", "p", "method", "sizes"),
    [
        (75, 4, "lqs", [1215450, 90, 45, 45, 45230]),
        (400, 5, "lts", [500, 50000, 5000, 2500, 2500]),
        (10000, 4, "lta", [500, 7744, 52, 26, 26]),
    ],
)
def test_a_job_that_stored_no_plan_keeps_the_stages_that_0_2_gave_it(n, p, method, sizes):
    given, options = Sizes(n, p, default_coverage(n, p), True, p - 1), make_options("fit", {"method": method})
    for rules in (2, 3):
        assert [stage.size for stage in Origin(rules).plan(given, options).stages] == sizes
    assert [stage.size for stage in Origin().plan(given, options).stages] != sizes
