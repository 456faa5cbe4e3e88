import json
import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from lqs_dask.cli import main

os.environ["MPLBACKEND"] = "agg"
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
