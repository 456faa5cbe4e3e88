"""Send mixed jobs through a real cluster and S3 server while things break. Each must end with undisturbed bits.

    python benchmarks/faults.py [--jobs 200] [--seed 0] [--namespaces]

The seed fixes the jobs and the order of the faults, though not the instant at which each strikes.
"""

import argparse
import contextlib
import io
import logging
import os
import random
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import ROOT, machine, regression, scratch

import lqs_dask
from lqs_dask.cli import main as command_line
from lqs_dask.search.engine.connection import connected
from lqs_dask.search.engine.remote import on_scheduler
from lqs_dask.service.overview import jobs_on, log_of

sys.path.insert(0, str(ROOT / "tests"))
from cluster import Processes, kill, until
from s3_server import S3Server

KINDS = [  # Rows, coefficients and options.
    (60, 3, {}),
    (80, 4, {"method": "lts"}),
    (150, 4, {"search": "all", "distances": "rmvn"}),
    (200, 4, {"search": "all", "method": "lta", "distances": "none"}),
    (300, 5, {"search": "random", "subsets": 200_000}),
    (600, 3, {"search": "exact", "method": "lts"}),
    (30_000, 6, {"method": "lts"}),
    (2000, 4, {"method": "hbreg"}),
    (400, 3, {"group_by": "group"}),
    (70, 3, {"analysis": "covariance"}),
    (3000, 5, {"analysis": "covariance", "method": "mcd"}),
]
LOGGED = {
    "drivers started": "started by the worker",
    "drivers lost with their worker": "which drove the job",
    "drivers recalled from a frozen or retiring worker": "goes back to the queue",
    "drivers fenced when they came back": "a later run has taken over",
    "ranges planned again": "planned again",
    "storage operations retried": "storage error",
}


@dataclass(frozen=True)
class Transformation:
    jobs: int = 200
    workers: int = 3
    pause: float = 8.0  # Between faults.
    silence: float = 20.0  # After which the cluster gives a frozen worker's tasks to others.
    outage: float = 80.0
    restarts: int = 2
    most_faults: int = 1000  # Small ones for each batch of jobs.


def make_jobs(directory, count, seed, everything_on_s3):
    chance, jobs = random.Random(seed), []
    for k in range(count):
        n, p, options = KINDS[(k + seed) % len(KINDS)]
        X, y = regression(n, p, chance.choice([0.0, 0.1, 0.3]), seed=chance.randrange(2**32))
        columns = {f"x{j}": column for j, column in enumerate(X.T)} | {"y": y}
        columns |= {"group": np.arange(n) % 8} if "group_by" in options else {}
        pq.write_table(pa.table(columns), directory / f"{k}.parquet")
        out = f"s3://bucket/{k}" if everything_on_s3 or k % 4 else str(directory / f"out-{k}")
        place = {"data": str(directory / f"{k}.parquet"), "out": out, "priority": chance.choice([0, 0, 0, 1, -1])}
        jobs.append(({} if "analysis" in options else {"response": "y"}) | options | place)
    return jobs


def undisturbed(job):
    options = {name: value for name, value in job.items() if name not in ("data", "out", "analysis")}
    return (lqs_dask.covariance if "analysis" in job else lqs_dask.fit)(job["data"], **options, threads=2)


def bits(result):
    return result.to_dict() | {"run": None}


def differences(found, expected, key=""):
    if isinstance(found, dict) and isinstance(expected, dict) and found.keys() == expected.keys():
        for name in found:
            yield from differences(found[name], expected[name], f"{key}.{name}")
    elif found != expected:
        yield f"{key} is {found!s:.200} and not {expected!s:.200}"


class Trial:
    def __init__(self, cluster, server, scale, seed):
        self.cluster, self.server, self.scale, self.chance = cluster, server, scale, random.Random(seed)
        self.counts, self.submitted, self.later = Counter(), [], ThreadPoolExecutor(8)
        self.submitting = threading.Lock()  # A restart must know which jobs the old scheduler took.
        self.spells = []

    def submit(self, job):
        """As a user would, who tries again if the command says that it could not."""
        for _ in range(100):
            with self.submitting:
                try:
                    lqs_dask.submit(job, scheduler=self.cluster.address)
                except lqs_dask.RunError:
                    self.counts["submissions repeated after an error"] += 1
                else:
                    return self.submitted.append(job["out"])
            time.sleep(2)
        raise AssertionError(f"could not submit {job['out']}")

    def _for_a_while(self, fault, seconds):
        def spell():
            with fault:
                time.sleep(seconds)

        self.spells.append(self.later.submit(spell))

    def _victim(self):
        return self.chance.choice(self.cluster.workers)

    def kill_a_worker(self):
        kill(self._victim())

    def freeze_a_worker(self):
        @contextlib.contextmanager
        def frozen(process):
            process.send_signal(signal.SIGSTOP)
            yield
            process.send_signal(signal.SIGCONT)

        self._for_a_while(frozen(self._victim()), self.scale.silence * self.chance.choice([0.4, 1.5, 2]))

    def retire_a_worker(self):
        with contextlib.suppress(lqs_dask.RunError), connected(None, self.cluster.address) as client:
            for address in sorted(client.nthreads())[:1]:
                on_scheduler(client, lambda a=address: client.retire_workers([a], asynchronous=True))

    def add_a_worker(self):
        if len(self.cluster.workers) <= self.scale.workers:
            self.cluster.start_worker()

    def cut_a_workers_link(self):
        self._for_a_while(self.cluster.cut_off(self._victim()), self.chance.choice([10, 25, 60]))

    def storage_refuses(self):
        self._for_a_while(self.server.fault("away"), self.scale.outage)

    def storage_hangs(self):
        self._for_a_while(self.server.frozen(), self.scale.outage / 2)

    def restart_the_scheduler(self):
        """Only the jobs that it held are resumed, each once it shows as interrupted."""
        with self.submitting:
            kill(self.cluster.scheduler)
            self.cluster.start_scheduler(self.cluster.address.rpartition(":")[2])
            self._settle()
            self._replace_workers()
            for out in self.submitted:
                handle = lqs_dask.Handle(out)
                state = until(lambda h=handle: (now := h.status().state) not in ("queued", "running") and now, 300)
                if state == "interrupted":
                    with contextlib.redirect_stdout(io.StringIO()):
                        assert command_line(["resume", out]) == 0
                    self.counts["jobs resumed after a restart"] += 1
                    self._replace_workers()

    def _settle(self):
        while self.spells:
            self.spells.pop().result()

    def _replace_workers(self):
        """As an orchestrator would."""
        self.cluster.workers[:] = [worker for worker in self.cluster.workers if worker.poll() is None]
        for _ in range(self.scale.workers - len(self.cluster.workers)):
            self.cluster.start_worker()

    def strike(self, fault):
        self._replace_workers()
        fault()
        self.counts[fault.__name__.replace("_", " ")] += 1
        print(time.strftime("%X"), fault.__name__, f"({len(self.submitted)} jobs sent)", file=sys.stderr)
        time.sleep(self.scale.pause * self.chance.uniform(0.5, 1.5))

    def _unfinished(self):
        with contextlib.suppress(lqs_dask.RunError), connected(None, self.cluster.address) as client:
            return sum(job.state in ("queued", "running") for _, job in jobs_on(client))

    def run(self, jobs):
        """Jobs come in batches, each followed by a large fault. Small faults strike until a batch is nearly done."""
        small = [self.kill_a_worker, self.freeze_a_worker, self.retire_a_worker, self.add_a_worker]
        small += [self.cut_a_workers_link] * hasattr(self.cluster, "cut_off")
        large = [self.storage_refuses, *[self.restart_the_scheduler] * self.scale.restarts, self.storage_hangs]
        self.chance.shuffle(large)
        turn = []
        for k, fault in enumerate(large):
            batch = jobs[k :: len(large)]
            sent = self.later.submit(lambda batch=batch: list(map(self.submit, batch)))
            for _ in range(self.scale.most_faults):
                turn = turn or self.chance.sample(small, len(small))
                self.strike(turn.pop())
                if sent.done() and (self._unfinished() or 0) <= max(len(batch) // 2, 4):
                    break
            sent.result()
            self.strike(fault)
        self._settle()
        until(lambda: self._replace_workers() or self._unfinished() == 0 or time.sleep(1), 1800)

    def tally(self, jobs, expected):
        for job, answer in zip(jobs, expected, strict=True):
            handle = lqs_dask.Handle(job["out"])
            try:
                wrong = list(differences(bits(handle.result(60)), answer))
            except lqs_dask.RunError as error:
                wrong = [str(error)]
            self.counts["jobs with the bits of an undisturbed run"] += not wrong
            self.counts[f"jobs {handle.status().state}"] += 1
            events = [each["event"] for each in log_of(job["out"])]
            if wrong:
                print(job, *wrong[:20], *events, sep="\n  ", file=sys.stderr)
            self.counts.update(name for name, words in LOGGED.items() for event in events if words in event)
        return self.counts


def run(directory, scale, seed, namespaces=False):
    """The counts of what happened."""
    (data := directory / "data").mkdir()
    jobs = make_jobs(data, scale.jobs, seed, namespaces)
    expected = [bits(undisturbed(job)) for job in jobs]
    variables = {"DASK_LQS_DASK__SILENCE": str(scale.silence)}
    if namespaces:
        import dask.config
        from namespaces import HUB, Hosts

        subprocess.run([ROOT / "deploy" / "make-certificates.sh", directory / "tls"], check=True)
        os.environ["DASK_CONFIG"] = str(directory / "tls" / "dask.yaml")
        dask.config.update(dask.config.config, dask.config.collect([os.environ["DASK_CONFIG"]]))
    with S3Server(directory / "s3", HUB if namespaces else "127.0.0.1") as server:
        arguments = directory / "cluster", scale.workers, variables
        with Hosts(*arguments, hidden=data) if namespaces else Processes(*arguments) as cluster:
            trial = Trial(cluster, server, scale, seed)
            trial.run(jobs)
            return trial.tally(jobs, expected)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--namespaces", action="store_true", help="separate hosts with TLS and cut links; needs root")
    settings = parser.parse_args()
    if settings.namespaces:
        from namespaces import enter_hub

        enter_hub()
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    logging.disable(logging.ERROR)
    started = time.monotonic()
    with scratch() as directory:
        # A cut link takes a worker away for so long that endless faults would leave none to work.
        scale = Transformation(settings.jobs, most_faults=25) if settings.namespaces else Transformation(settings.jobs)
        counts = run(directory, scale, settings.seed, settings.namespaces)
    print(f"{machine()}; {(time.monotonic() - started) / 60:.0f} minutes")
    for name, count in sorted(counts.items()):
        print(f"{count:6}  {name}")
    return int(counts["jobs with the bits of an undisturbed run"] != settings.jobs)


if __name__ == "__main__":
    sys.exit(main())
