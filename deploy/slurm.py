"""Keep a Dask cluster on SLURM, with workers that are replaced as their wall time runs out.

    python deploy/slurm.py job.toml --out results --tls DIRECTORY --queue normal --jobs 8

With a job file, the cluster ends once that job and any others that were submitted to it have. Without one, it stays up
until Ctrl-C. Every job's `out` and the certificates must be on a file system that the compute nodes share. If this
script dies, run it again: the job goes on from its checkpoints.
"""

import argparse
import contextlib
import logging
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client, Security

import lqs_dask
from lqs_dask.report.labels import duration
from lqs_dask.service.overview import jobs_on

POLL_SECONDS = 1
PROGRESS_SECONDS = 10  # The least time between two lines that differ only in their shares.
LEAVING_SECONDS = 20


def say(text):
    print(f"slurm.py: {text}", file=sys.stderr, flush=True)


def make_cluster(settings):
    """Start a scheduler here, for workers that are yet to be asked for."""
    tls = settings.tls.resolve()
    files = {
        f"tls_{role}_{part}": str(tls / f"{role}.{suffix}")
        for role in ("scheduler", "worker", "client")
        for part, suffix in (("cert", "pem"), ("key", "key"))
    }
    scheduler = {"dashboard": bool(settings.dashboard), "dashboard_address": f"127.0.0.1:{settings.dashboard or 0}"}
    return SLURMCluster(
        job_name="lqs-worker",
        queue=settings.queue,
        account=settings.account,
        job_extra_directives=[f"--qos={settings.qos}"] if settings.qos else [],
        log_directory=str(settings.logs.resolve()),
        cores=settings.cores,  # These two are for each batch job, not for each core.
        memory=settings.memory,
        processes=1,
        nanny=False,  # A worker that dies ends its batch job, and that is replaced.
        walltime=f"{settings.minutes // 60:02}:{settings.minutes % 60:02}:00",
        interface=settings.interface,
        silence_logs=logging.CRITICAL,
        protocol="tls://",
        security=Security(require_encryption=True, tls_ca_file=str(tls / "ca.pem"), **files),
        scheduler_options=scheduler,
        # A worker that drives a submitted job is also a client, so it needs the whole configuration.
        job_script_prologue=[
            f"export DASK_CONFIG={shlex.quote(str(tls / 'dask.yaml'))}",
            "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1",
        ],
        # Workers leave before SLURM kills them, and not all at once.
        worker_extra_args=[
            *("--lifetime", f"{settings.minutes - 5}m", "--lifetime-stagger", "2m"),
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        ],
    )


def check_with_slurm(script):
    """Raise with SLURM's own words if it would refuse the workers' batch script."""
    try:
        asked = subprocess.run(["sbatch", "--test-only"], input=script, capture_output=True, text=True)
    except FileNotFoundError:
        raise lqs_dask.InputError("sbatch is not on the PATH; run this on a SLURM login node") from None
    if asked.returncode:
        raise lqs_dask.InputError(f"SLURM refuses the workers: {'; '.join(asked.stderr.strip().splitlines())}")


def progress_of(out, job):
    left = f", {duration(job.seconds_left)} left" if job.seconds_left else ""
    return f"{out} is {job.state}, {job.share_done:.1%} done{left}"


def watch(client, until_idle):
    """Print the workers and the jobs as they change. Return when no job is left, if that is asked for."""
    said, outline, said_at = None, None, 0.0
    while True:
        jobs = {out: job for out, job in jobs_on(client) if job.state in ("queued", "running")}
        if until_idle and not jobs:
            return
        workers = len(client.nthreads())
        line = "; ".join([f"workers: {workers}", *([progress_of(*each) for each in jobs.items()] or ["no job"])])
        now = workers, [(out, job.state) for out, job in jobs.items()]
        if now != outline or (line != said and time.monotonic() > said_at + PROGRESS_SECONDS):
            say(line)
            said, outline, said_at = line, now, time.monotonic()
        time.sleep(POLL_SECONDS)


def is_queued(batch_jobs):
    listed = subprocess.run(["squeue", "--noheader", "--states=RUNNING", "--format=%i"], capture_output=True, text=True)
    return bool(set(listed.stdout.split()) & set(batch_jobs))


@contextlib.contextmanager
def workers_for(cluster, client, count):
    """Keep so many batch jobs running. At the end their workers leave of their own accord, so their logs stay clean."""
    adaptive = cluster.adapt(minimum_jobs=count, maximum_jobs=count)
    try:
        yield
    finally:
        adaptive.stop()
        batch_jobs = [each.job_id for each in cluster.workers.values()]
        with contextlib.suppress(Exception):  # Closing the cluster cancels whatever is left.
            client.retire_workers(list(client.nthreads()), close_workers=True)
            deadline = time.monotonic() + LEAVING_SECONDS
            while is_queued(batch_jobs) and time.monotonic() < deadline:
                time.sleep(POLL_SECONDS)


def serve(cluster, settings):
    """Run the job, if there is one, and any that others submit. Return the exit code."""
    check_with_slurm(cluster.job_script())
    with Client(cluster) as client:
        handles = lqs_dask.submit(settings.job, client=client, out=settings.out) if settings.job else []
        handles = handles if isinstance(handles, list) else [handles]
        address = cluster.scheduler_address
        say(f"the scheduler is at {address}, and the workers' logs are in {settings.logs}")
        configuration = shlex.quote(str(settings.tls.resolve() / "dask.yaml"))
        say(f"add a job with: DASK_CONFIG={configuration} lqs-dask submit JOB.toml --scheduler {address} --out DIR")
        if settings.dashboard:
            say(f"the dashboard is at http://127.0.0.1:{settings.dashboard}/status on this host")
        with workers_for(cluster, client, settings.jobs):
            watch(client, until_idle=bool(settings.job))
    code = 0
    for handle in handles:
        try:
            print(handle.result().summary())
        except lqs_dask.RunError as error:
            say(f"error: {error}")
            code = 1
    return code


def parse():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", type=Path, nargs="?", help="a job file; leave it out only to keep a cluster up")
    parser.add_argument("--out", help="the job's directory, in place of the job file's out")
    parser.add_argument("--tls", type=Path, required=True, help="the directory from make-certificates.sh")
    parser.add_argument("--queue", help="SLURM's partition")
    parser.add_argument("--account")
    parser.add_argument("--qos")
    parser.add_argument("--logs", type=Path, default=Path("slurm-logs"), help="for the workers (default: slurm-logs)")
    parser.add_argument("--interface", help="the network that reaches the compute nodes, such as ib0")
    parser.add_argument("--jobs", type=int, default=4, help="batch jobs to keep running")
    parser.add_argument("--cores", type=int, default=16, help="of each batch job")
    parser.add_argument("--memory", default="8GB", help="of each batch job")
    parser.add_argument("--minutes", type=int, default=60, help="the wall time of each batch job")
    parser.add_argument("--dashboard", type=int, metavar="PORT", help="serve Dask's dashboard and metrics on loopback")
    parser.add_argument("--print-script", action="store_true", help="show the batch script and stop")
    settings = parser.parse_args()
    if settings.minutes < 10:
        parser.error("--minutes must be at least 10")
    if min(settings.jobs, settings.cores) < 1:
        parser.error("--jobs and --cores must be at least 1")
    if settings.out and not settings.job:
        parser.error("--out needs a job file")
    if not (settings.tls / "dask.yaml").is_file():
        parser.error(f"{settings.tls} has no certificates; make them with deploy/make-certificates.sh {settings.tls}")
    return settings


def main():
    settings = parse()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) != signal.SIG_IGN:  # As it is under nohup.
            signal.signal(ending, signal.default_int_handler)
    try:
        with make_cluster(settings) as cluster:
            if settings.print_script:
                print(cluster.job_script())
                return 0
            return serve(cluster, settings)
    except (lqs_dask.InputError, lqs_dask.RunError, ValueError) as error:
        say(f"error: {error}")
        return 1 if isinstance(error, lqs_dask.RunError) else 2
    except KeyboardInterrupt:
        say("stopped; unfinished jobs keep their checkpoints, and go on when they are submitted again")
        return 130


if __name__ == "__main__":
    sys.exit(main())
