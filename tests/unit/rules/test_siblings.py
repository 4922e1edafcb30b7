from license_operator.times import DAY
from tests.unit.chains.making import root, until
from tests.unit.rules.story import HOUR, START, Site, token

ORG = root().child("ORG", jti="org", seats="100!!")
TOO_MANY = "ConstraintViolated"


def leaf(jti, seats, issued, supersedes=None, **attributes):
    claims = {"iat": START - 100 + issued, "supersedes": supersedes}
    return ORG.child(jti=jti, claims=claims, seats=f"{seats}!!", **attributes).text


def site_with(**tokens):
    site = Site()
    for name, text in tokens.items():
        site.put_pool(name).put(text, name, name)
    return site


def refused(site):
    return {name: site.refusal(name) for name in site.sources if site.refusal(name)}


def test_the_latest_issued_is_refused_whichever_came_first():
    site = site_with(b=leaf("b", 60, 2), a=leaf("a", 60, 1), c=leaf("c", 40, 3))
    assert refused(site) == {"b": TOO_MANY}
    assert site.states["b"] == "Unlicensed"
    assert refused(site.delete("a")) == {}


def test_cousins_add_up_against_the_ancestor_that_they_share():
    top = root(credits="10!!")
    a, b = (top.child("ORG", credits="10!!").child(jti=jti, credits="6!!").text for jti in "ab")
    assert refused(site_with(a=a, b=b)) == {"b": TOO_MANY}


def test_a_revoked_one_frees_its_share():
    assert refused(site_with(a=leaf("a", 60, 1), b=leaf("b", 60, 2)).revoke("a")) == {}


def test_an_expired_one_frees_its_share_at_a_deadline():
    site = site_with(a=leaf("a", 60, 1, **until(START + DAY)), b=leaf("b", 60, 2))
    assert site.at(START + HOUR).verdict.deadline == START + DAY
    assert refused(site.at(START + DAY)) == {}


def test_the_expiry_of_a_refused_one_is_a_deadline():
    site = site_with(a=leaf("a", 60, 1), b=leaf("b", 60, 2, **until(START + DAY)))
    assert site.at(START + HOUR).verdict.deadline == START + DAY


def test_a_renewal_takes_its_predecessors_share():
    site = site_with(a=leaf("a", 100, 1), b=leaf("b", 100, 2, "a"))
    assert (site.license("a").state, site.license("b").state) == ("Superseded", "Valid")


def test_superseding_itself_frees_nothing():
    assert refused(site_with(a=leaf("a", 100, 1, "a"), b=leaf("b", 100, 2, "b"))) == {"b": TOO_MANY}


def test_a_refused_renewal_frees_nothing():
    site = site_with(a=leaf("a", 60, 1), c=leaf("c", 60, 2), b=leaf("b", 60, 3, "a"))
    assert refused(site) == refused(site.settle()) == {"b": TOO_MANY, "c": TOO_MANY}
    assert site.states["a"] == "Valid"


def test_a_duplicate_neither_hides_nor_harms_the_original():
    site = site_with(a=leaf("a", 60, 1), copy=leaf("a", 1, 9), b=leaf("b", 60, 2))
    assert refused(site) == {"copy": "Duplicate", "b": TOO_MANY}


def test_a_reissue_that_is_too_large_leaves_the_last_good_token():
    site = site_with(a=leaf("a", 60, 1), b=leaf("b", 40, 2)).put(leaf("b", 90, 3), "b", "b")
    assert refused(site) == {"b": TOO_MANY}
    assert site.verdict.pools["b"].granted["seats"] == 40


def test_a_last_good_token_keeps_its_share():
    site = site_with(a=leaf("a", 60, 1), b=leaf("b", 60, 2)).put("junk", "a", "a")
    assert (site.states["a"], site.refusal("b")) == ("Valid", TOO_MANY)


def test_a_license_in_use_leaves_nothing_for_its_own_child():
    parent = ORG.child(jti="a", seats="10!!")
    assert refused(site_with(a=parent.text, b=parent.child("RUNTIME", jti="b").text)) == {"b": TOO_MANY}


def test_a_holder_cannot_retire_what_another_has_issued():
    cousin = root().child("ORG", jti="other").child(jti="cousin").text
    site = site_with(
        direct=token("direct"), cousin=cousin, a=leaf("a", 1, 1, "direct"), b=leaf("b", 1, 2, "cousin")
    )
    assert {site.settle().license(name).state for name in site.sources} == {"Valid"}


def test_a_retired_sibling_stays_so_and_names_its_successor():
    site = site_with(a=leaf("a", 1, 1), b=leaf("b", 1, 2, "a")).delete("b")
    assert (site.license("a").state, site.license("a").superseded_by) == ("Superseded", "b")


def test_the_vendor_can_retire_a_delegated_license():
    assert site_with(a=leaf("a", 1, 1), b=token("b", supersedes="a")).license("a").state == "Superseded"
