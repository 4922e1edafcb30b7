"""The `nodes` limit. Nodes are named by letters, and are as old as the order in which they are added."""

import pytest

from license_operator.rules.nodes import Node, read_node
from tests.unit.capacity.driver import DAY, LABEL, START, Cluster, ownerless, selector

GPU = {"gpu": "yes"}
CONTROL_PLANE = "node-role.kubernetes.io/control-plane"


def with_nodes(limit, then="Trim", grace=0, busy="", **setting):
    cluster = Cluster(then, grace, **({} if limit is None else {"nodes": limit}), **setting)
    cluster.add_nodes(*"abcde", labels=GPU)
    web = cluster.workload("web", len(busy))
    return cluster, {node: cluster.create(web, node=node) for node in busy}


def stop_matching(cluster, name):
    cluster.edit_node(name, labels={LABEL: "true"})


def test_nodes_enrol_oldest_first_and_get_the_label():
    cluster = Cluster(nodes=2)
    cluster.add_nodes(*"dcba")
    assert cluster.enrolled == cluster.labelled == "cd"
    assert (cluster.usage("nodes").used, cluster.usage("nodes").waiting) == (2, 2)


@pytest.mark.parametrize(("pool", "enrolled"), [({}, "bc"), ({"nodes": selector("gpu")}, "ac")])
def test_only_an_empty_selector_leaves_out_the_control_plane(pool, enrolled):
    cluster = Cluster(nodes=5, pool=pool)
    cluster.add_nodes("a", tainted_control_plane=True, labels=GPU)
    cluster.add_nodes("b")
    cluster.add_nodes("c", labels=GPU)
    assert cluster.enrolled == enrolled


def test_a_label_set_by_hand_enrols_nothing_and_is_removed():
    cluster, _ = with_nodes(1)
    cluster.edit_node("e", labels={LABEL: "true"})
    cluster.edit_node("a", labels={})
    assert cluster.enrolled == cluster.labelled == "a"


def test_an_enrolled_node_keeps_its_place_from_an_older_one_across_a_restart():
    cluster, _ = with_nodes(1)
    cluster.edit_node("a", cordoned=True)
    cluster.edit_node("a", cordoned=False)
    cluster.restart()
    assert cluster.enrolled == "b"


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(Cluster.delete_node, id="is deleted"),
        pytest.param(stop_matching, id="stops matching"),
        pytest.param(lambda cluster, name: cluster.edit_node(name, cordoned=True), id="is cordoned"),
    ],
)
@pytest.mark.parametrize("busy", ["", "ab"])
def test_the_next_in_line_takes_the_place_of_a_node_that(change, busy):
    cluster, _ = with_nodes(2, busy=busy, pool={"nodes": selector("gpu")})
    change(cluster, "a")
    assert (cluster.enrolled, cluster.evicted, cluster.verdict.over_limit) == ("bc", [], {})


def test_a_node_gives_up_its_place_when_not_ready_for_5_minutes():
    cluster, _ = with_nodes(2, busy="ab")
    for name in "ab":
        cluster.edit_node(name, not_ready_since=cluster.now)
    cluster.wait(299)
    assert cluster.enrolled == "ab"
    cluster.wait(1)
    assert (cluster.enrolled, cluster.evicted) == ("cd", [])


def test_a_cordoned_node_keeps_its_place_while_no_node_in_service_waits():
    cluster, _ = with_nodes(4)
    cluster.edit_node("e", cordoned=True)
    cluster.edit_node("a", cordoned=True)
    assert cluster.enrolled == "abcd"


def test_one_cordoned_node_at_a_time_gives_up_its_place_while_it_runs_pods():
    cluster, pods = with_nodes(2, busy="ab")
    for name in "ab":
        cluster.edit_node(name, cordoned=True)
    cluster.fail_over()
    assert (cluster.enrolled, cluster.labelled, cluster.leader.enrolment.avoided) == ("bc", "abc", {"a"})
    cluster.terminate(pods["a"])
    assert cluster.labelled == "abc"
    cluster.finish_terminating()
    assert (cluster.enrolled, cluster.labelled, cluster.evicted) == ("cd", "bcd", [])


def test_nodes_that_stop_matching_together_hand_over_one_at_a_time():
    cluster, pods = with_nodes(2, busy="ab", pool={"nodes": selector("gpu")})
    for name in "ab":
        stop_matching(cluster, name)
    assert (cluster.enrolled, cluster.labelled, cluster.evicted) == ("c", "abc", [])
    cluster.remove(pods["a"])
    assert (cluster.enrolled, cluster.labelled) == ("cd", "bcd")


def test_a_daemon_sets_pod_for_another_node_waits_and_holds_no_place():
    cluster, _ = with_nodes(1, replicas=2)
    agent = cluster.workload("agent", 2, "DaemonSet")
    on_b, on_a = cluster.create(agent, node="b"), cluster.create(agent, node="a")
    shell = cluster.create(ownerless("shell"))
    assert (cluster.running(), cluster.reasons) == ([on_a, shell], {on_b: "NodeNotEnrolled"})
    cluster.remove(shell)
    cluster.delete_node("a")
    assert on_b in cluster.running()


def test_a_pod_in_line_does_not_start_on_a_node_that_lost_its_place():
    cluster, _ = with_nodes(1, replicas=1)
    shell = cluster.create(ownerless("shell"))
    pod = cluster.create(cluster.workload("agent", 1, "DaemonSet"), node="a")
    cluster.edit_node("a", cordoned=True)
    cluster.remove(shell)
    assert (cluster.waiting(), cluster.reasons[pod]) == ([pod], "NodeNotEnrolled")


def test_a_drained_nodes_daemon_goes_only_when_it_holds_up_the_next_drain():
    cluster, _ = with_nodes(2, busy="b")
    daemon = cluster.create(cluster.workload("agent", 1, "DaemonSet"), node="a")
    cluster.edit_node("a", cordoned=True)
    assert cluster.evicted == []
    cluster.edit_node("b", cordoned=True)
    cluster.finish_terminating()
    assert (cluster.evicted, cluster.enrolled) == ([daemon], "cd")


@pytest.mark.parametrize(("cordoned", "enrolled"), [("", "de"), ("d", "ae"), ("de", "ae")])
def test_nodes_that_run_pods_come_first_when_a_limit_appears(cordoned, enrolled):
    cluster, _ = with_nodes(None, busy="de")
    for name in cordoned:
        cluster.edit_node(name, cordoned=True)
    cluster.license(nodes=2)
    assert (cluster.enrolled, cluster.evicted, cluster.usage("nodes").used) == (enrolled, [], 2)


def test_a_lifted_limit_leaves_the_labels_and_a_later_one_starts_from_the_pods():
    cluster, _ = with_nodes(2)
    cluster.license()
    assert cluster.labelled == "ab"
    cluster.deploy("api", 1, node="e")
    cluster.license(nodes=2)
    assert (cluster.enrolled, cluster.evicted) == ("ae", [])


def test_enrolment_outlasts_a_moment_without_a_license():
    cluster, _ = with_nodes(1)
    cluster.edit_node("a", cordoned=True)
    cluster.edit_node("a", cordoned=False)
    cluster.unlicense()
    cluster.license(nodes=1)
    assert cluster.enrolled == "b"


@pytest.mark.parametrize(
    ("preset", "expired", "enrolled"),
    [
        pytest.param("staged", DAY, "bc", id="Grace enrols"),
        pytest.param("node-cap", DAY, "b", id="unless graceBlocksEnrollment"),
        pytest.param("staged", 15 * DAY, "b", id="ReadOnly enrols none"),
        pytest.param("staged", 29 * DAY, "b", id="Suspended enrols none"),
    ],
)
def test_enrolment_after_expiry(preset, expired, enrolled):
    cluster, _ = with_nodes(2, preset=preset)
    cluster.license(expires=START - expired, nodes=2)
    cluster.delete_node("a")
    assert cluster.enrolled == enrolled
    cluster.license(nodes=2)
    assert cluster.enrolled == "bc"


@pytest.mark.parametrize(
    ("then", "state", "left"),
    [("Keep", "Valid", "abc"), ("Trim", "Valid", "a"), ("Suspend", "Suspended", "")],
)
def test_a_downgrade_follows_the_policy(then, state, left):
    cluster, _ = with_nodes(3, then, 600, busy="abc")
    cluster.license(nodes=1)
    cluster.wait(599)
    assert (cluster.enrolled, cluster.evicted) == ("abc", [])
    cluster.wait(61)
    cluster.finish_terminating()
    assert "".join(cluster.pods[pod].node for pod in cluster.running()) == left
    assert (cluster.verdict.state, cluster.labelled) == (state, "a" if then == "Trim" else "abc")


def test_a_pools_own_limit_trims_nothing_and_enrols_no_successor():
    cluster, _ = with_nodes(3, busy="abc")
    cluster.edit_pool(limits={"nodes": 1})
    cluster.delete_node("a")
    assert (cluster.enrolled, cluster.evicted, cluster.verdict.over_limit) == ("bc", [], {})


@pytest.mark.parametrize(
    ("setting", "node", "reason"),
    [
        pytest.param({"nodes": 5}, {}, "NodeLimit", id="past the limit"),
        pytest.param({"nodes": 6}, {}, None, id="within the limit"),
        pytest.param({}, {}, None, id="with no limit"),
        pytest.param({"nodes": 5}, {"labels": {}}, None, id="one that does not match"),
        pytest.param({"nodes": 5}, {"labels": GPU | {CONTROL_PLANE: ""}}, None, id="a control-plane node"),
        pytest.param({"nodes": 6, "expires": START - DAY}, {}, "Grace", id="while Grace blocks enrolment"),
    ],
)
def test_deny_refuses_a_node_that_could_not_enrol(setting, node, reason):
    cluster, _ = with_nodes(5, preset="node-cap", pool={"denies_nodes": True, "nodes": selector("gpu")})
    cluster.license(**setting)
    new = Node(name="new", created=START, not_ready_since=START, **({"labels": GPU} | node))
    refusal = cluster.view.node_refusal(new, cluster.nodes, START, 300)
    assert (refusal and refusal.reason) == reason


@pytest.mark.parametrize(("denies", "cordoned"), [(False, False), (True, True)])
def test_a_node_registers_under_label_and_as_the_successor_of_a_cordoned_one(denies, cordoned):
    cluster, _ = with_nodes(5, busy="a", pool={"denies_nodes": denies})
    cluster.edit_node("a", cordoned=cordoned)
    assert cluster.view.node_refusal(Node(name="new", created=START), cluster.nodes, START, 300) is None


@pytest.mark.parametrize(
    ("conditions", "since"),
    [
        ([{"type": "Ready", "status": "True", "lastTransitionTime": "1970-01-01T00:02:00Z"}], None),
        ([{"type": "Ready", "status": "Unknown", "lastTransitionTime": "1970-01-01T00:02:00Z"}], 120),
        ([], 60),
    ],
)
def test_reading_a_node(conditions, since):
    node = read_node(
        {
            "metadata": {"name": "a", "creationTimestamp": "1970-01-01T00:01:00Z"},
            "spec": {"unschedulable": True, "taints": [{"key": CONTROL_PLANE}]},
            "status": {"conditions": conditions},
        }
    )
    assert (node.not_ready_since, node.cordoned, node.tainted_control_plane) == (since, True, True)


def test_a_node_with_only_terminating_pods_does_not_prolong_a_trim():
    cluster, pods = with_nodes(2, busy="ab")
    cluster.terminate(pods["b"])
    cluster.license(nodes=1)
    assert (cluster.enrolled, cluster.verdict.over_limit) == ("a", {})


def test_a_limit_first_seen_in_read_only_enrols_the_nodes_already_in_use():
    cluster, _ = with_nodes(None, busy="ce")
    cluster.license(expires=START - 15 * DAY, nodes=3)
    assert cluster.enrolled == "ce"
