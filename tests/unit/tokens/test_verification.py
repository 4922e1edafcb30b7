import json
from functools import cache

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from jwt.algorithms import OKPAlgorithm

from tests.unit.tokens.forging import EXP, b64url, bundle, granted, jws, refused
from tests.vendor import Vendor

VENDOR, STRANGER = Vendor(), Vendor()
CLAIMS = {"exp": EXP}


@cache
def rsa_key():
    return rsa.generate_private_key(65537, 2048)


KEYS = [
    ("EdDSA", ed25519.Ed25519PrivateKey.generate),
    ("EdDSA", ed448.Ed448PrivateKey.generate),
    ("ES256", lambda: ec.generate_private_key(ec.SECP256R1())),
    ("ES384", lambda: ec.generate_private_key(ec.SECP384R1())),
    ("ES512", lambda: ec.generate_private_key(ec.SECP521R1())),
    *((name, rsa_key) for name in ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512")),
]


def altered(token, **claims):
    header, _, signature = token.split(".")
    return f"{header}.{b64url(json.dumps(claims))}.{signature}"


def trusting(*keys):
    return VENDOR.entry(keys=list(keys))


def key(key_id, vendor, **more):
    return {"id": key_id, "publicKey": vendor.public_pem, **more}


@pytest.mark.parametrize(("algorithm", "make_key"), KEYS, ids=[name for name, _ in KEYS])
def test_each_algorithm_verifies_and_notices_a_longer_term(algorithm, make_key):
    private = make_key()
    pem = private.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    jwk = jwt.get_algorithm_by_name(algorithm).to_jwk(private.public_key(), as_dict=True)
    token = jwt.encode(CLAIMS, private, algorithm, headers={"kid": "k"})
    for written in (pem, jwk):
        entry = trusting({"id": "k", "publicKey": written})
        assert granted(token, entry).entitlement.expires_at == EXP
        assert refused(altered(token, exp=EXP + 1), entry).reason == "BadSignature"


def test_a_forgery_under_the_key_that_it_names_is_conclusive():
    refusal = refused(STRANGER.issue(**CLAIMS), VENDOR.entry())
    assert (refusal.reason, refusal.conclusive) == ("BadSignature", True)


@pytest.mark.parametrize("token", [jws(STRANGER, CLAIMS), bundle(STRANGER, CLAIMS)], ids=["JWT", "bundle"])
def test_with_no_kid_the_right_key_may_be_yet_to_come(token):
    refusal = refused(token, VENDOR.entry())
    assert (refusal.reason, refusal.conclusive) == ("BadSignature", False)


def test_a_token_cannot_choose_another_family_than_its_keys():
    refusal = refused(jwt.encode(CLAIMS, rsa_key(), "RS256", headers={"kid": "v1"}), VENDOR.entry())
    assert refusal.reason == "BadSignature"
    assert "uses RS256, and that key is for EdDSA" in refusal.message


def test_a_key_that_the_token_brings_along_is_not_trusted():
    jwk = OKPAlgorithm.to_jwk(STRANGER.private_key.public_key(), as_dict=True)
    token = jws(STRANGER, CLAIMS, jwk=jwk, jku="https://keys.invalid", x5u="https://keys.invalid")
    assert refused(token, VENDOR.entry()).reason == "BadSignature"


def test_an_unknown_kid_names_the_keys_that_there_are():
    refusal = refused(jws(VENDOR, CLAIMS, kid="v2"), VENDOR.entry())
    assert (refusal.reason, refusal.conclusive) == ("UnknownKey", False)
    assert '"v2"' in refusal.message and '"v1"' in refusal.message


def test_a_product_with_no_keys_trusts_nobody():
    assert refused(jws(VENDOR, CLAIMS), trusting()).reason == "UnknownKey"


def test_during_a_rotation_both_keys_verify_with_or_without_a_kid():
    entry = trusting(key("v1", VENDOR), key(2, STRANGER))
    tokens = [
        VENDOR.issue(**CLAIMS),
        jws(STRANGER, CLAIMS, kid=2),
        jws(STRANGER, CLAIMS),
        bundle(STRANGER, CLAIMS),
    ]
    assert [granted(token, entry).key_id for token in tokens] == ["v1", "2", "2", "2"]


@pytest.mark.parametrize("header", [{"kid": "v1"}, {"kid": "again"}, {}])
def test_a_revoked_key_signs_nothing_under_any_name(header):
    entry = trusting(key("again", VENDOR), key("v1", VENDOR, revoked=True))
    refusal = refused(jws(VENDOR, CLAIMS, **header), entry)
    assert (refusal.reason, refusal.conclusive) == ("KeyRevoked", False)


def test_naming_a_revoked_key_does_not_make_a_forgery_look_once_authentic():
    assert (
        refused(STRANGER.issue(**CLAIMS), trusting(key("v1", VENDOR, revoked=True))).reason == "BadSignature"
    )


RECIPIENT = {"iss": "acme.example", "aud": "acme-install", "realm": "prod"}
STRICT = VENDOR.entry(issuer="acme.example", audience="acme-install", realm="prod")
MISDIRECTED = {
    "another issuer": ({"iss": "other"}, "WrongIssuer", '"other"'),
    "no issuer": ({"iss": None}, "WrongIssuer", "names no issuer"),
    "an audience that only contains ours": ({"aud": "acme-install-2"}, "WrongAudience", '"acme-install-2"'),
    "other audiences": ({"aud": ["a", 1, "b"]}, "WrongAudience", '"a", "b"'),
    "a test license in production": ({"realm": "test"}, "WrongRealm", '"prod"'),
    "another installation": ({"sub": "theirs"}, "WrongInstallation", '"theirs", but this is "ours"'),
}


@pytest.mark.parametrize(("claims", "reason", "cause"), MISDIRECTED.values(), ids=MISDIRECTED)
def test_a_license_meant_for_someone_else(claims, reason, cause):
    refusal = refused(VENDOR.issue(exp=EXP, **RECIPIENT | claims), STRICT, "ours")
    assert (refusal.reason, refusal.conclusive) == (reason, False)
    assert cause in refusal.message


@pytest.mark.parametrize("claims", [{}, {"aud": ["other", "acme-install"]}, {"sub": " OURS"}, {"sub": ""}])
def test_a_license_meant_for_us(claims):
    assert granted(VENDOR.issue(exp=EXP, **RECIPIENT | claims), STRICT, "ours").key_id == "v1"


def test_what_the_product_does_not_set_is_not_checked():
    assert granted(VENDOR.issue(exp=EXP, **RECIPIENT), VENDOR.entry()).key_id == "v1"


def test_a_hostile_kid_cannot_flood_a_log_or_drive_a_terminal():
    refusal = refused(jws(STRANGER, CLAIMS, kid="\x1b[2J\n\u202e" + "x" * 50_000), VENDOR.entry())
    assert r'"\x1b[2J\n\u202exxx' in refusal.message
