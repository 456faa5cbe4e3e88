"""A small table to save in many ways, and a look at what was read without fitting it."""

import numpy as np

from lqs_dask.core.options import make_options
from lqs_dask.tables.selecting import select

_random = np.random.default_rng(1)
X, Z = _random.permutation(90)[:12] + 10, (_random.permutation(80)[:12] + 11) / 10
Y = np.round(3 + X / 2 - 2 * Z + _random.normal(size=12), 2)
COLUMNS = {"x": X.tolist(), "z": Z.tolist(), "y": Y.tolist()}
ROWS = [f"{x},{z},{y}" for x, z, y in zip(*COLUMNS.values(), strict=True)]
SITES = [f"s{k},{row}" for k, row in enumerate(ROWS)]


def lines(*parts):
    return "".join(f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part))


def read(data, analysis="fit", **given):
    options = make_options(analysis, ({"response": "y"} if analysis == "fit" else {}) | given)
    return select(data, None, options).dataset(options)


def columns_of(dataset):
    response = {dataset.response: dataset.y.tolist()} if dataset.response else {}
    return dict(zip(dataset.names, dataset.columns.tolist(), strict=True)) | response


def notes_of(dataset):
    return " ".join(dataset.notes)
