"""Limits on pods and workloads: who waits, who keeps a place, and what a downgrade does."""

import json
import time

import pytest

from hack import manifests
from hack.installation import eventually
from hack.localcluster import SLOW_EXIT
from license_operator import names
from license_operator.cluster import kinds
from tests.integration.scene import condition, is_running
from tests.integration.watchers import watch_app, watch_replicas

SLOW = {"pod_annotations": {SLOW_EXIT: "true"}, "pod_spec": {"terminationGracePeriodSeconds": 1}}


def over_limit(then, grace="0s"):
    return {"overLimit": {"grace": grace, "then": then}}


def fill(scene, places, kind="Deployment", **spec):
    """A workload that takes every place, and an older wish for more than it, waiting behind it."""
    scene.start(limits={"replicas": places})
    scene.deploy(kind, replicas=places, **spec)
    pods = scene.wait_pods(places)
    scene.deploy(name="waiting", replicas=2)
    scene.wait_pods(places, gated=2)
    return pods


def test_waiting_pods_say_why_and_a_higher_limit_admits_them(scene):
    fill(scene, 3)

    assert "limit of 3 replicas" in scene.wait_event("Pod", "ReplicaLimit")["message"]
    scene.wait_usage("replicas", used=3, limit=3, waiting=2)
    scene.relicense(limits={"replicas": 5})

    scene.wait_pods(5)
    scene.wait_usage("replicas", used=5, limit=5, waiting=0)


def test_a_free_place_goes_to_the_oldest_waiting_pod(scene):
    scene.start(limits={"replicas": 1})
    for name in ("first", "zulu", "alpha"):
        scene.create_pod(name)
    scene.wait_pods(1, gated=2)

    scene.api.patch(f"{scene.path('Pod', 'first')}/status", {"status": {"phase": "Succeeded"}})

    eventually(lambda: is_running(scene.get("Pod", "zulu")), "the older pod to run")
    scene.wait_usage("replicas", used=1, waiting=1)


def test_usage_from_90_percent_raises_a_warning(scene):
    scene.start(limits={"replicas": 10})
    scene.deploy(replicas=8)
    scene.wait_usage("replicas", used=8)
    assert condition(scene.pool(), "WithinLimits")["reason"] == "WithinLimits"

    scene.scale(9)

    scene.wait_condition(scene.pool, "WithinLimits", status="True", reason="NearLimit")
    assert "9/10 replicas" in scene.wait_event("LicensePool", "NearLimit", scene.name)["message"]


@pytest.mark.parametrize(
    ("kind", "spec"),
    [
        ("Deployment", {}),
        ("Deployment", {"strategy": {"rollingUpdate": {"maxSurge": "100%", "maxUnavailable": 0}}}),
        ("Deployment", {"strategy": {"rollingUpdate": {"maxSurge": 0, "maxUnavailable": 1}}}),
        ("Deployment", {"strategy": {"type": "Recreate"}}),
        ("StatefulSet", {}),
    ],
    ids=["default", "full surge", "no surge", "recreate", "stateful"],
)
def test_a_rollout_finishes_at_full_capacity_and_loses_no_place(scene, kind, spec):
    before = fill(scene, 4, kind, **SLOW, **spec)
    scene.protect("web")

    with watch_replicas(scene, 4), watch_app(scene, "waiting", 0):
        scene.kubectl("set", "image", f"{kind}/web", "app=app:2")
        scene.kubectl("rollout", "status", f"{kind}/web", "--timeout=90s")
        assert not scene.wait_pods(4, gated=2) & before


def test_a_dead_pods_place_is_kept_for_its_replacement_but_not_after_a_scale_down(scene):
    fill(scene, 3, **SLOW)

    with watch_replicas(scene, 3):
        with watch_app(scene, "waiting", 0):
            dead = scene.kill_pod("web")
            assert dead not in scene.wait_pods(3, gated=2)
        scene.scale(2)
        scene.wait_pods(1, gated=1, app="waiting")
        scene.api.delete(scene.path())
        scene.wait_pods(2, app="waiting")


def test_a_pools_own_limit_only_lowers_and_starts_no_countdown(scene):
    scene.start(limits={"replicas": 3}, pool={"product": "strict", "limits": {"replicas": 50}})
    scene.deploy(replicas=4)
    pods = scene.wait_pods(3, gated=1)

    scene.put_pool(product="strict", limits={"replicas": 2})

    scene.wait_condition(scene.pool, "WithinLimits", status="False")
    scene.catch_up()
    assert scene.running() == pods
    assert "overLimitSince" not in scene.pool()["status"]


def test_a_downgrade_under_keep_leaves_what_runs_and_replaces_what_dies(scene):
    pods = fill(scene, 4)

    scene.relicense(limits={"replicas": 2})

    scene.wait_condition(scene.pool, "WithinLimits", status="False", reason="OverLimit")
    since = scene.wait_pool(state="Valid")["overLimitSince"]
    dead = scene.kill_pod("web")
    assert scene.wait_pods(4, app="web") > pods - {dead}
    assert scene.pool()["status"]["overLimitSince"] == since
    scene.scale(2)
    scene.wait_pool(overLimitSince=None)
    scene.wait_pods(2, gated=2)


def test_a_downgrade_under_trim_removes_the_newest_when_the_countdown_ends(scene):
    scene.start(limits={"replicas": 4})
    scene.deploy(name="older", replicas=2)
    older, created = scene.wait_pods(2), time.time()
    eventually(
        lambda: time.time() > int(created) + 1, "the next second, as creation times have no finer ones"
    )
    scene.deploy(name="newer", replicas=2)
    scene.wait_pods(4)

    downgraded = time.time()
    scene.relicense(limits={"replicas": 2}, policy=over_limit("Trim", "3s"))

    assert scene.wait_pods(2, gated=2) == older
    assert time.time() >= downgraded + 3
    scene.wait_pool(state="Valid", overLimitSince=None)


def test_a_downgrade_under_suspend_lasts_until_less_is_wanted(scene):
    scene.start(limits={"replicas": 4})
    scene.deploy(replicas=4)
    scene.wait_pods(4)

    scene.relicense(limits={"replicas": 2}, policy=over_limit("Suspend", "2s"))

    scene.wait_pool(state="Suspended", reason="OverLimit")
    scene.wait_pods(0)
    scene.catch_up()
    assert scene.pool()["status"]["state"] == "Suspended"
    assert scene.license()["status"]["state"] == "Valid"
    scene.scale(2)
    scene.wait_pool(state="Valid", overLimitSince=None)
    scene.wait_pods(2)


def test_the_countdown_survives_a_restart_and_a_reimport(site, scene):
    fill(scene, 3)
    token = scene.relicense(limits={"replicas": 1}, policy=over_limit("Suspend", "14d"))
    scene.wait_condition(scene.pool, "WithinLimits", status="False")
    before = eventually(
        lambda: "overLimitSince" in (status := scene.pool()["status"]) and status, "a countdown"
    )
    assert before["nextTransition"]["state"] == "Suspended"

    site.restart()
    scene.api.delete(kinds.LICENSE.path(name=scene.name))
    scene.wait_pool(state="Unlicensed")
    scene.put_license(token)

    scene.wait_pool(overLimitSince=before["overLimitSince"], nextTransition=before["nextTransition"])


def test_services_go_to_the_oldest_workloads_and_a_new_one_is_warned(scene):
    scene.start(limits={"services": 2})
    scene.deploy("CronJob", "nightly")
    scene.deploy(replicas=2)
    scene.wait_usage("services", used=2)
    scene.catch_up()

    warning = scene.kubectl("apply", "-f", "-", input=json.dumps(scene.manifest("StatefulSet", "db"))).stderr
    scene.deploy("Job", "uncounted")

    assert "limit of 2 services" in warning
    scene.wait_pods(3, gated=1)
    scene.wait_event("Pod", "ServiceLimit", "db-0")
    scene.api.delete(scene.path("CronJob", "nightly"))
    scene.wait_pods(4)


@pytest.mark.parametrize("lost", ["feature", "namespace"])
def test_pods_wait_for_their_feature_and_namespace_and_stop_a_delay_after_losing_them(scene, lost):
    def grant(allowed):
        if lost == "feature":
            scene.relicense(features=["sso"] if allowed else [])
        else:
            label = {"metadata": {"labels": {"tenant": "yes" if allowed else None}}}
            scene.api.patch(kinds.NAMESPACE.path(name=scene.name), label)

    selector = {"matchLabels": {"tenant": "yes"}} if lost == "namespace" else {}
    scene.start(features=[] if lost == "feature" else ["sso"], pool={"namespaceSelector": selector})
    scene.catch_up()
    scene.deploy(replicas=2, pod_labels={names.FEATURE_LABEL: "sso"})
    scene.wait_pods(0, gated=2)
    scene.wait_event("Pod", "FeatureNotLicensed" if lost == "feature" else "NamespaceNotAllowed")

    grant(True)
    pods = scene.wait_pods(2)
    grant(False)
    scene.catch_up()
    assert scene.running() == pods

    scene.put_pool(namespaceSelector=selector, enforcement={"unlicensedDelay": "1s"})
    scene.wait_pods(0, gated=2)
    grant(True)
    scene.wait_pods(2)


def test_a_pod_with_its_node_set_is_admitted_or_denied_and_a_dry_run_reserves_nothing(site, scene):
    scene.start(limits={"replicas": 1})
    scene.catch_up()
    preset = manifests.pod("preset", scene.name, nodeName="node-2")

    for _ in range(3):
        scene.api.create(kinds.POD.path(scene.name), preset, dryRun="All")
    scene.api.create(kinds.POD.path(scene.name), preset)

    assert "limit of 1 replicas" in scene.denied(lambda: scene.create_pod("second", nodeName="node-2"))
    scene.wait_pods(1)


def test_a_place_granted_to_a_pod_that_never_came_expires(scene):
    scene.start(limits={"replicas": 1})
    scene.catch_up()
    # A quota refuses the pod after every webhook has passed it.
    quota = f"/api/v1/namespaces/{scene.name}/resourcequotas"
    scene.api.create(quota, {"metadata": {"name": "none"}, "spec": {"hard": {"pods": "0"}}})
    eventually(lambda: scene.api.get(f"{quota}/none")["status"].get("hard"), "the quota to count")
    assert "quota" in scene.denied(lambda: scene.create_pod("refused", nodeName="node-2"))
    scene.wait_usage("replicas", used=1)
    scene.api.delete(f"{quota}/none")

    scene.deploy(replicas=1)

    scene.wait_pods(1)


def test_an_admission_reply_for_an_ordinary_pod_makes_no_api_call(site, scene):
    scene.start(limits={"replicas": 1})
    scene.catch_up()
    start = len(site.cluster.audit())

    for _ in range(200):
        scene.api.create(kinds.POD.path(scene.name), manifests.pod("a", scene.name), dryRun="All")

    calls = [one for one in site.cluster.audit()[start:] if one["objectRef"]["resource"] != "leases"]
    assert len(calls) < 40, "far fewer than one for each pod: only the operator's own watches and lists"


def test_the_free_tier_goes_to_the_oldest_pool_that_needs_it(new_scene):
    older, newer = new_scene(), new_scene()
    older.start(pool={"product": "free"}, limits={"replicas": 5})
    created = time.time()
    eventually(
        lambda: time.time() > int(created) + 1, "the next second, as creation times have no finer ones"
    )
    newer.put_pool(product="free")
    newer.wait_pool(state="FreeTier", tier="community")
    older.deploy(replicas=3)
    pods = older.wait_pods(3)

    older.put_license(older.token("Suspended"))

    older.wait_pool(state="FreeTier")
    newer.wait_pool(state="Unlicensed")
    older.catch_up()
    assert older.running() == pods


def test_the_free_tiers_own_limits_apply(scene):
    free_tier = {"freeTier": {"limits": {"replicas": 1}}}
    scene.start(pool={"product": "free"})
    scene.deploy(replicas=3)
    scene.wait_pods(3)

    scene.put_license(scene.token("Suspended", policy=free_tier))

    scene.wait_pool(state="FreeTier")
    scene.wait_pods(1, gated=2)


def test_development_mode_runs_each_pod_for_one_term(site, scene):
    site.upgrade(products=[*site.products, site.vendor.entry({"development": "3s"}, name="trial")])
    scene.put_pool(product="trial", development=True)
    scene.wait_pool(state="Unlicensed", reason="Development")
    scene.deploy(replicas=1)
    first = scene.wait_pods(1)

    assert "development term of 3s" in scene.wait_event("Pod", "Stopped")["message"]
    eventually(lambda: scene.running() - first, "a fresh pod with a fresh term")

    scene.put_pool(product="trial", development=False)
    scene.wait_pool(reason="NoLicense")
    scene.scale(2)
    scene.wait_event("Pod", "Unlicensed")


def test_trim_suspends_a_job_for_a_moment_instead_of_failing_it(scene):
    scene.start(limits={"replicas": 2})
    scene.deploy("Job", "batch", completions=6, parallelism=2, backoffLimit=0)
    scene.wait_pods(2)

    scene.relicense(limits={"replicas": 1}, policy=over_limit("Trim"))

    scene.wait_pods(1, gated=1)
    scene.wait_pool(overLimitSince=None)
    assert not scene.wait_spec("Job", "batch", suspend=False)["status"].get("failed")


def test_a_stuck_rollout_suspends_nothing_when_the_workload_asks_for_just_the_limit(site, scene):
    scene.start(limits={"replicas": 20})
    scene.deploy(replicas=8, strategy={"rollingUpdate": {"maxSurge": 2, "maxUnavailable": 0}})
    pods = scene.wait_pods(8)
    scene.api.patch(scene.path(), {"spec": {"template": {"spec": {"nodeSelector": {"no": "such"}}}}})
    scene.wait_usage("replicas", used=10)

    scene.relicense(limits={"replicas": 8}, policy=over_limit("Suspend"))
    site.restart_each_replica()

    scene.catch_up()
    assert scene.pool()["status"]["state"] == "Valid"
    assert scene.running() == pods


def test_a_rollout_with_waiting_pods_is_warned_and_gains_one_pod_at_most_across_a_failover(site, scene):
    scene.start(limits={"replicas": 4}, policy=over_limit("Trim"))
    scene.deploy(replicas=10)
    pods = scene.wait_pods(4, gated=6)
    scene.catch_up()

    with watch_replicas(scene, 4):
        assert "rollout may stall" in scene.kubectl("set", "image", "deployment/web", "app=app:2").stderr
        scene.wait_usage("replicas", used=5)
        site.restart_each_replica()
        scene.catch_up()
        assert scene.running() > pods
        scene.scale(4)
        scene.kubectl("rollout", "status", "deployment/web", "--timeout=90s")
