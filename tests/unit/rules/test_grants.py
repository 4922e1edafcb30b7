import pytest

from license_operator.rules.products import parse_product
from tests.unit.tokens.forging import EXP, granted, refused
from tests.vendor import Vendor

VENDOR = Vendor()


def test_an_authentic_license_long_past_its_date_is_a_grant_that_names_its_key():
    grant = granted(VENDOR.issue(exp=1), VENDOR.entry())
    [key] = parse_product(VENDOR.entry()).keys
    assert (grant.key_id, grant.key_fingerprint) == (key.id, key.fingerprint)


def test_a_grant_carries_its_types_policy_and_its_own():
    policy = granted(
        VENDOR.issue(exp=EXP, type="trial", policy={"grace": "5s"}), VENDOR.entry("lockout")
    ).policy
    assert (policy.grace, policy.read_only) == (5, 0)


@pytest.mark.parametrize(("until", "grace"), [(EXP + 60, 60), (EXP - 60, 0)])
def test_a_signed_end_of_grace_wins_and_never_shortens_the_term(until, grace):
    token = VENDOR.issue(exp=EXP, graceUntil=until, policy={"grace": "1d"})
    assert granted(token, VENDOR.entry()).policy.grace == grace


@pytest.mark.parametrize(
    ("policy", "cause"),
    [({"grace": 30}, "grace must be a duration"), ({"checkIn": "1d"}, "checkIn must be a mapping")],
)
def test_a_wrong_value_in_a_signed_policy_is_malformed(policy, cause):
    refusal = refused(VENDOR.issue(exp=EXP, policy=policy), VENDOR.entry())
    assert (refusal.reason, refusal.conclusive) == ("Malformed", True)
    assert cause in refusal.message


def test_the_products_installation_id_wins_over_the_clusters():
    entry = VENDOR.entry(installationId="site")
    assert granted(VENDOR.issue(exp=EXP, sub="site"), entry, "cluster").entitlement.installation_id == "site"
    assert refused(VENDOR.issue(exp=EXP, sub="cluster"), entry, "cluster").reason == "WrongInstallation"


def test_with_no_installation_id_the_binding_is_left_to_the_caller():
    assert granted(VENDOR.issue(exp=EXP, sub="site"), VENDOR.entry()).entitlement.installation_id == "site"
