import hmac
import json

import pytest

from license_operator.tokens.envelopes import CHAIN_LINK_TYP, CHECK_IN_REPLY_TYP, open_plain
from license_operator.tokens.verification import check_form
from tests.unit.tokens.forging import EXP, b64url, bundle, granted, jws, refused
from tests.vendor import Vendor

VENDOR = Vendor()
CLAIMS = {"exp": EXP}
JWT = VENDOR.issue(**CLAIMS)
BUNDLE = bundle(VENDOR, CLAIMS)
HEADER, PAYLOAD, SIGNATURE = JWT.split(".")


def hmac_with_the_public_key():
    signed = f"{b64url(json.dumps({'alg': 'HS256', 'kid': 'v1'}))}.{PAYLOAD}"
    return f"{signed}.{b64url(hmac.digest(VENDOR.public_pem.encode(), signed.encode(), 'sha256'))}"


def nested(depth):
    return f'{{"exp":{EXP},"x":{"[" * (depth - 1)}{"]" * (depth - 1)}}}'


MALFORMED = {
    "an empty file": (b" \n", "empty"),
    "prose": ("Dear customer, please find your license attached", "neither a JWT nor"),
    "a binary file": (bytes(range(256)), "neither a JWT nor"),
    "the public key in its place": (VENDOR.public_pem, "PEM key"),
    "cut short in the payload": (f"{HEADER}.{PAYLOAD[:9]}", "cut short"),
    "cut short in the signature": (JWT[:-8], "cut short"),
    "stripped of its signature": (f"{HEADER}.{PAYLOAD}.", "cut short"),
    "two licenses in one file": (f"{JWT}\n{JWT}", "second license"),
    "a damaged header": (f"e!{JWT}", "header is damaged"),
    "over 256 KiB": (VENDOR.issue(exp=EXP, padding="x" * 200_000), "256 KiB"),
    "alg none": (f"{b64url(json.dumps({'alg': 'none'}))}.{PAYLOAD}.", "not signed"),
    "alg none in another case": (jws(VENDOR, CLAIMS, alg="nOnE"), "not signed"),
    "an HMAC made with the public key": (hmac_with_the_public_key(), "HMAC"),
    "an algorithm off the list": (jws(VENDOR, CLAIMS, alg="ES256K"), "unsupported algorithm"),
    "a kid that is a list": (jws(VENDOR, CLAIMS, kid=["v1"]), "kid must be text"),
    "a critical extension": (jws(VENDOR, CLAIMS, crit=["b64"], b64=False), "crit"),
    "a payload that is a list": (jws(VENDOR, "[1]"), "not a JSON object"),
    "a claim given twice": (jws(VENDOR, '{"exp":1,"exp":2}'), '"exp" twice'),
    "NaN as the expiry": (jws(VENDOR, '{"exp":NaN}'), "out of range"),
    "a number that overflows": (jws(VENDOR, '{"exp":1e999}'), "out of range"),
    "an integer of 5,000 digits": (jws(VENDOR, '{"exp":' + "9" * 5000 + "}"), "out of range"),
    "half a surrogate pair": (jws(VENDOR, '{"exp":1,"tier":"\\ud800"}'), "not valid Unicode"),
    "nested 33 deep": (jws(VENDOR, nested(33)), "deeper than 32"),
    "nested past the recursion limit": ('{"a":' + "[" * 200_000, "deeper than 32"),
    "an endless string of escaped quotes": ('{"' + '\\"' * 100_000, "not valid JSON"),
    "a revocation list": (VENDOR.issue(exp=EXP, aud="acme/licence-revocations"), "revocation list"),
    "a revocation list with two audiences": (
        bundle(VENDOR, {"exp": EXP, "aud": ["acme", "acme/licence-revocations"]}),
        "revocation list",
    ),
    "a check-in reply": (jws(VENDOR, CLAIMS, typ=CHECK_IN_REPLY_TYP), "check-in reply"),
    "a chain link": (jws(VENDOR, CLAIMS, typ=f"application/{CHAIN_LINK_TYP.upper()}"), "delegation chain"),
    "a bundle cut short": (BUNDLE[:-20], "not valid JSON at line 1"),
    "a bare payload": (json.dumps(CLAIMS), "not a bundle"),
    "a bundle with a second payload": (BUNDLE[:-1] + ',"payload":{"exp":9}}', '"payload" twice'),
    "a bundle of a later version": (BUNDLE.replace('version":1', 'version":2'), "schema_version"),
    "a bundle with another algorithm": (BUNDLE.replace("ED25519", "none"), "signature_algorithm"),
    "a bundle whose payload is text": (bundle(VENDOR, '"x"'), "payload must be a JSON object"),
}


@pytest.mark.parametrize(("token", "cause"), MALFORMED.values(), ids=MALFORMED)
def test_malformed_with_or_without_a_product(token, cause):
    refusal = refused(token, VENDOR.entry())
    assert (refusal.reason, refusal.conclusive) == ("Malformed", True)
    assert cause in refusal.message
    assert check_form(token) == refusal


ACCEPTED = {
    "no typ and no kid": jws(VENDOR, CLAIMS),
    "another vendor's typ": jws(VENDOR, CLAIMS, typ="license+jwt"),
    "the algorithm's RFC 9864 name": jws(VENDOR, CLAIMS, alg="Ed25519"),
    "a padded signature": JWT + "==",
    "nested 32 deep": jws(VENDOR, nested(32)),
    "brackets inside text": VENDOR.issue(exp=EXP, note="[{" * 100),
    "just under 256 KiB": VENDOR.issue(exp=EXP, padding="x" * 196_000),
    "a bundle with members of its own": '{"note":{"payload":1},' + BUNDLE[1:],
    "a bundle with its algorithm in mixed case": BUNDLE.replace("ED25519", "Ed25519"),
}


@pytest.mark.parametrize("token", ACCEPTED.values(), ids=ACCEPTED)
def test_an_unusual_but_sound_envelope_is_accepted(token):
    assert check_form(token) is None
    assert granted(token, VENDOR.entry()).entitlement.expires_at == EXP


SIGNED_FORMS = {
    "RFC 8785": '{"a":"R&D <é>","exp":5,"z":1}',
    "compact, in the received order": '{"z":1.0,"a":"R&D <é>","exp":5}',
    "a Go struct": '{"z":1.0,"a":"R\\u0026D \\u003cé\\u003e","exp":5}',
    "a Go map": '{"a":"R\\u0026D \\u003cé\\u003e","exp":5,"z":1}',
    "Python's sorted ASCII": '{"a":"R&D <\\u00e9>","exp":5,"z":1.0}',
}


@pytest.mark.parametrize("signed", SIGNED_FORMS.values(), ids=SIGNED_FORMS)
def test_a_bundle_verifies_whatever_its_issuer_meant_by_canonical(signed):
    written = '{ "z": 1.0, "a": "R&D <é>", "exp": 5 }'
    assert granted(bundle(VENDOR, written, signed=signed.encode()), VENDOR.entry()).key_id == "v1"
    altered = bundle(VENDOR, written.replace("5", "6"), signed=signed.encode())
    assert refused(altered, VENDOR.entry()).reason == "BadSignature"


def test_a_bundle_keeps_its_issuers_own_escapes_and_numbers():
    signed = '{"exp":5,"url":"https:\\/\\/acme.example","price":1.50,"serial":18446744073709551615}'
    token = bundle(VENDOR, signed.replace(",", ",\n    "), signed=signed.encode())
    assert granted(token, VENDOR.entry()).entitlement.expires_at == 5


def test_a_logged_envelope_shows_nothing_of_the_token():
    shown = repr(open_plain(JWT))
    assert not any(part in shown for part in (HEADER, PAYLOAD, SIGNATURE, str(EXP)))
