"""How evenly 64 shards share the work of a full search, with and without diagnostics.

The work of a shard is the processor time of its own ranges. The region that each would enclose first is left out, since
it is the same for all and would only make them look more even.
"""

import math
import time

import numpy as np
from common import machine, regression, row

from lqs_dask.core.plans import Ranks, Role, Stage
from lqs_dask.search.engine.runner import Runner
from lqs_dask.search.engine.shards import Shard, ShardSearch
from lqs_dask.search.engine.threads import Threads
from lqs_dask.search.kernels.criteria import LQS, Scoring
from lqs_dask.search.kernels.subsets.space import new_space
from lqs_dask.search.spaces.elemental import enclose
from lqs_dask.search.spaces.hyperplanes import HyperplaneSearch
from lqs_dask.search.spaces.target import Target

SHARDS = 64
SIZES = ((170, 5, True), (350, 4, True), (600, 3, True), (320, 5, False), (130, 6, False), (2000, 4, False))


def works(n, p, diagnostics):
    X, y = regression(n, p, 0.3)
    columns, size = np.vstack([np.ones(n), X.T, y]), math.comb(n, p)
    scoring = Scoring(LQS, (n + p + 1) // 2, True, 1e-12)
    search = HyperplaneSearch(new_space(columns, False), scoring, size, diagnostics=diagnostics)
    if not diagnostics:
        stage = Stage("search", Role.SEARCH, Ranks.ALL, size, 0.0)
        enclose(Target(columns, scoring, False, np.arange(n), float), search, stage, Runner(Threads(1)))
    search.scan(0, 0)
    fresh = search.__getstate__()
    for number in range(1, SHARDS + 1):
        vars(search).clear()
        vars(search).update(fresh | {"_idle": []})  # A shard learns nothing from another.
        own = ShardSearch(search, Shard(number, SHARDS).blocks(size))
        started = time.process_time()
        own.scan(0, own.size)
        yield time.process_time() - started


def main():
    print(machine())
    row("n", "p", "Diagnostics", "Mean seconds", "Slowest over the mean")
    list(works(200, 3, True)), list(works(60, 5, False))
    for n, p, diagnostics in SIZES:
        seconds = np.array(list(works(n, p, diagnostics)))
        row(n, p, "yes" if diagnostics else "no", f"{seconds.mean():.2f}", f"{seconds.max() / seconds.mean():.2f}")


if __name__ == "__main__":
    main()
