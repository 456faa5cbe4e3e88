"""How long an install takes, and then the default fit of HBK with its report: the first time, and afterwards.

Each checkout's last commit is installed from its git URL into a new environment, with a home directory of its own.
"""

import argparse
import os
import statistics
import subprocess
import venv
from pathlib import Path

from common import ROOT, machine, row, scratch, timed

FIT = ["fit", ROOT / "jobs" / "data" / "hbk.parquet", "--response", "y"]
ROUNDS = 9


def _plain_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA", "XDG", "MPL"))}


def install(checkout, place):
    venv.create(place, with_pip=True, symlinks=True)
    command = [place / "bin" / "pip", "install", "--quiet", f"git+{checkout.as_uri()}"]
    return timed(subprocess.run, command, env=_plain_environment(), capture_output=True, check=True)[0]


def fit(place, *more):
    with scratch() as directory:
        command, environment = [place / "bin" / "lqs-dask", *FIT, *more], _plain_environment() | {"HOME": str(place)}
        return timed(subprocess.run, command, env=environment, cwd=directory, capture_output=True, check=True)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, nargs="*", default=[], help="other checkouts, to be timed in turn")
    checkouts = [ROOT, *(path.resolve() for path in parser.parse_args().beside)]
    print(machine())
    with scratch() as directory:
        places = {checkout: directory / str(k) for k, checkout in enumerate(checkouts)}
        row("install", *(f"{install(checkout, place):.0f}" for checkout, place in places.items()))
        row("first run, with its report", *(f"{fit(place, '--out', 'out'):.2f}" for place in places.values()))
        for label, more in (("later, with its report", ("--out", "out")), ("later, without", ())):
            rounds = [[fit(place, *more) for place in places.values()] for _ in range(ROUNDS)]
            row(label, *(f"{statistics.median(each):.2f}" for each in zip(*rounds, strict=True)))


if __name__ == "__main__":
    main()
