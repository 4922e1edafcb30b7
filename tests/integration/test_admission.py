"""What the webhooks deny, what they only warn of, and what they always let through."""

import json

import pytest

from hack import manifests
from hack.installation import NAMESPACE, eventually
from license_operator import names
from license_operator.cluster import kinds
from tests.integration.scene import is_gated


def warnings(scene, manifest):
    return scene.kubectl("apply", "-f", "-", input=json.dumps(manifest)).stderr


def until_every_replica_knows(scene, state):
    """A follower may learn of a change a moment after the leader has written the status."""
    scene.wait_pool(state=state)
    scene.catch_up()


@pytest.mark.parametrize("state", ["ReadOnly", "Suspended"])
def test_a_frozen_pool_denies_new_workloads_template_changes_and_leaving(scene, state):
    scene.start()
    scene.deploy(replicas=1)
    scene.create_pod("bare")
    scene.wait_pods(2)
    scene.relicense(state)
    until_every_replica_knows(scene, state)

    for kind in kinds.WORKLOADS:
        message = scene.denied(lambda kind=kind: scene.deploy(kind, "new"))
        for fact in (f"Pool '{scene.name}' is {state}", "expired at", "apply the renewal by itself first"):
            assert fact in message
    new_image = {"spec": {"template": {"spec": {"containers": [{"name": "app", "image": "app:2"}]}}}}
    assert "pod template" in scene.denied(lambda: scene.api.patch(scene.path(), new_image))
    for value in (None, "elsewhere"):
        relabel = {"metadata": {"labels": {names.POOL_LABEL: value}}}
        for path in (scene.path(), scene.path("Pod", "bare")):
            assert names.POOL_LABEL in scene.denied(lambda p=path, r=relabel: scene.api.patch(p, r))


@pytest.mark.parametrize("state", ["ReadOnly", "Suspended"])
def test_a_frozen_pool_still_takes_everything_else(scene, state):
    scene.start()
    manifest = scene.manifest(replicas=1)
    manifest["metadata"]["finalizers"] = ["example.com/hold"]
    scene.apply(manifest)
    scene.relicense(state)
    until_every_replica_knows(scene, state)

    scene.apply(manifest, force=True)
    assert scene.api.patch(scene.path(), {"spec": {"replicas": 4}})["spec"]["replicas"] == 4
    scene.scale(2)
    scene.api.patch(scene.path(), {"metadata": {"labels": {"team": "a"}, "annotations": {"note": "b"}}})
    scene.api.delete(scene.path())
    scene.api.patch(scene.path(), {"metadata": {"finalizers": None}})

    assert scene.api.items(kinds.WORKLOADS["Deployment"].path(scene.name)) == []


def test_a_renewal_and_a_new_workload_pass_in_one_apply(scene):
    scene.start("Suspended")
    both = [manifests.license(scene.name, scene.name, token=scene.token()), scene.manifest(replicas=2)]

    scene.kubectl(
        "apply", "--server-side", "--force-conflicts", "-f", "-", input="\n".join(map(json.dumps, both))
    )

    scene.wait_pods(2)


@pytest.mark.parametrize("state", ["Warning", "Grace"])
def test_a_license_near_its_end_warns_and_lets_pods_run(scene, state):
    scene.start(state)
    until_every_replica_knows(scene, state)

    assert f"Warning: Pool '{scene.name}' is in {state}" in warnings(scene, scene.manifest(replicas=1))
    scene.wait_pods(1)


def test_an_unlicensed_pool_warns_and_its_pods_wait(scene):
    scene.put_pool()
    until_every_replica_knows(scene, "Unlicensed")

    assert "New pods will wait" in warnings(scene, scene.manifest(replicas=1))
    scene.wait_pods(0, gated=1)


def test_a_healthy_pool_with_nothing_to_meter_gates_nothing_and_says_nothing(scene):
    scene.start()

    def dry_run():
        return scene.api.create(kinds.POD.path(scene.name), manifests.pod("a", scene.name), dryRun="All")

    eventually(lambda: not is_gated(dry_run()), "pods to pass ungated")
    assert warnings(scene, scene.manifest(replicas=1)) == ""


def test_a_workload_with_half_the_labels_is_warned_and_gets_the_half_that_applies(scene):
    scene.start()
    outer, inner = scene.manifest(name="outer", replicas=1), scene.manifest(name="inner", replicas=1)
    del outer["spec"]["template"]["metadata"]["labels"][names.POOL_LABEL]
    del inner["metadata"]["labels"]

    assert "The pod template lacks the label" in warnings(scene, outer)
    assert "The Deployment lacks the label" in warnings(scene, inner)
    scene.wait_pods(2)
    scene.relicense("Suspended")

    scene.wait_spec(name="outer", replicas=0)
    scene.wait_pods(0, gated=1)
    assert scene.get(name="inner")["spec"]["replicas"] == 1


def test_other_gates_are_left_in_place(scene):
    scene.put_pool()
    theirs = [{"name": "example.com/queue"}]
    assert scene.create_pod("queued", schedulingGates=theirs)["spec"]["schedulingGates"] == [
        *theirs,
        {"name": names.GATE},
    ]

    scene.relicense()

    eventually(
        lambda: scene.get("Pod", "queued")["spec"]["schedulingGates"] == theirs, "our gate alone to go"
    )


@pytest.mark.parametrize("namespace", ["kube-system", NAMESPACE])
def test_system_namespaces_are_never_enforced(scene, namespace):
    scene.start("Suspended")
    deployments = kinds.WORKLOADS["Deployment"]

    scene.api.create(deployments.path(namespace), scene.manifest(replicas=1))
    try:
        scene.catch_up()
        eventually(
            lambda: scene.api.get(deployments.path(namespace, "web"))["status"].get("readyReplicas"), "a pod"
        )
        assert scene.api.get(deployments.path(namespace, "web"))["spec"]["replicas"] == 1
    finally:
        scene.api.delete(deployments.path(namespace, "web"))


def test_read_only_replaces_dead_pods_up_to_what_each_workload_wanted(scene):
    scene.start()
    scene.deploy(replicas=3)
    scene.wait_pods(3)
    scene.relicense("ReadOnly")
    until_every_replica_knows(scene, "ReadOnly")

    scene.scale(5)
    scene.wait_pods(3, gated=2)
    assert "3 pods that it wanted" in scene.wait_event("Pod", "ReadOnly")["message"]
    dead = scene.kill_pod()
    assert dead not in scene.wait_pods(3, gated=2)

    scene.relicense()
    scene.wait_pods(5)


def test_a_cron_job_goes_on_starting_jobs_in_read_only_but_not_by_hand(scene):
    scene.start()
    cron_job = scene.deploy("CronJob", "nightly")
    scene.relicense("ReadOnly")
    until_every_replica_knows(scene, "ReadOnly")

    by_hand = scene.kubectl("create", "job", "manual", "--from=cronjob/nightly", check=False)
    scene.start_job_of(cron_job)

    assert "No new Job" in by_hand.stderr
    scene.wait_pods(1)
