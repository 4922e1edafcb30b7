"""Each route of the real process, used as it is meant to be."""

import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from license_operator.tokens.chains.checking import read_chain
from license_operator.tokens.chains.issuing import Wish, delegate, load_owner_key, owner_key_hex
from license_operator.tokens.chains.links import read_attributes
from license_operator.tokens.check_in import read_reply
from license_operator.tokens.verification import verify
from tests.unit.authority.support import (
    PRODUCT,
    activation_token,
    check_in,
    credits,
    done,
    revoked,
    root,
    statuses,
)

EXHAUSTED = (409, "CREDITS_EXHAUSTED")


def at_once(request):
    with ThreadPoolExecutor(100) as threads:
        return list(threads.map(lambda _: request(), range(100)))


def test_health(authority):
    assert done(authority.send("GET", "/healthz")) == {"status": "ok", "schemaVersion": 1}


def test_a_chain_goes_from_root_to_runtime_and_no_further(authority):
    last = root(authority, seats="50!d!")
    for level in ("ISSUER", "VENDOR", "ORG", "PLATFORM", "RUNTIME"):
        last = done(authority.child(last, {"seats": "5!!"} if level == "RUNTIME" else {}))
        assert (last["type"], last["status"], last["replay"]) == (level, "success", False)
    assert last["metadata"]["seats"] == f"5:d:{last['licenseId']}:"
    assert verify(last["license"], PRODUCT, None).entitlement.limits == {"seats": 5}
    assert authority.child(last).body["field"] == "level"
    too_long = authority.staff("register", license=last["license"] + root(authority)["license"])
    assert too_long.status == 422
    assert "more than 6 links" in too_long.body["detail"]


def test_concurrent_requests_never_overspend(authority):
    parent = root(authority, **credits(100))
    replies = at_once(lambda: authority.child(parent, credits(3)))
    assert Counter(reply.outcome for reply in replies) == {200: 33, EXHAUSTED: 67}
    assert len(statuses(authority, parent)) == 33


def test_one_idempotency_key_makes_one_license(authority):
    parent, key = root(authority, **credits(1)), str(uuid.uuid4())
    bodies = [done(reply) for reply in at_once(lambda: authority.child(parent, credits(1), key))]
    assert len({body["license"] for body in bodies}) == len(statuses(authority, parent)) == 1
    assert Counter((body["replay"], "ownerKeyHex" in body) for body in bodies) == {
        (False, True): 1,
        (True, False): 99,
    }
    for other in (
        authority.child(parent, credits(0), key),
        authority.child(root(authority), credits(1), key),
    ):
        assert other.outcome == (409, "IDEMPOTENCY_CONFLICT")


def test_a_refused_request_does_not_use_up_its_key(authority):
    parent, key = root(authority, **credits(1)), str(uuid.uuid4())
    assert authority.child(parent, credits(2), key).status == 422
    assert done(authority.child(parent, credits(1), key))["replay"] is False


@pytest.mark.parametrize("by", ["itself", "its parent", "staff"])
def test_revoking_gives_credits_back_once_and_revokes_all_below(authority, by):
    parent = root(authority, **credits(10))
    child = done(authority.child(parent, credits(10)))
    below = done(authority.child(child, credits(4)))
    assert authority.child(parent, credits(1)).outcome == EXHAUSTED
    for _ in range(2):
        if by == "staff":
            done(authority.staff("revoke", licenseIds=[child["licenseId"]]))
        else:
            done(
                authority.holder(
                    "deactivate", child if by == "itself" else parent, targetLicenseId=child["licenseId"]
                )
            )
    assert statuses(authority, parent) == {child["licenseId"]: "revoked", below["licenseId"]: "revoked"}
    assert child["licenseId"] in revoked(authority)
    assert read_reply(done(check_in(authority, licenseId=below["licenseId"]))["token"], PRODUCT).revoked
    assert authority.child(below, credits(1)).outcome == (409, "PARENT_NOT_ACTIVE")
    done(authority.child(parent, credits(10)))
    assert authority.child(parent, credits(1)).outcome == EXHAUSTED


def test_a_renewal_takes_over_credits_once(authority):
    parent = root(authority, **credits(10))
    old, other = (done(authority.child(parent, credits(5)))["licenseId"] for _ in range(2))
    assert authority.child(parent, credits(6), supersedes=old).outcome == EXHAUSTED
    assert statuses(authority, parent)[old] == "active"
    new = done(authority.child(parent, credits(5), supersedes=old))["licenseId"]
    assert statuses(authority, parent) == {old: "superseded", other: "active", new: "active"}
    assert authority.child(parent, credits(1), supersedes=old).outcome == EXHAUSTED


def test_a_holder_reaches_nothing_beside_or_above_it(authority):
    top = root(authority)
    mine, theirs = (done(authority.child(top)) for _ in range(2))
    customer = done(authority.child(theirs))
    for target in (top["licenseId"], theirs["licenseId"], customer["licenseId"], "unknown"):
        assert authority.holder("deactivate", mine, targetLicenseId=target).outcome == (
            404,
            "NOT_A_DESCENDANT",
        )
        assert authority.child(mine, supersedes=target).body["field"] == "supersedes"
        posing = mine | {"licenseId": target}
        for reply in (
            authority.child(posing),
            authority.holder("descendants", posing),
            authority.holder("deactivate", posing),
        ):
            assert reply.outcome == (403, "NOT_THE_OWNER")
    assert done(authority.holder("descendants", mine, **{"continue": "0"})) == {"descendants": []}
    assert list(statuses(authority, top).values()) == ["active"] * 3


def test_descendants_come_in_pages_with_their_last_check_in(authority):
    parent = root(authority)
    first, second = (done(authority.child(parent)) for _ in range(2))
    below = done(authority.child(first))
    done(check_in(authority, licenseId=second["licenseId"], usage={"seats": 3}))
    page = done(authority.holder("descendants", parent, limit=2))
    rest = done(authority.holder("descendants", parent, limit=2, **{"continue": page["continue"]}))
    assert [
        (one["licenseId"], "lastCheckIn" in one) for one in page["descendants"] + rest["descendants"]
    ] == [(first["licenseId"], False), (below["licenseId"], False), (second["licenseId"], True)]
    assert "continue" not in rest


def test_a_chain_made_offline_is_registered_and_counts(authority):
    parent = root(authority, **credits(10))
    wish = Wish(license_to="Offline Ltd", attributes=read_attributes(credits(10)))
    made = delegate(read_chain(parent["license"]), load_owner_key(parent["ownerKeyHex"]), wish, time.time())
    for _ in range(2):
        assert done(authority.staff("register", license=made.chain.text))["licenseId"] == wish.id
    assert authority.child(parent, credits(1)).outcome == EXHAUSTED
    done(authority.child({"licenseId": wish.id, "ownerKeyHex": owner_key_hex(made.owner_key)}, credits(10)))


def test_activation_binds_to_the_tokens_installation(authority):
    token, claims = activation_token(time.time()), {"exp": 2**33, "sub": "elsewhere", "jti": "bound-1"}
    body = done(authority.staff("activate", activationToken=token, claims=claims))
    assert verify(body["license"], PRODUCT, None).entitlement.installation_id == "site-1"
    done(authority.staff("revoke", licenseIds=["revoked-before"]))
    for taken in ("bound-1", "revoked-before", root(authority)["licenseId"]):
        reply = authority.staff("activate", activationToken=token, claims=claims | {"jti": taken})
        assert reply.outcome == (409, "ID_IN_USE")


def test_check_in_judges_a_license_that_was_issued_offline_by_its_ancestors(authority):
    def reply():
        return read_reply(
            done(check_in(authority, licenseId="leaf-1", ancestorIds=["org-1"]))["token"], PRODUCT
        )

    first = reply()
    assert (first.license_id, first.installation_id, first.nonce, first.revoked) == (
        "leaf-1",
        "site-1",
        "n-1",
        False,
    )
    done(authority.staff("revoke", licenseIds=["org-1"]))
    assert reply().revoked


def test_an_expired_child_holds_no_credits_and_issues_nothing(authority):
    parent = root(authority, **credits(10))
    child = done(authority.child(parent, credits(10) | {"expiryDateUTC": "2020-01-01!!"}))
    assert statuses(authority, parent) == {child["licenseId"]: "expired"}
    assert authority.child(child, credits(1)).outcome == (409, "PARENT_NOT_ACTIVE")
    done(authority.child(parent, credits(10)))
