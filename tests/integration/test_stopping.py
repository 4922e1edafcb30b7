"""ScaleDown and Hold, for every owner of pods."""

import json

import pytest

from hack import manifests
from hack.installation import eventually
from license_operator import names
from license_operator.cluster import kinds
from tests.integration.scene import condition, is_gated

SETTINGS = {"stopTimeout": "2s"}
ACTIONS = ["ScaleDown", "Hold"]


def suspend(scene):
    scene.relicense("Suspended")
    scene.wait_condition(scene.pool, "Enforced", status="True")


def test_hold_deletes_the_pods_and_leaves_the_specs_alone(scene):
    scene.start(pool={"enforcement": {"action": "Hold"}})
    applied = [scene.manifest(kind, kind.lower(), replicas=2) for kind in ("Deployment", "ReplicaSet")]
    applied += [scene.manifest("StatefulSet", "db", replicas=2, podManagementPolicy="Parallel")]
    applied += [scene.manifest(kind, kind.lower()) for kind in ("DaemonSet", "CronJob")]
    text = "\n".join(map(json.dumps, applied))
    scene.kubectl("apply", "-f", "-", input=text)
    before = scene.wait_pods(9)

    suspend(scene)

    scene.wait_pods(0, gated=9)
    assert scene.kubectl("diff", "-f", "-", input=text).stdout == ""
    assert all(
        scene.get(one["kind"], one["metadata"]["name"])["metadata"]["generation"] == 1 for one in applied
    )
    scene.relicense()
    assert not scene.wait_pods(9) & before


@pytest.mark.parametrize("action", ACTIONS)
def test_a_job_is_suspended_and_keeps_its_retries(scene, action):
    scene.start(pool={"enforcement": {"action": action}})
    scene.deploy("Job", "batch", backoffLimit=0)
    labelled = scene.manifest("CronJob", "nightly")
    labelled["spec"]["jobTemplate"] |= {"metadata": {"labels": {"team": "a"}}}
    labelled["spec"]["jobTemplate"]["spec"]["backoffLimit"] = 0
    started = scene.start_job_of(scene.apply(labelled))["metadata"]["name"]
    scene.wait_pods(2)

    suspend(scene)
    assert scene.pods() == []
    scene.relicense()

    scene.wait_pods(2)
    for name in ("batch", started):
        assert not scene.wait_spec("Job", name, suspend=False)["status"].get("failed")


@pytest.mark.parametrize("action", ACTIONS)
def test_daemon_sets_bare_replica_sets_and_custom_resources_are_always_held(scene, action):
    scene.start(pool={"enforcement": {"action": action}})
    scene.deploy("DaemonSet", "agent")
    scene.deploy("ReplicaSet", "bare", replicas=2)
    owner = scene.custom_owner()
    scene.create_pod("managed", owner=owner)
    scene.wait_pods(6)

    suspend(scene)

    assert is_gated(scene.create_pod("managed", owner=owner))
    scene.wait_pods(0, gated=6)
    assert scene.get("ReplicaSet", "bare")["spec"]["replicas"] == 2
    scene.relicense()
    scene.wait_pods(6)


@pytest.mark.parametrize("action", ACTIONS)
def test_a_pod_with_no_owner_is_reported_and_never_deleted(scene, action):
    scene.start(pool={"enforcement": {"action": action}})
    scene.create_pod("bare")
    pods = scene.wait_pods(1)

    scene.relicense("Suspended")

    assert "no owner" in scene.wait_event("Pod", "NotStopped", "bare")["message"]
    scene.wait_condition(scene.pool, "Enforced", status="False", reason="OwnerlessPods")
    scene.create_pod("another")
    assert scene.wait_pods(1, gated=1) == pods


@pytest.mark.parametrize("when_scaled", ["Retain", "Delete"])
def test_no_volume_claim_is_ever_deleted(scene, when_scaled):
    scene.start()
    claim = {
        "accessModes": ["ReadWriteOnce"],
        "resources": {"requests": {"storage": "1Mi"}},
        "storageClassName": "",
    }
    volume = {"capacity": {"storage": "1Mi"}, "accessModes": ["ReadWriteOnce"], "hostPath": {"path": "/data"}}
    scene.api.create("/api/v1/persistentvolumes", {"metadata": {"name": scene.name}, "spec": volume})
    scene.deploy(
        "StatefulSet",
        "db",
        replicas=1,
        volumeClaimTemplates=[{"metadata": {"name": "data"}, "spec": claim}],
        persistentVolumeClaimRetentionPolicy={"whenScaled": when_scaled},
    )
    scene.wait_pods(1)
    path = f"/api/v1/namespaces/{scene.name}/persistentvolumeclaims/data-db-0"
    uid = scene.api.get(path)["metadata"]["uid"]

    suspend(scene)
    assert scene.get("StatefulSet", "db")["spec"]["replicas"] == (1 if when_scaled == "Delete" else 0)
    scene.relicense()

    scene.wait_pods(1)
    meta = scene.api.get(path)["metadata"]
    assert meta["uid"] == uid
    assert "deletionTimestamp" not in meta


def test_what_its_owner_had_stopped_stays_stopped(scene):
    scene.start()
    scene.deploy("CronJob", "paused", suspend=True)
    scene.deploy(name="parked", replicas=0)
    scene.deploy("CronJob", "active")

    suspend(scene)
    scene.wait_spec("CronJob", "active", suspend=True)
    scene.relicense()

    scene.wait_spec("CronJob", "active", suspend=False)
    assert scene.get("CronJob", "paused")["spec"]["suspend"] is True
    assert scene.get(name="parked")["spec"]["replicas"] == 0


def test_pods_that_a_scale_down_leaves_behind_are_deleted_after_the_timeout(scene):
    scene.start()
    scene.deploy(replicas=1)
    scene.wait_pods(1)
    # A Deployment's controller acts on its ReplicaSets only, so nothing else would remove this pod.
    scene.create_pod("stuck", owner=scene.get())
    scene.wait_pods(2)

    suspend(scene)

    assert scene.wait_event("Pod", "Stopped", "stuck")
    assert [event["involvedObject"]["name"] for event in scene.events("Pod", reason="Stopped")] == ["stuck"]


def test_enforced_is_true_only_once_the_pods_are_gone(scene):
    scene.start()
    scene.deploy(
        replicas=1,
        pod_annotations={"localcluster/slow-exit": "true"},
        pod_spec={"terminationGracePeriodSeconds": 600},
    )
    scene.wait_pods(1)

    scene.relicense("Suspended")
    eventually(lambda: "deletionTimestamp" in scene.pods()[0]["metadata"], "the pod to be terminating")
    scene.catch_up()
    assert condition(scene.pool(), "Enforced")["reason"] == "Stopping"

    scene.api.delete(kinds.POD.path(scene.name), {"gracePeriodSeconds": 0})
    scene.wait_condition(scene.pool, "Enforced", status="True")


def test_an_unlicensed_pool_lets_running_pods_stay_for_its_delay(scene):
    scene.start()
    scene.deploy(replicas=2)
    pods = scene.wait_pods(2)

    scene.api.delete(kinds.LICENSE.path(name=scene.name))
    scene.wait_pool(state="Unlicensed")
    scene.catch_up()
    scene.scale(3)
    assert scene.wait_pods(2, gated=1) == pods

    scene.put_pool(enforcement={"unlicensedDelay": "3s"})
    scene.wait_pods(0)


def test_deleting_a_license_gains_no_time(scene):
    scene.start()
    scene.deploy(replicas=2)
    suspend(scene)

    scene.api.delete(kinds.LICENSE.path(name=scene.name))

    scene.wait_pool(state="Unlicensed")
    scene.catch_up()
    assert scene.get()["spec"]["replicas"] == 0


def test_a_stopped_workload_that_leaves_the_pool_is_restored(scene):
    scene.start(pool={"enforcement": {"unlicensedDelay": "0s"}})
    scene.deploy(replicas=2)
    scene.api.delete(kinds.LICENSE.path(name=scene.name))
    scene.wait_spec(replicas=0)

    unlabelled = manifests.workload("Deployment", "web", None)
    scene.apply(unlabelled)

    assert names.STOPPED_LABEL not in scene.wait_spec(replicas=2)["metadata"].get("labels", {})
    scene.wait_pods(2)
