"""`check` beside R's tsoutliers and a Hampel filter for spikes, and ruptures for shifts, on single series of 100 rows.

python benchmarks/series_peers.py

It needs `ruptures`, and R with forecast. tsoutliers is told the season. ruptures has PELT with the penalty of BIC.
Beside each peer, our `false_alarm` is set to the rate of false alarms that the peer has shown, up to one half.
"""

import functools
import warnings

import numpy as np
import ruptures
import scipy.ndimage
from common import in_r, percent, row
from series import KINDS, SIZE, checked, clean

import lqs_dask

RUNS = 100
LENGTH = 100
SIZES = (SIZE, 5.0)


def ours(lines, kind, false_alarm):
    for result in (checked(line[None], false_alarm=false_alarm) for line in lines):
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
    """The share of clean series with any alarm, and that of the events of each size that are found."""
    random = np.random.default_rng(1000)
    alarms = []
    found = {size: [] for size in SIZES}
    for kind in KINDS:
        lines = clean(random, kind, RUNS, LENGTH)
        places = random.integers(2, LENGTH - 2, RUNS)
        after = np.arange(LENGTH) - places[:, None]
        events = random.choice([-1, 1], (RUNS, 1)) * (after >= 0 if is_shift else after == 0)
        alarms += [len(each) > 0 for each in method(lines, kind)]
        for size, hits in found.items():
            named = zip(method(lines + size * events, kind), places, strict=True)
            hits += [(abs(each - place) <= is_shift).any() for each, place in named]  # A shift to within one row.
    return np.mean(alarms), *map(np.mean, found.values())


def main():
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    row("Event", "Method", "Clean series with any alarm", *(f"Found at {size:g} deviations" for size in SIZES))
    for event, peer in (("spike", tsoutliers), ("spike", hampel), ("shift", pelt)):
        theirs = rates(peer, event == "shift")
        row(event, peer.__name__, *map(percent, theirs))
        chance = float(np.clip(theirs[0], 0.001, 0.5).round(3))
        own = rates(functools.partial(ours, false_alarm=chance), event == "shift")
        row(event, f"ours at {chance}", *map(percent, own))


if __name__ == "__main__":
    main()
