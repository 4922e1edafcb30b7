import jwt
import pytest

from license_operator.tokens.check_in import read_reply
from license_operator.tokens.revocations import read_revocations
from license_operator.tokens.statements import NotAccepted
from tests.unit.chains.making import PRODUCT, outcome
from tests.unit.rules.story import ACME, END, START, token
from tests.vendor import Vendor


def reply(vendor=ACME, typ="license-check-in+jwt", **changes):
    payload = {"v": 1, "aud": "acme/check-in", "licenseId": "one", "installationId": "here", "nonce": "n"}
    payload |= {"verdict": "active", "keys": []} | changes
    return jwt.encode(payload, vendor.private_key, "EdDSA", {"typ": typ, "kid": vendor.key_id})


def listing(vendor=ACME, **changes):
    return vendor.issue(**{"aud": "acme/licence-revocations", "exp": END, "revoked": ["one", 2]} | changes)


def test_a_list_and_a_reply_are_read_and_are_no_licenses():
    assert read_revocations(listing(), PRODUCT, START).revoked == {"one", "2"}
    assert read_reply(reply(verdict="revoked"), PRODUCT).revoked
    assert outcome(listing()).reason == outcome(reply(exp=END)).reason == "Malformed"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (listing(exp=START), "Expired"),
        (listing(exp=None), "Malformed"),
        (listing(revoked="one"), "Malformed"),
        (listing(aud="other/licence-revocations"), "WrongAudience"),
        (listing(Vendor()), "BadSignature"),
        (token(revoked=["one"]), "WrongAudience"),
        (jwt.encode({"revoked": []}, None, "none"), "Malformed"),
    ],
    ids=range(7),
)
def test_a_bad_list(text, reason):
    with pytest.raises(NotAccepted) as error:
        read_revocations(text, PRODUCT, START)
    assert error.value.reason == reason


@pytest.mark.parametrize(
    "changes",
    [
        {"vendor": Vendor()},
        {"typ": "JWT"},
        {"v": 2},
        {"aud": "other/check-in"},
        {"verdict": "maybe"},
        {"nonce": None},
        {"keys": [1]},
        {"keys": [{"id": "v2", "publicKey": "junk"}]},
    ],
)
def test_a_bad_reply(changes):
    with pytest.raises(NotAccepted):
        read_reply(reply(**changes), PRODUCT)
