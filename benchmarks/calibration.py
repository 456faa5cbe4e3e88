"""How often the plain verdict, that of `--errors normal`, is wrong, beside R's ltsReg, lmrob and covMcd."""

import argparse
import functools
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import simulated
from common import ONE_THREAD, machine, percent, row
from peers import on_each

from lqs_dask.core.methods import METHODS, method_names, method_of
from lqs_dask.pipeline.planning.budgets import NAMED_SEARCH, within_work

CLEAN_FITS = [
    *((n, p, "normal") for n, p in ((20, 2), (20, 4), (12, 4), (20, 8), (30, 5), (50, 5), (100, 10))),
    *((n, p, "normal") for n, p in ((1000, 5), (10000, 5))),
    (72, 8, "dummies"),
    (100, 5, "heavy"),
]
PLANTED_FITS = [(50, 2), (50, 5), (100, 10), (1000, 5), (3000, 5)]
CLEAN_CLOUDS = [(20, 2), (30, 5), (30, 10), (50, 10), (100, 2), (100, 5), (200, 10), (1000, 5), (10000, 5)]
CONTAMINATION = (0.1, 0.2, 0.3, 0.4)
SAMPLED = {"search": "random", "subsets": 5000}
fit_rates = functools.partial(simulated.fit_rates, errors="normal")
covariance_rates = functools.partial(simulated.covariance_rates, errors="normal")
COVERED = f"s <- summary(f)$coefficients; mean(abs(s[, 1] - {simulated.SLOPE}) <= qt(.975, nrow(d) - nrow(s)) * s[, 2])"


def peer(name, tables, bad=0):
    """The mean, over the tables it can fit, of: any outlier, limits that cover the truth, and bad rows found."""
    report = f"c(any(out), {'NA' if name == 'covMcd' else f'{{ {COVERED} }}'}, mean(out[seq_len({bad})]))"
    return [np.nan if np.isnan(each).all() else np.nanmean(each) for each in on_each(name, tables, report, 3).T]


def affordable(n, size, ellipsoid=False):
    """Every subset if that takes under a fifth of a second a table, and otherwise a sampled search."""
    if within_work(0.2)(n, size, ellipsoid):
        return {"search": "all"}
    if NAMED_SEARCH.enumerates(n, size, ellipsoid):
        return SAMPLED if ellipsoid else {"search": "random"}
    return {"search": "concentration"}


def clean_fit(case, count):
    tables = simulated.regression_tables(count, *case)
    usual, strict = (fit_rates(tables, false_alarm=a, **affordable(*case[:2])) for a in (0.05, 0.01))
    joined = [np.column_stack(table[:2]) for table in tables]
    ours = percent(usual.alarms, usual.coverage), percent(strict.alarms), percent(usual.cautions)
    peers = (percent(*peer(name, joined)[:2]) for name in ("ltsReg", "lmrob"))
    return "{}, {}, {}".format(*case), *ours, percent(usual.classical_alarms), *peers


def planted_fit(case, count):
    cells = []
    for planted in simulated.PLANTED:
        tables = simulated.regression_tables(count, *case, planted=planted)
        joined, bad = [np.column_stack(table[:2]) for table in tables], tables[0][2]
        peers = (peer(name, joined, bad)[2] for name in ("ltsReg", "lmrob"))
        cells.append(percent(fit_rates(tables, **SAMPLED).found, *peers))
    return "{}, {}".format(*case), *cells


def fit_method(method, count):
    clean = fit_rates(simulated.regression_tables(count, 50, 4), method=method)
    planted = (simulated.regression_tables(count, 50, 4, planted=kind) for kind in simulated.PLANTED)
    found = (percent(fit_rates(tables, method=method).found) for tables in planted)
    return method, percent(clean.alarms, clean.coverage), *found


def faulty_fit(n, count):
    tables = (simulated.faulty_tables(count, n, fault) for fault in simulated.FAULTS)
    return n, *(percent(fit_rates(each, **SAMPLED).cautions) for each in tables)


def clean_cloud(case, count):
    tables, search = simulated.covariance_tables(count, *case), affordable(case[0], case[1] + 1, ellipsoid=True)
    usual, strict = (covariance_rates(tables, false_alarm=a, **search) for a in (0.05, 0.01))
    ours = usual.alarms, strict.alarms, usual.cautions, usual.classical_alarms
    return "{}, {}".format(*case), *map(percent, (*ours, peer("covMcd", [table[0] for table in tables])[0]))


def cloud_method(method, count):
    clean = covariance_rates(simulated.covariance_tables(count, 50, 3), method=method)
    dirty = (simulated.covariance_tables(count, 200, 3, share, 10.0) for share in CONTAMINATION)
    search = SAMPLED if method_of("covariance", method).searched else {}
    variances = (covariance_rates(tables, method=method, **search).variance for tables in dirty)
    return method, percent(clean.alarms), *(f"{variance:.3f}" for variance in variances)


SECTIONS = {
    "clean": (
        clean_fit,
        CLEAN_FITS,
        ("n, p, predictors", "Any outlier / coverage", "At 0.01", "Cautions", "2.5 rule", "ltsReg", "lmrob"),
    ),
    "power": (planted_fit, PLANTED_FITS, ("n, p (ours / ltsReg / lmrob)", *simulated.PLANTED)),
    "methods": (fit_method, [m.name for m in METHODS["fit"]], ("Method", "Clean", *simulated.PLANTED)),
    "faults": (faulty_fit, (50, 100, 200, 1000), ("n", *simulated.FAULTS)),
    "clouds": (clean_cloud, CLEAN_CLOUDS, ("n, columns", "Any outlier", "At 0.01", "Cautions", "97.5% rule", "covMcd")),
    "scatter": (
        cloud_method,
        method_names("covariance"),
        ("Method", "Any outlier", *(f"{s:.0%}" for s in CONTAMINATION)),
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=1000, help="in each cell")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    os.environ.update(ONE_THREAD)
    print(f"{machine()}; {arguments.tables:,} tables a cell")
    with ProcessPoolExecutor(arguments.processes) as pool:
        for name in arguments.sections:
            measure, cases, header = SECTIONS[name]
            print()
            row(*header)
            for cells in pool.map(functools.partial(measure, count=arguments.tables), cases):
                row(*cells)


if __name__ == "__main__":
    main()
