"""The local cluster itself: what the other integration tests take for granted."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import pytest

from hack.localcluster import (
    NOT_READY,
    SLOW_EXIT,
    ApiError,
    Cluster,
    ClusterError,
    CommandError,
    Json,
    node_manifest,
)
from hack.localcluster.runner.sandbox import NO_UNSHARE

NAMESPACE = "license-system"
CORE = f"/api/v1/namespaces/{NAMESPACE}"
PODS = f"{CORE}/pods"

# It logs in as the operator does, and answers with what it sees from inside its pod.
SERVER = """
import http.server, json, os, pathlib, signal, sys
from kubernetes import client, config

def login():
    (config.load_kube_config if "KUBECONFIG" in os.environ else config.load_incluster_config)()
    return client.AuthenticationV1Api().create_self_subject_review({}).status.user_info.username

class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        setting = pathlib.Path(sys.argv[1]).read_text()
        seen = {"pod": sys.argv[2], "setting": setting, "user": self.path == "/login" and login()}
        body = json.dumps(seen).encode()
        self.send_response(503 if self.path == f"/not-{setting}" else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

signal.signal(signal.SIGTERM, lambda *_: print("ignored SIGTERM"))
print("started")
http.server.ThreadingHTTPServer((os.environ["LICENSE_OPERATOR_BIND_ADDRESS"], 18080), Handler).serve_forever()
"""


def eventually(check: Callable[[], Any], timeout: float = 60) -> Any:
    deadline = time.monotonic() + timeout
    while not (result := check()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


def add_namespace(cluster: Cluster) -> None:
    cluster.api.create("/api/v1/namespaces", {"metadata": {"name": NAMESPACE}})
    eventually(lambda: cluster.api.items(f"{CORE}/serviceaccounts"))


def is_ready(cluster: Cluster, path: str) -> bool:
    conditions = cluster.api.get(path)["status"].get("conditions", [])
    return any(each["type"] == "Ready" and each["status"] == "True" for each in conditions)


def exists(cluster: Cluster, pod: str) -> bool:
    return bool(cluster.api.items(PODS, fieldSelector=f"metadata.name={pod}"))


def simulated_pod(name: str, annotations: Json | None = None, **spec: Any) -> Json:
    return {
        "metadata": {"name": name, "annotations": annotations},
        "spec": {"containers": [{"name": "main", "image": "none"}], **spec},
    }


def real_pod(name: str, container: Json, **spec: Any) -> Json:
    return {
        "metadata": {"name": name, "labels": {"app.kubernetes.io/name": "license-operator", "app": name}},
        "spec": {"containers": [{"name": "main", "image": "none", **container}], **spec},
    }


def processes_of(state_dir: Path) -> list[int]:
    """Read from /proc, so that the cluster's own bookkeeping cannot hide one."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            ours = (entry / "cwd").readlink().is_relative_to(state_dir)
            if ours or os.fsencode(state_dir) in (entry / "cmdline").read_bytes().split(b"\0"):
                found.append(int(entry.name))
        except OSError:
            continue
    return found


class Server:
    """One pod that runs `SERVER`, with a ConfigMap and a Service."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.name = f"server-{uuid.uuid4().hex[:6]}"
        self.path = f"{PODS}/{self.name}"
        metadata = {"name": self.name}
        probe = {"periodSeconds": 1, "failureThreshold": 2, "timeoutSeconds": 5}
        container = {
            "command": ["python", "-c", SERVER],
            "args": ["/etc/license-operator/setting", "$(POD_NAME)"],
            "env": [{"name": "POD_NAME", "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}}],
            "ports": [{"name": "http", "containerPort": 18080}],
            "volumeMounts": [{"name": "config", "mountPath": "/etc/license-operator"}],
            "startupProbe": {**probe, "httpGet": {"port": "http"}, "failureThreshold": 60},
            "readinessProbe": {**probe, "httpGet": {"port": "http", "path": "/not-unready"}},
            "livenessProbe": {**probe, "httpGet": {"port": "http", "path": "/not-dead"}},
        }
        volumes = [{"name": "config", "configMap": metadata}]
        cluster.api.create(f"{CORE}/configmaps", {"metadata": metadata, "data": {"setting": "first"}})
        cluster.api.create(
            PODS, real_pod(self.name, container, volumes=volumes, terminationGracePeriodSeconds=2)
        )
        spec = {"selector": {"app": self.name}, "ports": [{"port": 18443, "targetPort": "http"}]}
        service = cluster.api.create(f"{CORE}/services", {"metadata": metadata, "spec": spec})
        self.address = service["spec"]["clusterIP"]
        eventually(lambda: is_ready(cluster, self.path))

    def connect(self) -> HTTPConnection:
        return HTTPConnection(self.address, 18443, timeout=30)

    def ask(self, path: str = "/", connection: HTTPConnection | None = None) -> Json:
        """What the pod says through its Service, or nothing if the connection is turned away."""
        connection = connection or self.connect()
        try:
            connection.request("GET", path)
            return json.load(connection.getresponse())
        except ConnectionError:
            return {}

    def configure(self, setting: str) -> None:
        self.cluster.api.patch(f"{CORE}/configmaps/{self.name}", {"data": {"setting": setting}})

    def container_status(self) -> Json:
        return self.cluster.api.get(self.path)["status"]["containerStatuses"][0]


@pytest.fixture(scope="module")
def local(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cluster]:
    with Cluster.start(tmp_path_factory.mktemp("local")) as cluster:
        add_namespace(cluster)
        yield cluster
    assert processes_of(cluster.state_dir) == []


@pytest.fixture
def server(local: Cluster) -> Iterator[Server]:
    server = Server(local)
    yield server
    local.api.delete(PODS, labelSelector=f"app={server.name}", gracePeriodSeconds=0)


def test_failures_carry_the_servers_words(local: Cluster) -> None:
    with pytest.raises(CommandError, match='nodes "absent" not found'):
        local.kubectl("get", "node", "absent")
    with pytest.raises(ApiError) as raised:
        local.api.get("/api/v1/nodes/absent")
    assert (raised.value.status, raised.value.message) == (404, 'nodes "absent" not found')


def test_a_watch_sees_changes_and_is_closed_from_another_thread(local: Cluster) -> None:
    watch = local.api.watch(f"{CORE}/configmaps", fieldSelector="metadata.name=watched")
    manifest = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "watched"}}
    local.api.patch(f"{CORE}/configmaps/watched", manifest, "apply")
    assert next(watch)["type"] == "ADDED"
    with ThreadPoolExecutor() as pool:
        rest = pool.submit(list, watch)
        eventually(rest.running)
        watch.close()
        assert rest.result(timeout=10) == []


def test_a_kubelet_registers_its_own_node_and_no_other(local: Cluster) -> None:
    kubelet = local.api_as("system:node:own", ["system:nodes"])
    kubelet.create("/api/v1/nodes", node_manifest("own"), dryRun="All")
    with pytest.raises(ApiError) as raised:
        kubelet.create("/api/v1/nodes", node_manifest("other"))
    assert raised.value.status == 403


def test_a_node_is_not_ready_while_it_is_annotated(local: Cluster) -> None:
    local.add_node("flaky")
    path = "/api/v1/nodes/flaky"
    local.api.patch(path, {"metadata": {"annotations": {NOT_READY: "true"}}})
    eventually(lambda: local.api.get(path)["spec"].get("taints"))
    assert not is_ready(local, path)
    local.api.patch(path, {"metadata": {"annotations": {NOT_READY: None}}})
    eventually(lambda: is_ready(local, path))
    local.api.delete(path)


def test_a_gated_pod_waits_and_a_finished_pod_stays_finished(local: Cluster) -> None:
    local.api.create(PODS, simulated_pod("gated", schedulingGates=[{"name": "example.com/gate"}]))
    local.api.create(PODS, simulated_pod("finished"))
    eventually(lambda: is_ready(local, f"{PODS}/finished"))
    local.api.patch(f"{PODS}/finished/status", {"status": {"phase": "Succeeded"}})
    assert local.api.get(f"{PODS}/gated")["status"]["phase"] == "Pending"

    local.api.patch(f"{PODS}/gated", {"spec": {"schedulingGates": None}})
    eventually(lambda: is_ready(local, f"{PODS}/gated"))
    assert local.api.get(f"{PODS}/finished")["status"]["phase"] == "Succeeded"


def test_only_a_slow_pod_uses_its_grace_period(local: Cluster) -> None:
    local.api.create(PODS, simulated_pod("slow", {SLOW_EXIT: "true"}))
    local.api.create(PODS, simulated_pod("quick"))
    eventually(lambda: is_ready(local, f"{PODS}/slow") and is_ready(local, f"{PODS}/quick"))
    local.api.delete(f"{PODS}/slow", gracePeriodSeconds=600)
    local.api.delete(f"{PODS}/quick", gracePeriodSeconds=600)
    eventually(lambda: not exists(local, "quick"))
    assert exists(local, "slow")

    local.api.delete(f"{PODS}/slow", gracePeriodSeconds=2)
    eventually(lambda: not exists(local, "slow"))


@pytest.mark.parametrize(("code", "phase"), [(0, "Succeeded"), (3, "Failed")])
def test_a_pod_that_runs_once_reports_how_it_ended(local: Cluster, code: int, phase: str) -> None:
    name = f"exits-{code}"
    container = {"command": ["sh", "-c", f"echo done; exit {code}"]}
    local.api.create(PODS, real_pod(name, container, restartPolicy="Never"))
    eventually(lambda: local.api.get(f"{PODS}/{name}")["status"]["phase"] == phase)
    local.api.delete(f"{PODS}/{name}")
    assert local.pod_logs()[f"{NAMESPACE}/{name}"] == "done\n"


def test_a_pod_that_the_runner_cannot_run_says_why(local: Cluster) -> None:
    local.api.create(PODS, real_pod("unsupported", {"envFrom": [{"configMapRef": {"name": "any"}}]}))
    eventually(lambda: "does not support envFrom" in str(local.api.get(f"{PODS}/unsupported")["status"]))


def test_a_pod_follows_its_configmap_and_its_probes(local: Cluster, server: Server) -> None:
    assert server.ask() == {"pod": server.name, "setting": "first", "user": False}

    server.configure("unready")
    eventually(lambda: not is_ready(local, server.path))
    assert server.ask() == {}

    server.configure("second")
    eventually(lambda: server.ask().get("setting") == "second")
    assert server.container_status()["restartCount"] == 0

    server.configure("dead")
    eventually(lambda: server.container_status()["restartCount"])


def test_a_killed_pod_restarts(local: Cluster, server: Server) -> None:
    local.signal_pod(NAMESPACE, server.name, signal.SIGKILL)
    eventually(lambda: server.container_status()["restartCount"] == 1 and is_ready(local, server.path))
    assert server.container_status()["lastState"]["terminated"]["exitCode"] == 137
    assert local.pod_log(NAMESPACE, server.name).count("started") == 2


def test_a_terminating_pod_keeps_its_connections_and_its_token(local: Cluster, server: Server) -> None:
    connection = server.connect()
    assert server.ask("/", connection)
    pid = local.pod_pid(NAMESPACE, server.name)

    local.api.delete(server.path, gracePeriodSeconds=600)
    eventually(lambda: "ignored SIGTERM" in local.pod_log(NAMESPACE, server.name))
    assert server.ask() == {}
    assert server.ask("/login", connection)["user"] == f"system:serviceaccount:{NAMESPACE}:default"

    local.api.delete(server.path, gracePeriodSeconds=0)
    eventually(lambda: not Path(f"/proc/{pid}").exists())


def test_a_pod_that_ignores_sigterm_is_killed_and_removed(local: Cluster, server: Server) -> None:
    local.api.delete(server.path)
    eventually(lambda: not exists(local, server.name))
    with pytest.raises(ClusterError, match="no running process"):
        local.pod_pid(NAMESPACE, server.name)


def test_rotation_revokes_the_old_token_and_the_audit_log_names_the_pod(
    local: Cluster, server: Server
) -> None:
    uid = local.api.get(server.path)["metadata"]["uid"]
    old = (local.state_dir / "pods" / uid / "run/secrets/kubernetes.io/serviceaccount/token").read_text()
    assert server.ask("/login")["user"]

    local.rotate_pod_tokens()

    ca = local.state_dir / "pki" / "ca.crt"
    login = (f"--kubeconfig={os.devnull}", f"--server={local.server}", f"--certificate-authority={ca}")
    assert "logged in" in local.kubectl(*login, f"--token={old}", "get", "--raw=/api", check=False).stderr
    assert server.ask("/login")["user"]
    eventually(
        lambda: [each["verb"] for each in local.audit() if each["pod"] == server.name] == ["create"] * 2
    )


def test_pods_and_services_outlast_the_api_server(local: Cluster, server: Server) -> None:
    pid = local.pod_pid(NAMESPACE, server.name)
    watch = local.api.watch(PODS)

    local.stop_apiserver()
    try:
        with pytest.raises(ConnectionError):
            list(watch)
        assert server.ask()["setting"] == "first"
    finally:
        local.start_apiserver()

    server.configure("second")
    eventually(lambda: server.ask().get("setting") == "second")
    assert local.pod_pid(NAMESPACE, server.name) == pid
    local.api.create(PODS, simulated_pod("after-the-outage"))
    eventually(lambda: is_ready(local, f"{PODS}/after-the-outage"))


def test_a_second_cluster_runs_pods_without_a_mount_namespace(
    server: Server, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv(NO_UNSHARE, "1")
    with Cluster.start(tmp_path, nodes=1) as second:
        add_namespace(second)
        other = Server(second)
        user = f"system:serviceaccount:{NAMESPACE}:default"
        assert other.ask("/login") == {"pod": other.name, "setting": "first", "user": user}
        assert server.ask()["pod"] == server.name
    assert processes_of(tmp_path) == []
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((other.address, 18443))


@pytest.mark.parametrize("victim", ["owner", "supervisor"])
def test_a_sigkill_leaves_no_process_behind(tmp_path: Path, victim: str) -> None:
    script = """
import json, pathlib, sys
from hack.localcluster import Cluster
cluster = Cluster.start(pathlib.Path(sys.argv[1]), nodes=1)
cluster.api.create("/api/v1/namespaces/default/pods", json.loads(sys.argv[2]))
sys.stdin.read()
"""
    pod = real_pod("sleeper", {"command": ["sh", "-c", "echo started; exec sleep 600"]})
    command = [sys.executable, "-c", script, tmp_path, json.dumps(pod)]
    log = tmp_path / "logs/pods/default/sleeper.log"
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], stdin=subprocess.PIPE) as owner:
        eventually(lambda: log.exists() and log.read_text(), timeout=120)
        assert len(processes_of(tmp_path)) == 8  # The owner, the supervisor, five components and the pod.
        pid = owner.pid if victim == "owner" else int((tmp_path / "supervisor.pid").read_text())
        os.kill(pid, signal.SIGKILL)
        eventually(lambda: set(processes_of(tmp_path)) <= {owner.pid})


def test_missing_binaries_are_an_error(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("LICENSE_OPERATOR_CLUSTER_BIN", str(tmp_path))
    with pytest.raises(ClusterError, match="lacks etcd, kube-apiserver"):
        Cluster.start(tmp_path)
