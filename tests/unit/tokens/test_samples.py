"""Licenses and canonical forms that others made."""

import json
import os
from pathlib import Path

import pytest

from license_operator.rules.grants import verify_license
from license_operator.rules.lifecycle import timeline
from license_operator.rules.products import parse_products
from license_operator.times import format_time, parse_time
from license_operator.tokens.canonical import canonical_form
from license_operator.tokens.keys import fingerprint, load_public_key
from tests.unit.tokens.forging import bundle, granted
from tests.vendor import Vendor

NOW = parse_time("2027-01-01")


@pytest.fixture
def samples():
    folder = os.environ.get("LICENSE_OPERATOR_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("LICENSE_OPERATOR_SAMPLES does not name the folder of public samples")
    return Path(folder)


@pytest.fixture
def flowfuse(samples):
    product = parse_products((samples / "flowfuse/products.yaml").read_bytes())["flowfuse"]
    return lambda name: verify_license((samples / "flowfuse" / name).read_bytes(), product, "any-cluster")


@pytest.mark.parametrize(
    ("name", "state", "expires", "limits"),
    [
        ("no-id.jwt", "Valid", "2200-01-01T00:00:00Z", {}),
        ("with-limits.jwt", "Valid", "2200-01-01T00:00:00Z", {"seats": 150, "nodes": 50}),
        ("year-3000.jwt", "Valid", "3000-01-01T00:00:00Z", {"seats": 150, "nodes": 50}),
        ("expired.jwt", "Expired", "2001-01-01T00:00:00Z", {}),
    ],
)
def test_an_authentic_flowfuse_license(flowfuse, name, state, expires, limits):
    grant = flowfuse(name)
    assert timeline(grant).state_at(NOW) == state
    assert (format_time(grant.entitlement.expires_at), grant.entitlement.limits) == (expires, limits)


@pytest.mark.parametrize(
    ("name", "reason"), [("wrong-issuer.jwt", "WrongIssuer"), ("other-key.jwt", "BadSignature")]
)
def test_a_refused_flowfuse_license(flowfuse, name, reason):
    assert flowfuse(name).reason == reason


def test_a_flowfuse_license_without_an_id_gets_a_digest(flowfuse, samples):
    grant = flowfuse("no-id.jwt")
    assert grant.entitlement.id.startswith("sha256-")
    assert grant.key_fingerprint == fingerprint(
        load_public_key((samples / "flowfuse/public-key.pem").read_bytes())
    )


@pytest.mark.parametrize("name", ["arrays", "french", "structures", "unicode", "values", "weird"])
def test_a_bundle_signed_over_the_reference_canonical_form(samples, name):
    written = (samples / f"rfc8785/{name}.input.json").read_text(encoding="utf-8")
    canonical = (samples / f"rfc8785/{name}.canonical.json").read_bytes()
    payload, signed = f'{{"x": {written}, "exp": 5}}', b'{"exp":5,"x":' + canonical + b"}"
    assert canonical_form(json.loads(payload)) == signed
    vendor = Vendor()
    assert granted(bundle(vendor, payload, signed=signed), vendor.entry()).entitlement.expires_at == 5
