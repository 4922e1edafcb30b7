"""A rolling update at full capacity finishes, with one extra pod at most."""

import pytest

from tests.unit.capacity.driver import START, Cluster, custom

LEADERS = {
    "one leader": lambda cluster: None,
    "a failover at each step": Cluster.fail_over,
    "a restart at each step": Cluster.restart,
}


def roll(cluster, owner, surge, unavailable, between=lambda cluster: None):
    """Do as the Deployment controller does, and return the most pods that were active at once."""
    wanted, peak = len(cluster.running(owner)), 0
    old = cluster.running(owner)
    for _ in range(10 * wanted):
        new = len(cluster.running(owner)) + len(cluster.waiting(owner)) - len(old)
        if new < wanted and new + len(old) < wanted + surge:
            cluster.create(owner, revision="v2")
        elif old and len(cluster.running(owner)) > wanted - unavailable:
            cluster.terminate(old.pop())
        elif going := cluster.terminating(owner):
            cluster.remove(going[0])
        between(cluster)
        peak = max(peak, len(cluster.running()) + len(cluster.terminating()))
    assert [cluster.pods[uid].revision for uid in cluster.running(owner)] == ["v2"] * wanted
    return peak


@pytest.mark.parametrize("leaders", LEADERS)
@pytest.mark.parametrize(("surge", "unavailable"), [(1, 0), (0, 1), (1, 1), (4, 0)])
def test_a_rollout_at_the_limit_loses_no_place_and_starts_no_countdown(surge, unavailable, leaders):
    cluster = Cluster("Trim", replicas=4)
    web, rival = cluster.deploy("web", 4), cluster.deploy("rival", 2)
    assert roll(cluster, web, surge, unavailable, LEADERS[leaders]) == 5
    assert (cluster.running(rival), cluster.evicted, cluster.verdict.over_limit) == ([], [], {})


@pytest.mark.parametrize(("surge", "unavailable"), [(1, 0), (0, 1), (1, 1), (4, 0)])
@pytest.mark.parametrize("limit", [2, 3])
def test_a_rollout_over_the_limit_finishes_and_keeps_the_countdown(surge, unavailable, limit):
    cluster = Cluster("Trim", 600, replicas=4)
    web = cluster.deploy("web", 4)
    cluster.license(replicas=limit)
    cluster.wait(10)
    assert roll(cluster, web, surge, unavailable) == 5
    assert cluster.verdict.over_limit == {"replicas": START}


@pytest.mark.parametrize("kind", ["StatefulSet", "DaemonSet"])
def test_a_rollout_that_deletes_first_needs_no_extra_pod(kind):
    cluster = Cluster(replicas=2)
    db, rival = cluster.deploy("db", 2, kind), cluster.deploy("rival", 1)
    for pod in cluster.running(db):
        cluster.remove(pod)
        cluster.create(db, revision="v2")
        assert (len(cluster.running(db)), cluster.running(rival)) == (2, [])


def test_each_rolling_workload_has_an_extra_pod_of_its_own():
    cluster = Cluster(replicas=2)
    for owner in (cluster.deploy("web", 1), cluster.deploy("api", 1)):
        cluster.create(owner, revision="v2")
        cluster.create(owner, revision="v3")
        assert len(cluster.running(owner)) == 2


def test_scaling_up_borrows_nothing():
    cluster = Cluster(replicas=2)
    web = cluster.deploy("web", 2)
    cluster.scale(web, 3)
    assert [cluster.create(web)] == cluster.waiting()


def test_the_extra_pod_is_found_behind_a_newer_pod_of_the_old_revision():
    cluster = Cluster(replicas=2)
    web = cluster.deploy("web", 2)
    cluster.paused = True
    new, old = cluster.create(web, revision="v2"), cluster.create(web)
    cluster.paused = False
    cluster.settle()
    assert (new in cluster.running(), cluster.waiting()) == (True, [old])


@pytest.mark.parametrize("leaders", LEADERS)
@pytest.mark.parametrize("wanted", [2, 3, 6, None])
def test_a_stuck_rollout_keeps_its_extra_pod_and_gets_no_second_one(wanted, leaders):
    cluster = Cluster("Trim", replicas=2)
    owner = custom("db") if wanted is None else cluster.workload("web", wanted)
    for revision in ("v1", "v1", "v2", "v2", "v2"):
        cluster.create(owner, revision=revision)
    for _ in range(3):
        cluster.wait(600)
        LEADERS[leaders](cluster)
    assert (len(cluster.running()), cluster.evicted) == (3, [])


def test_scaling_down_in_a_rollout_gives_no_second_extra_pod():
    cluster = Cluster(replicas=3)
    web = cluster.deploy("web", 3)
    cluster.license(replicas=1)
    cluster.create(web, revision="v2")
    cluster.create(web, revision="v2")
    cluster.scale(web, 2)
    cluster.remove(cluster.running()[0])
    assert len(cluster.running()) == 3


def test_a_place_that_only_the_follower_kept_hides_no_extra_pod():
    cluster = Cluster(replicas=3)
    old = cluster.deploy("old", 2)
    cluster.delete_workload(old)
    cluster.fail_over()  # The next follower never saw the workload, so it cannot know of the deletion.
    cluster.remove(*cluster.running())
    web = cluster.workload("web", 9)
    for revision in ("v1", "v1", "v1", "v2", "v2"):
        cluster.create(web, revision=revision)
    cluster.fail_over()
    assert len(cluster.running()) == 4
