"""The application API's callers, replies and bad input."""

import time

import pytest

from hack import manifests
from hack.application import READER, Caller, ca_bundle
from hack.installation import NAMESPACE, eventually
from license_operator import names
from license_operator.cluster import kinds
from tests.integration.application import Application
from tests.integration.scene import DAY

FORBIDDEN = (403, "FORBIDDEN")


@pytest.fixture
def app(scene):
    scene.start(limits={"seats": 5})
    app = Application(scene)
    app.wait_state("Valid")
    return app


def test_no_token_is_401_and_a_token_without_the_right_on_that_pool_is_403(scene, app):
    for token in (None, "not-a-token"):
        reply = Caller(app.address, app.ca, token, scene.name).get()
        assert (reply.outcome, reply.headers["WWW-Authenticate"]) == ((401, "UNAUTHENTICATED"), "Bearer")
    assert Application(scene, role=None, account="nobody").get().outcome == FORBIDDEN

    reader = Application(scene, READER, "reader")
    assert reader.authorize() == 200
    assert (
        reader.put("/seats/a").outcome
        == reader.get("/seats").outcome
        == reader.delete("/seats/a").outcome
        == FORBIDDEN
    )

    rule = {"apiGroups": [names.GROUP], "resources": ["licensepools/entitlement"], "verbs": ["get"]}
    role = {"metadata": {"name": scene.name}, "rules": [rule | {"resourceNames": [scene.name]}]}
    scene.api.create("/apis/rbac.authorization.k8s.io/v1/clusterroles", role)
    assert Application(scene, scene.name, "narrow").get("/v1/pools/another").outcome == FORBIDDEN


def test_reviews_are_cached_briefly_and_a_withdrawn_right_then_counts(site, scene, app):
    since = len(site.cluster.audit())
    assert {app.authorize() for _ in range(100)} == {200}
    assert sum("tokenreviews" in one["requestURI"] for one in site.writes(since)) < 10

    scene.kubectl("delete", "clusterrolebinding", f"{scene.name}-app")

    app.wait_for(FORBIDDEN)


def test_the_entitlement_says_what_is_licensed_and_what_comes_next(scene):
    expires = int(time.time() + 10 * DAY)
    claims = {"customer": {"id": "cust-7"}, "tier": "gold", "features": ["sso"], "roles": ["admin"]}
    scene.start(
        jti="lic-a", exp=expires, limits={"seats": 1, "replicas": 4}, attributes={"big": 2**70}, **claims
    )
    scene.deploy(replicas=2)
    app = Application(scene)
    app.wait_state("Warning")
    app.put("/seats/user-1")

    body = eventually(
        lambda: (body := app.get().body)["usage"].get("replicas", {}).get("used") == 2 and body, "usage"
    )

    assert (
        body.items()
        >= {"licenseId": "lic-a", "customerId": "cust-7", "tier": "gold", "daysRemaining": 10}.items()
    )
    assert (body["features"], body["roles"], body["attributes"]) == (["sso"], ["admin"], {"big": 2**70})
    assert body["usage"]["seats"] == {"used": 1, "limit": 1, "waiting": 0}
    assert len(body["warnings"]) == 2
    assert body["nextTransition"] == {"state": "Grace", "at": body["expiresAt"]}
    assert [stage["state"] for stage in body["timeline"]] == ["Grace", "ReadOnly", "Suspended"]


def test_a_request_that_names_no_pool_is_for_the_default_one(scene, app):
    assert app.get("/v1/entitlement").outcome == (404, "POOL_NOT_FOUND")
    assert app.get("/v1/authorize").outcome == (423, "LICENSE_REQUIRED")
    scene.apply(manifests.pool("default"))
    scene.put_license(scene.token(), f"{scene.name}-default", "default")
    try:
        eventually(lambda: app.get("/v1/authorize").status == 200, "the default pool")
        assert app.put("/v1/seats/user-1").status == 200
        assert app.get("/v1/pools/default/seats").body["total"] == 1
    finally:
        scene.api.delete(kinds.POOL.path(name="default"))


def test_the_timeline_carries_the_terms_of_the_free_tier(scene):
    scene.start(pool={"product": "ct-ops"}, maxUsers=13, tier="enterprise")
    app = Application(scene)
    app.wait_state("Valid")

    last = app.get().body["timeline"][-1]

    assert (last["state"], last["tier"], last["limits"], last["licenseId"]) == (
        "FreeTier",
        "community",
        {"seats": 3},
        None,
    )


def test_ids_as_identity_providers_write_them_can_claim(app):
    for user in (
        "-AbC_d",
        "CORP%5Cuser-1",
        "auth0%7C123",
        "o'user@example.com",
        "%E0%A4%B0%E0%A4%BE%E0%A4%AE",
    ):
        assert app.put(f"/seats/{user}").status == app.get(f"/authorize?user={user}").status == 200


def test_lists_are_paged(app):
    for number in range(5):
        app.put(f"/seats/üser-{number}")

    assert len(app.get("/seats?limit=2").body["items"]) == 2
    assert [one["id"] for one in app.list("seats", size=2)] == [f"üser-{number}" for number in range(5)]


def test_forward_auth_headers_name_the_user_and_the_method_and_cannot_loosen(scene, app):
    app.put("/seats/user-1")

    def ask(path="/authorize", **headers):
        return app.send(
            "GET", path, headers={name.replace("_", "-"): value for name, value in headers.items()}
        )

    assert ask(X_Forwarded_User="user-1").status == 200
    assert ask("/authorize?user=", Remote_User="user-2").outcome == (403, "SEAT_BLOCKED")
    assert ask(Remote_User="user-2").outcome == (403, "SEAT_BLOCKED")
    assert ask(X_Forwarded_User="user-1", Remote_User="user-2").body["field"] == "user"
    scene.relicense("ReadOnly")
    app.wait_state("ReadOnly")
    assert ask(X_Forwarded_Method="GET", X_Original_Method="POST").outcome == (403, "LICENSE_READ_ONLY")
    scene.relicense("Suspended")
    app.wait_state("Suspended")
    reply = ask("/authorize?denyStatus=403")
    assert (reply.outcome, reply.headers["X-License-Status"]) == ((403, "LICENSE_LOCKED"), "423")


BAD_INPUT = [
    ("PUT", "/seats/a", b"{", 400, "body"),
    ("PUT", "/seats/a", b"[]", 400, "body"),
    ("PUT", "/seats/a", b"[" * 5000, 400, "body"),
    ("PUT", "/seats/a", b"\xff\xfe", 400, "body"),
    ("PUT", "/seats/a", b" " * 2_000_000, 413, "body"),
    ("PUT", "/seats/a", {"role": "Emperor"}, 400, "role"),
    ("PUT", "/seats/a", {"stauts": "Active"}, 400, "stauts"),
    ("PUT", "/seats/a", {"createdAt": "yesterday"}, 400, "createdAt"),
    ("PUT", "/seats/a", {"id": "b"}, 400, "id"),
    ("PUT", "/runtimes/a", {"ttl": "forever"}, 400, "ttl"),
    ("PUT", "/runtimes/a", {"ttl": -1}, 400, "ttl"),
    ("PUT", "/nodes/a", {"customerId": 7}, 400, "customerId"),
    *[
        ("PUT", f"/seats/{odd}", None, 400, "id")
        for odd in ("a%00", "a%0Ab", "a%20b", "a%2Fb", "a/b", "%3Cb%3E", "%FF")
    ],
    ("PUT", f"/seats/{'a' * 255}", None, 400, "id"),
    ("DELETE", "/tenants/%7Ba%7D", None, 400, "name"),
    ("GET", "/seats?limit=0", None, 400, "limit"),
    ("GET", "/seats?continue=%21", None, 400, "continue"),
    ("GET", "/authorize?user=a%0Ab", None, 400, "user"),
    ("GET", "/authorize?user=a&user=b", None, 400, "query"),
    ("GET", "/authorize?usr=a", None, 400, "usr"),
    ("GET", "/v1/pools/No_Such", None, 400, "pool"),
    ("GET", "/nothing-here", None, 404, None),
    ("POST", "/seats/a", None, 405, None),
]


def test_bad_input_gets_a_problem_that_names_the_field_and_changes_nothing(app):
    for method, path, body, status, field in BAD_INPUT:
        reply = app.send(method, path, body)

        assert (reply.status, reply.body.get("field")) == (status, field), (path, reply.body)
        assert reply.headers["Content-Type"] == "application/problem+json"
        assert reply.body["code"]
    assert [app.list(collection) for collection in ("seats", "nodes", "tenants", "runtimes")] == [[]] * 4


def test_a_namespace_that_asks_for_the_ca_gets_a_copy_that_follows_its_renewal(scene, app):
    copy, first = kinds.CONFIG_MAP.path(scene.name, f"{names.APP}-ca"), ca_bundle(scene.cluster)
    scene.kubectl("label", "namespace", scene.name, f"{names.CA_LABEL}=true")
    eventually(lambda: scene.api.get(copy)["data"]["ca.crt"] == first, "the copy")

    scene.api.delete(kinds.SECRET.path(NAMESPACE, f"{names.APP}-tls"))

    eventually(
        lambda: first != scene.api.get(copy)["data"]["ca.crt"] == ca_bundle(scene.cluster), "the new CA"
    )
    scene.kubectl("label", "namespace", scene.name, f"{names.CA_LABEL}-")
    eventually(lambda: len(scene.api.items(kinds.CONFIG_MAP.path(scene.name))) == 1, "the copy to go")
    scene.catch_up()


def test_known_callers_are_answered_while_the_api_server_is_away(site, scene):
    scene.start(limits={"seats": 5})
    app = Application.at_each_replica(scene)[0]
    app.wait_state("Valid")
    assert app.put("/seats/user-1").status == app.put("/nodes/agent-1").status == 200

    site.cluster.stop_apiserver()
    try:
        assert app.put("/seats/user-2").outcome == (503, "UNAVAILABLE")
        reviews_expire = time.time() + 11
        while time.time() < reviews_expire:
            assert app.authorize(user="user-1") == app.put("/nodes/agent-1").status == 200
            assert app.put("/seats/user-2").status == 503
    finally:
        site.cluster.start_apiserver()

    eventually(lambda: app.put("/seats/user-2").status == 200, "claims to be taken again")
    scene.catch_up()
