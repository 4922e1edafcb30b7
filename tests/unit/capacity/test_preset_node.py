"""A pod with a preset `nodeName` cannot wait, so it is admitted or denied."""

import pytest

from tests.unit.capacity.driver import DAY, START, Cluster, selector


@pytest.mark.parametrize(
    ("setting", "pod", "reason"),
    [
        ({"replicas": 2}, {}, None),
        ({"replicas": 1}, {}, "ReplicaLimit"),
        ({"replicas": 1}, {"revision": "v2"}, None),
        ({"services": 1}, {}, None),
        ({"services": 0}, {}, "ServiceLimit"),
        ({"nodes": 1}, {}, None),
        ({"nodes": 1}, {"node": "b"}, "NodeNotEnrolled"),
        ({"nodes": 1}, {"node": "unknown"}, "NodeNotEnrolled"),
        ({}, {"feature": "sso"}, "FeatureNotLicensed"),
        ({"pool": {"namespaces": selector("paid")}}, {}, "NamespaceNotAllowed"),
        ({"expires": START - 15 * DAY}, {}, "ReadOnly"),
        ({"expires": START - 29 * DAY}, {}, "Suspended"),
        ({"licensed": False}, {}, "Unlicensed"),
    ],
    ids=str,
)
def test_it_meets_the_same_rules_as_a_gated_pod(setting, pod, reason):
    cluster = Cluster(**setting)
    cluster.add_nodes("a", "b")
    web = cluster.deploy("web", 1)
    fields = {"node": "a"} | pod
    refusal = cluster.view.refusal(cluster.pod(web, gated=False, **fields))
    assert (refusal and refusal.reason) == reason
    gated = cluster.create(web, **fields)
    assert cluster.reasons.get(gated) == reason


def test_it_takes_its_own_workloads_kept_place_and_no_other():
    cluster = Cluster(replicas=1)
    web, api = cluster.deploy("web", 1), cluster.workload("api", 1)
    cluster.remove(*cluster.running())
    assert cluster.view.refusal(cluster.pod(web, node="a")) is None
    assert cluster.view.refusal(cluster.pod(api, node="a")).reason == "ReplicaLimit"


def test_a_reservation_holds_the_place_until_it_expires():
    cluster = Cluster(replicas=1)
    reserved = cluster.pod(cluster.workload("web", 1), gated=False, node="a")
    cluster.census.put(reserved, cluster.now)
    cluster.deploy("api", 1)
    assert cluster.running() == []
    cluster.census.remove(reserved.uid, cluster.now, keep_place=False)
    cluster.settle()
    assert len(cluster.running()) == 1


def test_a_rollout_reserves_one_extra_pod_only():
    cluster = Cluster(replicas=1)
    web = cluster.deploy("web", 1)
    first, second = (cluster.pod(web, gated=False, node="a", revision="v2") for _ in range(2))
    assert not cluster.view.has_own_place(first)
    cluster.census.put(first, cluster.now, borrow=True)
    assert cluster.view.refusal(second).reason == "ReplicaLimit"
