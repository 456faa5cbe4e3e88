"""A broad set of seeded jobs, whose verdicts in version 0.3 are kept in tests/data/verdicts-e03235d.parquet."""

import warnings

import numpy as np
import pandas as pd
import samples
import shaped
from audits import audit

import lqs_dask

STORED = samples.ROOT / "tests" / "data" / "verdicts-e03235d.parquet"
KEYS = ("row", "verdict", "p_value", "expected", "expected_low", "expected_high", "column", "cause")
QUICK = {"search": "random", "subsets": 300}


def _frame(X, y):
    return pd.DataFrame(X).add_prefix("x").assign(y=y)


def _fits():
    for name, response in {"hbk": "y", "stars": "log_light"}.items():
        for method in ("lqs", "mm", "hbreg"):
            yield f"{name} by {method}", samples.frame(name), {"response": response, "method": method}
    for family in shaped.FAMILIES:
        for n in (40, 150):
            X, y, _ = shaped.slipped_tables(family, 10, 1, n)[0]
            yield f"{family} of {n}", _frame(X, y), {"response": "y", **QUICK}
    for errors in ("auto", "normal"):
        options = {"response": "y", "errors": errors, **QUICK}
        yield f"bad leverage, {errors}", _frame(*samples.linear(0, 100, 3, bad=0.3)), options
        yield f"ties, {errors}", _frame(*samples.tied(1, 60, 2)), options
        yield f"no intercept, {errors}", _frame(*samples.linear(2, 50, 2, bad=0.1)), options | {"no_intercept": True}
    yield "weights", samples.plots(), {"formula": "log(y) ~ x + z * site", "weights": "w", **QUICK}
    x = np.arange(30.0)
    yield "exact fit", _frame(x[:, None], 2 * x + 7 * (x > 25)), {"response": "y"}


def _covariances():
    for family in shaped.CLOUDS:
        X = shaped.cloud_tables(family, 1, 120)[0]
        X[0, 0] = 10 * X[:, 0].max()
        yield family, pd.DataFrame(X).add_prefix("x"), QUICK
    for method in ("mve", "mcd", "rmvn"):
        yield f"hbk by {method}", samples.frame("hbk"), {"method": method}


def _checks():
    yield "parcels", pd.read_csv(samples.ROOT / "jobs" / "data" / "parcels.csv"), {"id": "ref"}
    with_gaps = samples.parcels(seed=3, n=120)
    with_gaps.loc[::9, "width"] = np.nan
    with_gaps.loc[[4, 50], "mass"] = [-9999, np.inf]
    yield "gaps and codes", with_gaps, {"id": "ref"}


def jobs():
    """Return each job's function, table and options, by its name."""
    kinds = {lqs_dask.fit: _fits(), lqs_dask.covariance: _covariances(), lqs_dask.check: _checks()}
    found = {f"{run.__name__}: {name}": (run, *job) for run, each in kinds.items() for name, *job in each}
    grouped = {"response": "y", "group_by": "group"}
    few, many = (pd.DataFrame(audit(count, (6, 14), 5, "prices")[0]) for count in (12, 110))
    found["few groups"] = lqs_dask.fit, few, grouped
    found["many groups, normal"] = lqs_dask.fit, many, grouped | {"errors": "normal"}
    found["many plain groups"] = lqs_dask.fit, pd.DataFrame(audit(110, 10, 5)[0]), grouped
    found["covariances of groups"] = lqs_dask.covariance, few, {"group_by": "group"}
    return found


def verdicts(run, table, options):
    """Return what a job says of its own rows, and then of the same rows scored as new ones."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
        result = run(table, **options)
        tables = [result.observations, *([] if run is lqs_dask.check else [result.score(table)])]
    rows = pd.concat([each.to_pandas() for each in tables], ignore_index=True).reindex(columns=list(KEYS))
    return _as_text(rows)


def _as_text(rows):
    texts = {key: rows[key].astype(object).fillna("").astype(str) for key in ("verdict", "column", "cause")}
    return rows.assign(**texts)
