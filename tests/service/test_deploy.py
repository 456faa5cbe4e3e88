"""The deployment files. The local cluster and its mutual TLS run for real; the rest is inspected."""

import contextlib
import http.client
import json
import os
import shlex
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml
from cluster import Processes, command, kill, until
from samples import ROOT, answer, path

import lqs_dask

DEPLOY, STARS = ROOT / "deploy", ROOT / "jobs" / "stars.toml"


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """deploy/local-cluster.sh, running."""
    folder = tmp_path_factory.mktemp("secure")
    with socket.socket() as free, socket.socket() as other:
        free.bind(("127.0.0.1", 0))
        other.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
        (folder / "dashboard").write_text(str(other.getsockname()[1]))
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PORT": str(port), "TLS_DIR": str(folder / "tls"), "PATH": search_path}
    environment["DASHBOARD"] = (folder / "dashboard").read_text()
    with (folder / "log").open("w") as log:
        script = subprocess.Popen(
            [DEPLOY / "local-cluster.sh", "1"], env=environment, stdout=log, stderr=log, start_new_session=True
        )
    try:
        until(lambda: "Registered to:" in (folder / "log").read_text())
        yield script, port, folder / "tls"
    finally:
        kill(script)


def run(tls, *arguments):
    with command(*arguments, env=os.environ | ({"DASK_CONFIG": str(tls / "dask.yaml")} if tls else {})) as process:
        return process.communicate()[1], process.returncode


def test_a_job_is_submitted_over_mutual_tls(secure, tmp_path):
    _, port, tls = secure
    error, code = run(tls, "submit", STARS, "--scheduler", f"tls://127.0.0.1:{port}", "--out", tmp_path)
    assert code == 0, error
    expected = lqs_dask.fit(path("stars"), response="log_light", search="all")
    assert answer(lqs_dask.Handle(tmp_path).result()) == answer(expected)


def test_clients_without_our_certificate_are_refused(secure, tmp_path):
    _, port, tls = secure
    subprocess.run([DEPLOY / "make-certificates.sh", tmp_path], check=True)
    (tmp_path / "ca.pem").write_bytes((tls / "ca.pem").read_bytes())  # It trusts us; we do not trust it.
    for configuration, scheme in ((None, "tls"), (None, "tcp"), (tmp_path, "tls")):
        error, code = run(configuration, "run", STARS, "--scheduler", f"{scheme}://127.0.0.1:{port}")
        assert (code, len(error.splitlines()), "certificates" in error) == (1, 1, True), error


def test_the_scheduler_itself_demands_a_certificate(secure):
    _, port, tls = secure
    context = ssl.create_default_context(cafile=tls / "ca.pem")
    context.check_hostname = False

    def greeting():
        try:
            with context.wrap_socket(socket.create_connection(("127.0.0.1", port), timeout=20)) as stream:
                return stream.recv(1)
        except (ssl.SSLError, ConnectionError):
            return b""

    assert not greeting()
    context.load_cert_chain(tls / "client.pem", tls / "client.key")
    assert greeting()


def test_the_local_cluster_listens_on_loopback_only(secure):
    sockets = [
        each for process in psutil.Process(secure[0].pid).children(recursive=True) for each in process.net_connections()
    ]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_the_dashboard_and_the_metrics_answer(secure):
    port = int((secure[2].parent / "dashboard").read_text())
    for route, word in (("/status", b"bokeh"), ("/metrics", b"dask_scheduler_workers")):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=20)) as connection:
            connection.request("GET", route)
            assert word in connection.getresponse().read()


def test_the_command_of_a_kubernetes_shard_counts_from_one(tmp_path):
    shards, merge = yaml.safe_load_all((DEPLOY / "kubernetes-shards.yaml").read_text())
    (container,) = shards["spec"]["template"]["spec"]["containers"]
    count = container["env"][0]["value"]
    assert (int(count), container["image"]) == (shards["spec"]["completions"], f"lqs-dask:{lqs_dask.__version__}")
    words = [word.replace("$$", "$").replace("exec lqs-dask", "echo") for word in container["args"]]
    said = subprocess.check_output(words, env=os.environ | {"JOB_COMPLETION_INDEX": "0", "SHARDS": count}, text=True)
    assert said.split() == [*merge["spec"]["template"]["spec"]["containers"][0]["args"][1:], "--shard", f"1/{count}"]


def test_containers_require_tls_and_publish_nothing():
    assert yaml.safe_load((DEPLOY / "container-dask.yaml").read_text())["distributed"]["comm"]["require-encryption"]
    for line in (DEPLOY / "Dockerfile").read_text().splitlines():
        assert not line.startswith("COPY") or all((ROOT / source).exists() for source in line.split()[1:-1])
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert not any("ports" in service for service in services.values())
    cluster = yaml.safe_load((DEPLOY / "kubernetes.yaml").read_text())["spec"]
    scheduler, worker = (cluster[role]["spec"]["containers"][0] for role in ("scheduler", "worker"))
    assert cluster["scheduler"]["service"]["type"] == "ClusterIP"
    assert worker["env"][0]["value"].startswith("tls://")
    assert worker["image"] == scheduler["image"] == f"lqs-dask:{lqs_dask.__version__}"
    assert [name for name, service in services.items() if "build" in service] == ["scheduler"]
    for words in (
        worker["args"],
        *(services[role]["command"].split() for role in ("scheduler", "worker")),
    ):
        assert words[words.index("--dashboard-address") + 1].startswith("127.0.0.1")


def test_the_port_that_the_kubernetes_operator_asks_answers_and_shows_nothing(tmp_path):
    scheduler = yaml.safe_load((DEPLOY / "kubernetes.yaml").read_text())["spec"]["scheduler"]
    assert "http-dashboard" in [port["name"] for port in scheduler["service"]["ports"]]
    variables = {each["name"]: each["value"] for each in scheduler["spec"]["containers"][0]["env"]}
    with Processes(tmp_path, 0, variables):
        port = json.loads((tmp_path / "scheduler.json").read_text())["services"]["dashboard"]

        def code(method, route):
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=20)) as connection:
                connection.request(method, route, b"{}" if method == "POST" else None)
                return connection.getresponse().status

        assert (code("GET", "/health"), code("POST", "/api/v1/retire_workers") > 300) == (200, True)
        assert {code("GET", route) for route in ("/json/identity.json", "/info/main/logs.html", "/metrics")} == {404}


def test_slurm_batch_script(secure, tmp_path):
    loopback = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))
    arguments = [
        DEPLOY / "slurm.py",
        STARS,
        "--tls",
        secure[2],
        "--interface",
        loopback,
        "--cores",
        "8",
        *("--account", "audit", "--qos", "long", "--logs", tmp_path),
        "--print-script",
    ]
    script = subprocess.check_output([sys.executable, *arguments], text=True)
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    assert "#SBATCH --cpus-per-task=8" in script
    assert all(line in script for line in ("#SBATCH -A audit", "#SBATCH --qos=long", f"#SBATCH -e {tmp_path}/"))
    assert "#SBATCH -t 01:00:00" in script
    worker = shlex.split(script.strip().splitlines()[-1])
    assert worker[worker.index("--lifetime") + 1] == "55m"
    assert any(word.startswith("tls://127.0.0.1") for word in worker)
    assert "--tls-cert" in worker


def test_a_kubernetes_worker_may_use_all_the_memory_of_its_pod():
    (worker,) = yaml.safe_load((DEPLOY / "kubernetes.yaml").read_text())["spec"]["worker"]["spec"]["containers"]
    assert worker["args"][worker["args"].index("--memory-limit") + 1] == worker["resources"]["limits"]["memory"] + "B"
