"""Several licenses: which is in force, supersession, renewals, add-ons, copies and customers."""

import pytest

from license_operator.rules.states import LicenseState, PoolState, Transition
from license_operator.times import DAY
from tests.unit.rules.story import ACME, END, START, Site, forged, renewal, token
from tests.vendor import Vendor

OURS, THEIRS = {"id": "ours"}, {"id": "theirs"}

IN_FORCE = {
    "Valid beats a later one in Grace": (token("a", iat=1), token("b", iat=2, exp=START)),
    "Grace beats a later one in ReadOnly": (
        token("a", iat=1, exp=START),
        token("b", iat=2, exp=START - 14 * DAY),
    ),
    "ReadOnly beats a later one that has expired": (
        token("a", iat=1, exp=START - 14 * DAY),
        token("b", iat=2, exp=START - 28 * DAY),
    ),
    "Valid and Warning rank equal": (token("a", iat=2, exp=START + DAY), token("b", iat=1)),
    "a tie goes to the greatest id": (token("b", iat=1), token("a", iat=1)),
    "one dated ahead waits": (token("a", iat=1), renewal(iat=2)),
    "an add-on is never in force": (token("a", iat=1, exp=START), token("b", iat=2, addOn=True)),
    "a bad one never hides a good one": (token("a"), forged()),
    "nor does a bad one with the same id": (token("one"), forged()),
}


@pytest.mark.parametrize(("winner", "loser"), IN_FORCE.values(), ids=IN_FORCE)
def test_which_license_is_in_force(winner, loser):
    assert Site().put(winner, "winner").put(loser, "loser").pool.license == "winner"
    assert Site().put(loser, "loser").put(winner, "winner").pool.license == "winner"


def test_a_superseded_license_is_retired_for_good():
    site = Site().put(token()).put(token("two", supersedes="one"), "next")
    assert (site.license().state, site.license().superseded_by) == ("Superseded", "two")

    site.delete("next").delete().delete_pool().put_pool("new").put(token(), "again", "new")

    assert (site.license("again").state, site.states["new"]) == ("Superseded", "Unlicensed")


def test_a_license_retires_the_other_only_at_its_start():
    site = Site().put(token()).put(renewal(starts=START + DAY, supersedes="one"), "next")
    assert site.license().next_transition == Transition(LicenseState.SUPERSEDED, START + DAY)

    assert site.at(START + DAY - 1).in_force == "one"
    assert site.at(START + DAY).in_force == "two"


def test_a_renewal_that_is_deleted_before_its_start_retires_nothing():
    site = Site().put(token()).put(renewal(starts=START + DAY, supersedes="one"), "next").delete("next")

    assert site.at(START + 2 * DAY).license().state == "Valid"


HARMLESS = {
    "forged": token("two", Vendor(), supersedes="one"),
    "for another customer": token("two", customer=THEIRS, supersedes="one"),
    "for another installation": token("two", sub="other", supersedes="one"),
}


@pytest.mark.parametrize("refused", HARMLESS.values(), ids=HARMLESS)
def test_a_refused_license_retires_nothing(refused):
    site = Site().put(token(customer=OURS)).put(refused, "next")

    assert (site.license().state, site.license("next").state) == ("Valid", "Invalid")


def test_an_id_means_nothing_in_another_product():
    other = Vendor("other")
    site = Site().set_products(ACME.entry(), other.entry()).put_pool("b", "other").put(token())

    site.put(token("one", other), "same-id", "b").put(token("two", other, supersedes="one"), "next", "b")

    assert (site.license().state, site.license("same-id").state) == ("Valid", "Superseded")


@pytest.mark.parametrize("length", [1, 2, 3, 4])
def test_licenses_that_supersede_each_other_in_a_ring_leave_one(length):
    site = Site()
    for n in range(length):
        site.put(token(f"id-{n}", iat=n + 1, supersedes=f"id-{(n - 1) % length}"), f"license-{n}")

    assert site.pool.state == "Valid"


def test_a_license_may_start_five_minutes_early_where_nothing_covers():
    site = Site().put(renewal(starts=START + 600))
    assert site.pool.next_transition == Transition(PoolState.VALID, START + 300)
    assert (site.at(START + 299).pool.state, site.license().state) == ("Unlicensed", "Pending")

    assert (site.at(START + 300).pool.state, site.license().state) == ("Valid", "Valid")


def test_a_license_does_not_start_early_while_another_is_in_date():
    site = Site().put(token(iat=1)).put(renewal(iat=2), "next").at(END - 1)

    assert (site.in_force, site.license("next").state) == ("one", "Pending")


def test_a_license_that_ends_before_it_starts_is_not_used_early():
    assert Site().put(token(nbf=START + 200, exp=START + 100)).pool.state == "Unlicensed"


GAPS = {
    "an overlap": (-DAY, True),
    "back to back": (0, True),
    "a gap that the early start closes": (300, True),
    "a longer gap": (301, False),
}


@pytest.mark.parametrize(("gap", "unbroken"), GAPS.values(), ids=GAPS)
def test_the_warning_looks_at_the_end_of_unbroken_coverage(gap, unbroken):
    site = Site("hard-stop").put(token()).put(renewal(starts=END + gap), "next").at(END - 1)

    assert site.pool.state == ("Valid" if unbroken else "Warning")
    assert site.pool.expires_at == (END + gap + 365 * DAY if unbroken else END)
    assert site.at(END).pool.state == ("Valid" if unbroken else "Suspended")


def test_coverage_runs_through_a_row_of_renewals_and_no_add_on():
    site = Site().put(token()).put(renewal("three", END + 365 * DAY), "c").put(renewal(), "b")
    site.put(token("extra", addOn=True, exp=END + 9999 * DAY), "extra")

    assert site.pool.expires_at == END + 730 * DAY


def test_a_shorter_replacement_shortens_coverage():
    site = Site().put(token()).put(token("two", nbf=START + DAY, exp=START + 9 * DAY, supersedes="one"), "b")

    assert (site.pool.state, site.pool.expires_at) == ("Warning", START + 9 * DAY)


@pytest.mark.parametrize("days", [0, 14, 28], ids=["Grace", "ReadOnly", "Expired"])
def test_an_expired_license_is_replaced_once_its_renewal_is_in_force(days):
    site = Site().put(token()).at(END + days * DAY)
    assert not site.license().replaced

    assert site.put(renewal(), "next").license().replaced


def test_an_add_on_adds_its_terms_until_its_own_grace_ends():
    site = Site().put(token(tier="basic", features=["a"], limits={"seats": 10, "nodes": 2}))
    extra = {"tier": "gold", "features": ["b"], "limits": {"seats": 5, "replicas": 1}}
    site.put(token("extra", addOn=True, nbf=START + 60, exp=START + DAY, **extra), "extra")
    base = ("basic", {"a"}, {"seats": 10, "nodes": 2})
    added = ("gold", {"a", "b"}, {"seats": 15, "nodes": 2})

    for instant, terms in {59: base, 60: added, 15 * DAY - 1: added, 15 * DAY: base}.items():
        pool = site.at(START + instant).pool
        assert (pool.tier, pool.features, pool.granted) == terms
        assert (pool.state, pool.license) == ("Valid", "main")


def test_add_ons_add_up_on_the_free_tier_and_a_copy_does_not():
    five, two = token("a", addOn=True, limits={"seats": 5}), token("b", addOn=True, limits={"seats": 2})

    pool = Site("freemium").put(five, "a").put(two, "b").put(five, "copy").pool

    assert (pool.state, pool.tier, pool.granted) == ("FreeTier", "community", {"seats": 10})


@pytest.mark.parametrize("pool", ["default", "b"])
def test_a_later_copy_is_a_duplicate_until_the_first_is_deleted(pool):
    site = Site().put_pool("b").put(token()).put(token(tier="reissued"), "a-copy", pool)
    assert (site.refusal(), site.refusal("a-copy")) == (None, "Duplicate")
    assert site.states == {"default": "Valid", "b": "Unlicensed"}

    assert site.delete().states[pool] == "Valid"


def test_an_older_resource_cannot_take_an_id_that_is_in_use():
    site = Site().put_pool("b").put(token("other"), "older", "b").put(token())

    site.put(token(), "older", "b")

    assert (site.refusal("older"), site.states) == ("Duplicate", {"default": "Valid", "b": "Valid"})


def test_two_licenses_can_swap_their_tokens():
    site = Site().put_pool("b").put(token("one")).put(token("two"), "second", "b")

    site.put(token("two")).put(token("one"), "second", "b")

    assert (site.in_force, site.refusal(), site.refusal("second")) == ("two", None, None)


def test_a_swap_that_waits_for_a_start_happens_on_time():
    site = Site().put_pool("b").put(token("one")).put(token("two"), "second", "b")

    site.put(renewal("two", START + DAY)).put(token("one"), "second", "b")
    assert (site.in_force, site.refusal()) == ("one", "Duplicate")

    assert site.at(START + DAY - 1).verdict.deadline == START + DAY
    assert site.at(START + DAY).in_force == "two"


def test_a_license_that_its_pool_refuses_holds_no_id():
    site = Site().put(token(customer=OURS)).put_pool(customer_id="theirs").put_pool("b")

    site.put(token(customer=OURS), "moved", "b")

    assert (site.refusal(), site.states["b"]) == ("CustomerMismatch", "Valid")


def test_the_first_license_fixes_the_customer_until_the_pool_says_otherwise():
    site = Site().put(token(customer=OURS)).put(token("two", customer=THEIRS), "theirs")
    assert (site.pool.customer_id, site.refusal("theirs")) == ("ours", "CustomerMismatch")
    assert site.delete().refusal("theirs") == "CustomerMismatch"

    site.put_pool(customer_id="theirs")
    assert (site.pool.customer_id, site.in_force) == ("theirs", "two")

    assert site.put_pool().put(token(customer=OURS)).refusal() == "CustomerMismatch"


def test_a_license_with_no_customer_fits_any_pool_and_fixes_none():
    assert Site(customer_id="ours").put(token()).pool.state == "Valid"
    assert Site().put(token()).put(token("two", customer=OURS), "b").pool.customer_id == "ours"


def test_a_refused_license_fixes_no_customer():
    site = Site().put(token("two", Vendor(), customer=THEIRS), "forged").put(token(customer=OURS))

    assert (site.pool.customer_id, site.pool.state) == ("ours", "Valid")
