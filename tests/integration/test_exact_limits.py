"""A rush for a few places gives exactly the limit: in calm, through restarts, and with the leader killed."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hack import manifests
from hack.installation import eventually
from hack.localcluster import ApiError, node_manifest
from license_operator.cluster import kinds
from tests.integration.scene import is_gated
from tests.integration.watchers import watch_enrolled, watch_nodes_in_use, watch_replicas, watch_services

SETTINGS = {"leaseDuration": "6s", "shutdownDelay": "2s"}
FAULTS = ["calm", "restarts", "kill"]
TRIMS = {"product": "strict"}


def rush(site, fault, count, create):
    """Create everything at once, with the fault in the middle of it."""
    begun, over = threading.Event(), threading.Event()

    def one(number):
        if number == count // 10:
            begun.set()
        if fault == "restarts" and number > count // 10:
            over.wait(0.1 * 200 / count * 8)  # Paces the rush, so that it lasts through both restarts.
        return create(number)

    leader = site.leader()
    with ThreadPoolExecutor(16) as threads:
        results = threads.map(one, range(count))
        begun.wait()
        if fault == "restarts":
            site.restart_each_replica()
        elif fault == "kill":
            site.signal(leader, signal.SIGKILL)
        over.set()
        results = list(results)
    if fault == "kill":
        eventually(lambda: site.log(leader).count("is starting") > 1, "the killed replica to start again")
    site.settled()
    return results


@pytest.mark.parametrize("fault", FAULTS)
def test_200_pods_for_10_places(site, scene, fault):
    scene.start(limits={"replicas": 10}, pool=TRIMS)
    scene.catch_up()
    owner = scene.custom_owner()

    with watch_replicas(scene, 10, through_the_gate=fault == "kill") as watcher:
        created = rush(site, fault, 200, lambda number: scene.create_pod(f"pod-{number}", owner=owner))
        # Nothing replaces a trimmed pod here, so each one whose webhook call failed may be one fewer.
        ungated = sum(not is_gated(pod) for pod in created)
        eventually(lambda: len(scene.running()) == 10, "exactly 10 pods to run")
        scene.catch_up()
        scene.wait_usage("replicas", used=10, limit=10)

    assert watcher.peak == 10 or ungated
    assert fault == "kill" or ungated == 0
    assert len(scene.running()) == 10
    assert 190 - ungated <= sum(map(is_gated, scene.pods())) <= 190


@pytest.mark.parametrize("fault", FAULTS)
def test_50_workloads_for_5_services(site, scene, fault):
    scene.start(limits={"services": 5}, pool=TRIMS)
    scene.catch_up()

    with watch_services(scene, 5, through_the_gate=fault == "kill") as watcher:
        rush(site, fault, 50, lambda number: scene.deploy(name=f"web-{number}", replicas=1))
        scene.wait_pods(5, gated=45)
        scene.wait_usage("services", used=5, limit=5, waiting=45)

    assert watcher.peak == 5 or fault == "kill"


@pytest.mark.parametrize("fault", FAULTS)
def test_50_nodes_for_5_places(site, scene, fault):
    scene.start(limits={"nodes": 5}, pool=TRIMS | {"nodes": scene.nodes_spec()})
    scene.deploy("DaemonSet", "agent", pod_spec={"nodeSelector": scene.node_label})
    scene.catch_up()

    def register(number):
        scene.api.create(kinds.NODE.path(), node_manifest(f"{scene.name}-{number}", scene.node_label))

    with watch_enrolled(scene, 5) as labels, watch_nodes_in_use(scene, 5, through_the_gate=fault == "kill"):
        rush(site, fault, 50, register)
        scene.wait_pods(5, gated=45)
        scene.wait_usage("nodes", used=5, limit=5, waiting=45)

    assert labels.peak == 5
    assert scene.nodes_in_use() == scene.labelled_nodes()


def admitted_of(site, fault, count, create):
    def attempt(number):
        try:
            return bool(create(number))
        except ApiError as error:
            assert error.status == 403, error.message
            return False

    return sum(rush(site, fault, count, attempt))


@pytest.mark.parametrize("fault", ["calm", "restarts"])
def test_50_registrations_for_5_places_under_deny(site, scene, fault):
    scene.start(limits={"nodes": 5}, pool={"nodes": scene.nodes_spec("Deny")})
    scene.catch_up()

    def register(number):
        return scene.api.create(kinds.NODE.path(), node_manifest(f"{scene.name}-{number}", scene.node_label))

    assert admitted_of(site, fault, 50, register) == 5
    scene.wait_usage("nodes", used=5, waiting=0)


@pytest.mark.parametrize("fault", ["calm", "restarts"])
def test_pods_with_a_node_set_share_the_places_with_gated_ones(site, scene, fault):
    scene.start(limits={"replicas": 10})
    scene.catch_up()

    def create(number):
        return scene.create_pod(f"pod-{number}", **({"nodeName": "node-2"} if number % 4 else {}))

    with watch_replicas(scene, 10) as watcher:
        created = admitted_of(site, fault, 100, create)
        scene.wait_pods(10, gated=created - 10)

    assert watcher.peak == 10
    assert created > 25


def test_a_failed_call_is_tried_again_for_a_pool_with_a_limit_only(new_scene):
    metered, unmetered = new_scene(), new_scene()
    metered.start(limits={"replicas": 1})
    unmetered.start()
    api, path = metered.api, kinds.MUTATING_WEBHOOKS.path(name="license-operator")

    def route_first_call_to(to):
        api.patch(
            path, [{"op": "replace", "path": "/webhooks/0/clientConfig/service/path", "value": to}], "json"
        )

    def is_gated_in(pool):
        return is_gated(api.create(kinds.POD.path(metered.name), manifests.pod("a", pool), dryRun="All"))

    route_first_call_to("/nowhere")
    try:
        eventually(lambda: not is_gated_in("no-such-pool"), "the first call to fail")
        eventually(lambda: is_gated_in(metered.name), "the second call to gate")
        assert api.get(path)["webhooks"][1]["objectSelector"]["matchExpressions"][0]["values"] == [
            metered.name
        ]
    finally:
        route_first_call_to("/mutate/pods")
