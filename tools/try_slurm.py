"""Start a real one-node SLURM on loopback, and run both of our recipes on it through an scancel.

It needs root, and Debian's slurm-wlm and munge. Each result must have the bits of an undisturbed local run.
"""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import lqs_dask

DEPLOY = Path(__file__).resolve().parent.parent / "deploy"
CONFIGURATION = """
ClusterName=one
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort=19400
SlurmdPort=19401
SrunPortRange=19405-19420
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/ctld.pid
SlurmdPidFile={folder}/d.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=20000
PartitionName=normal Nodes={host} Default=YES
"""


def output(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout.strip()


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.2)
    return found


@contextlib.contextmanager
def running(log, *command):
    with Path(log).open("a") as stream:
        process = subprocess.Popen(list(map(str, command)), stdout=stream, stderr=stream)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


@contextlib.contextmanager
def slurm(folder):
    folder.mkdir(0o755)
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o400)
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=socket.gethostname().partition(".")[0], folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "log-file": "log", "seed-file": "seed"}
    flags = [f"--{flag}={folder}/munge.{suffix}" for flag, suffix in files.items()]
    with running(folder / "log", "munged", "--foreground", "--force", *flags):
        until((folder / "munge.socket").exists)
        with running(folder / "log", "slurmctld", "-D"), running(folder / "log", "slurmd", "-D"):
            until(lambda: output("sinfo", "--noheader", "--format=%T") == "idle", 60)
            try:
                yield
            finally:
                output("scancel", "--me")
                until(lambda: not output("squeue", "--noheader"))


def write_job():
    """Write a job of about half a minute on one core, and return its result."""
    random = np.random.default_rng(0)
    X = random.normal(size=(150, 4)).round(2)
    y = (X.sum(axis=1) + random.normal(size=150)).round(2)
    np.savetxt("table.csv", np.column_stack([X, y]), "%.2f", ",", header="a,b,c,d,y", comments="")
    Path("job.toml").write_text('data = "table.csv"\nresponse = "y"\nsearch = "all"\ndistances = "none"\n')
    return lqs_dask.fit("table.csv", response="y", search="all", distances="none")


def share_done(out):
    with contextlib.suppress(lqs_dask.InputError):
        return lqs_dask.Handle(out).status().share_done
    return 0.0


def cancel_one(name):
    batch_job = until(
        lambda: output("squeue", "--noheader", "--states=RUNNING", "--name", name, "--format=%i")
    ).split()[0]
    output("scancel", batch_job)
    return batch_job


def try_array(expected):
    print(output(DEPLOY / "slurm-array.sh", "job.toml", "array", 4, "--partition", "normal"))
    until(lambda: share_done("array") > 0.05)
    print("cancelled", cancel_one("lqs-shard"), "at:", output("lqs-dask", "status", "array"))
    until(lambda: not output("squeue", "--noheader"))
    result = lqs_dask.load("array")
    assert result == expected
    assert result.search.subsets / 2 < result.run["resumed_subsets"] < result.search.subsets
    print("the array has the same bits")


def try_cluster(expected):
    output(DEPLOY / "make-certificates.sh", "tls")
    script = [sys.executable, DEPLOY / "slurm.py", "--tls", "tls", "--interface", "lo", "--jobs", 2, "--cores", 1]
    script += ["--memory", "4GB", "--account", "audit", "--qos", "normal"]
    with running("refused.log", *script, "job.toml", "--out", "never", "--queue", "nromal") as refused:
        assert (refused.wait(60), len(Path("refused.log").read_text().splitlines())) == (2, 1)

    with running("killed.log", *script, "job.toml", "--out", "cluster", "--logs", "killed") as killed:
        until(lambda: share_done("cluster") > 0.05)
        killed.send_signal(signal.SIGKILL)
    output("scancel", "--me")
    print("after a kill:", until(lambda: re.search("interrupted.*", output("lqs-dask", "status", "cluster")))[0])

    with running("cluster.log", *script, "job.toml", "--out", "cluster") as cluster:
        address = until(lambda: re.search(r"tls://[\d.:]+\d", Path("cluster.log").read_text()))[0]
        until(lambda: "is running" in Path("cluster.log").read_text())
        cancelled = cancel_one("lqs-worker")
        submit = ["lqs-dask", "submit", "job.toml", "--scheduler", address, "--out", "added", "--priority", -1]
        output("env", "DASK_CONFIG=tls/dask.yaml", *submit)
        assert cluster.wait(300) == 0
    print(*(line for line in Path("cluster.log").read_text().splitlines() if line.startswith("slurm.py")), sep="\n")
    assert lqs_dask.load("cluster") == lqs_dask.load("added") == expected

    with running("idle.log", *script) as idle:
        until(lambda: "workers: 2; no job" in Path("idle.log").read_text())
        idle.send_signal(signal.SIGTERM)
        assert idle.wait(60) == 130
    until(lambda: not output("squeue", "--noheader"), 30)
    logs = [log for log in Path("slurm-logs").iterdir() if not log.stem.endswith(f"-{cancelled}")]
    for log in (*logs, Path("cluster.log"), Path("idle.log")):
        assert "Traceback" not in log.read_text(), log.read_text()
    print("the cluster has the same bits, and no traceback in its logs")


def main():
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}{os.pathsep}/usr/sbin"
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path(scratch).chmod(0o755)
        with slurm(Path(scratch, "slurm")):
            print(output("sinfo", "--version"))
            expected = write_job()
            try_array(expected)
            try_cluster(expected)


if __name__ == "__main__":
    main()
