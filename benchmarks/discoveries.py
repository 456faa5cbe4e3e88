"""Whether the one list keeps its promise, at any number of groups and on a real price list.

python benchmarks/discoveries.py [promise] [--analysis fit] [--runs 100] [--seed 1000]
python benchmarks/discoveries.py retail --sales FILE --later FILE

`retail` takes Daqing Chen's Online Retail data (UCI Machine Learning Repository, CC BY 4.0) as two Parquet files with
the columns InvoiceNo, StockCode, Quantity and UnitPrice: the lines up to June 2011, and those of July.
The constants were tuned with --seed 0.
"""

import argparse
import multiprocessing
import sys
import warnings

import numpy as np
import pandas as pd
from common import ROOT, machine, percent, row

import lqs_dask

sys.path.insert(0, str(ROOT / "tests"))
from audits import audit

GROUPS = (2, 5, 12, 40, 99, 3000)
KINDS = ("normal", "lognormal", "gamma", "tiered", "prices", "skewed")
ROWS = (10, 40)


def one_job(analysis, kind, groups, wrong, seed):
    """The share of the planted rows that are found, and that of the discoveries that are false."""
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    if analysis == "predict":  # The job is twice as long, and its even rows that are right are the ones fitted.
        table, planted = audit(groups, (2 * ROWS[0], 2 * ROWS[1]), 2 * wrong, kind, seed)
        table = pd.DataFrame(table)
        old = (table.index % 2 == 0) & ~np.isin(table.index + 1, planted)
        rows = lqs_dask.fit(table[old], response="y", group_by="group", threads=1).score(table[1::2])
        found = 2 * rows["row"][rows["discovery"]]
        planted = planted[planted % 2 == 0]
    else:
        table, planted = audit(groups, ROWS, wrong, kind, seed)
        options = {"response": "y"} if analysis == "fit" else {}
        rows = getattr(lqs_dask, analysis)(table, group_by="group", threads=1, **options).observations
        found = rows["row"][rows["discovery"]]
    true = np.isin(found, planted)
    return true.sum(), len(planted), np.mean(~true) if len(found) else 0.0


def promise(given):
    row("Errors", "Groups", "Jobs", "Clean jobs with any", "Planted", "Found", "False")
    with multiprocessing.get_context("spawn").Pool() as pool:
        for kind in given.kinds:
            for groups in given.groups:
                runs = given.runs if groups <= 12 else given.runs // 2 if groups < 1000 else given.runs // 5
                wrong = min(max(groups // 2, 1), 10 if groups < 1000 else 30)
                first = 10**6 * given.seed + 1000 * groups
                jobs = [
                    (given.analysis, kind, groups, each, first + 2 * k + (not each))
                    for each in (0, wrong)
                    for k in range(runs)
                ]
                clean, spoiled = np.array(pool.starmap(one_job, jobs)).reshape(2, runs, 3)
                found = spoiled[:, 0].sum() / spoiled[:, 1].sum()
                row(
                    kind,
                    f"{groups:,}",
                    runs,
                    percent(clean[:, 2].mean()),
                    wrong,
                    percent(found),
                    percent(spoiled[:, 2].mean()),
                )


def retail(given):
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    sales = pd.read_parquet(given.sales)
    options = {"response": "UnitPrice", "predictors": "Quantity", "group_by": "StockCode", "id": "InvoiceNo"}
    result = lqs_dask.fit(sales, rank_by="error*Quantity", **options)
    rows = result.observations
    later = result.score(given.later)
    row("discoveries", result.counts.discoveries, "of", result.counts.rows)
    row("zeros", result.calibration.zeros)
    row("rank of C536757", rows["rank"][rows["id"] == "C536757"].min())
    row("later discoveries", later["discovery"].sum(), "of", len(later))
    for seed in range(given.seed, given.seed + 5):
        random = np.random.default_rng(seed)
        planted = random.choice(np.flatnonzero(sales.UnitPrice > 0), 200, replace=False)
        spoiled = sales.copy()
        spoiled.loc[planted, "UnitPrice"] *= 10.0 ** random.choice([-1, 1], 200)
        rows = lqs_dask.fit(spoiled, **options).observations
        row("slips found", percent(np.isin(planted + 1, rows["row"][rows["discovery"]]).mean()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["promise", "retail"], default="promise")
    parser.add_argument("--analysis", choices=["fit", "predict", "check", "covariance"], default="fit")
    parser.add_argument("--kinds", nargs="+", default=KINDS)
    parser.add_argument("--groups", nargs="+", type=int, default=GROUPS)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--sales")
    parser.add_argument("--later")
    arguments = parser.parse_args()
    print(machine())
    {"promise": promise, "retail": retail}[arguments.part](arguments)
