"""A license from Valid to Suspended and back."""

import time

import pytest

from hack.installation import eventually
from license_operator import names
from license_operator.cluster import kinds
from license_operator.times import parse_time
from tests.integration.scene import DAY, condition


def test_each_transition_happens_on_its_timer_with_no_other_event(scene):
    scene.start()
    scene.deploy(replicas=2)
    scene.wait_pods(2)
    expires, step = int(time.time()) + 10, 4
    starts = {
        "Warning": expires - step,
        "Grace": expires,
        "ReadOnly": expires + step,
        "Suspended": expires + 2 * step,
    }

    seen = {}
    with scene.api.watch(
        kinds.POOL.path(), fieldSelector=f"metadata.name={scene.name}", timeoutSeconds=90
    ) as watch:
        scene.put_license(
            scene.token(exp=expires, policy=dict.fromkeys(("warning", "grace", "readOnly"), f"{step}s"))
        )
        for event in watch:
            status = event["object"]["status"]
            seen[status["state"]] = status
            assert time.time() >= starts.get(status["state"], 0), "it came early"
            if status["state"] == "Suspended":
                break

    assert list(seen) == ["Valid", *starts]
    announced = [status["nextTransition"] for status in list(seen.values())[:-1]]
    assert {one["state"]: parse_time(one["at"]) for one in announced} == starts
    scene.wait_pods(0)
    scene.wait_license(state="Expired")
    scene.wait_event("LicensePool", "PodsGone", scene.name)
    reasons = [event["reason"] for event in scene.events("LicensePool", scene.name)]
    assert [reason for reason in reasons if reason in starts] == list(starts)


@pytest.mark.parametrize("state", ["Warning", "Grace", "ReadOnly"])
def test_a_renewal_keeps_the_very_same_pods(scene, state):
    scene.start()
    scene.deploy(replicas=3)
    pods = scene.wait_pods(3)
    scene.relicense(state)
    scene.wait_pool(state=state)

    scene.put_license(scene.token(), f"{scene.name}-renewal")

    scene.wait_pool(state="Valid", license=f"{scene.name}-renewal")
    scene.deploy(name="another", replicas=1)
    scene.wait_pods(4)
    assert scene.running("web") == pods


@pytest.mark.parametrize("state", ["Suspended", "Unlicensed"])
def test_a_renewal_restores_every_kind_exactly(scene, state):
    scene.start(pool={"enforcement": {"unlicensedDelay": "0s"}})
    workloads = {
        "Deployment": {"replicas": 3},
        "StatefulSet": {"replicas": 2},
        "Job": {"parallelism": 2, "backoffLimit": 0},
        "CronJob": {},
    }
    for kind, spec in workloads.items():
        scene.deploy(kind, kind.lower(), **spec)
    scene.wait_pods(7)
    before = {kind: scene.get(kind, kind.lower()) for kind in workloads}

    if state == "Suspended":
        scene.relicense("Suspended")
    else:
        scene.api.delete(kinds.LICENSE.path(name=scene.name))
    scene.wait_pool(state=state)
    scene.wait_condition(scene.pool, "Enforced", status="True")
    assert scene.pods() == []
    scene.wait_spec("Deployment", "deployment", replicas=0)
    scene.wait_spec("StatefulSet", "statefulset", replicas=0)
    scene.wait_spec("Job", "job", suspend=True)
    scene.wait_spec("CronJob", "cronjob", suspend=True)

    scene.put_license(scene.token(), f"{scene.name}-renewal")

    scene.wait_pods(7)
    for kind, original in before.items():
        restored = scene.wait_spec(kind, kind.lower(), **original["spec"])
        assert restored["metadata"]["labels"] == original["metadata"]["labels"]
        assert names.RESTORE_ANNOTATION not in restored["metadata"].get("annotations", {})
        assert scene.wait_event(kind, "Restored")


def test_kubectl_waits_for_both_kinds_and_shows_their_state(scene):
    scene.put_license(scene.token(exp="2031-03-04T05:06:07Z", limits={"replicas": 5}))
    scene.put_pool()
    scene.deploy(replicas=2)

    scene.kubectl(
        "wait", "--for=condition=Ready", f"license/{scene.name}", f"licensepool/{scene.name}", "--timeout=60s"
    )

    scene.wait_usage("replicas", used=2)
    header, row = scene.kubectl("get", "licensepool", scene.name).stdout.splitlines()
    assert header.split() == ["NAME", "STATE", "EXPIRES", "USAGE", "NEXT", "AT", "AGE"]
    assert row.split()[1:-1] == [
        "Valid",
        "2031-03-04T05:06:07Z",
        "2/5",
        "replicas",
        "Warning",
        "2031-02-02T05:06:07Z",
    ]
    assert len(scene.kubectl("get", "licensing", "-o", "name").stdout.split()) == 2


def test_status_shows_the_claims_and_what_a_vendor_binds_to(scene):
    installation = scene.api.get(kinds.NAMESPACE.path(name="kube-system"))["metadata"]["uid"]
    customer = {"id": "cust-7", "name": "Example Ltd"}
    scene.start(
        jti="bound", sub=installation, customer=customer, tier="gold", features=["sso"], limits={"seats": 5}
    )

    scene.wait_license(customer="Example Ltd", tier="gold", keyId="v1", features=["sso"], limits={"seats": 5})
    scene.wait_pool(installationId=installation, customerId="cust-7", tier="gold", features=["sso"])


def test_a_perpetual_license_is_valid(scene):
    scene.start(exp="9999-12-31")

    scene.wait_pool(state="Valid", expiresAt="9999-12-31T23:59:59Z")
    scene.wait_license(state="Valid")


def test_a_loaded_renewal_silences_the_warning(scene):
    scene.start("Warning")
    scene.wait_condition(scene.pool, "ExpiringSoon", status="True")

    scene.put_license(scene.token(nbf=time.time() + 9 * DAY), f"{scene.name}-next")

    scene.wait_pool(state="Valid", license=scene.name)
    scene.wait_license(f"{scene.name}-next", state="Pending")
    assert condition(scene.license(f"{scene.name}-next"), "Ready")["status"] == "True"
    assert condition(scene.pool(), "ExpiringSoon")["status"] == "False"


def test_a_pending_license_takes_over_at_its_start_and_retires_the_old_one_for_good(scene):
    scene.start(jti="old")
    scene.put_license(scene.token(jti="new", supersedes="old", nbf=time.time() + 3), f"{scene.name}-next")

    scene.wait_pool(licenseId="new")
    scene.wait_license(state="Superseded")
    assert condition(scene.license(), "Ready")["status"] == "True"

    scene.api.delete(kinds.LICENSE.path(name=f"{scene.name}-next"))
    scene.wait_pool(state="Unlicensed")
    assert scene.license()["status"]["state"] == "Superseded"


def test_an_expired_license_left_in_git_is_ready_once_it_is_replaced(scene):
    scene.start("Suspended")
    scene.wait_condition(scene.license, "Stalled", status="True")
    scene.wait_condition(scene.pool, "Stalled", status="True")

    scene.put_license(scene.token(), f"{scene.name}-renewal")

    scene.wait_condition(scene.license, "Ready", status="True", reason="Replaced")
    eventually(lambda: not condition(scene.pool(), "Stalled"), "the pool to stop being stalled")


def test_an_add_on_adds_to_the_license_in_force(scene):
    scene.start(features=["sso"], limits={"replicas": 2})

    scene.put_license(
        scene.token(addOn=True, features=["audit"], limits={"replicas": 3}), f"{scene.name}-extra"
    )

    scene.wait_pool(license=scene.name, features=["audit", "sso"])
    scene.wait_usage("replicas", limit=5)


def test_an_application_applied_before_its_pool_and_license_starts_when_they_come(scene):
    scene.deploy(replicas=2)
    scene.wait_pods(0, gated=2)
    assert scene.name in scene.wait_event("Pod", "PoolNotFound")["message"]

    scene.put_pool()
    assert "Apply a License" in scene.wait_event("Pod", "Unlicensed")["message"]
    assert not condition(scene.pool(), "Stalled")
    assert scene.get()["spec"]["replicas"] == 2

    scene.put_license(scene.token())
    scene.wait_pods(2)
