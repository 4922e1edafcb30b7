"""Mistakes around a valid license stop nothing, and only a deliberate act withdraws its token."""

import pytest

from license_operator.times import DAY
from tests.unit.rules.story import ACME, END, NO_SECRET, START, Site, forged, renewal, token
from tests.vendor import Vendor

GOOD = token(customer={"id": "ours"})
EXTRA = token("extra", addOn=True, limits={"seats": 5})
(KEY,) = ACME.entry()["keys"]
NEW_KEY = {"id": "v2", "publicKey": Vendor().public_pem}


def edit(content, pool="default"):
    return lambda site: site.put(content, pool=pool)


def entry(**changes):
    return lambda site: site.set_products(ACME.entry(**changes))


MISTAKES = {
    "a truncated token": (edit(GOOD[:40]), "Malformed"),
    "an empty Secret": (edit(""), "Malformed"),
    "a forged token": (edit(forged()), "BadSignature"),
    "another installation's": (edit(token("two", sub="other")), "WrongInstallation"),
    "another customer's": (edit(token("two", customer={"id": "theirs"})), "CustomerMismatch"),
    "a Secret that vanishes": (edit(NO_SECRET), "SecretNotFound"),
    "a typo in the pool's name": (edit(GOOD, "defualt"), "PoolNotFound"),
    "a key that goes missing": (entry(keys=[NEW_KEY]), "UnknownKey"),
    "another key under its id": (entry(keys=[NEW_KEY | {"id": "v1"}]), "BadSignature"),
    "a changed issuer": (entry(issuer="other"), "WrongIssuer"),
    "a product that goes missing": (lambda site: site.set_products(), "ProductNotFound"),
}


@pytest.mark.parametrize(("mistake", "reason"), MISTAKES.values(), ids=MISTAKES)
def test_the_last_good_token_goes_on_through_grace_and_read_only(mistake, reason):
    site = mistake(Site().put(GOOD)).restart()

    assert (site.license().state, site.refusal()) == ("Invalid", reason)
    assert site.license().last_good.grant.entitlement.id == "one"
    for days, state in {-50: "Valid", -30: "Warning", 0: "Grace", 14: "ReadOnly", 28: "Suspended"}.items():
        assert (site.at(END + days * DAY).pool.state, site.in_force) == (state, "one")


@pytest.mark.parametrize(("mistake", "reason"), MISTAKES.values(), ids=MISTAKES)
def test_so_does_that_of_an_add_on(mistake, reason):
    base = token("base", customer={"id": "ours"}, limits={"seats": 10})

    site = mistake(Site().put(base, "base").put(EXTRA)).restart()

    assert (site.refusal(), site.pool.granted) == (reason, {"seats": 15})


@pytest.mark.parametrize("mistake", [mistake for mistake, _ in MISTAKES.values()], ids=MISTAKES)
def test_a_waiting_copy_does_not_take_the_id_of_a_token_that_goes_on(mistake):
    site = Site().put_pool("b").put(GOOD).put(GOOD, "copy", "b")

    assert mistake(site).states == {"default": "Valid", "b": "Unlicensed"}


def test_nor_after_an_edit_to_a_duplicate_or_a_revert():
    site = Site().put_pool("b").put_pool("c").put(token("other"), "other", "c")
    site.put(token()).put(token("two", supersedes="one")).put(token("two"), "copy", "b")

    for mistake in (token("other"), token()):
        assert (site.put(mistake).in_force, site.refusal("copy")) == ("two", "Duplicate")


def test_a_good_edit_replaces_the_last_good_token():
    site = Site().put(GOOD).put(forged()).put(token("two", exp=START))
    assert (site.pool.state, site.license().last_good, len(site.kept)) == ("Grace", None, 1)

    assert site.put(forged()).in_force == "two"


def test_a_revert_to_a_retired_token_is_a_bad_edit():
    site = Site().put(GOOD).put(token("two", supersedes="one")).put(GOOD)

    assert (site.license().state, site.in_force) == ("Superseded", "two")
    assert site.put(forged()).license().last_good.grant.entitlement.id == "two"


def test_a_last_good_token_can_be_superseded():
    site = Site().put(GOOD).put(forged()).put(token("two", supersedes="one"), "next").delete("next")

    assert (site.pool.state, site.license().last_good) == ("Unlicensed", None)


def test_a_pending_last_good_token_starts_on_time():
    site = Site().put(GOOD).put(renewal(supersedes="one")).put(NO_SECRET)

    assert (site.at(END - 1).pool.state, site.in_force) == ("Valid", "one")
    assert (site.at(END).pool.state, site.in_force) == ("Valid", "two")


ONLY_PENDING = {
    "it is written over the license": lambda site, next: site.put(next),
    "it is written over another such": lambda site, next: site.put(renewal("typo")).put(next),
    "the license is deleted": lambda site, next: site.put(next, "next").delete(),
    "the license is edited to an add-on": lambda site, next: site.put(next, "next").put(EXTRA),
    "the license is edited to a pending add-on": lambda site, next: site.put(next, "next").put(
        renewal("extra", START + DAY, addOn=True)
    ),
    "the License goes to another pool with another token": lambda site, next: (
        site.put_pool("b").put(next, "next").put(token("other"), pool="b")
    ),
    "the license is deleted and the renewal's Secret vanishes": lambda site, next: (
        site.put(next, "next").delete().put(NO_SECRET, "next")
    ),
}


@pytest.mark.parametrize("change", ONLY_PENDING.values(), ids=ONLY_PENDING)
def test_it_goes_on_until_a_pending_renewal_starts(change):
    starts = END + 20 * DAY
    site = change(Site().put(GOOD), renewal(starts=starts)).restart()

    assert site.pool.expires_at == END
    for instant, state in {START: "Valid", END: "Grace", END + 14 * DAY: "ReadOnly"}.items():
        assert (site.at(instant).pool.state, site.in_force) == (state, "one")
    assert (site.at(starts).pool.state, site.in_force) == ("Valid", "two")
    assert GOOD.encode() not in [kept.token for kept in site.kept.values()]


@pytest.mark.parametrize("change", ONLY_PENDING.values(), ids=ONLY_PENDING)
def test_so_does_a_token_that_is_being_used_early(change):
    site = change(Site().put(token(nbf=START + 60)), renewal())

    assert (site.pool.state, site.in_force) == ("Valid", "one")


def test_it_outlasts_a_pending_token_that_will_never_start():
    site = Site().put_pool("b").put(GOOD).put(renewal(starts=START + 9 * DAY))

    site.put(renewal("three", START + DAY, supersedes="two"), "other", "b")

    assert (site.pool.state, site.pool.expires_at) == ("Valid", END)


@pytest.mark.parametrize("name", ["main", "next"], ids=["edited", "deleted"])
def test_an_add_on_goes_on_until_its_pending_renewal_starts(name):
    site = Site().put(token(limits={"seats": 10}), "base").put(EXTRA)
    site.put(renewal(starts=START + DAY, addOn=True, limits={"seats": 7}), name)
    if name == "next":
        site.delete()

    assert site.at(START + DAY - 1).pool.granted == {"seats": 15}
    assert site.at(START + DAY).pool.granted == {"seats": 17}


WITHDRAWALS = {
    "its License is deleted": lambda site: site.delete(),
    "its License is deleted after a bad edit": lambda site: site.put(forged()).delete(),
    "only an add-on is pending": lambda site: site.put(renewal(addOn=True), "next").delete(),
    "only another pool has a renewal": lambda site: site.put_pool("b").put(renewal(), "next", "b").delete(),
    "the renewal is deleted too": lambda site: site.put(renewal(), "next").delete().delete("next"),
    "its key is revoked": entry(keys=[KEY | {"revoked": True}]),
    "its key is revoked under another id": entry(keys=[KEY | {"id": "old", "revoked": True}]),
    "its key is revoked after going missing": lambda site: entry(keys=[KEY | {"revoked": True}])(
        site.put(forged()).set_products()
    ),
}


@pytest.mark.parametrize("act", WITHDRAWALS.values(), ids=WITHDRAWALS)
def test_it_is_withdrawn_for_good(act):
    site = act(Site().put(GOOD))
    assert site.pool.state == "Unlicensed"

    assert site.put(NO_SECRET).set_products(ACME.entry()).pool.state == "Unlicensed"


def test_a_delete_withdraws_it_when_another_license_covers_the_pool():
    site = Site().put(token(iat=2)).put(token("other", iat=1), "other").put(renewal(), "next").delete()

    assert site.in_force == "other"


def test_an_expired_leftover_does_not_count_as_cover():
    site = Site().put(token("old", exp=START - 99 * DAY), "old").put(GOOD).put(renewal(), "next").delete()

    assert (site.pool.state, site.in_force) == ("Valid", "one")


def test_a_license_that_moves_counts_in_its_new_pool_only():
    site = Site().put_pool("b").put(GOOD).put(renewal(), "next").put(GOOD, pool="b")

    assert site.states == {"default": "Unlicensed", "b": "Valid"}


def test_it_comes_back_with_its_pool_and_fixes_the_customer_again():
    site = Site().put(GOOD).put(NO_SECRET).delete_pool().put_pool()
    assert (site.in_force, site.pool.customer_id) == ("one", "ours")

    site.put(token("two", customer={"id": "theirs"}), "theirs")

    assert (site.in_force, site.refusal("theirs")) == ("one", "CustomerMismatch")


def test_a_license_for_another_customer_does_not_win_a_recreated_pool_from_it():
    site = Site().put(GOOD).put(token("two", customer={"id": "theirs"}), "theirs").put(NO_SECRET)

    assert site.delete_pool().put_pool().in_force == "one"


def test_it_does_not_count_in_a_pool_of_another_product():
    site = Site().put(GOOD).delete_pool().set_products(ACME.entry(), Vendor("other").entry())

    assert site.put_pool(product="other").pool.state == "Unlicensed"


def test_it_follows_the_policy_of_today():
    site = Site().put(GOOD).put(forged()).set_products(ACME.entry("hard-stop"))

    assert site.at(END).pool.state == "Suspended"


def test_feature_aliases_outlast_the_product_entry():
    site = Site().set_products(ACME.entry(claims={"featureAliases": {"old": "new"}}))

    assert site.put(token(features=["new"])).set_products().pool.has_feature("old")
