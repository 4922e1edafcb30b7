"""The real operator against its OpenAPI document, and against requests that are not even HTTP."""

import gzip
import http.client
import json
import socket
import ssl
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from hack import manifests
from hack.application import SERVER_NAME, Reply
from hack.installation import eventually
from license_operator.cluster import kinds
from license_operator.rules.book import Collection
from license_operator.server import openapi
from license_operator.server.routes import DOCUMENT_PATHS, ROUTES
from tests.integration.application import Application

SHIPPED = Path(__file__).parents[2] / "docs" / "openapi.json"
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


@pytest.fixture
def app(scene):
    limits = dict.fromkeys(("seats", "nodes", "tenants", "credits"), 6)
    scene.start("Warning", limits=limits, features=["sso"], roles=["agent"], customer={"id": "cust-1"})
    app = Application.at_each_replica(scene)[0]
    scene.site.tokens.add(app.token)
    app.wait_state("Warning")
    return app


def test_the_shipped_document_is_served_without_a_token(app):
    for path in DOCUMENT_PATHS:
        assert exchange(app, f"GET {path} HTTP/1.1\r\nHost: x\r\n\r\n".encode()).body == json.loads(
            SHIPPED.read_text()
        )


def test_schemathesis_finds_no_5xx_and_no_reply_that_departs_from_the_document(scene, app, tmp_path):
    """The routes that name a pool meet a licensed one, and the others an unlicensed one."""
    document = openapi.document()
    for schema in document["components"]["schemas"].values():
        if "properties" in schema:  # Clients should allow for new fields, but here one is an omission.
            schema["additionalProperties"] = False
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.pool" = "{scene.name}"\n')
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", "openapi.json", "--no-color"),
        "--url=https://{}:{}".format(*app.address),
        "--tls-verify=false",  # The certificate is for the Service's name, which only a pod can resolve.
        f"--header=Authorization: Bearer {app.token}",
        f"--checks={','.join(CHECKS)}",
        "--phases=examples,coverage,fuzzing",
        "--report-har-path=requests.har",
        *("--seed=1", "--max-examples=20", "--generation-database=none", "--suppress-health-check=all"),
    ]
    for collection in Collection:  # An empty page would conform to any schema of its items.
        assert app.put(f"/{collection}/already-there").status == 200
    scene.apply(manifests.pool("default"))
    try:
        eventually(lambda: app.get("/v1/entitlement").status == 200, "the default pool")
        run = subprocess.run(command, cwd=tmp_path, env={}, capture_output=True, text=True, check=False)
    finally:
        scene.api.delete(kinds.POOL.path(name="default"))

    print(run.stdout)
    assert run.returncode == 0, run.stderr
    assert f"Tested: {len(ROUTES) + len(DOCUMENT_PATHS)}" in run.stdout
    succeeded = {
        (one["request"]["method"], urlsplit(one["request"]["url"]).path)
        for one in json.loads((tmp_path / "requests.har").read_text())["log"]["entries"]
        if 200 <= one["response"]["status"] < 300
    }
    example = {"pool": scene.name, "id": "id-1", "name": "id-1"}
    assert succeeded >= {(one.method, one.path.format(**example)) for one in ROUTES if one.names_pool}


def connect(app):
    tls = ssl.create_default_context(cadata=app.ca)
    return tls.wrap_socket(socket.create_connection(app.address, timeout=30), server_hostname=SERVER_NAME)


def exchange(app, request):
    with connect(app) as connection:
        connection.sendall(request)
        with http.client.HTTPResponse(connection) as response:
            response.begin()
            data = response.read()
    assert app.token[-40:].encode() not in data
    is_json = "json" in response.headers.get("Content-Type", "")
    return Reply(response.status, response.headers, json.loads(data) if is_json else {})


def put(app, *headers, body=b"", target=None):
    lines = [
        b"PUT %b HTTP/1.1" % (target or f"/v1/pools/{app.pool}/seats/user-1".encode()),
        b"Host: x",
        f"Authorization: Bearer {app.token}".encode(),
    ]
    return b"\r\n".join([*lines, *headers, b"", body])


def test_a_request_that_is_not_sound_http_gets_a_problem_and_changes_nothing(app):
    token, chunked, bomb = app.token.encode(), b"Transfer-Encoding: chunked", gzip.compress(b" " * 10**7)
    requests = {
        "long URL": (put(app, target=b"/v1/seats/" + token * 30), 400, "request"),
        "long header": (put(app, b"Cookie: " + token * 30), 400, "request"),
        "many headers": (put(app, *(b"X-%d: 1" % number for number in range(200))), 400, "request"),
        "control code in a header": (put(app, b"Cookie: " + token + b"\0"), 400, "request"),
        "space in the URL": (put(app, target=b"/v1/seats/a b"), 400, "request"),
        "bytes in the URL": (put(app, target=b"/v1/pools/\xff\xfe/seats/a"), 400, "request"),
        "bad host in the URL": (put(app, target=b"https://[x/v1/seats/a"), 400, "request"),
        "bad port in the URL": (put(app, target=b"https://x:99999/v1/seats/a"), 400, "request"),
        "braces in the pool": (put(app, target=b"/v1/pools/%7Ba%7D/seats/a"), 400, "pool"),
        "no such path": (put(app, b"Expect: \xff", target=b"/elsewhere"), 404, None),
        "not HTTP": (token + b"\r\n\r\n", 400, "request"),
        "bad length": (put(app, b"Content-Length: -1"), 400, "request"),
        "two lengths": (put(app, b"Content-Length: 2", chunked, body=b"{}"), 400, "request"),
        "bad chunk": (put(app, chunked, body=b"zz\r\n"), 400, "request"),
        "large chunk": (put(app, chunked, body=b"8000\r\n" + b" " * 0x8000), 413, "body"),
        "broken gzip": (put(app, b"Content-Encoding: gzip", b"Content-Length: 2", body=b"{}"), 400, "body"),
        "gzip that inflates": (
            put(app, b"Content-Encoding: gzip", b"Content-Length: %d" % len(bomb), body=bomb),
            400,
            "body",
        ),
        "brotli": (put(app, b"Content-Encoding: br", b"Content-Length: 2", body=b"{}"), 400, "body"),
        "odd expectation": (put(app, b"Expect: \xff", b"Content-Length: 1", body=b"{"), 400, "body"),
        "known expectation": (
            put(app, b"Expect: 100-continue", b"Content-Length: 1", body=b"{"),
            400,
            "body",
        ),
        "stalled body": (put(app, b"Content-Length: 9", body=b"{}"), 408, "body"),
    }

    replies = {name: exchange(app, request) for name, (request, *_) in requests.items()}

    assert {name: (reply.status, reply.body.get("field")) for name, reply in replies.items()} == {
        name: (status, field) for name, (_, status, field) in requests.items()
    }
    assert {reply.headers["Content-Type"] for reply in replies.values()} == {"application/problem+json"}
    assert app.list("seats") == []


def test_a_client_that_breaks_off_its_body_changes_nothing_and_leaves_no_traceback(site, app):
    review = b"POST /validate/pods HTTP/1.1\r\nHost: x\r\n%b\r\nExpect: 100-continue\r\n\r\n"
    for framing, rest in (
        (b"Content-Length: 9", b"{}"),
        (b"Transfer-Encoding: chunked", b"2\r\n{}\r\nzz\r\n"),
    ):
        for head in (put(app, framing, b"Expect: 100-continue"), review % framing):
            with connect(app) as connection:
                connection.sendall(head)
                assert connection.recv(100).startswith(b"HTTP/1.1 100")  # The handler is now reading.
                connection.sendall(rest)

    assert app.put("/seats/user-2").status == 200
    assert [one["id"] for one in app.list("seats")] == ["user-2"]
    assert not any("Traceback" in log for log in site.cluster.pod_logs().values())
