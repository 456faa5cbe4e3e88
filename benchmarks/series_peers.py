"""`check` beside R's tsoutliers and a Hampel filter for spikes, and ruptures for shifts, on single series of 100 rows.

python benchmarks/series_peers.py

It needs `ruptures`, and R with forecast. tsoutliers is told the season. ruptures has PELT with the penalty of BIC.
"""

import warnings

import numpy as np
import ruptures
import scipy.ndimage
from common import in_r, percent, row
from series import KINDS, SIZE, checked, clean

import lqs_dask

RUNS = 30
LENGTH = 100


def ours(lines, kind):
    for result in (checked(line[None]) for line in lines):
        shifts = [each["first_row"] for each in result.episodes if each["kind"] != "stuck"]
        yield np.array([*result.findings["row"], *shifts]) - 1


def tsoutliers(lines, kind):
    each = f"seq_along(x) %in% forecast::tsoutliers(ts(x, frequency = {12 if kind == 'seasonal' else 1}))$index"
    flags = in_r(lines, f"base::apply(d, 1, function(x) {each})", "1 * fit")[1:]
    return map(np.flatnonzero, np.reshape(flags, lines.shape))


def hampel(lines, kind):
    for line in lines:
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(line, 5, "reflect"), 11)
        middles = scipy.ndimage.median_filter(line, 11, mode="mirror")
        yield np.flatnonzero(
            np.abs(line - middles) > 3 * 1.4826 * np.median(np.abs(windows - middles[:, None]), axis=1)
        )


def pelt(lines, kind):
    for line in lines:
        spread = 1.4826 * np.median(np.abs(np.diff(line))) / np.sqrt(2)
        search = ruptures.KernelCPD("linear", min_size=2).fit(line)
        yield np.array(search.predict(pen=2 * np.log(LENGTH) * spread**2)[:-1])


def rates(method, is_shift):
    """The shares of clean series with any alarm, and of events that are found: a shift to within one row."""
    random = np.random.default_rng(1000)
    alarms, found = [], []
    for kind in KINDS:
        lines = clean(random, kind, RUNS, LENGTH)
        places = random.integers(2, LENGTH - 2, RUNS)
        after = np.arange(LENGTH) - places[:, None]
        changed = lines + SIZE * random.choice([-1, 1], (RUNS, 1)) * (after >= 0 if is_shift else after == 0)
        alarms += [len(each) > 0 for each in method(lines, kind)]
        found += [
            (abs(each - place) <= is_shift).any() for each, place in zip(method(changed, kind), places, strict=True)
        ]
    return percent(np.mean(alarms)), percent(np.mean(found))


def main():
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    row("Event", "Method", "Clean series with any alarm", "Found")
    for method in (ours, tsoutliers, hampel):
        row("spike", method.__name__, *rates(method, False))
    for method in (ours, pelt):
        row("shift", method.__name__, *rates(method, True))


if __name__ == "__main__":
    main()
