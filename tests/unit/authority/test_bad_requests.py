import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from license_operator.authority.http import MAX_BODY
from license_operator.authority.routes import ROUTES
from tests.unit.authority.support import EXPIRY, activation_token, check_in, credits, done, root

SECRET = "5ec2e7" * 10


@pytest.mark.parametrize("path", [route.path for route in ROUTES if route.staff])
def test_staff_routes_need_a_staff_token(authority, path):
    for header in ("", "Bearer", "Bearer wrong", "Bearer \xff", f"Basic {authority.staff_token}"):
        reply = authority.send("POST", path, {}, {"Authorization": header})
        assert (reply.status, reply.headers["WWW-Authenticate"]) == (401, "Bearer")


@pytest.mark.parametrize(
    ("name", "parent", "requested", "rule"),
    [
        ("region", "eu!r!", "us", "cannot change (r)"),
        ("rate", "5!d!", "6", "may only fall (d)"),
        ("seats", "5!!", "6", "may not be past the parent's"),
        ("expiryDateUTC", "2990-01-01!!", "2991-01-01", "may only go earlier (i)"),
        ("realm", "prod!!", "test", "must be the product's"),
    ],
)
def test_a_broken_rule_comes_with_both_values(authority, name, parent, requested, rule):
    reply = authority.child(root(authority, **{name: parent}), {name: f"{requested}!!"})
    assert reply.outcome == (422, "CONSTRAINT_VIOLATED")
    facts = [reply.body[fact] for fact in ("field", "rule", "parentValue", "requestedValue")]
    assert facts == [name, rule, parent.split("!")[0], requested]


def test_exhausted_credits_say_what_is_left(authority):
    parent = root(authority, **credits(10))
    done(authority.child(parent, credits(7)))
    body = authority.child(parent, credits(4)).body
    assert (body["parentValue"], body["requestedValue"]) == ("10", "4")
    assert "the 3 that the parent has left" in body["rule"]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("ownerKeyHex", SECRET),
        ("licenseTo", ""),
        ("licenseTo", "two\nlines"),
        ("type", "KING"),
        ("metaData", {"seats": 5}),
        ("metaData", {"seats": "5"}),
        ("metaData", {"note": "x" * 4096 + "!!"}),
        ("metaData", {f"a{number}": "1!!" for number in range(65)}),
        ("metadata", {}),
    ],
)
def test_a_bad_field_is_named(authority, field, value):
    reply = authority.child(root(authority), **{field: value})
    assert (reply.status, reply.body["field"]) == (400, field)
    assert SECRET not in json.dumps(reply.body)


@pytest.mark.parametrize("attribute", [{"realm": "test!!"}, {"policy": "generous!!"}])
def test_a_root_that_no_operator_would_take_is_not_issued(authority, attribute):
    reply = authority.staff("root", licenseTo="Acme", metaData=EXPIRY | attribute)
    assert (reply.status, reply.body["field"]) == (422, "metaData")


def test_bad_activations(authority):
    good = activation_token(time.time())
    for token in (good[:-1], activation_token(0), activation_token(time.time(), "other")):
        assert (
            authority.staff("activate", activationToken=token, claims={"exp": 2**33}).body["field"]
            == "activationToken"
        )
    for claims in ({}, {"exp": []}, {"exp": float("nan")}, {"exp": 2**33, "limits": 3}):
        assert authority.staff("activate", activationToken=good, claims=claims).body["field"] == "claims"


def test_limits(authority):
    parent = root(authority)
    assert authority.child(parent, key="k" * 201).body["field"] == "idempotencyKey"
    assert check_in(authority, usage={"seats": 10**100}).body["field"] == "usage"
    assert authority.send("POST", "/v1/check-in", b" " * (MAX_BODY + 1)).outcome == (413, "BODY_TOO_LARGE")
    for body in (b"", b"\xff", b"[]", b"[" * 100_000):
        assert authority.send("POST", "/v1/check-in", body).body["field"] == "body"
    large = authority.child(parent, {f"a{number}": "x" * 4000 + "!!" for number in range(64)})
    assert (large.status, large.body["field"]) == (422, "attributes")
    assert authority.send("GET", "/nowhere").outcome == (404, "NOT_FOUND")
    assert authority.send("GET", "/licensing/child").headers["Allow"] == "POST"


@pytest.mark.parametrize(
    "rest",
    [
        f"Authorization: Bearer {SECRET}\0\r\n\r\n",
        f"Authorization: Bearer {SECRET * 200}\r\n\r\n",
        f"Authorization Bearer {SECRET}\r\n\r\n",
        f"Content-Length: {SECRET}\r\n\r\n",
        f"Transfer-Encoding: chunked\r\n\r\nz{SECRET}\r\n",
        f"Content-Encoding: gzip\r\nContent-Length: 60\r\n\r\n{SECRET}",
        f"Expect: {SECRET}\r\n\r\n",
    ],
    ids=["nul", "long", "colon", "length", "chunk", "gzip", "expect"],
)
def test_what_is_not_http_leaves_no_traceback_or_secret(authority, rest):
    with socket.create_connection(("127.0.0.1", authority.port), timeout=60) as connection:
        connection.sendall(f"POST /v1/check-in HTTP/1.1\r\nHost: x\r\nConnection: close\r\n{rest}".encode())
        with connection.makefile("rb") as stream:
            reply = stream.read().decode()
    assert reply.split()[1] == "400"
    assert "application/problem+json" in reply
    assert SECRET[:12] not in reply + authority.log.read_text()
    assert "Traceback" not in authority.log.read_text()


def test_schemathesis_finds_no_5xx(own_authority, tmp_path):
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{own_authority.url}/openapi.json"),
        f"--header=Authorization: Bearer {own_authority.staff_token}",
        "--checks=not_a_server_error,content_type_conformance",
        *("--phases=fuzzing", "--mode=all", "--seed=1", "--max-examples=10", "--no-color"),
        *("--generation-database=none", "--suppress-health-check=all"),
    ]
    run = subprocess.run(command, cwd=tmp_path, env={}, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    assert f"Tested: {len(ROUTES)}" in run.stdout
