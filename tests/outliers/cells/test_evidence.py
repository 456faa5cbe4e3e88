"""A new source of evidence about cells is one function and one entry."""

import numpy as np
import samples

import lqs_dask
from lqs_dask.outliers.cells import evidence, verdict
from lqs_dask.outliers.cells.slips import Cause


def test_a_listed_source_makes_findings_in_any_block(monkeypatch):
    def two_wrong_signs(rows):
        return evidence.Evidence(np.array([1, 3]), np.array([4, 180]), Cause.SIGN, suggested=np.array([-1.5, -2.5]))

    table = samples.parcels()
    assert not len(lqs_dask.check(table, id="ref").findings)
    monkeypatch.setattr(verdict, "SOURCES", [*evidence.SOURCES, two_wrong_signs])
    monkeypatch.setattr(verdict, "BLOCK_CELLS", 200)
    result = lqs_dask.check(table, id="ref")
    found = sorted((each["id"], each["column"], each["cause"], each["suggested"]) for each in result.findings)
    assert found == [("P004", "width", "sign", -1.5), ("P180", "mass", "sign", -2.5)]
    assert samples.judged(result) == [5, 181]
