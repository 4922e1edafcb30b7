import json
from pathlib import Path

import jwt
import pytest

from license_operator.tokens.keys import load_private_key

DAY = 86400
pytestmark = pytest.mark.usefixtures("vendor")


@pytest.fixture
def issued(licensectl):
    def issue(arguments):
        text = licensectl(f"issue --key k {arguments}").stdout.strip()
        Path("last").write_text(text)
        return (
            json.loads(text)["payload"]
            if text[0] == "{"
            else jwt.decode(text, options={"verify_signature": False})
        )

    return issue


def test_an_early_renewal_copies_the_claims_and_loses_no_time(issued):
    old = issued(
        "--expires 30d --customer Example --customer-email e --installation-id here --feature sso "
        "--limit seats=5,nodes=2 --grace 3d --attribute a=b --add-on --tenant t --audience aud"
    )
    new = issued("--renew last --expires 365d --limit seats=9 --customer Renamed --id new")
    assert new == old | {
        "jti": "new",
        "iat": new["iat"],
        "supersedes": old["jti"],
        "exp": old["exp"] + 365 * DAY,
        "limits": {"seats": 9, "nodes": 2},
        "customer": {"name": "Renamed", "email": "e"},
    }


def test_a_late_renewal_counts_from_now(issued):
    issued("--expires 2001-01-01")
    new = issued("--renew last --products p.yaml --expires 10d")
    assert new["exp"] - new["iat"] == 10 * DAY


def test_a_trial_leaves_nothing_behind_in_a_paid_plan(issued):
    issued("--plan trial --limit nodes=2")
    new = issued("--renew last --plan enterprise")
    assert (new["limits"], new["tier"], new.get("policy")) == ({"nodes": 2}, "enterprise", None)


def test_claims_that_only_the_vendor_reads_are_kept(issued):
    payload = {"jti": "old", "exp": 1, "maxUsers": 10, "maxHosts": 7}
    Path("old").write_text(jwt.encode(payload, load_private_key(Path("k").read_text()), "EdDSA"))
    new = issued("--renew old --claims ct-ops --expires 1d")
    assert (new["maxUsers"], new["maxHosts"], new["supersedes"]) == (10, 7, "old")


def test_a_telovix_bundle_and_its_renewal(licensectl, issued, vendor):
    vendor(claims="telovix", policy="node-cap")
    old = issued(
        "--products p.yaml --id a --customer-id c --tier pro --limit nodes=5 --role agent "
        "--issued-at 2020-01-01 "
        "--expires 2090-01-01T00:00:00Z --attribute workspace_id=w --attribute support_tier=gold"
    )
    assert old == {
        "license_id": "a",
        "customer_id": "c",
        "workspace_id": "w",
        "supersedes_license_id": None,
        "plan": "pro",
        "max_protected_nodes": 5,
        "allowed_roles": ["agent"],
        "support_tier": "gold",
        "valid_from": "2020-01-01T00:00:00Z",
        "valid_until": "2090-01-01T00:00:00Z",
        "grace_until": "2090-01-31T00:00:00Z",
        "issued_at": "2020-01-01T00:00:00Z",
        "console_id": None,
    }
    new = issued("--products p.yaml --renew last --id b --issued-at 2020-01-01 --expires 1d --grace 2d")
    dates = {"valid_until": "2090-01-02T00:00:00Z", "grace_until": "2090-01-04T00:00:00Z"}
    assert new == old | dates | {"license_id": "b", "supersedes_license_id": "a"}
    assert issued("--products p.yaml --renew last --expires 1d")["grace_until"] == "2090-01-05T00:00:00Z"
    assert licensectl("verify last --products p.yaml").stdout.startswith("Valid")


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("--key other --renew last --expires 1d", 1, "BadSignature"),
        ("--key k --renew last --expires 2089-01-01", 2, "before the license that it retires"),
        ("--key k --renew last", 2, "needs an expiry"),
        ("--key k --renew last --expires 1d --id old", 2, "itself"),
        ("--key k --expires 1d --claims ct-ops --limit seats=unlimited", 1, "limits"),
        ("--key k --expires 1d --claims telovix --products p.yaml", 2, "not the mapping"),
    ],
)
def test_what_is_not_signed(licensectl, issued, arguments, code, cause):
    licensectl("keygen other")
    issued("--id old --expires 2090-01-01")
    result = licensectl(f"issue {arguments}", exits=code)
    assert cause in result.stderr and result.stdout == ""
