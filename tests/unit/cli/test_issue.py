import base64
import json
from pathlib import Path

import jwt
import pytest
import rfc8785
import yaml
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from license_operator.tokens.algorithms import RSA_ALGORITHMS

DAY = 86400


@pytest.fixture(autouse=True)
def vendor_files(licensectl):
    licensectl("keygen k --product acme --products p.yaml")


@pytest.fixture
def issued(licensectl):
    """The claims of a new license, as PyJWT alone verifies and reads them."""

    def issue(arguments, key="k", algorithm="EdDSA"):
        token = licensectl(f"issue --key {key} {arguments}").stdout.strip()
        return json.loads(jwt.api_jws.decode(token, public_half(key), [algorithm]))

    return issue


def public_half(path):
    return load_pem_private_key(Path(path).read_bytes(), None).public_key()


def edit_product(**changes):
    [entry] = yaml.safe_load(Path("p.yaml").read_text())["products"]
    Path("p.yaml").write_text(yaml.safe_dump({"products": [entry | changes]}))
    return entry


@pytest.mark.parametrize("family", [("EdDSA",), ("ES256",), ("ES384",), ("ES512",), RSA_ALGORITHMS])
def test_every_algorithm_from_keygen_to_verify(licensectl, issued, family):
    licensectl(f"keygen k2 --algorithm {family[0]} --products p2.yaml")
    assert "exp" in issued("--expires 1d", "k2", family[0])
    for algorithm in family:
        token = licensectl(f"issue --key k2 --key-id v1 --expires 90d --algorithm {algorithm}").stdout
        assert jwt.get_unverified_header(token.strip())["alg"] == algorithm
        assert licensectl("verify - --products p2.yaml", stdin=token).stdout.startswith("Valid")


def test_a_bundle_is_signed_over_its_rfc_8785_form(licensectl):
    licensectl("issue --key k --envelope bundle --expires 90d --customer 'Müller & Söhne' --out b.json")
    bundle = json.loads(Path("b.json").read_text(encoding="ascii"))
    public_half("k").verify(base64.b64decode(bundle["signature"]), rfc8785.dumps(bundle["payload"]))
    assert "Müller & Söhne" in licensectl("verify b.json --products p.yaml").stdout


def test_every_standard_claim_has_an_option(issued):
    assert issued(
        "--id lic-1 --issuer i --audience a --realm prod --installation-id here --issued-at 1970-01-02 "
        "--not-before 1970-01-03 --expires 1970-01-04 --customer Example --customer-id c --customer-email e "
        "--type customer --tier gold --feature sso,audit --feature sso --role admin --limit seats=0,nodes=2 "
        "--tenancy-mode multi --tenant t_a --tenant-prefix t_ --attribute any=a=b --supersedes lic-0 "
        "--add-on --warning 5s --grace 6s --read-only forever --policy overLimit.then=Trim "
        "--policy overLimit.grace=1d --policy invitesHoldSeats=true --policy freeTier=null"
    ) == {
        "jti": "lic-1",
        "iss": "i",
        "aud": "a",
        "realm": "prod",
        "sub": "here",
        "iat": DAY,
        "nbf": 2 * DAY,
        "exp": 4 * DAY,
        "customer": {"id": "c", "name": "Example", "email": "e"},
        "type": "customer",
        "tier": "gold",
        "features": ["sso", "audit"],
        "roles": ["admin"],
        "limits": {"seats": 0, "nodes": 2},
        "tenancy": {"mode": "multi", "allowed": ["t_a"], "prefix": "t_"},
        "attributes": {"any": "a=b"},
        "supersedes": "lic-0",
        "addOn": True,
        "policy": {
            "warning": "5s",
            "grace": "6s",
            "readOnly": "forever",
            "overLimit": {"then": "Trim", "grace": "1d"},
            "invitesHoldSeats": True,
            "freeTier": None,
        },
    }


def test_a_license_can_last_seconds_and_claims_nothing_unasked(issued):
    claims = issued("--expires 8s")
    assert claims == {"jti": claims["jti"], "iat": claims["iat"], "exp": claims["iat"] + 8}


def test_a_term_counts_from_the_start(issued):
    claims = issued("--not-before 30d --expires 365d")
    assert (claims["nbf"] - claims["iat"], claims["exp"] - claims["nbf"]) == (30 * DAY, 365 * DAY)


@pytest.mark.parametrize("expires", ["forever", "9999-12-31", "999999999d"])
def test_a_perpetual_license_ends_with_the_calendar(issued, expires):
    assert issued(f"--expires {expires}")["exp"] == 253402300799


PLANS = {
    "trial": (14, {"type": "trial", "tier": "trial", "limits": {"seats": 5}, "policy": {"grace": "0s"}}),
    "professional": (365, {"type": "customer", "tier": "professional", "limits": {"seats": 50}}),
    "enterprise": (365, {"type": "customer", "tier": "enterprise", "features": ["*"]}),
    "internal": (365, {"type": "internal", "tier": "enterprise", "features": ["*"]}),
    "trial --expires 30d --tier pro --limit seats=unlimited --warning 3d": (
        30,
        {"type": "trial", "tier": "pro", "policy": {"grace": "0s", "warning": "3d"}},
    ),
}


@pytest.mark.parametrize("plan", PLANS)
def test_a_plan(issued, plan):
    claims = issued(f"--plan {plan}")
    del claims["jti"]
    assert ((claims.pop("exp") - claims.pop("iat")) / DAY, claims) == PLANS[plan]


def test_a_products_file_supplies_what_the_product_will_check(licensectl):
    edit_product(issuer="i", audience="a", realm="prod")
    token = licensectl("issue --key - --products p.yaml --expires 90d", stdin=Path("k").read_text()).stdout
    assert jwt.get_unverified_header(token.strip())["kid"] == "v1"
    licensectl("verify - --products p.yaml", stdin=token)


def test_a_license_that_its_product_would_refuse_or_misread_is_not_issued(licensectl):
    def refusal():
        result = licensectl("issue --key k --products p.yaml --expires 1d", exits=1)
        assert result.stdout == ""
        return result.stderr

    [key] = edit_product(claims={"expiresAt": "tier"})["keys"]
    assert "not issued" in refusal()
    edit_product(claims="standard", keys=[key | {"revoked": True}])
    assert "KeyRevoked" in refusal()
    edit_product(keys=[])
    assert "no product in the file trusts this key" in refusal()


def test_the_output_never_replaces_a_file(licensectl):
    key = Path("k").read_text()
    licensectl("issue --key k --expires 1d --out k", exits=1)
    assert Path("k").read_text() == key


def test_an_expiry_in_the_past_is_issued_with_a_warning(licensectl):
    assert "already expired" in licensectl("issue --key k --expires 2001-01-01").stderr


MISTAKES = {
    "no expiry": ("", "needs an expiry"),
    "an ambiguous date": ("--expires 01/02/2027", "--expires must be a date"),
    "an end before the start": ("--not-before 2030-01-01 --expires 2029-01-01", "later --expires"),
    "an unknown plan": ("--plan trail", "did you mean trial?"),
    "a misspelt limit would be no limit": ("--plan trial --limit seat=5", "did you mean seats?"),
    "a limit with no number": ("--plan trial --limit seats", "NAME=VALUE"),
    "a negative limit": ("--plan trial --limit seats=-1", "whole number"),
    "a period with no unit": ("--plan trial --grace 30", "grace must be a duration"),
    "a misspelt policy key would be ignored": ("--plan trial --policy readonly=1d", "did you mean readOnly?"),
    "an unset variable as the binding": ("--plan trial --installation-id ''", "--installation-id is empty"),
    "superseding itself": ("--plan trial --id a --supersedes a", "itself"),
    "an algorithm of another family": ("--plan trial --algorithm RS256", "cannot sign with RS256"),
    "a bundle in another algorithm": ("--plan trial --envelope bundle --algorithm ES256", "Ed25519"),
    "the public key": ("--plan trial --key p.yaml", "--key is not a private key"),
    "a product with no file": ("--plan trial --product acme", "add --products"),
    "an unknown product": ("--plan trial --products p.yaml --product other", 'it has "acme"'),
}


@pytest.mark.parametrize(("arguments", "cause"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_one_line_and_no_license(licensectl, arguments, cause):
    result = licensectl(f"issue --key k {arguments}", exits=2)
    assert cause in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
