"""What a pool's state, features and namespaces mean for its pods."""

import pytest

from license_operator.rules.gate import needs_decision
from tests.unit.capacity.driver import DAY, HOUR, START, Cluster, custom, ownerless, selector

EXPIRED_FOR = {"Warning": -DAY, "Grace": DAY, "ReadOnly": 15 * DAY, "Suspended": 29 * DAY}


def enter(cluster, state, **license):
    cluster.license(expires=START - EXPIRED_FOR[state], **license)
    assert cluster.verdict.state == state


@pytest.mark.parametrize(
    ("setting", "feature", "gated"),
    [
        pytest.param({}, None, False, id="a healthy pool with nothing to meter gates nothing"),
        pytest.param({"seats": 3}, None, False, id="seats are not metered at the gate"),
        pytest.param({"expires": START - DAY}, None, False, id="Grace is healthy"),
        pytest.param({"features": ["sso"]}, "sso", False, id="a licensed feature"),
        pytest.param({"features": ["*"]}, "sso", False, id="every feature"),
        pytest.param({}, "sso", True, id="a missing feature"),
        pytest.param({"replicas": 0}, None, True, id="replicas"),
        pytest.param({"services": 9}, None, True, id="services"),
        pytest.param({"nodes": 9}, None, True, id="nodes"),
        pytest.param({"pool": {"limits": {"replicas": 9}}}, None, True, id="a pool's own limit"),
        pytest.param({"pool": {"namespaces": selector("paid")}}, None, True, id="an excluded namespace"),
        pytest.param({"expires": START - 15 * DAY}, None, True, id="ReadOnly"),
        pytest.param({"licensed": False}, None, True, id="Unlicensed"),
    ],
)
def test_which_pods_need_a_decision(setting, feature, gated):
    assert needs_decision(Cluster(**setting).verdict, feature, {}) is gated


def test_where_the_label_names_no_pool_new_pods_wait_and_running_ones_are_left():
    cluster = Cluster(replicas=5)
    web = cluster.deploy("web", 1)
    cluster.delete_pool()
    late = cluster.create(web)
    cluster.wait(DAY)
    assert (len(cluster.running()), cluster.reasons) == (1, {late: "PoolNotFound"})
    cluster.edit_pool()
    assert cluster.waiting() == []


def test_unlicensed_pods_wait_and_running_ones_stop_after_the_delay():
    cluster = Cluster(pool={"holds": True}, features=["sso"])
    web = cluster.deploy("web", 1, feature="sso")
    cluster.unlicense()
    late = cluster.create(web)
    cluster.wait(HOUR - 1)
    assert (cluster.evicted, cluster.reasons) == ([], {late: "Unlicensed"})
    cluster.wait(1)
    assert [reason for _, reason in cluster.evictions] == ["Unlicensed"]


@pytest.mark.parametrize(
    ("kind", "holds", "patience"),
    [("Deployment", False, 60), ("Deployment", True, 0), ("DaemonSet", False, 0), ("Job", True, 60)],
)
def test_pods_of_a_workload_that_is_stopped_by_its_spec_get_60_seconds(kind, holds, patience):
    cluster = Cluster(pool={"holds": holds})
    owner = cluster.deploy("web", 1, kind)
    enter(cluster, "Suspended")
    assert (cluster.leader.grounds.stop(cluster.workloads[owner]) is not None) == bool(patience)
    if patience:
        cluster.wait(patience - 1)
        assert cluster.evicted == []
        cluster.wait(1)
    assert len(cluster.evicted) == 1


def test_a_renewal_lets_the_waiting_pods_in():
    cluster = Cluster()
    enter(cluster, "Suspended")
    cluster.deploy("web", 2)
    assert set(cluster.reasons.values()) == {"Suspended"}
    cluster.license()
    assert len(cluster.running()) == 2


@pytest.mark.parametrize("change", [Cluster.settle, Cluster.fail_over, Cluster.restart])
def test_read_only_replaces_pods_up_to_what_each_workload_wanted_when_it_began(change):
    cluster = Cluster()
    web = cluster.workload("web", 2)
    first = cluster.create(web)
    enter(cluster, "ReadOnly")
    cluster.scale(web, 5)
    change(cluster)
    second, third, fourth = (cluster.create(web) for _ in range(3))
    assert (cluster.running(), cluster.reasons[third]) == ([first, second], "ReadOnly")
    cluster.terminate(first)
    assert cluster.running() == [second, third]
    cluster.license()
    assert cluster.running() == [second, third, fourth]


def test_read_only_starts_a_cron_jobs_pods_and_no_other_new_ones():
    cluster = Cluster()
    cron = cluster.workload("nightly", 0, "CronJob")
    enter(cluster, "ReadOnly")
    cluster.create(ownerless("shell"))
    cluster.create(custom("db"))
    assert [cluster.create(cluster.workload("run", 1, "Job", parent=cron))] == cluster.running()


@pytest.mark.parametrize("moment", ["terminating", "gone", "terminating, with its replacement in line"])
def test_read_only_counts_once_an_unknown_owners_pod_that_is(moment):
    cluster = Cluster(replicas=2)
    pod, _ = cluster.create(custom("db")), cluster.create(custom("db"))
    (cluster.remove if moment == "gone" else cluster.terminate)(pod)
    if "replacement" in moment:
        cluster.create(custom("db"))
    enter(cluster, "ReadOnly")
    for _ in range(3):
        cluster.create(custom("db"))
    assert len(cluster.running()) == 2


def test_a_rollout_finishes_in_read_only_and_gains_nothing():
    cluster = Cluster()
    web = cluster.deploy("web", 2)
    old = cluster.running()
    enter(cluster, "ReadOnly")
    cluster.scale(web, 9)
    cluster.create(web)
    for _ in range(4):
        cluster.create(web, revision="v2")
    cluster.remove(*(pod for pod in cluster.waiting() if cluster.pods[pod].revision == "v1"))
    for pod in old:
        assert len(cluster.running()) == 3
        cluster.terminate(pod)
    cluster.finish_terminating()
    assert len(cluster.running()) == 2


def test_deleting_the_license_does_not_renew_the_allowance():
    cluster = Cluster()
    web = cluster.deploy("web", 1)
    enter(cluster, "ReadOnly")
    cluster.unlicense()
    cluster.scale(web, 2)
    enter(cluster, "ReadOnly")
    assert [cluster.create(web)] == cluster.waiting()


def scoped():
    cluster = Cluster(pool={"namespaces": selector("paid")}, features=["sso"])
    cluster.label_namespace("apps", "paid")
    cluster.label_namespace("other", "paid")
    cluster.deploy("bystander", 1, namespace="other")
    return cluster


SCOPES = [
    pytest.param(
        "FeatureNotLicensed", Cluster.license, lambda cluster: cluster.license(features=["sso"]), id="feature"
    ),
    pytest.param(
        "NamespaceNotAllowed",
        lambda cluster: cluster.label_namespace("apps"),
        lambda cluster: cluster.label_namespace("apps", "paid"),
        id="namespace",
    ),
]


@pytest.mark.parametrize(("reason", "lose", "regain"), SCOPES)
class TestWithoutItsScope:
    def test_a_pod_waits(self, reason, lose, regain):
        cluster = scoped()
        lose(cluster)
        cluster.deploy("login", 1, feature="sso")
        assert [cluster.reasons[pod] for pod in cluster.waiting()] == [reason]
        regain(cluster)
        assert cluster.waiting() == []

    def test_a_running_pod_stops_after_the_delay_across_a_restart(self, reason, lose, regain):
        cluster = scoped()
        login = cluster.deploy("login", 1, feature="sso")
        lose(cluster)
        cluster.wait(HOUR - 1)
        cluster.restart()
        assert cluster.evicted == []
        cluster.wait(1)
        assert [(pod.owner, why) for pod, why in cluster.evictions] == [(login, reason)]

    def test_each_loss_has_a_delay_of_its_own(self, reason, lose, regain):
        cluster = scoped()
        cluster.deploy("login", 1, feature="sso")
        for _ in range(2):
            lose(cluster)
            cluster.wait(HOUR - 1)
            regain(cluster)
        cluster.wait(DAY)
        assert cluster.evicted == []

    def test_a_job_is_suspended(self, reason, lose, regain):
        cluster = scoped()
        job = cluster.deploy("import", 1, "Job", feature="sso")
        lose(cluster)
        cluster.wait(HOUR)
        assert (cluster.leader.grounds.stop(cluster.workloads[job]).reason, cluster.evicted) == (reason, [])


def test_deleting_the_license_does_not_restart_a_lost_features_delay():
    cluster = Cluster(features=["sso"])
    cluster.deploy("login", 1, feature="sso")
    cluster.license()
    cluster.wait(HOUR - 1)
    cluster.unlicense()
    cluster.license()
    cluster.wait(1)
    assert len(cluster.evicted) == 1


@pytest.mark.parametrize(
    ("preset", "development", "runs"), [("hard-stop", True, 1), ("hard-stop", False, 0), ("staged", True, 0)]
)
def test_development_needs_both_the_policy_and_the_pool(preset, development, runs):
    cluster = Cluster(preset=preset, pool={"development": development}, licensed=False)
    cluster.deploy("web", 1, feature="sso")
    assert len(cluster.running()) == runs


def test_each_pod_gets_its_own_development_term_until_a_license_comes():
    cluster = Cluster(preset="hard-stop", pool={"development": True}, licensed=False)
    web = cluster.workload("web", 1)
    for _ in range(2):
        pod = cluster.create(web)
        cluster.wait(HOUR - 1)
        cluster.restart()
        assert cluster.running() == [pod]
        cluster.wait(1)
        assert cluster.running() == []
    pod = cluster.create(web)
    cluster.license()
    cluster.wait(DAY)
    assert cluster.running() == [pod]
