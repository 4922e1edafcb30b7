"""An API server that is away, watches that expire or go silent, and tokens that rotate."""

import time

import pytest

from hack.installation import eventually
from license_operator.cluster import kinds
from tests.integration.interference import Network

SETTINGS = {"leaseDuration": "6s", "watchTimeout": "3s"}


@pytest.fixture(scope="module")
def network(site):
    network = Network(site.cluster.server)
    site.upgrade(extraEnv=[{"name": "KUBERNETES_SERVICE_PORT", "value": str(network.port)}])
    site.settled()
    assert network.connections
    yield network
    network.close()


def restarts(site):
    return {
        pod["metadata"]["name"]: pod["status"]["containerStatuses"][0]["restartCount"] for pod in site.pods()
    }


def wait_for_the_loss_of_the_lease(site, leader, before):
    eventually(lambda: site.log(leader).count("lost the Lease") > before, "the leader to step down")


def test_an_absent_api_server_costs_no_pod_and_no_process(site, network, new_scene):
    valid, expiring = new_scene(), new_scene()
    for scene in (valid, expiring):
        scene.start(pool={"enforcement": {"unlicensedDelay": "0s"}})
        scene.deploy(replicas=2)
    pods, processes, leader = valid.wait_pods(2), restarts(site), site.leader()
    expires = time.time() + 15
    expiring.relicense(exp=expires, policy={"grace": "0s", "readOnly": "0s"})
    losses = site.log(leader).count("lost the Lease")

    site.cluster.stop_apiserver()
    try:
        wait_for_the_loss_of_the_lease(site, leader, losses)
        eventually(lambda: time.time() > expires, "a deadline to pass in the outage")
    finally:
        site.cluster.start_apiserver()

    expiring.wait_pool(state="Suspended")
    expiring.wait_pods(0)
    valid.catch_up()
    assert valid.running() == pods
    assert restarts(site) == processes


def test_what_changed_behind_an_expired_watch_is_found(site, network, new_scene):
    renewed, deleted = new_scene(), new_scene()
    for scene in (renewed, deleted):
        scene.start(limits={"replicas": 2})
        scene.deploy(replicas=2)
    pods, leader = renewed.wait_pods(2), site.leader()
    deleted.wait_pods(2)
    expires = time.time() + 5
    renewed.relicense(exp=expires, policy={"grace": "0s", "readOnly": "0s"})
    losses = site.log(leader).count("lost the Lease")

    network.cut = True
    try:
        renewed.put_license(renewed.token(jti="renewal"))
        deleted.api.delete(kinds.LICENSE.path(name=deleted.name))
        deleted.scale(1)
        deleted.wait_pods(1)
        site.cluster.stop_apiserver()  # A new one has no history, so every old version is "too old".
        site.cluster.start_apiserver()
        wait_for_the_loss_of_the_lease(site, leader, losses)
        eventually(lambda: time.time() > expires, "the old license to expire")
    finally:
        network.cut = False

    renewed.wait_pool(state="Valid", licenseId="renewal")
    deleted.wait_pool(state="Unlicensed")
    deleted.wait_usage("replicas", used=1)
    renewed.catch_up()
    assert renewed.running() == pods


def test_a_renewal_behind_silent_watches_still_saves_the_pods(site, network, scene):
    scene.start()
    scene.deploy(replicas=2)
    pods, processes = scene.wait_pods(2), restarts(site)
    scene.relicense(exp=time.time() + 4, policy={"grace": "0s", "readOnly": "0s"})

    network.silence()
    scene.put_license(scene.token(jti="unheard"))

    scene.wait_pool(state="Valid", licenseId="unheard")
    scene.catch_up()
    assert scene.running() == pods
    assert restarts(site) == processes


def test_a_rotated_service_account_token_is_picked_up(site, network, scene):
    processes = restarts(site)

    site.cluster.rotate_pod_tokens()

    scene.catch_up()
    assert restarts(site) == processes
