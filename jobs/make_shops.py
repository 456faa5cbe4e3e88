"""Simulate the monthly sales of eight shops for docs/monthly.md. Run it from the top of a clone."""

import numpy as np
import pandas as pd

SHOPS = ["Ashby", "Brill", "Corfe", "Diss", "Ely", "Frome", "Goole", "Hythe"]
MONTHS = pd.date_range("2023-01-01", "2026-05-01", freq="MS")


def sales(random):
    """Return the true figures, which have one festival and one shop that was extended."""
    shape = len(SHOPS), len(MONTHS)
    sizes = np.log(random.uniform(1500, 6000, (len(SHOPS), 1))) + random.normal(0, 0.01, shape).cumsum(axis=1)
    sizes[SHOPS.index("Frome"), MONTHS >= "2025-03-01"] += 0.4
    customers = np.exp(sizes + random.normal(0, 0.02, shape))
    net = (customers * random.uniform(18, 24, (len(SHOPS), 1)) * np.exp(random.normal(0, 0.015, shape))).round(2)
    net[SHOPS.index("Ely"), MONTHS == "2024-07-01"] *= 1.5
    columns = {"customers": customers.round().astype(int), "net": net.round(2)}
    columns["tax"] = (net * random.normal(0.17, 0.003, shape)).round(2)
    rows = pd.MultiIndex.from_product([SHOPS, MONTHS], names=["shop", "month"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, rows)
    return table.assign(total=(table.net + table.tax).round(2))


def main():
    table = sales(np.random.default_rng(0))
    table.loc[("Hythe", "2026-05-01"), "customers"] *= 10
    april = table[table.index.get_level_values("month") < MONTHS[-1]].copy()
    april.loc[("Corfe", "2025-10-01"), "customers"] *= 10  # It has been corrected by May.
    files = {"april": april, "may": table, "may-only": table.drop(april.index)}
    for name, rows in files.items():
        rows.sort_index(level="month").to_csv(f"jobs/data/shops-{name}.csv", float_format="%.2f")


if __name__ == "__main__":
    main()
