import pytest

from license_operator.times import DAY
from tests.unit.chains.making import root
from tests.unit.rules.story import ACME, END, HOUR, START, Site, renewal, token

DUE = START + 4 * DAY
STOPS = DUE + 7 * DAY


def connected(**claims):
    site = Site().set_products(ACME.entry(checkInUrl="https://127.0.0.1/v1/check-in"))
    return site.put(token(**claims)).hear()


@pytest.mark.parametrize(
    ("revoked", "state"), [("root", "Revoked"), ("org", "Revoked"), ("a", "Revoked"), ("b", "Valid")]
)
def test_revoking_a_link_revokes_all_below_it(revoked, state):
    site = Site().put(root().child("ORG", jti="org").child(jti="a").text).revoke(revoked)
    assert (site.pool.state, site.pool.stopped) == (state, state == "Revoked")


def test_a_revoked_add_on_adds_nothing_and_harms_nothing():
    site = Site().put(token(limits={"seats": 5})).put(token("more", addOn=True, limits={"seats": 2}), "more")
    assert site.pool.granted["seats"] == 7
    assert (site.revoke("more").pool.state, site.pool.granted["seats"]) == ("Valid", 5)


def test_a_revoked_renewal_retires_nothing_and_silences_no_warning():
    site = Site().put(token()).put(renewal(starts=START + DAY, supersedes="one"), "next").revoke("two")
    assert (site.at(END - DAY).in_force, site.pool.state) == ("one", "Warning")


@pytest.mark.parametrize("revoked", [token("two"), renewal(starts=START + DAY)], ids=["started", "pending"])
def test_an_edit_to_a_revoked_token_leaves_the_last_good_one(revoked):
    site = Site().put(token()).revoke("two").put(revoked).at(START + 2 * DAY)
    assert (site.license().state, site.in_force, site.pool.state) == ("Revoked", "one", "Valid")


def test_a_last_good_token_can_be_revoked():
    assert Site().put(token()).put("junk").revoke("one").pool.state == "Revoked"


def test_the_free_tier_follows_a_revocation():
    assert Site("freemium").put(token()).revoke("one").pool.state == "FreeTier"


def test_a_good_license_beside_a_revoked_one_is_unharmed():
    site = Site().put(token(iat=START)).put(token("old", iat=START - DAY), "old").revoke("one")
    assert (site.in_force, site.pool.state) == ("old", "Valid")


def test_a_renewal_takes_over_from_a_revoked_license():
    site = Site().put(token()).put(renewal(), "next").revoke("one")
    assert site.pool.state == "Revoked"
    assert site.at(END).pool.state == "Valid"


def test_deleting_a_revoked_license_gains_nothing():
    assert Site().put(token()).revoke("one").delete().pool.stopped


def test_a_revoked_license_does_not_hasten_the_loss_of_a_good_one():
    site = Site().put(token("old"), "old").revoke("old").put(token()).delete()
    assert not site.at(START + HOUR - 1).pool.stopped
    assert site.at(START + HOUR).pool.stopped


@pytest.mark.parametrize(
    ("at", "state"), [(DUE - 1, "Valid"), (DUE, "ReadOnly"), (STOPS - 1, "ReadOnly"), (STOPS, "Suspended")]
)
def test_only_a_failed_attempt_worsens_and_one_reply_restores(at, state):
    site = connected().at(at)
    assert site.pool.state == "Valid"
    assert site.fail_to_check_in().pool.state == state
    assert site.pool.reason == ("Licensed" if state == "Valid" else "CheckInOverdue")
    assert site.hear().pool.state == "Valid"


def test_time_alone_does_not_suspend():
    assert connected().at(DUE).fail_to_check_in().at(STOPS + DAY).pool.state == "ReadOnly"


def test_time_alone_does_not_take_away_an_add_on():
    site = connected(limits={"seats": 5}).put(token("more", addOn=True, limits={"seats": 2}), "more")
    assert site.hear("more").at(DUE).fail_to_check_in("more").at(STOPS).pool.granted["seats"] == 7
    assert site.fail_to_check_in("more").pool.granted["seats"] == 5


def test_silence_is_never_better_than_the_dates():
    site = connected(exp=START - 30 * DAY).at(DUE).fail_to_check_in()
    assert (site.pool.state, site.pool.reason) == ("Suspended", "Expired")


def test_silence_is_not_enforced_without_a_url():
    assert connected().at(STOPS).fail_to_check_in().set_products(ACME.entry()).pool.state == "Valid"


def test_a_revoked_license_loses_the_free_tier_that_it_was_signed_with():
    site = Site("freemium").put(token(policy={"freeTier": {"limits": {"seats": 99}}})).revoke("one")
    assert (site.pool.state, site.pool.granted) == ("FreeTier", {"seats": 3})
