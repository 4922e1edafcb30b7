"""The `services` limit."""

from dataclasses import replace

import pytest

from license_operator.rules.objects import Ref
from tests.unit.capacity.driver import DAY, Cluster, custom, ownerless


@pytest.mark.parametrize(
    ("kind", "counts"),
    [(kind, True) for kind in ("Deployment", "StatefulSet", "DaemonSet", "CronJob")]
    + [("Job", False), ("ReplicaSet", False)],
)
def test_what_counts_as_a_service_even_with_no_pods(kind, counts):
    cluster = Cluster(services=1)
    cluster.workload("first", 0, kind)
    web = cluster.deploy("web", 1)
    assert [cluster.reasons[pod] for pod in cluster.waiting(web)] == ["ServiceLimit"] * counts
    assert (cluster.usage("services").used, cluster.usage("services").waiting) == (1, counts)
    assert cluster.view.services_full(web) is counts


@pytest.mark.parametrize(
    "owner", [custom("db"), ownerless("shell"), Ref("apps", "Deployment", "unlabelled")], ids=str
)
def test_the_pods_of_other_owners_need_no_place(owner):
    cluster = Cluster(services=0)
    assert [cluster.create(owner)] == cluster.running()


@pytest.mark.parametrize("change", [Cluster.settle, Cluster.fail_over, Cluster.restart])
def test_a_place_goes_to_the_oldest_once_a_workload_and_its_pods_are_gone(change):
    cluster = Cluster(services=1)
    first, second, _ = (cluster.deploy(name, 1) for name in "cba")
    cluster.delete_workload(first)
    change(cluster)
    assert cluster.running() == cluster.running(first)
    cluster.remove(*cluster.running())
    assert [cluster.pods[pod].owner for pod in cluster.running()] == [second]


def test_a_workload_that_runs_pods_comes_first_when_a_limit_appears():
    cluster = Cluster("Trim")
    idle, web = cluster.workload("idle", 0), cluster.deploy("web", 1)
    cluster.license(services=1)
    assert (cluster.places.services, cluster.evicted) == ({web}, [])
    assert [cluster.create(idle)] == cluster.waiting()


@pytest.mark.parametrize("labelled", [True, False])
def test_a_cron_jobs_pods_use_its_place(labelled):
    cluster = Cluster(services=1)
    web, cron = cluster.workload("web", 0), cluster.workload("nightly", 0, "CronJob")
    job = cluster.workload("run", 1, "Job", parent=cron) if labelled else Ref("apps", "Job", "run")
    cluster.unlabelled_parents[job] = cron
    pod = cluster.create(job)
    assert cluster.waiting() == [pod]
    cluster.delete_workload(web)
    assert cluster.running() == [pod]


def test_a_job_that_outlives_its_cron_job_frees_the_place():
    cluster = Cluster(services=1)
    cron = cluster.workload("nightly", 0, "CronJob")
    job = cluster.workload("run", 1, "Job", parent=cron)
    cluster.create(job)
    web = cluster.deploy("web", 1)
    cluster.delete_workload(cron)
    cluster.put_workload(replace(cluster.workloads[job], parent=None))
    assert len(cluster.running(web)) == 1


def test_replacing_a_waiting_workload_does_not_let_it_in():
    cluster = Cluster(services=1)
    web, api = cluster.deploy("web", 1), cluster.deploy("api", 1)
    cluster.delete_workload(api)
    cluster.wait(5)
    cluster.workload("api", 1)
    cluster.wait(DAY)
    assert (cluster.running(api), cluster.places.services) == ([], {web})


@pytest.mark.parametrize("kind", ["Deployment", "CronJob"])
def test_pods_that_outlive_a_waiting_workload_start_after_30_seconds(kind):
    cluster = Cluster(services=0)
    service = cluster.workload("api", 1, kind)
    pod = cluster.create(cluster.workload("run", 1, "Job", parent=service) if kind == "CronJob" else service)
    cluster.delete_workload(service)
    cluster.wait(29)
    assert cluster.waiting() == [pod]
    cluster.wait(1)
    assert cluster.running() == [pod]


def test_a_workload_that_is_labelled_while_its_pod_waits_needs_a_place():
    cluster = Cluster(services=0, replicas=1)
    shell = cluster.create(ownerless("shell"))
    pod = cluster.create(Ref("apps", "Deployment", "web"))
    cluster.workload("web", 1)
    cluster.remove(shell)
    assert (cluster.waiting(), cluster.reasons[pod]) == ([pod], "ServiceLimit")


@pytest.mark.parametrize(
    ("then", "state", "left"),
    [("Keep", "Valid", "abc"), ("Trim", "Valid", "a"), ("Suspend", "Suspended", "")],
)
def test_a_downgrade_follows_the_policy(then, state, left):
    cluster = Cluster(then, 600, services=3)
    for name in "abc":
        cluster.deploy(name, 1)
    cluster.license(services=1)
    cluster.wait(599)
    cluster.restart()
    assert cluster.evicted == []
    cluster.wait(61)
    for pod, _ in cluster.evictions:
        cluster.create(pod.owner)
    cluster.finish_terminating()
    assert "".join(cluster.pods[pod].owner.name for pod in cluster.running()) == left
    assert (cluster.verdict.state, "services" in cluster.verdict.over_limit) == (state, then != "Trim")


def test_a_deleted_workloads_terminating_pods_start_no_countdown():
    cluster = Cluster("Suspend", services=2)
    cluster.deploy("web", 1)
    old = cluster.deploy("old", 1)
    cluster.delete_workload(old)
    cluster.terminate(*cluster.running(old))
    cluster.license(services=1)
    assert cluster.verdict.state == "Valid"


def test_trimming_two_limits_takes_no_more_than_each_needs():
    cluster = Cluster("Trim")
    web = cluster.workload("web", 1)
    api = cluster.deploy("api", 1)
    newest = cluster.create(web)
    cluster.license(services=1, replicas=1)
    assert (cluster.running(), len(cluster.terminating(api))) == ([newest], 1)


def test_a_pools_own_limit_trims_nothing():
    cluster = Cluster("Trim", services=3)
    cluster.deploy("a", 1)
    cluster.deploy("b", 1)
    cluster.edit_pool(limits={"services": 1})
    late = cluster.deploy("c", 1)
    cluster.wait(DAY)
    assert (len(cluster.running()), cluster.running(late), cluster.verdict.over_limit) == (2, [], {})
