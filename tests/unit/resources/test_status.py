"""Status and Events of Licenses and pools, as kstatus and people read them."""

import pytest

from license_operator.resources.license import LicenseStatus
from license_operator.resources.license_status import license_status
from license_operator.resources.pool import LicensePoolStatus
from license_operator.resources.pool_status import Observed, pool_status
from license_operator.rules.usage import Usage
from license_operator.times import DAY, format_time
from tests.unit.rules.story import END, HOUR, NO_SECRET, START, Site, forged, renewal, token


def of_license(site, before=None):
    return license_status(site.license(), before or LicenseStatus(), 7, site.now)


def of_pool(site, before=None, **observed):
    seen = Observed(installation_id="this-installation", **observed)
    return pool_status(site.pool, seen, before or LicensePoolStatus(), 7, site.now)


def condition(status, kind):
    return next((one for one in status.conditions if one.type == kind), None)


def health(status):
    ready, stalled = condition(status, "Ready").status == "True", condition(status, "Stalled")
    assert not (ready and stalled)
    return "Current" if ready else "Failed" if stalled else "InProgress"


def aged(days, policy="staged"):
    return Site(policy).put(token()).at(END + days * DAY)


# The License's Ready reason and health, then the pool's health.
STORIES = {
    "Valid": (lambda: aged(-50), "Valid", "Current", "Current"),
    "Warning": (lambda: aged(-9), "Warning", "Current", "Current"),
    "Grace": (lambda: aged(1), "Grace", "Current", "Current"),
    "ReadOnly": (lambda: aged(15), "ReadOnly", "Failed", "Failed"),
    "Suspended": (lambda: aged(30), "Expired", "Failed", "Failed"),
    "FreeTier": (lambda: aged(1, "freemium"), "Expired", "Failed", "Current"),
    "Pending": (lambda: Site().put(renewal()).at(START + DAY), "Pending", "Current", "InProgress"),
    "superseded": (
        lambda: aged(-50).put(token("two", supersedes="one"), "b"),
        "Superseded",
        "Current",
        "Current",
    ),
    "replaced in its grace": (lambda: aged(1).put(renewal(), "b"), "Replaced", "Current", "Current"),
    "replaced": (lambda: aged(30).put(renewal(), "b"), "Replaced", "Current", "Current"),
    "a bad edit": (lambda: aged(-50).put(forged()), "BadSignature", "Failed", "Current"),
    "its Secret may yet come": (lambda: Site().put(NO_SECRET), "SecretNotFound", "InProgress", "InProgress"),
    "its pool may yet come": (
        lambda: Site().put(token(), pool="b"),
        "PoolNotFound",
        "InProgress",
        "InProgress",
    ),
    "unlicensed past the delay": (
        lambda: Site().put(forged()).at(START + HOUR),
        "BadSignature",
        "Failed",
        "Failed",
    ),
}


@pytest.mark.parametrize(("story", "reason", "of_the_license", "of_the_pool"), STORIES.values(), ids=STORIES)
def test_what_kstatus_reads(story, reason, of_the_license, of_the_pool):
    site = story()
    (license, _), (pool, _) = of_license(site), of_pool(site)

    assert (condition(license, "Ready").reason, health(license)) == (reason, of_the_license)
    assert condition(license, "Verified").reason == (site.refusal() or "Verified")
    assert health(pool) == of_the_pool
    for status in (license, pool):
        assert {status.observed_generation, *(one.observed_generation for one in status.conditions)} == {7}


@pytest.mark.parametrize("story", [story for story, *_ in STORIES.values()], ids=STORIES)
@pytest.mark.parametrize("describe", [of_license, of_pool])
def test_time_that_passes_changes_no_status_and_gives_no_event(story, describe):
    site = story()
    first, announced = describe(site)
    stored = type(first).model_validate(first.manifest())

    second, events = describe(site.at(site.now + HOUR / 2), stored)

    assert announced
    assert (second.manifest(), events) == (first.manifest(), [])


def test_the_fields_of_a_license_and_its_pool():
    claims = {"customer": {"id": "c-7", "name": "Example Ltd"}, "tier": "gold", "features": ["b", "a"]}
    site = Site().put(token(nbf=START, limits={"seats": 0}, **claims))
    shared = {
        "observedGeneration": 7,
        "conditions": None,
        "state": "Valid",
        "licenseId": "one",
        "tier": "gold",
        "features": ["a", "b"],
        "expiresAt": "2027-04-25T08:00:00Z",
        "nextTransition": {"state": "Warning", "at": "2027-03-26T08:00:00Z"},
    }

    assert of_license(site)[0].manifest() | {"conditions": None} == shared | {
        "customer": "Example Ltd",
        "keyId": "v1",
        "notBefore": "2027-01-15T08:00:00Z",
        "limits": {"seats": 0},
    }
    assert of_pool(site, usage={"replicas": Usage(2, 5, 1)})[0].manifest() | {
        "conditions": None
    } == shared | {
        "reason": "Licensed",
        "license": "main",
        "installationId": "this-installation",
        "customerId": "c-7",
        "usage": {"replicas": {"used": 2, "limit": 5, "waiting": 1}},
        "usageSummary": "2/5 replicas",
        "seatTerms": {"limit": 0, "trimTo": 0, "pinLimit": 0, "invitesHoldSeats": False},
    }


def test_a_refused_license_shows_its_last_good_token_and_no_part_of_either():
    status, events = of_license(aged(-50).put(forged()))

    assert status.manifest()["lastGood"] == {
        "licenseId": "one",
        "state": "Valid",
        "expiresAt": format_time(END),
    }
    assert "last good token" in events[0].message
    assert not any(part in f"{status.manifest()} {events}" for part in f"{token()}.{forged()}".split("."))


def test_each_change_of_state_gives_one_event_and_ready_keeps_its_time():
    site = Site().put(token())
    status, seen = of_pool(site)[0], []
    for days in (-30, 0, 14, 28):
        status, events = of_pool(site.at(END + days * DAY), status, pods=1)
        since = condition(status, "Ready").last_transition_time
        seen += [(event.reason, event.alarming, since) for event in events]

    began, froze = format_time(START), format_time(END + 14 * DAY)
    assert seen == [
        ("Warning", True, began),
        ("Grace", True, began),
        ("ReadOnly", True, froze),
        ("Suspended", True, froze),
    ]


def test_a_loaded_renewal_silences_expiring_soon():
    site = aged(-9)
    assert condition(of_pool(site)[0], "ExpiringSoon").status == "True"

    assert condition(of_pool(site.put(renewal(), "b"))[0], "ExpiringSoon").status == "False"


def test_a_pool_suspended_over_a_limit_is_not_said_to_be_covered():
    site = Site("lockout").put(token()).exceed("replicas").at(END + DAY)
    status, _ = of_pool(site, usage={"replicas": Usage(3, 1, over=True)})

    assert (status.reason, status.over_limit_since) == ("OverLimit", format_time(START))
    assert condition(status, "ExpiringSoon").reason != "Covered"
    assert (
        f"{format_time(START + 14 * DAY)} the pool is suspended" in condition(status, "WithinLimits").message
    )


ENFORCED = {
    "nothing is stopped": (-50, {"pods": 0}, "False", "NotStopped"),
    "pods are still there": (30, {"pods": 2, "ownerless_pods": 1}, "False", "Stopping"),
    "only ownerless ones are": (30, {"pods": 1, "ownerless_pods": 1}, "False", "OwnerlessPods"),
    "they are seen gone": (30, {"pods": 0}, "True", "PodsGone"),
}


@pytest.mark.parametrize(("days", "observed", "holds", "reason"), ENFORCED.values(), ids=ENFORCED)
def test_enforced_is_true_only_once_the_pods_are_gone(days, observed, holds, reason):
    enforced = condition(of_pool(aged(days), **observed)[0], "Enforced")

    assert (enforced.status, enforced.reason) == (holds, reason)


FAULTS = {
    "NearLimit": {"usage": {"replicas": Usage(9, 10)}},
    "OverLimit": {"usage": {"replicas": Usage(11, 10, over=True)}},
    "ProductsInvalid": {"products_error": "It is not YAML."},
    "ClockSkew": {"clock_fault": ("ClockSkew", "It is ahead.")},
}


@pytest.mark.parametrize(("reason", "observed"), FAULTS.items(), ids=FAULTS)
def test_a_fault_is_announced_once_and_so_is_its_end(reason, observed):
    site, calm = aged(-50), {"usage": {"replicas": Usage(8, 10)}}

    status, events = of_pool(site, of_pool(site, **calm)[0], **observed)

    assert [(event.reason, event.alarming) for event in events] == [(reason, True)]
    assert health(status) == "Current"
    assert of_pool(site, status, **observed)[1] == []
    assert [event.alarming for event in of_pool(site, status, **calm)[1]] == [False]
