"""The `replicas` limit: who gets a place, and who keeps one."""

import pytest

from license_operator.rules.usage import Usage
from tests.unit.capacity.driver import Cluster, custom, ownerless


@pytest.mark.parametrize(
    ("granted", "own", "running"),
    [
        pytest.param({}, {}, 5, id="an absent limit is unlimited"),
        pytest.param({"replicas": 0}, {}, 0, id="0 is zero"),
        pytest.param({"replicas": 3}, {}, 3, id="the limit is exact"),
        pytest.param({"replicas": 3}, {"replicas": 2}, 2, id="a pool may lower the limit"),
        pytest.param({"replicas": 3}, {"replicas": 4}, 3, id="a pool cannot raise it"),
        pytest.param({}, {"replicas": 2}, 2, id="a pool may limit what the license does not"),
    ],
)
def test_pods_run_up_to_the_limit(granted, own, running):
    cluster = Cluster(pool={"limits": own}, **granted)
    cluster.deploy("web", 5)
    assert len(cluster.running()) == running
    assert [cluster.reasons[uid] for uid in cluster.waiting()] == ["ReplicaLimit"] * (5 - running)
    assert (cluster.usage("replicas").used, cluster.usage("replicas").waiting) == (running, 5 - running)


@pytest.mark.parametrize("failover", [False, True])
def test_gates_lift_oldest_first_across_workloads(failover):
    cluster = Cluster(replicas=0)
    web, api = cluster.workload("web", 2), cluster.workload("api", 2)
    pods = {
        age: cluster.create(owner, created=age) for age, owner in [(4, web), (2, api), (1, web), (3, api)]
    }
    for limit in (1, 2, 3):
        if failover:
            cluster.fail_over()
        cluster.license(replicas=limit)
        assert set(cluster.running()) == {pods[age] for age in range(1, limit + 1)}


def test_pods_of_one_second_go_in_order_of_arrival():
    cluster = Cluster(replicas=0)
    pods = [cluster.create(ownerless(name), created=1) for name in "cba"]
    cluster.license(replicas=2)
    assert cluster.running() == pods[:2]


def full_pool(kind="Deployment"):
    """One place, which is taken, and an older pod than any replacement waiting for it."""
    cluster = Cluster(replicas=1)
    owner = custom("db") if kind == "custom" else ownerless("db") if kind == "Pod" else None
    owner = owner or cluster.workload("db", 1, kind)
    return cluster, owner, cluster.create(owner), cluster.create(ownerless("rival"))


def test_a_terminating_pod_counts_until_it_is_gone():
    cluster, owner, pod, rival = full_pool()
    cluster.terminate(pod)
    replacement = cluster.create(owner)
    assert cluster.waiting() == [rival, replacement]
    cluster.remove(pod)
    assert cluster.running() == [replacement]


def test_a_stuck_pod_counts_until_30_seconds_past_its_deletion_timestamp():
    cluster, owner, pod, _ = full_pool()
    cluster.update(pod, deleted=cluster.now + 100)
    replacement = cluster.create(owner)
    cluster.wait(129)
    assert cluster.running() == []
    cluster.wait(1)
    assert cluster.running() == [replacement]


@pytest.mark.parametrize("kind", ["Deployment", "StatefulSet", "DaemonSet", "ReplicaSet", "Job", "custom"])
@pytest.mark.parametrize("failover", [False, True])
def test_a_place_is_kept_30_seconds_for_its_own_workload(kind, failover):
    cluster, owner, pod, rival = full_pool(kind)
    cluster.remove(pod)
    cluster.wait(29)
    if failover:
        cluster.fail_over()
    replacement = cluster.create(owner)
    assert cluster.running() == [replacement]
    cluster.remove(replacement)
    cluster.wait(29)
    assert cluster.running() == []
    cluster.wait(1)
    assert cluster.running() == [rival]


@pytest.mark.parametrize("pod_goes_first", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda cluster, owner: cluster.scale(owner, 0), id="scaled down"),
        pytest.param(Cluster.delete_workload, id="deleted"),
    ],
)
def test_no_place_is_kept_for_a_workload_that_was(change, pod_goes_first):
    cluster, owner, pod, rival = full_pool()
    if pod_goes_first:
        cluster.remove(pod)
    change(cluster, owner)
    if not pod_goes_first:
        assert cluster.waiting() == [rival]
        cluster.remove(pod)
    assert cluster.running() == [rival]


def test_the_last_events_of_a_deleted_workloads_pods_keep_no_place():
    cluster = Cluster(replicas=2)
    web, api = cluster.deploy("web", 2), cluster.deploy("api", 2)
    cluster.delete_workload(web)
    for pod in cluster.running(web):
        cluster.terminate(pod)
        cluster.update(pod, finished=True)
        cluster.update(pod, deleted=cluster.now)
        cluster.remove(pod)
    assert len(cluster.running(api)) == 2


@pytest.mark.parametrize(
    ("kind", "succeeded", "kept"),
    [
        pytest.param("Job", True, False, id="a Job's pod that succeeded frees its place"),
        pytest.param("Job", False, True, id="a Job's pod that failed is retried"),
        pytest.param("custom", True, False, id="so does an unknown owner's that succeeded"),
        pytest.param("Deployment", True, True, id="a Deployment replaces a pod that exited cleanly"),
        pytest.param("Pod", False, False, id="nothing replaces an ownerless pod"),
    ],
)
def test_a_finished_pod_does_not_count(kind, succeeded, kept):
    cluster, _, pod, rival = full_pool(kind)
    cluster.update(pod, finished=True, succeeded=succeeded)
    assert cluster.running() == ([] if kept else [rival])


def test_a_new_leader_keeps_no_place_whose_time_has_passed():
    cluster, _, pod, rival = full_pool()
    cluster.terminate(pod)
    cluster.now += 90
    cluster.fail_over()
    assert cluster.running() == [rival]


def test_a_pod_counts_before_its_gate_is_seen_to_go():
    cluster = Cluster(replicas=1)
    cluster.lift = lambda pod: None
    first, second = cluster.create(ownerless("a")), cluster.create(ownerless("b"))
    cluster.update(first)
    assert (cluster.census.promised, cluster.reasons) == ({first}, {second: "ReplicaLimit"})


def test_a_pod_whose_gate_cannot_be_lifted_holds_up_no_other():
    cluster = Cluster(replicas=1)
    cluster.lift = lambda pod: None
    first, second = cluster.create(ownerless("a")), cluster.create(ownerless("b"))
    cluster.leader.defer(first, cluster.now)
    cluster.settle()
    assert cluster.census.promised == {second}
    cluster.remove(second)
    assert cluster.census.promised == set()
    cluster.leader.reconsider(first)
    cluster.settle()
    assert cluster.census.promised == {first}


def test_an_adopted_pod_counts_once():
    cluster = Cluster(replicas=2)
    pod = cluster.create(ownerless("stray"))
    cluster.update(pod, owner=cluster.workload("set", 1, "ReplicaSet"))
    cluster.deploy("web", 2)
    assert len(cluster.running()) == cluster.usage("replicas").used == 2


@pytest.mark.parametrize(
    ("used", "limit", "near"),
    [(8, 10, False), (9, 10, True), (63, 70, True), (11, 10, True), (0, 0, False), (9, None, False)],
)
def test_usage_from_90_percent_is_near_the_limit(used, limit, near):
    assert Usage(used, limit).near_limit is near
