"""The SDK and the example application, against the real operator."""

import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlsplit
from wsgiref.simple_server import make_server

import httpx
import pytest
import yaml

from hack.application import READER, ca_bundle
from hack.installation import NAMESPACE, eventually
from license_operator import names, sdk
from license_operator.cluster import kinds
from license_operator.sdk import checkpoint, clock, keeper
from tests.integration.application import Application
from tests.unit.sdk.drivers import AsgiSite, Blocking, WsgiSite, outcome

EXAMPLE = Path(__file__).parents[2] / "examples" / "webapp"
BLOCKED, READ_ONLY, LOCKED = (403, "SEAT_BLOCKED"), (403, "LICENSE_READ_ONLY"), (423, "LICENSE_LOCKED")

UVICORN_AHEAD = """
import os, pathlib, time, uvicorn
from license_operator.sdk import clock

def ahead(read):
    return lambda: read() + float(pathlib.Path(os.environ["SECONDS_AHEAD_FILE"]).read_text())

if "SECONDS_AHEAD_FILE" in os.environ:
    time.time, clock.uptime = ahead(time.time), ahead(clock.uptime)
uvicorn.main()
"""

either_client = pytest.mark.parametrize("connect", [sdk.Client, Blocking])


@pytest.fixture
def application(scene, tmp_path, monkeypatch):
    """Gives this process what a pod has, apart from the cluster's DNS."""
    scene.start(
        customer={"id": "cust-1"},
        tier="pro",
        features=["export"],
        roles=["sensor"],
        attributes={"region": "eu"},
        limits={"seats": 2, "nodes": 1, "tenants": 1, "credits": 1},
        pool={"nodes": scene.nodes_spec()},
    )
    application = Application(scene)
    root = eventually(lambda: scene.api.get(kinds.CONFIG_MAP.path(scene.name, "kube-root-ca.crt")), "the CA")
    (tmp_path / "ca.crt").write_text(root["data"]["ca.crt"])
    (tmp_path / "token").write_text(application.token)
    for name in os.environ:
        if name.startswith("LICENSE_OPERATOR_") and not name.startswith("LICENSE_OPERATOR_CLUSTER_"):
            monkeypatch.delenv(name)
    server = urlsplit(scene.cluster.server)
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", server.hostname)
    monkeypatch.setenv("KUBERNETES_SERVICE_PORT", str(server.port))
    monkeypatch.setenv("LICENSE_OPERATOR_URL", "https://{}:{}".format(*application.address))
    monkeypatch.setenv("LICENSE_OPERATOR_TOKEN_FILE", str(tmp_path / "token"))
    for replica in Application.at_each_replica(scene):
        replica.wait_state("Valid")
    return application


def refusal(call, *args, **options):
    with pytest.raises(sdk.LicenseError) as raised:
        call(*args, **options)
    return type(raised.value), raised.value.status, raised.value.code


def wait_seats(scene, *users):
    for replica in Application.at_each_replica(scene):
        for user in users:
            replica.wait_for(200, user=user)


@either_client
def test_every_route(scene, application, connect):
    with connect(scene.name) as client:
        found = client.entitlement()
        assert (found.state, found.customer_id, found.tier) == ("Valid", "cust-1", "pro")
        assert (found.features, found.roles, found.attributes) == ({"export"}, {"sensor"}, {"region": "eu"})
        assert (found.usage["seats"], found.limits["credits"]) == (sdk.Usage(used=0, limit=2), 1)
        assert (found.days_remaining, found.next_transition.state) == (365, "Warning")

        ends = datetime.now(UTC).replace(microsecond=0) + timedelta(days=1)
        seat = client.put_seat("user-1@example.com", role="Admin")
        assert (seat.role, seat.status, seat.source, seat.admitted) == ("Admin", "Active", "claimed", True)
        assert client.put_seat("user-2", status="Invited", expires_at=ends).expires_at == ends
        client.put_seat("idp|user+3#é")
        assert refusal(client.put_seat, "user-4") == (sdk.Denied, 409, "SEAT_LIMIT")
        assert [(one.id, one.admitted) for one in client.seats(page_size=2)] == [
            ("idp|user+3#é", True),
            ("user-1@example.com", True),
            ("user-2", False),
        ]
        assert (
            client.authorize("idp|user+3#é", method="POST", feature="export", role="sensor").state == "Valid"
        )
        assert refusal(client.authorize, "user-2") == (sdk.Denied, *BLOCKED)
        assert refusal(client.authorize, feature="audit") == (sdk.Denied, 403, "MODULE_DISABLED")
        client.delete_seat("user-1@example.com")
        assert client.put_seat("user-4").admitted

        assert client.put_node("a-1", customer_id="cust-1", role="sensor").last_seen_at
        assert refusal(client.put_node, "a-1", customer_id="cust-2") == (sdk.Denied, 403, "CUSTOMER_MISMATCH")
        assert client.put_tenant("a-1").created_at
        runtime = client.put_runtime("a-1", ttl=timedelta(hours=1))
        assert runtime.expires_at - runtime.created_at == timedelta(hours=1)
        for kind, code in (
            ("node", "NODE_LIMIT"),
            ("tenant", "TENANT_LIMIT"),
            ("runtime", "CREDITS_EXHAUSTED"),
        ):
            put, delete, listed = (
                getattr(client, one) for one in (f"put_{kind}", f"delete_{kind}", f"{kind}s")
            )
            assert refusal(put, "a-2") == (sdk.Denied, 409, code)
            assert [one.id for one in listed()] == ["a-1"]
            delete("a-1")
            assert list(listed()) == []

        assert refusal(client.put_seat, "a/b c") == (sdk.LicenseError, 400, "INVALID_REQUEST")
    with connect(f"{scene.name}-absent") as client:
        assert refusal(client.entitlement) == (sdk.LicenseError, 404, "POOL_NOT_FOUND")


def test_a_rotated_token_is_used_at_once(scene, application, tmp_path):
    with sdk.Client(scene.name) as client:
        assert client.put_seat("user-1").admitted
        (tmp_path / "token").write_text(Application(scene, READER, "reader").token)
        assert refusal(client.put_seat, "user-1") == (sdk.LicenseError, 403, "FORBIDDEN")
        assert client.entitlement().state == "Valid"


def test_a_wrong_namespace_is_a_wrong_set_up(scene, application):
    with sdk.Client(scene.name, namespace=scene.name) as client:
        assert refusal(client.entitlement) == (sdk.LicenseError, 500, "MISCONFIGURED")


def test_the_ca_is_fetched_again_for_a_new_certificate(site, scene, application):
    with sdk.Client(scene.name) as blocking, Blocking(scene.name) as awaiting:
        assert (blocking.entitlement().state, awaiting.entitlement().state) == ("Valid", "Valid")
        scene.api.delete(kinds.SECRET.path(NAMESPACE, f"{names.APP}-tls"))
        eventually(lambda: application.ca not in ca_bundle(scene.cluster), "a CA in place of the old one")
        site.restart()  # No connection made under the old certificate is left.
        assert (blocking.entitlement().state, awaiting.entitlement().state) == ("Valid", "Valid")


@pytest.mark.parametrize("make", [AsgiSite, WsgiSite])
def test_the_middleware_makes_no_call_for_an_answer_that_it_holds(scene, application, make, monkeypatch):
    application.put("/seats/user-1")
    wait_seats(scene, "user-1")
    calls, send = [], httpx.HTTPTransport.handle_request

    def counted(transport, request):
        calls.append(request.url.path.rpartition("/")[2])
        return send(transport, request)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", counted)
    monkeypatch.setattr(checkpoint, "PATIENCE", 60)
    monkeypatch.setattr(keeper, "REFUSAL_FRESH", 3600)
    web = make(scene.name, refresh=3600)
    for _ in range(50):
        assert web.ask("/feature/export", "POST", "user-1") == 200
        assert web.ask("/feature/audit", user="user-1") == (403, "MODULE_DISABLED")
        assert web.ask(user="user-2") == BLOCKED
    web.close()
    assert calls == [f"{names.APP}-ca", scene.name, "authorize", "authorize"]


class Browser:
    def __init__(self, port):
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60)

    def request(self, path="/notes", method="GET", user="user-1", **options):
        return self.http.request(method, path, headers={"X-Forwarded-User": user, "X-User": user}, **options)

    def ask(self, *args, **options):
        return outcome(self.request(*args, **options))

    def wait_for(self, expected, *args, **options):
        eventually(lambda: self.ask(*args, **options) == expected, str(expected), timeout=120)

    def wait_state(self, state):
        eventually(lambda: self.request("/healthz").headers["X-License-State"] == state, state)


@contextmanager
def example(pool, **variables):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [
            sys.executable,
            "-c",
            UVICORN_AHEAD,
            "app:app",
            "--fd",
            str(listener.fileno()),
            "--no-access-log",
        ]
        env = os.environ | {"LICENSE_OPERATOR_POOL": pool, **variables}
        process = subprocess.Popen(command, cwd=EXAMPLE, env=env, pass_fds=[listener.fileno()])
        browser = Browser(listener.getsockname()[1])
    try:
        with browser.http:
            yield browser
    finally:
        process.terminate()
        process.wait()


@contextmanager
def wsgi_application(pool):
    web = WsgiSite(pool, exempt=["/healthz"], refresh=1)
    server = make_server("127.0.0.1", 0, web.middleware)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        with (browser := Browser(server.server_port)).http:
            yield browser
    finally:
        server.shutdown()
        server.server_close()
        web.close()


def test_the_example_application_with_its_own_manifest(scene, application, tmp_path):
    manifest = (
        (EXAMPLE / "manifest.yaml").read_text().replace("namespace: default", f"namespace: {scene.name}")
    )
    *rights, deployment = yaml.safe_load_all(manifest)
    scene.kubectl("apply", "--filename=-", input=yaml.safe_dump_all(rights))
    scene.kubectl("apply", "--filename=-", "--dry-run=server", input=yaml.safe_dump(deployment))
    account = deployment["spec"]["template"]["spec"]["serviceAccountName"]
    (tmp_path / "token").write_text(scene.kubectl("create", "token", account).stdout)

    with example(scene.name) as browser:
        browser.wait_state("Valid")
        assert browser.request("/license").json()["tier"] == "pro"
        joined = [browser.ask("/account", "PUT", f"user-{number}") for number in (1, 2, 3)]
        assert joined == [200, 200, (409, "SEAT_LIMIT")]
        wait_seats(scene, "user-1")
        assert browser.ask(method="POST", content="a note") == 201
        assert browser.request("/export").text == "a note"
        browser.wait_for(BLOCKED, user="user-3")
        assert browser.request(user="").status_code == 401
        assert browser.ask("/account", "DELETE", "user-2") == 204
        assert browser.ask("/account", "PUT", "user-3") == 200
        browser.wait_for(200, user="user-3")

        scene.relicense("Grace", customer={"id": "cust-1"})
        browser.wait_for((403, "MODULE_DISABLED"), "/export")
        assert "expired at" in browser.request().headers["X-License-Warning"]


def test_applications_serve_through_an_outage_and_still_lock_on_time(
    site, scene, application, tmp_path, monkeypatch
):
    ahead, uptime = tmp_path / "ahead", clock.uptime

    def set_ahead(seconds):
        """The applications' clocks are moved, so that nothing races the lock or waits for it."""
        (draft := tmp_path / "draft").write_text(str(seconds))
        draft.replace(ahead)

    set_ahead(0)
    monkeypatch.setenv("SECONDS_AHEAD_FILE", str(ahead))
    monkeypatch.setattr(clock, "uptime", lambda: uptime() + float(ahead.read_text()))
    application.put("/seats/user-1")
    wait_seats(scene, "user-1")
    cache = {"LICENSE_CACHE": str(tmp_path / "cache")}
    with ExitStack() as stack:
        browsers = [
            stack.enter_context(one) for one in (example(scene.name, **cache), wsgi_application(scene.name))
        ]
        for browser in browsers:
            browser.wait_state("Valid")
            browser.wait_for(BLOCKED, user="user-2")
            assert browser.ask() == 200
        locks = int(time.time()) + 43200
        scene.relicense(exp=locks - 86400, policy={"grace": "0s", "readOnly": "1d"}, limits={"seats": 2})
        for browser in browsers:
            browser.wait_state("ReadOnly")
        try:
            site.scale(0)
            for browser in browsers:
                asked = [browser.ask(user=user) for user in ("user-1", "user-2", "user-3")]
                assert asked == [200, BLOCKED, 200]
                assert browser.ask(method="POST") == READ_ONLY
            set_ahead(locks - time.time() - 600)
            assert [browser.ask() for browser in browsers] == [200, 200]
            # The applications are behind the operator's clock by as long as its last reply took.
            set_ahead(locks - time.time() + 60)
            assert [browser.ask() for browser in browsers] == [LOCKED, LOCKED]
            assert [browser.ask("/healthz") for browser in browsers] == [200, 200]
            with example(scene.name, **cache) as restarted:
                assert restarted.ask() == LOCKED
        finally:
            site.scale(2)
        scene.relicense()
        for browser in browsers:
            browser.wait_for(200)
