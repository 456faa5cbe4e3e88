import json
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import samples
from hypothesis import HealthCheck, settings
from switches import sitecustomize

import lqs_dask
from lqs_dask.cli import main

# The files that `make quick` leaves out, the longest first.
SLOW = """test_registers test_fault_injection test_failures test_s3 test_cluster test_parts test_browser test_sklearn
    test_calibration test_queue test_kernels test_directory test_engine test_shape_rates test_practical test_estimates
    test_claims test_docs test_time_limit test_cache test_concentration test_degenerate test_formats test_deploy
    test_pythons test_places test_predict test_marks test_packages test_dask_internals test_numba_hooks test_types
    test_report test_check test_export test_region test_prebuilt test_stacks test_discoveries
    test_pinned test_one_model test_same_reading test_same_job test_round_trips test_join test_shards
    test_decisions test_new_cells""".split()  # noqa: SIM905
WITH_PLOTS = ["report", "cli", "api", "results", "test_docs", "test_formats", "test_estimates", "series"]
HOLD = Path(tempfile.gettempdir(), f"lqs-dask-hold-{os.getpid()}")
PATHS = dict.fromkeys([str(Path(sitecustomize.__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])])
os.environ |= {"MPLBACKEND": "agg", "LQS_TEST_HOLD": str(HOLD), "PYTHONPATH": os.pathsep.join(PATHS)}
os.environ["XDG_STATE_HOME"] = str(Path(tempfile.gettempdir(), "lqs-dask-test-state"))
settings.register_profile(
    "quick", max_examples=40, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1500)
settings.load_profile("quick")


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        lines = [line for line in err.splitlines() if "compiling the" not in line]
        document = json.loads(out, parse_constant=pytest.fail) if "--json" in arguments and out else None
        return SimpleNamespace(code=code, out=out, err="\n".join(lines), json=document)

    return run


@pytest.fixture
def refused(cli):
    """Assert that a command exits 2 with one line that holds all the words."""

    def check(arguments, *words):
        done = cli(*arguments)
        assert (done.code, done.out) == (2, "")
        assert len(done.err.splitlines()) == 1
        assert all(word in done.err for word in words), done.err

    return check


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file."""

    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture(scope="session")
def held_job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    data = samples.write(folder / "data.parquet", *samples.linear(0, sitecustomize.ROWS, 3, bad=0.2))
    (folder / "job.toml").write_text('data = "data.parquet"\nresponse = "y"\nsearch = "all"\ndistances = "rmvn"\n')
    expected = samples.answer(lqs_dask.fit(data, response="y", search="all", distances="rmvn"))
    return SimpleNamespace(file=folder / "job.toml", data=data, expected=expected)


@pytest.fixture
def long_job(held_job):
    """A search that makes progress but cannot end until it is released, and the answer of its undisturbed run."""
    HOLD.touch()
    yield SimpleNamespace(**vars(held_job), release=HOLD.unlink)
    HOLD.unlink(missing_ok=True)


@pytest.fixture(scope="module", autouse=True)
def plots_only_where_tested(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LQS_TEST_NO_PLOTS", "" if is_among(request.path, WITH_PLOTS) else "1")
        yield


def is_among(path, names):
    return path.stem in names or path.parent.name in names


def pytest_collection_modifyitems(items):
    """The longest files go first, so that none is left to run alone at the end."""
    items.sort(key=lambda item: (*SLOW, item.path.stem).index(item.path.stem))
    for item in items:
        if is_among(item.path, SLOW):
            item.add_marker(pytest.mark.slow)
