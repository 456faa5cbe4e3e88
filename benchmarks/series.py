"""How `check` fares on series: its false alarms, and the spikes, shifts and stuck values that it finds.

python benchmarks/series.py [--runs 40] [--seed 2000]

The constants were tuned with --seed 0 and --seed 1000.
"""

import argparse
import functools
import warnings

import numpy as np
import scipy.signal
from common import machine, percent, row

import lqs_dask

KINDS = ("independent", "autocorrelated 0.5", "autocorrelated 0.95", "random walk", "trending", "seasonal")
UNEVEN = "random walk at uneven times"
SIZES = ((1, 12), (1, 100), (1, 1000), (10, 40), (200, 12), (1000, 12))  # Series, and their rows.
SIZE = 9.0  # Of a spike or a shift, in deviations of the innovations.
STUCK_ROWS = 10


def clean(random, kind, count, length):
    """Values as [series, time]. Each series has a level of its own."""
    memory = {"autocorrelated 0.5": 0.5, "autocorrelated 0.95": 0.95, "random walk": 1.0}.get(kind, 0.0)
    values = scipy.signal.lfilter([1], [1, -memory], random.normal(size=(count, 100 + length)))[:, 100:]
    times = np.arange(length)
    if kind == "trending":
        values += random.normal(0, 0.5, (count, 1)) * times
    if kind == "seasonal":
        values += 4 * np.sin(2 * np.pi * times / 12)
    return (values + random.normal(100, 10, (count, 1))).round(2)


def at_uneven_times(random, count, length):
    """Values and times of random walks, which wander as far in the usual gap as the other kinds do in a step."""
    gaps = random.uniform(0.25, 1.75, (count, length))
    values = (np.sqrt(gaps) * random.normal(size=gaps.shape)).cumsum(axis=1) + random.normal(100, 10, (count, 1))
    return values.round(2), gaps.cumsum(axis=1).round(3)


def checked(values, times=None, **options):
    count, length = values.shape
    table = {"when": np.tile(np.arange(length), count) if times is None else times.ravel(), "value": values.ravel()}
    series = {"site": np.repeat([f"s{k}" for k in range(count)], length)} if count > 1 else {}
    return lqs_dask.check(table | series, time="when", series=list(series), threads=1, **options)


def outcomes(random, kind, count, length):
    """Whether a clean table has a false alarm, and whether a spike, a shift and a stuck value are found in it."""
    values, times = (
        at_uneven_times(random, count, length) if kind == UNEVEN else (clean(random, kind, count, length), None)
    )
    check = functools.partial(checked, times=times)
    result = check(values)
    yield bool(len(result.findings) or result.episodes)
    place = int(random.integers(2, length - 2))
    spiked, shifted, stuck = (values.copy() for _ in range(3))
    spiked[0, place] += SIZE * random.choice([-1, 1])
    yield place + 1 in check(spiked).findings["row"]
    shifted[0, place:] += SIZE * random.choice([-1, 1])
    yield any(each["kind"] != "stuck" and abs(each["first_row"] - place - 1) <= 1 for each in check(shifted).episodes)
    place = min(place, length - STUCK_ROWS)
    stuck[0, place : place + STUCK_ROWS] = stuck[0, place]
    try:
        yield any(each["kind"] == "stuck" for each in check(stuck).episodes)
    except lqs_dask.InputError:  # Too few different values are left to check.
        yield False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2000)
    settings = parser.parse_args()
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    random = np.random.default_rng(settings.seed)
    print(machine())
    kinds = (*KINDS, UNEVEN)
    found = np.array(
        [[[list(outcomes(random, kind, *size)) for _ in range(settings.runs)] for size in SIZES] for kind in kinds]
    )
    row("Tables", "Clean, with any alarm", "Spikes found", "Shifts found", "Stuck values found")
    for kind, own in zip(kinds, found, strict=True):
        row(kind, *map(percent, own.mean(axis=(0, 1))))
    for (count, length), own in zip(SIZES, found.swapaxes(0, 1), strict=True):
        row(f"{count:,} series of {length:,} rows", *map(percent, own.mean(axis=(0, 1))))


if __name__ == "__main__":
    main()
