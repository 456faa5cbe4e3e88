"""A short run of benchmarks/faults.py."""

import faults
import pytest


@pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")
@pytest.mark.timeout(500)
def test_every_job_ends_with_the_bits_of_an_undisturbed_run(tmp_path):
    scale = faults.Transformation(jobs=11, workers=2, pause=2.5, silence=4, outage=6, restarts=1, most_faults=2)
    counts = faults.run(tmp_path, scale, seed=0)
    assert counts["jobs done"] == counts["jobs with the bits of an undisturbed run"] == 11
    assert all(counts[f"{fault} a worker"] for fault in ("kill", "freeze", "retire", "add"))
    assert counts["restart the scheduler"] == counts["storage refuses"] == 1
