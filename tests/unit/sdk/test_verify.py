import itertools
import time

import pytest
import yaml

from license_operator import sdk
from license_operator.times import DAY
from tests.vendor import Vendor


def issue(vendor, jti="lic-1", days=365, **claims):
    return vendor.issue(jti=jti, exp=int(time.time() + days * DAY), **claims)


def test_a_license_gives_its_terms(vendor):
    terms = {"tier": "pro", "features": ["sso"], "roles": ["admin"], "limits": {"seats": 5}}
    token = issue(vendor, customer={"id": "cust-1"}, attributes={"region": "eu"}, **terms)
    found = sdk.verify(token, keys=vendor.public_pem)
    assert (found.state, found.license_id, found.customer_id, found.tier) == (
        "Valid",
        "lic-1",
        "cust-1",
        "pro",
    )
    assert (found.features, found.roles, found.limits) == ({"sso"}, {"admin"}, {"seats": 5})
    assert (found.attributes, found.days_remaining, found.refusals) == ({"region": "eu"}, 365, ())
    with pytest.raises(sdk.Denied, match="MODULE_DISABLED"):
        found.check(feature="audit")


def test_trust_comes_from_keys_or_from_products(vendor, tmp_path):
    (products := tmp_path / "products.yaml").write_text(
        yaml.safe_dump({"products": [Vendor("other").entry(), vendor.entry()]})
    )
    (key := tmp_path / "key.pem").write_text(vendor.public_pem)
    (file := tmp_path / "license").write_text(issue(vendor), "utf-16")
    for trust in (
        {"keys": key},
        {"keys": {"v0": Vendor().public_pem, "v1": vendor.public_pem}},
        {"products": vendor.entry()},
        {"products": products, "product": "acme"},
        {"products": products.read_text(), "product": "acme"},
    ):
        assert sdk.verify(file, **trust).state == "Valid"
    with pytest.raises(ValueError, match='"other", "acme"'):
        sdk.verify(file, products=products)
    with pytest.raises(ValueError, match="not a public key"):
        sdk.verify(file, keys="nonsense")
    with pytest.raises(TypeError):
        sdk.verify(file)


def test_no_bad_license_hides_a_good_one(vendor, tmp_path):
    ours = {"realm": "prod", "customer": {"id": "cust-1"}}
    good = issue(vendor, tier="pro", **ours)
    bad = {
        "garbage \ud800": "Malformed",
        tmp_path / "missing": "Malformed",
        issue(Vendor(), "lic-2", 999, supersedes="lic-1", **ours): "BadSignature",
        issue(vendor, "lic-3", 999, realm="test", supersedes="lic-1"): "WrongRealm",
        issue(vendor, "lic-4", 999, sub="elsewhere", **ours): "WrongInstallation",
        issue(vendor, "lic-5", -99, realm="prod", customer={"id": "cust-2"}): "CustomerMismatch",
        issue(vendor, "lic-1", -99, **ours): "Duplicate",
    }
    for one, reason in bad.items():
        for licenses in itertools.permutations([good, one]):
            found = sdk.verify(licenses, keys=vendor.public_pem, realm="prod", installation_id="here")
            assert (found.state, found.license_id, found.tier) == ("Valid", "lic-1", "pro")
            assert [(one.index, one.reason) for one in found.refusals] == [(licenses.index(one), reason)]


@pytest.mark.parametrize(("policy", "state"), [("staged", "Unlicensed"), ("freemium", "FreeTier")])
def test_with_no_good_license_the_policy_decides(vendor, policy, state):
    found = sdk.verify(issue(Vendor(), features=["*"]), products=vendor.entry(policy))
    assert (found.state, found.has_feature("sso"), found.refusals[0].reason) == (state, False, "BadSignature")


def test_a_kept_entitlement_passes_through_every_state(vendor, clocks):
    found, states = sdk.verify(issue(vendor, days=40), keys=vendor.public_pem), []
    for days in (0, 10, 30, 14, 14):
        clocks.wait(days * DAY)
        states.append(found.state)
    assert states == ["Valid", "Warning", "Grace", "ReadOnly", "Suspended"]
    clocks.set_wall(-100 * DAY)
    assert found.state == "Suspended"


def test_a_renewal_takes_over_and_an_add_on_ends_by_itself(vendor, clocks):
    licenses = [
        issue(vendor, days=20, tier="pro", limits={"seats": 5}),
        issue(vendor, "lic-2", tier="max", nbf=time.time() + 19 * DAY, supersedes="lic-1"),
        issue(vendor, "extra", 1, addOn=True, features=["audit"], limits={"seats": 2}),
    ]
    found = sdk.verify(licenses, keys=vendor.public_pem)
    assert (found.state, found.tier, found.limits, found.features) == (
        "Valid",
        "pro",
        {"seats": 7},
        {"audit"},
    )
    clocks.wait(19 * DAY)
    assert (found.license_id, found.tier, found.limits, found.features) == ("lic-2", "max", {}, set())


def test_verify_ends_when_no_license_covers(vendor, tmp_path):
    (file := tmp_path / "license").write_text(issue(vendor))
    for licenses, reasons in (
        ("garbage", ["Malformed"]),
        ([], []),
        (issue(Vendor()), ["BadSignature"]),
        (str(file), ["Malformed"]),
    ):
        found = sdk.verify(licenses, keys=vendor.public_pem)
        assert (found.state, found.next_transition) == ("Unlicensed", None)
        assert [one.reason for one in found.refusals] == reasons


def test_a_pending_license_starts_by_itself(vendor, clocks):
    found = sdk.verify(issue(vendor, nbf=int(time.time() + DAY)), keys=vendor.public_pem)
    assert (found.state, found.next_transition.state) == ("Unlicensed", "Valid")
    clocks.wait(DAY)
    assert found.state == "Valid"


def test_a_binding_that_is_not_checked_is_reported(vendor, caplog):
    bound, keys = issue(vendor, sub="here"), vendor.public_pem
    for found in (sdk.verify(bound, keys=keys, installation_id="here"), sdk.verify(issue(vendor), keys=keys)):
        assert (found.state, found.binding_unchecked, found.warnings) == ("Valid", False, ())
    assert "installation_id" not in caplog.text
    found = sdk.verify(bound, keys=keys)
    assert (found.state, found.binding_unchecked) == ("Valid", True)
    assert "not checked" in found.warnings[0]
    assert "installation_id" in caplog.text
    with pytest.raises(ValueError, match="empty"):
        sdk.verify(bound, keys=keys, installation_id="")
