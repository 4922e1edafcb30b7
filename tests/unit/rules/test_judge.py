"""One license in one pool: its states, the delay without one, the free tier and the countdown."""

import math

import pytest

from license_operator.rules.states import PoolState, Transition
from license_operator.times import DAY, format_time
from tests.unit.rules.story import ACME, END, HOUR, START, Site, forged, renewal, token
from tests.vendor import Vendor

LIVES = {
    "staged": ("staged", {}, {-30: "Warning", 0: "Grace", 14: "ReadOnly", 28: "Suspended"}),
    "lockout": ("lockout", {}, {-30: "Warning", 0: "ReadOnly", 7: "Suspended"}),
    "lockout gives a trial no ReadOnly": ("lockout", {"type": "trial"}, {-30: "Warning", 0: "Suspended"}),
    "freemium": ("freemium", {}, {-30: "Warning", 0: "FreeTier"}),
    "node-cap stays ReadOnly": ("node-cap", {}, {-30: "Warning", 0: "Grace", 30: "ReadOnly"}),
    "hard-stop": ("hard-stop", {}, {-30: "Warning", 0: "Suspended"}),
    "the product changes its preset": (
        {"preset": "staged", "warning": "0s", "grace": "3d"},
        {},
        {0: "Grace", 3: "ReadOnly", 17: "Suspended"},
    ),
    "the type's block wins over the product": (
        {"preset": "hard-stop", "grace": "3d", "types": {"internal": {"grace": "5d"}}},
        {"type": "internal"},
        {-30: "Warning", 0: "Grace", 5: "Suspended"},
    ),
    "the signed policy wins over the type's block": (
        "lockout",
        {"type": "trial", "policy": {"warning": "1d", "readOnly": "2d"}},
        {-1: "Warning", 0: "ReadOnly", 2: "Suspended"},
    ),
    "the free tier comes only after a signed grace": (
        "freemium",
        {"policy": {"grace": "2d"}},
        {-30: "Warning", 0: "Grace", 2: "FreeTier"},
    ),
}


@pytest.mark.parametrize(("policy", "claims", "life"), LIVES.values(), ids=LIVES)
def test_each_state_starts_at_its_instant_exactly(policy, claims, life):
    site, before = Site(policy).put(token(**claims)), "Valid"
    for days, state in life.items():
        instant = END + days * DAY
        assert site.at(math.nextafter(instant, 0)).pool.state == before
        assert site.pool.next_transition == Transition(PoolState(state), instant)
        assert site.verdict.deadline == instant

        assert site.at(instant).pool.state == state
        assert site.license().state == {"Suspended": "Expired", "FreeTier": "Expired"}.get(state, state)
        before = state
    assert site.pool.next_transition is None
    assert site.at(END + 9999 * DAY).pool.state == before


def test_a_signed_grace_until_ends_the_grace():
    site = Site().set_products(ACME.entry(claims={"graceUntil": "until"})).put(token(until=END + HOUR))

    assert site.at(END).pool.next_transition == Transition(PoolState.READ_ONLY, END + HOUR)


ALLOWED = {
    "Valid": ("staged", -50, True, True),
    "Warning": ("staged", -1, True, True),
    "Grace": ("staged", 1, True, True),
    "Grace that blocks enrolment": ("node-cap", 1, True, False),
    "ReadOnly": ("staged", 15, True, False),
    "Suspended": ("staged", 30, False, False),
    "FreeTier": ("freemium", 1, True, True),
}


@pytest.mark.parametrize(("policy", "days", "runs", "enrols"), ALLOWED.values(), ids=ALLOWED)
def test_what_each_state_allows(policy, days, runs, enrols):
    pool = Site(policy).put(token()).at(END + days * DAY).pool

    assert (pool.admits_pods, pool.stopped, pool.enrols) == (runs, not runs, enrols)


@pytest.mark.parametrize("policy", ["staged", "lockout", "freemium", "node-cap", "hard-stop"])
@pytest.mark.parametrize("days", [-1, 1, 15, 400])
def test_a_renewal_works_from_every_state(policy, days):
    site = Site(policy).put(token()).at(END + days * DAY)

    site.put(renewal(starts=site.now), "next")

    assert (site.pool.state, site.in_force, site.pool.stopped) == ("Valid", "two", False)


def test_a_perpetual_license_is_valid():
    pool = Site().put(token(exp="9999-12-31")).pool

    assert pool.state == "Valid"
    assert "9999-12-31T23:59:59Z" in pool.explanation


@pytest.mark.parametrize(("own", "applies"), [(3, 3), (50, 10), (0, 0)])
def test_a_pool_may_only_lower_a_limit(own, applies):
    pool = Site(limits={"replicas": own}).put(token(limits={"replicas": 10})).pool

    assert (pool.limit("replicas"), pool.limit("nodes")) == (applies, None)
    assert pool.granted == {"replicas": 10}


UNLICENSED = {
    "no License": (lambda site: site, "NoLicense"),
    "a forged one": (lambda site: site.put(forged()), "BadSignature"),
    "one for another installation": (lambda site: site.put(token(sub="other")), "WrongInstallation"),
    "one dated ahead": (lambda site: site.put(renewal()), "Pending"),
    "an add-on alone": (lambda site: site.put(token(addOn=True)), "NoLicense"),
    "no product": (lambda site: site.set_products(), "ProductNotFound"),
}


@pytest.mark.parametrize(("edit", "reason"), UNLICENSED.values(), ids=UNLICENSED)
def test_an_unlicensed_pool_says_why_and_what_to_do(edit, reason):
    pool = edit(Site()).pool

    assert (pool.state, pool.reason, pool.admits_pods, pool.enrols) == ("Unlicensed", reason, False, False)
    assert format_time(START + HOUR) in pool.cause
    assert pool.remedy


DELETIONS = {
    "the delay runs from the delete": (HOUR, START + DAY, START + DAY + HOUR),
    "it is at most 24h": (9 * DAY, START + DAY, START + 2 * DAY),
    "it may be none": (0, START + DAY, START + DAY),
    "it never outlasts the license": (DAY, END + 28 * DAY - 60, END + 28 * DAY),
    "a suspended pool stays stopped": (DAY, END + 30 * DAY, END + 30 * DAY),
}


@pytest.mark.parametrize(("delay", "deleted", "stops"), DELETIONS.values(), ids=DELETIONS)
def test_deleting_a_license_gains_nothing(delay, deleted, stops):
    site = Site(unlicensed_delay=delay).put(token()).at(deleted).delete()

    assert site.pool.state == "Unlicensed"
    if stops > deleted:
        assert site.verdict.deadline == stops
        assert not site.at(stops - 1).restart().pool.stopped
    assert site.at(stops).pool.stopped


@pytest.mark.parametrize("useless", [forged(), renewal(), token(addOn=True)], ids=["bad", "ahead", "add-on"])
def test_a_license_that_covers_nothing_does_not_restart_the_delay(useless):
    site = Site().put(token()).delete().at(START + HOUR - 1).put(useless).delete()

    assert site.at(START + HOUR).pool.stopped


def test_each_spell_without_a_license_has_its_own_delay():
    site = Site().at(START + DAY).put(token()).delete()

    assert not site.pool.stopped
    assert site.verdict.deadline == START + DAY + HOUR


def test_the_free_tier_replaces_the_terms_of_an_expired_license():
    site = Site("freemium").put(token(tier="gold", features=["sso"], limits={"seats": 13, "nodes": 2}))
    assert (site.pool.tier, site.pool.features, site.pool.limit("seats")) == ("gold", {"sso"}, 13)

    pool = site.at(END).pool

    assert (pool.tier, pool.features, pool.granted) == ("community", set(), {"seats": 3})
    assert (pool.license, pool.expires_at) == (None, None)


def test_the_free_tier_goes_to_the_oldest_pool_that_needs_it():
    site = Site("freemium").put_pool("b").put_pool("a")
    assert site.states == {"default": "FreeTier", "b": "Unlicensed", "a": "Unlicensed"}

    site.put(token())
    assert site.states == {"default": "Valid", "b": "FreeTier", "a": "Unlicensed"}
    assert site.verdict.pools["b"].next_transition == Transition(PoolState.UNLICENSED, END)

    assert site.at(END).states == {"default": "FreeTier", "b": "Unlicensed", "a": "Unlicensed"}
    assert not site.verdict.pools["b"].stopped
    assert site.at(END + HOUR).verdict.pools["b"].stopped


def test_each_product_has_a_free_tier_of_its_own():
    site = Site().set_products(ACME.entry("freemium"), Vendor("other").entry("freemium"))

    assert site.put_pool("b", "other").states == {"default": "FreeTier", "b": "FreeTier"}


def test_an_expired_pool_without_the_free_tier_is_suspended():
    assert Site("freemium").put_pool("b").put(token(), pool="b").at(END).states["b"] == "Suspended"


def test_the_countdown_suspends_the_pool_and_compliance_lifts_that():
    site = Site("lockout").put(token(limits={"replicas": 1})).exceed("replicas")
    assert site.pool.next_transition == Transition(PoolState.SUSPENDED, START + 14 * DAY)
    assert site.at(START + 14 * DAY - 1).restart().pool.state == "Valid"

    pool = site.at(START + 14 * DAY).pool

    assert (pool.state, pool.reason, pool.stopped) == ("Suspended", "OverLimit", True)
    assert site.license().state == "Valid"
    assert site.comply().pool.state == "Valid"


def test_a_suspension_names_only_the_limits_whose_countdown_has_ended():
    site = Site("lockout").put(token()).exceed("replicas").at(START + DAY).exceed("nodes")

    cause = site.at(START + 14 * DAY).pool.cause

    assert "replicas" in cause
    assert "nodes" not in cause


@pytest.mark.parametrize(("policy", "trims"), [("staged", False), ("hard-stop", True)])
def test_keep_and_trim_never_change_the_state(policy, trims):
    pool = Site(policy).put(token()).exceed("replicas").at(START + 20 * DAY).pool

    assert (pool.state, pool.trims("replicas"), pool.trims("nodes")) == ("Valid", trims, False)


def test_the_countdown_outlives_the_license_and_the_pool():
    site = Site("lockout").put(token()).exceed("replicas").at(START + 14 * DAY)
    assert site.delete().pool.stopped

    site.delete_pool().put_pool().put(token(), "again")

    assert site.pool.state == "Suspended"


def test_another_license_does_not_inherit_the_countdown():
    site = Site("lockout").put(token()).exceed("replicas").at(START + 14 * DAY).put(token("larger"))

    assert (site.pool.state, site.pool.over_limit) == ("Valid", {})


def test_the_countdown_of_a_license_that_takes_over_is_foreseen():
    site = Site({"preset": "lockout", "warning": "0s"}).put(token(iat=1)).exceed("replicas")

    site.put(token("brief", iat=2, exp=START + DAY), "brief")

    assert site.pool.next_transition == Transition(PoolState.SUSPENDED, START + 14 * DAY)


def test_each_spell_of_the_free_tier_has_its_own_countdown():
    site = Site("freemium").exceed("seats")
    assert site.pool.over_limit == {"seats": START}

    assert site.put(token()).at(END).pool.over_limit == {}


def test_a_reset_clock_undoes_only_what_is_dated_after_the_true_time():
    site = Site("lockout").put(token()).exceed("nodes").put(renewal(supersedes="one"), "next")
    site.jump(END + DAY).exceed("replicas")
    assert site.license().state == "Superseded"

    site.jump(START + DAY)

    assert (site.in_force, site.license("next").state) == ("one", "Pending")
    assert site.history.retired == {}
    assert list(site.history.over_limit.values()) == [{"nodes": START}]


def test_a_reset_clock_brings_the_unlicensed_delay_back_with_it():
    site = Site().put(token()).jump(START + 50 * DAY).delete().jump(START)

    assert site.verdict.deadline == START + HOUR


DEVELOPMENT = {
    "the policy has it and the pool asks": ("hard-stop", True, None, HOUR),
    "the pool does not ask": ("hard-stop", False, None, None),
    "the policy does not have it": ("staged", True, None, None),
    "an expired license is still a license": ("hard-stop", True, token(exp=START), None),
}


@pytest.mark.parametrize(("policy", "asked", "held", "term"), DEVELOPMENT.values(), ids=DEVELOPMENT)
def test_development_runs_pods_for_a_term(policy, asked, held, term):
    site = Site(policy, development=asked)
    pool = (site.put(held) if held else site).at(START + DAY).pool

    assert pool.development == term
    assert pool.admits_pods == (not pool.stopped) == (term is not None)


def test_a_license_ends_development():
    pool = Site("hard-stop", development=True).put(token()).pool

    assert (pool.state, pool.development) == ("Valid", None)
