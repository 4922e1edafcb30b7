"""Check-in: deadlines, recovery, revocation and key rotation."""

import time

import pytest

from hack.authority import RunningAuthority
from hack.installation import eventually
from license_operator.times import parse_time
from tests.integration.scene import condition
from tests.integration.vendors import Endpoint, trust
from tests.vendor import Vendor

SETTINGS = {"vendorTimeout": "2s"}


def policy(every="2s", slack="1h", read_only="1h"):
    return {"checkIn": {"every": every, "slack": slack, "readOnly": read_only}}


@pytest.fixture
def authority(scene, tmp_path):
    scene.vendor = Vendor(f"vendor-{scene.name}")
    with RunningAuthority(tmp_path, scene.vendor.entry(), [scene.vendor.private_key]) as authority:
        yield authority


def last_check_in(scene):
    return scene.pool()["status"].get("lastCheckIn")


def test_silence_gives_read_only_then_suspended_and_one_good_reply_restores(site, scene, authority):
    trust(
        scene,
        scene.vendor,
        checkInUrl=f"{authority.url}/v1/check-in",
        policy=policy(slack="4s", read_only="4s"),
    )
    scene.relicense()
    scene.deploy(replicas=2)
    pods = scene.wait_pods(2)
    first = eventually(lambda: last_check_in(scene), "a check-in")
    eventually(lambda: last_check_in(scene) > first, "the next one")

    authority.stop()

    status = scene.wait_pool(state="ReadOnly", reason="CheckInOverdue")
    assert parse_time(status["checkInDeadline"]) == parse_time(status["lastCheckIn"]) + 6 <= time.time()
    assert condition(scene.pool(), "CheckedIn")["reason"] == "Unreachable"
    scene.wait_pool(state="Suspended", reason="CheckInOverdue")
    scene.wait_pods(0)
    site.restart()
    scene.catch_up()
    assert scene.get()["spec"]["replicas"] == 0, "a restart frees nothing"

    authority.start()

    scene.wait_pool(state="Valid")
    assert not scene.wait_pods(2) & pods


def test_a_deadline_that_passed_while_no_operator_ran_stops_nothing(site, scene, authority):
    trust(
        scene,
        scene.vendor,
        checkInUrl=f"{authority.url}/v1/check-in",
        policy=policy(slack="1s", read_only="0s"),
    )
    scene.relicense()
    scene.deploy(replicas=2)
    pods = scene.wait_pods(2)
    eventually(lambda: last_check_in(scene), "a check-in")
    site.scale(0)
    status = scene.pool()["status"]
    eventually(lambda: time.time() > parse_time(status["checkInDeadline"]) + 3, "the deadline")

    site.scale(2)

    eventually(lambda: last_check_in(scene) > status["checkInDeadline"], "a new check-in")
    scene.catch_up()
    assert scene.running() == pods
    scene.relicense(policy=policy("1h"))


def test_a_signed_reply_revokes(scene, authority):
    trust(scene, scene.vendor, checkInUrl=f"{authority.url}/v1/check-in", policy=policy())
    scene.relicense(jti="unpaid")
    scene.wait_condition(scene.pool, "CheckedIn", status="True")

    authority.staff("revoke", licenseIds=["unpaid"])

    scene.wait_pool(state="Revoked")


def test_a_replayed_or_forged_reply_changes_nothing(scene, authority, tmp_path_factory):
    forger = Vendor(scene.vendor.name)
    with (
        Endpoint() as endpoint,
        RunningAuthority(tmp_path_factory.mktemp("forger"), forger.entry(), [forger.private_key]) as forged,
    ):
        replies = []

        def relay(request):
            replies.append(authority.send("POST", "/v1/check-in", request).body["token"])
            return replies[-1]

        endpoint.answer = relay
        trust(scene, scene.vendor, checkInUrl=endpoint.url, policy=policy())
        scene.relicense(jti="mine", limits={"replicas": 5})
        scene.wait_condition(scene.pool, "CheckedIn", status="True")
        request = endpoint.requests[-1][1]
        assert (request["licenseId"], request["usage"]["replicas"]) == ("mine", 0)
        assert request["installationId"] == scene.pool()["status"]["installationId"]

        endpoint.answer = lambda request: replies[0]
        scene.wait_condition(scene.pool, "CheckedIn", reason="Replayed")
        last = last_check_in(scene)
        forged.staff("revoke", licenseIds=["mine"])
        endpoint.answer = lambda request: forged.send("POST", "/v1/check-in", request).body["token"]
        scene.wait_condition(scene.pool, "CheckedIn", reason="BadSignature")
        endpoint.answer = lambda request: Endpoint.HANG
        scene.wait_condition(scene.pool, "CheckedIn", reason="Unreachable")
        scene.catch_up()

        assert (scene.pool()["status"]["state"], last_check_in(scene)) == ("Valid", last)


def test_a_new_key_comes_by_check_in_and_stays_and_an_old_one_can_be_revoked(site, scene, authority):
    old, new = scene.vendor, Vendor(scene.vendor.name)
    new.key_id = "v2"
    (old_key,), (new_key,) = old.entry()["keys"], new.entry()["keys"]
    private_keys = [old.private_key, new.private_key]
    authority.stop()
    trust(scene, old, checkInUrl=f"{authority.url}/v1/check-in", policy=policy())

    scene.put_license(scene.token(jti="rotated", vendor=new))
    scene.wait_condition(scene.license, "Verified", reason="UnknownKey")
    authority.start(old.entry(keys=[old_key, new_key]), private_keys)

    scene.wait_license(state="Valid", keyId="v2")
    authority.stop()
    site.restart()
    scene.put_license(scene.token(vendor=new), f"{scene.name}-fresh")
    scene.put_license(scene.token(vendor=old), f"{scene.name}-old")
    scene.wait_license(f"{scene.name}-fresh", state="Valid", keyId="v2")
    scene.wait_license(f"{scene.name}-old", state="Valid", keyId="v1")

    authority.start(old.entry(keys=[old_key | {"revoked": True}, new_key]), private_keys)

    scene.wait_condition(lambda: scene.license(f"{scene.name}-old"), "Verified", reason="KeyRevoked")
    assert scene.pool()["status"]["state"] == "Valid"


def test_one_failure_after_a_long_stop_harms_nothing(site, scene, authority):
    with Endpoint() as endpoint:
        failures = []

        def relay(request):
            return (
                failures.pop() if failures else authority.send("POST", "/v1/check-in", request).body["token"]
            )

        endpoint.answer = relay
        trust(scene, scene.vendor, checkInUrl=endpoint.url, policy=policy(slack="12s", read_only="0s"))
        scene.relicense()
        scene.deploy(replicas=2)
        pods = scene.wait_pods(2)
        eventually(lambda: last_check_in(scene), "a check-in")
        site.scale(0)
        deadline = scene.pool()["status"]["checkInDeadline"]
        eventually(lambda: time.time() > parse_time(deadline) + 3, "the deadline")
        failures.append(503)

        site.scale(2)

        eventually(lambda: last_check_in(scene) > deadline, "a new check-in")
        scene.catch_up()
        assert (failures, scene.running()) == ([], pods)
        scene.relicense(policy=policy("1h"))
