"""Over the `replicas` limit: the countdown, then Keep, Trim or Suspend."""

import pytest

from tests.unit.capacity.driver import DAY, START, Cluster, custom, ownerless

ACTIONS = ["Keep", "Trim", "Suspend"]


def downgraded(then, grace=600, limit=2):
    cluster = Cluster(then, grace, replicas=4)
    web = cluster.deploy("web", 4)
    cluster.license(replicas=limit)
    return cluster, web


@pytest.mark.parametrize("then", ACTIONS)
def test_what_exists_stays_for_the_grace_and_nothing_new_is_admitted(then):
    cluster, web = downgraded(then)
    api = cluster.deploy("api", 1)
    cluster.wait(599)
    assert (len(cluster.running(web)), cluster.running(api), cluster.verdict.state) == (4, [], "Valid")
    assert cluster.usage("replicas").over


@pytest.mark.parametrize("then", ACTIONS)
@pytest.mark.parametrize("limit", [2, 3])
def test_a_kept_pod_that_dies_is_replaced_and_the_countdown_goes_on(then, limit):
    cluster, web = downgraded(then, limit=limit)
    cluster.terminate(cluster.running()[0])
    cluster.wait(10)
    cluster.finish_terminating()
    cluster.wait(10)
    cluster.create(web)
    assert (len(cluster.running()), cluster.verdict.over_limit) == (4, {"replicas": START})


@pytest.mark.parametrize("then", ACTIONS)
@pytest.mark.parametrize("way", ["scaling down", "a higher limit", "no limit"])
def test_the_countdown_clears_on_compliance(then, way):
    cluster, web = downgraded(then)
    if way == "scaling down":
        cluster.scale(web, 2)
        for pod in cluster.running()[2:]:
            cluster.terminate(pod)
    else:
        cluster.license(**({"replicas": 4} if way == "a higher limit" else {}))
    assert cluster.verdict.over_limit == {}
    cluster.wait(DAY)
    assert cluster.evicted == []


def test_keep_leaves_the_surplus():
    cluster, web = downgraded("Keep")
    cluster.wait(DAY)
    cluster.remove(cluster.running()[0])
    cluster.create(web)
    assert (len(cluster.running()), cluster.evicted) == (4, [])


@pytest.mark.parametrize("change", [Cluster.settle, Cluster.fail_over, Cluster.restart])
def test_trim_removes_the_newest_when_the_countdown_ends(change):
    cluster, web = downgraded("Trim")
    pods = cluster.running()
    cluster.wait(300)
    change(cluster)
    cluster.wait(300)
    assert cluster.running() == pods[:2]
    replacements = [cluster.create(web), cluster.create(web)]
    cluster.finish_terminating()
    assert (cluster.waiting(), cluster.verdict.over_limit) == (replacements, {})


def test_trim_takes_no_more_than_the_surplus_from_pods_of_one_age():
    cluster = Cluster("Trim")
    cluster.deploy("web", 6, created=1)
    cluster.license(replicas=4)
    assert len(cluster.evicted) == 2


def test_a_pod_whose_webhook_call_failed_is_counted_and_trimmed():
    cluster = Cluster("Trim", replicas=2)
    late = cluster.create(cluster.deploy("web", 2), gated=False)
    assert cluster.evicted == [late]


@pytest.mark.parametrize("limit", [0, 1, 2, 3])
def test_trim_reaches_the_limit_beside_a_stuck_rollout(limit):
    cluster = Cluster("Trim", 600, replicas=4)
    web = cluster.deploy("web", 4)
    old, extra = cluster.running(), cluster.create(web, revision="v2")
    cluster.create(web, revision="v2")
    cluster.license(replicas=limit)
    cluster.wait(600)
    cluster.finish_terminating()
    assert cluster.running() == ([*old[:limit], extra] if limit else [])


def test_a_trimmed_pod_lends_no_place_to_a_rollout():
    cluster = Cluster("Trim", 600, replicas=2)
    cluster.deploy("web", 1)
    api = cluster.deploy("api", 1)
    cluster.license(replicas=1)
    cluster.wait(600)
    assert [cluster.create(api, revision="v2")] == cluster.waiting()


def test_a_pod_that_dies_during_a_trim_is_replaced_once_the_surplus_has_gone():
    cluster = Cluster("Trim", replicas=2)
    web, api = cluster.deploy("web", 1), cluster.deploy("api", 1)
    cluster.license(replicas=1)
    cluster.create(api)
    cluster.remove(*cluster.running(web))
    replacement = cluster.create(web)
    cluster.finish_terminating()
    assert cluster.running() == [replacement]


def test_an_ownerless_surplus_pod_is_named_and_nothing_goes_in_its_stead():
    cluster = Cluster("Trim", replicas=2)
    cluster.deploy("web", 2)
    stray = cluster.create(ownerless("stray"), gated=False)
    assert cluster.leader.eviction(cluster.pods[stray]).why.reason == "ReplicaLimit"
    assert cluster.evicted == []


def test_terminating_pods_start_no_countdown():
    cluster = Cluster("Suspend", replicas=4)
    cluster.deploy("web", 4)
    cluster.terminate(cluster.running()[0])
    cluster.license(replicas=3)
    assert (cluster.verdict.state, cluster.verdict.over_limit) == ("Valid", {})


@pytest.mark.parametrize("then", ACTIONS)
def test_a_pools_own_limit_starts_no_countdown_and_its_pods_are_replaced(then):
    cluster = Cluster(then, replicas=4)
    web = cluster.deploy("web", 3)
    cluster.edit_pool(limits={"replicas": 1})
    api = cluster.deploy("api", 1)
    cluster.wait(DAY)
    cluster.remove(cluster.running()[0])
    cluster.create(web)
    assert (len(cluster.running(web)), cluster.running(api), cluster.verdict.over_limit) == (3, [], {})
    assert cluster.usage("replicas").over


def test_trim_stops_at_the_signed_limit():
    cluster, _ = downgraded("Trim", limit=3)
    cluster.edit_pool(limits={"replicas": 1})
    cluster.wait(DAY)
    assert len(cluster.running()) == 3


def test_suspend_lasts_until_the_demand_fits():
    cluster, web = downgraded("Suspend")
    cluster.wait(660)
    cluster.finish_terminating()
    cluster.restart()
    cluster.wait(DAY)
    assert (cluster.verdict.state, cluster.running()) == ("Suspended", [])
    cluster.scale(web, 2)
    assert cluster.verdict.state == "Valid"
    assert [cluster.create(web), cluster.create(web)] == cluster.running()


def test_stopping_the_pods_of_an_unknown_owner_is_no_compliance():
    cluster = Cluster("Suspend", 600, replicas=3)
    for _ in range(3):
        cluster.create(custom("db"))
    cluster.license(replicas=2)
    cluster.wait(600)
    for pod in cluster.terminating():
        cluster.remove(pod)
        cluster.create(custom("db"))
    cluster.wait(DAY)
    assert (cluster.verdict.state, len(cluster.waiting())) == ("Suspended", 3)


def test_a_daemon_sets_pods_for_other_nodes_do_not_prolong_a_suspension():
    cluster = Cluster("Suspend", 600, replicas=4, nodes=1)
    cluster.add_nodes(*"abcd")
    agent = cluster.workload("agent", 4, "DaemonSet")
    for node in "abcd":
        cluster.create(agent, node=node)
    web = cluster.deploy("web", 3)
    cluster.license(replicas=2, nodes=1)
    cluster.wait(660)
    cluster.finish_terminating()
    cluster.create(agent, node="a")
    cluster.wait(60)
    assert cluster.verdict.state == "Suspended"
    cluster.scale(web, 1)
    assert cluster.verdict.state == "Valid"
