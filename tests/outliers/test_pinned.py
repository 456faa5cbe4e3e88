"""The verdicts of version 0.3 stand. Never regenerate the stored ones."""

import pandas as pd
import pinned
import pytest

JOBS = pinned.jobs()
del JOBS["few groups"]  # They now share a shape, which `groups/test_promise.py` holds to its promise.


@pytest.fixture(scope="module")
def released():
    return pd.read_parquet(pinned.STORED).groupby("job")


@pytest.mark.parametrize("name", JOBS)
def test_a_job_has_the_verdicts_that_it_had(name, released):
    expected = released.get_group(name).drop(columns="job").reset_index(drop=True)
    pd.testing.assert_frame_equal(pinned.verdicts(*JOBS[name]), expected, check_dtype=False, rtol=1e-6, atol=1e-12)
