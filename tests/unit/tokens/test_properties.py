"""What holds for every input: a verdict and never an exception, and no grant that was not signed."""

import base64
import json

import rfc8785
from hypothesis import given
from hypothesis import strategies as st

from license_operator.rules.grants import Grant, verify_license
from license_operator.rules.products import ProductsError, parse_product, parse_products
from license_operator.tokens.keys import load_public_key
from license_operator.tokens.refusal import Refusal
from license_operator.tokens.verification import check_form
from tests.unit.tokens.forging import EXP, bundle, check_message, jws
from tests.vendor import Vendor

VENDOR = Vendor()
PRODUCT = parse_product(VENDOR.entry())
CLAIMS = {"jti": "lic-1", "exp": EXP, "limits": {"seats": 5}, "features": ["sso"]}
TOKENS = st.sampled_from([VENDOR.issue(**CLAIMS), bundle(VENDOR, CLAIMS)])
GRANT = verify_license(VENDOR.issue(**CLAIMS), PRODUCT, None)


def objects(keys: str, values):
    return st.dictionaries(st.sampled_from(keys.split()), values, max_size=3)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
VALUES = st.recursive(
    SCALARS | st.sampled_from(["14d", "forever", "2027-01-01", "Trim", "lockout", "none"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | objects(
            "id seats limits features allowed grace freeTier overLimit then types defaults preset x", inner
        )
    ),
    max_leaves=6,
)


@st.composite
def edited(draw, texts):
    data = draw(texts).encode()
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(st.binary(max_size=3)) + data[start + draw(st.integers(0, 3)) :]


@given(st.binary() | st.text(st.characters()) | st.text('ey.{}[]":,=\\ \n'))
def test_noise_is_malformed(noise):
    refusal = verify_license(noise, PRODUCT, None)
    assert refusal == check_form(noise)
    check_message(refusal.message)


@given(edited(TOKENS))
def test_an_edit_gives_a_refusal_or_the_same_grant(token):
    verdict = verify_license(token, PRODUCT, None)
    if verdict != GRANT:
        assert isinstance(verdict, Refusal)
        check_message(verdict.message)


@given(TOKENS, st.data())
def test_no_truncated_license_is_accepted(token, data):
    cut = data.draw(st.integers(0, len(token) - 1))
    assert verify_license(token[:cut], PRODUCT, None).reason == "Malformed"


@given(
    objects(
        "jti sub aud iat nbf exp graceUntil customer type features limits tenancy addOn policy attributes",
        VALUES,
    ),
    objects("alg kid typ crit", VALUES),
)
def test_whatever_a_vendor_signs_gets_a_verdict(claims, header):
    payload = {"exp": EXP} | claims
    for token in (jws(VENDOR, payload), jws(VENDOR, payload, **header), bundle(VENDOR, payload)):
        verdict = verify_license(token, PRODUCT, "here")
        if isinstance(verdict, Refusal):
            check_message(verdict.message)
        else:
            assert verdict.policy.grace >= 0
            assert all(type(limit) is int and limit >= 0 for limit in verdict.entitlement.limits.values())


@given(
    st.dictionaries(st.text(), st.text() | st.floats(allow_nan=False, allow_infinity=False), max_size=4),
    st.sampled_from([None, 0, 2, "\t"]),
    st.booleans(),
    st.sampled_from(["{}", " {}\r\n", "'{}'", "LICENSE_KEY={}"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    st.booleans(),
)
def test_a_bundle_survives_any_layout_in_any_wrapping(
    attributes, indent, ascii_only, around, encoding, in_base64
):
    payload = {"exp": EXP, "attributes": attributes}
    parsed = json.loads(bundle(VENDOR, payload, signed=rfc8785.dumps(payload)))
    data = around.format(json.dumps(parsed, indent=indent, ensure_ascii=ascii_only)).encode(encoding)
    verdict = verify_license(base64.b64encode(data) if in_base64 else data, PRODUCT, None)
    assert isinstance(verdict, Grant)
    assert verdict.entitlement.attributes == attributes


@given(
    edited(st.just(VENDOR.public_pem))
    | objects("kty crv x y n e d", VALUES | st.sampled_from(["OKP", "EC", "RSA"]))
)
def test_a_damaged_key_gives_a_key_or_a_remedy(written):
    try:
        load_public_key(written)
    except ValueError as error:
        assert "; " in str(error)


@given(
    edited(
        st.just(
            f"products:\n  - name: acme\n    keys: [{{id: v1, publicKey: {'ab' * 32}}}]\n"
            "    policy: {grace: 3d}\n"
        )
    )
    | objects("name keys issuer installationId claims policy checkInUrl", VALUES).map(
        lambda changes: json.dumps({"products": [VENDOR.entry() | changes]})
    )
)
def test_a_products_file_is_refused_in_one_line_or_survives_being_stored(data):
    try:
        products = parse_products(data)
    except ProductsError as error:
        assert str(error).isprintable()
        return
    for product in products.values():
        assert parse_product(json.loads(json.dumps(product.entry))) == product
