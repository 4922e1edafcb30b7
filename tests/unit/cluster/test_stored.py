"""The texts here are what installed operators have stored. A new format adds one, and changes none."""

import json
import math

import pytest

from license_operator.cluster import stored
from license_operator.rules.memory import History, LicenseKey, Places, PoolMemory, Retirement
from license_operator.rules.nodes import Node
from license_operator.rules.objects import Pod, Ref
from license_operator.rules.offers import LastGood

WEB = Ref("shop", "Deployment", "web")
HISTORY = History(
    {LicenseKey("acme", "one"): Retirement("two", 5.0)}, {LicenseKey("acme", ""): {"seats": 6.5}}
)
MEMORY = PoolMemory("c-7", 5.0, 9.0)
PLACES = Places({WEB: 3}, frozenset({WEB}), frozenset({"n1"}), frozenset({"n2"}), {"feature/sso": 7.0})

VERSION_1 = {
    "clock": (
        '{"version":1,"latest":1800000000.5,"resets":2}',
        stored.ClockDocument(latest=1800000000.5, resets=2),
    ),
    "products": ('{"version":1,"content":"products: []"}', stored.ProductsDocument(content="products: []")),
    "history": (
        '{"version":1,"retired":[{"product":"acme","id":"one","by":"two","at":5.0}],'
        '"overLimit":[{"product":"acme","id":"","since":{"seats":6.5}}]}',
        stored.HistoryDocument.of(HISTORY),
    ),
    "pool": (
        '{"version":1,"uid":"u","customerId":"c-7","unlicensedSince":5.0,"licenseStopsAt":9.0,'
        '"allowance":{"shop/Deployment/web":3},"services":["shop/Deployment/web"],"nodes":["n1"],'
        '"leavingNodes":["n2"],"lapsed":{"feature/sso":7.0}}',
        stored.PoolDocument.of("u", MEMORY, PLACES),
    ),
    "request for a pod": (
        '{"version":1,"askedAt":5.0,"granted":true,"pod":{"uid":"u","name":"p",'
        '"owner":["shop","Deployment","web"],"pool":"default","created":1.0,"node":"n1"}}',
        stored.RequestDocument(
            asked_at=5,
            granted=True,
            pod=Pod(uid="u", name="p", owner=WEB, pool="default", created=1, node="n1"),
        ),
    ),
    "request for a node": (
        '{"version":1,"askedAt":5.0,"denial":"Full.","node":{"name":"n1","labels":{"a":"b"},'
        '"taintedControlPlane":true}}',
        stored.RequestDocument(
            asked_at=5, denial="Full.", node=Node(name="n1", labels={"a": "b"}, tainted_control_plane=True)
        ),
    ),
}


def through_a_config_map(document):
    return stored.read_record(stored.record_manifest("name", document)).parse(type(document))


@pytest.mark.parametrize(("text", "document"), VERSION_1.values(), ids=VERSION_1)
def test_version_1_keeps_opening(text, document):
    record = stored.read_record({"metadata": {"name": "name"}, "data": {"record.json": text}})

    assert record.parse(type(document)) == document
    assert through_a_config_map(document) == document


@pytest.mark.parametrize(("text", "document"), VERSION_1.values(), ids=VERSION_1)
def test_a_damaged_or_later_record_is_not_used(text, document):
    for unreadable in ("", text[:-3], "[]", json.dumps(json.loads(text) | {"version": 2})):
        assert stored.Record("name", unreadable).parse(type(document)) is None


@pytest.mark.parametrize("history", [History(), HISTORY])
def test_history_comes_back_the_same(history):
    assert through_a_config_map(stored.HistoryDocument.of(history)).history() == history


@pytest.mark.parametrize(
    ("memory", "places"),
    [(MEMORY, PLACES), (PoolMemory(), Places()), (PoolMemory(None, 0.0, math.inf), Places(allowance={}))],
    ids=["full", "empty", "an empty allowance is not an absent one"],
)
def test_a_pools_memory_comes_back_the_same(memory, places):
    document = through_a_config_map(stored.PoolDocument.of("u", memory, places))

    assert (document.memory(), document.places()) == (memory, places)


KEPT = LastGood(license="main", pool="default", token=b"\xff\xfetoken", entry={"name": "acme"})
KEPT_VERSION_1 = {
    "version": "MQ==",
    "license": "bWFpbg==",
    "pool": "ZGVmYXVsdA==",
    "token": "//50b2tlbg==",
    "product": "eyJuYW1lIjogImFjbWUifQ==",
}


def secret(data, record="token"):
    labels = {"license-operator.dev/record": record}
    return stored.read_secret({"metadata": {"name": "name", "labels": labels}, "data": data})


def test_a_last_good_token_of_version_1_keeps_opening():
    written = stored.secret_manifest("name", "token", stored.last_good_data(KEPT))

    assert secret(KEPT_VERSION_1).last_good == stored.read_secret(written).last_good == KEPT


def test_any_other_secret_holds_no_last_good_token():
    assert secret(KEPT_VERSION_1, "tls").last_good is None
    assert secret(KEPT_VERSION_1 | {"version": "Mg=="}).last_good is None
    assert secret(None).data == {}


def test_a_secret_never_shows_its_token():
    assert "xfetoken" not in repr(secret(KEPT_VERSION_1))
