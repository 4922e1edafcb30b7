"""What admission denies, what it only warns of, and what it always lets through."""

import pytest

from license_operator import names
from license_operator.rules.admission import (
    Answer,
    Surroundings,
    review_pod_update,
    review_token,
    review_workload,
)
from license_operator.rules.offers import Verifier
from license_operator.rules.selectors import Requirement, Selector
from license_operator.times import DAY
from tests.unit.rules.story import END, NO_SECRET, Site, forged, token
from tests.vendor import Vendor

DAYS = {"Valid": -50, "Warning": -1, "Grace": 1, "ReadOnly": 15, "Suspended": 30}
STATES = [*DAYS, "Unlicensed", "FreeTier"]
FROZEN = ["ReadOnly", "Suspended"]
KINDS = ["Deployment", "StatefulSet", "DaemonSet", "ReplicaSet", "Job", "CronJob"]
CRON_JOB = [{"apiVersion": "batch/v1", "kind": "CronJob", "name": "nightly", "controller": True}]


def verdict_in(state):
    site = Site("freemium" if state == "FreeTier" else "staged")
    if state in DAYS:
        site.put(token()).at(END + DAYS[state] * DAY)
    assert site.pool.state == state
    return site.verdict


def workload(kind="Deployment", own="default", pods="default", image="app:1", feature=None, spec=(), **meta):
    def labels(pool, **more):
        return {key: value for key, value in {names.POOL_LABEL: pool, **more}.items() if value}

    template = {
        "metadata": {"labels": labels(pods, **{names.FEATURE_LABEL: feature})},
        "spec": {"containers": [{"image": image}]},
    }
    body = {"jobTemplate": {"spec": {"template": template}}} if kind == "CronJob" else {"template": template}
    return {"metadata": {"namespace": "shop", "labels": labels(own), **meta}, "spec": body | dict(spec)}


def review(state, new, old=None, kind="Deployment", **around):
    verdict = verdict_in(state) if isinstance(state, str) else state
    return review_workload(kind, new, old, verdict, Surroundings(**around))


CHANGES = {
    "a new workload": (None, {}),
    "a workload that joins": ({"own": None, "pods": None}, {}),
    "a changed pod template": ({}, {"image": "app:2"}),
    "a removed label": ({}, {"own": None}),
    "a changed label": ({}, {"own": "other"}),
    "a label removed from the template": ({}, {"pods": None}),
    "the only label removed from the template": ({"own": None}, {"own": None, "pods": None}),
}


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize(("old", "new"), CHANGES.values(), ids=CHANGES)
def test_a_change_is_denied_in_read_only_and_suspended_alone(state, old, new):
    verdict = verdict_in(state)
    for kind in KINDS:
        answer = review(verdict, workload(kind, **new), None if old is None else workload(kind, **old), kind)

        assert bool(answer.denial) == (state in FROZEN), kind


@pytest.mark.parametrize("state", FROZEN)
def test_a_denial_names_pool_state_cause_and_remedy(state):
    denial = review(state, workload()).denial

    for part in ("'default'", state, "expired at", "Apply a renewed license", "by itself first"):
        assert part in denial


HARMLESS = {
    "an unchanged re-apply": {},
    "a change of replicas": {"spec": {"replicas": 9}},
    "a change of suspend": {"spec": {"suspend": False}},
    "other metadata": {"annotations": {"team": "a"}},
    "another label": {"labels": {names.POOL_LABEL: "default", "team": "a"}},
    "finalizer removal": {"finalizers": [], "deletionTimestamp": "2027-01-01T00:00:00Z"},
}


@pytest.mark.parametrize("change", HARMLESS.values(), ids=HARMLESS)
@pytest.mark.parametrize("state", FROZEN)
def test_what_is_never_denied(state, change):
    verdict = verdict_in(state)
    for kind in KINDS:
        assert not review(verdict, workload(kind, **change), workload(kind, finalizers=["x"]), kind).denial


def test_a_cron_job_starts_its_jobs_in_read_only_and_a_person_cannot():
    scheduled = workload("Job", ownerReferences=CRON_JOB)
    by_hand = {"cronjob.kubernetes.io/instantiate": "manual"}

    assert review("ReadOnly", scheduled, kind="Job") == Answer()
    assert review(
        "ReadOnly", workload("Job", ownerReferences=CRON_JOB, annotations=by_hand), kind="Job"
    ).denial
    assert review("Suspended", scheduled, kind="Job").denial
    assert not review("Suspended", scheduled, scheduled, "Job").denial


@pytest.mark.parametrize("state", STATES)
def test_a_pod_cannot_leave_a_frozen_pool(state):
    verdict, pod = verdict_in(state), workload()

    for pool in (None, "other"):
        assert bool(review_pod_update(workload(own=pool), pod, verdict).denial) == (state in FROZEN)
    assert review_pod_update(workload(finalizers=[]), pod, verdict) == Answer()


WARNINGS = {
    "Warning": ("Warning", {}, "coverage ends at"),
    "Grace": ("Grace", {}, "Grace lasts until"),
    "Unlicensed": ("Unlicensed", {}, "New pods will wait. Pool 'default' is Unlicensed"),
    "a missing feature": ("Valid", {"feature": "sso"}, "no license for the feature 'sso'"),
    "no such pool": ("Valid", {"own": "x", "pods": "x"}, "no LicensePool named 'x'"),
    "no label on the template": ("Valid", {"pods": None}, "The pod template lacks the label"),
    "no label on the workload": ("Valid", {"own": None}, "only its pods are governed"),
    "two pools": ("Valid", {"pods": "x"}, "its pod template names 'x'"),
}


@pytest.mark.parametrize(("state", "change", "words"), WARNINGS.values(), ids=WARNINGS)
def test_what_only_warns(state, change, words):
    answer = review(state, workload(**change))

    assert (answer.denial, len(answer.warnings)) == (None, 1)
    assert words in answer.warnings[0]


@pytest.mark.parametrize("state", ["Valid", "FreeTier"])
def test_a_healthy_pool_says_nothing_unless_a_limit_is_near(state):
    assert review(state, workload()) == Answer()
    assert review(state, workload(), usage_warning="9/10") == Answer(warnings=("9/10",))


def test_only_a_service_is_warned_of_the_services_limit():
    verdict = Site().put(token(limits={"services": 1})).verdict

    assert "limit of 1 services" in review(verdict, workload(), services_full=True).warnings[0]
    assert review(verdict, workload("Job"), kind="Job", services_full=True) == Answer()


def test_a_namespace_that_may_not_draw_on_the_pool_is_warned():
    verdict = Site(namespaces=Selector((Requirement("paid", "Exists"),))).put(token()).verdict

    assert "'shop' may not draw" in review(verdict, workload(), namespace={}).warnings[0]
    assert review(verdict, workload(), namespace={"paid": ""}) == Answer()


def test_pods_that_are_not_gated_are_not_said_to_wait():
    warnings = " ".join(review("Unlicensed", workload(pods=None)).warnings)

    assert "is Unlicensed" in warnings
    assert "will wait" not in warnings


def stranger(key_id):
    vendor = Vendor()
    vendor.key_id = key_id
    return token(vendor=vendor)


TOKENS = {
    "malformed": ("not a license", "default", "Malformed", True),
    "malformed, ahead of its pool": ("not a license", "later", "Malformed", True),
    "a bad signature under the key that it names": (forged(), "default", "BadSignature", True),
    "a key that may yet be listed": (stranger("v2"), "default", "UnknownKey", False),
    "another installation's": (token(sub="other"), "default", "WrongInstallation", False),
    "ahead of its pool": (token(), "later", "PoolNotFound", False),
}


@pytest.mark.parametrize(("content", "pool", "reason", "denied"), TOKENS.values(), ids=TOKENS)
def test_only_a_new_token_that_is_itself_at_fault_is_denied(content, pool, reason, denied):
    site = Site()
    outcome = Verifier(site.products, "this-installation").verify(content.encode(), pool, site.pools)

    new, unchanged = review_token(outcome, is_new=True), review_token(outcome, is_new=False)

    assert unchanged.denial is None
    assert unchanged.warnings[0].startswith(reason)
    assert new == (Answer(unchanged.warnings[0]) if denied else unchanged)


def test_an_expired_token_and_a_missing_secret_are_let_in():
    assert review_token(Site().put(token(exp=1)).license().grant, is_new=True) == Answer()
    assert review_token(NO_SECRET, is_new=True).denial is None
