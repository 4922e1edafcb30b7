import pytest

from license_operator.tokens.mappings import parse_mapping
from license_operator.tokens.translation import translate, unread_claims

BASE = {"jti": "a", "exp": 100}
CUSTOMER = {"name": "Example", "email": "it@example.com"}


def test_ct_ops():
    same = BASE | {"sub": "here", "tier": "enterprise", "features": ["sso"], "customer": CUSTOMER}
    assert translate(same | {"limits": {"seats": 10}}, parse_mapping("ct-ops")) == same | {"maxUsers": 10}


def test_threatweaver():
    claims = BASE | {
        "type": "customer",
        "features": ["cloud"],
        "limits": {"seats": 5, "tenants": 2},
        "tenancy": {"mode": "multi", "allowed": ["t_a"], "prefix": "t_"},
        "attributes": {"deploymentId": "d"},
    }
    assert translate(claims, parse_mapping("threatweaver")) == BASE | {
        "type": "customer",
        "deploymentId": "d",
        "allowedModules": ["cloud"],
        "maxUsers": 5,
        "maxSchemas": 2,
        "tenancyMode": "multi",
        "allowedSchemas": ["t_a"],
        "schemaPrefix": "t_",
    }


def test_a_mapping_may_read_no_id_and_no_time_of_issue():
    mapping = parse_mapping({"id": None, "issuedAt": None, "expiresAt": "term.end"})
    assert translate(BASE | {"iat": 1}, mapping) == {"term": {"end": 100}}


def test_unlimited_is_spelt_out_where_a_default_would_apply():
    mapping = parse_mapping({"preset": "ct-ops", "zeroMeans": "unlimited"})
    assert translate(BASE, mapping, ["seats"]) == BASE | {"maxUsers": 0}


@pytest.mark.parametrize(
    ("mapping", "claims", "lost"),
    [
        ("ct-ops", {"limits": {"seats": 0}}, "limits"),
        ("threatweaver", {"limits": {"seats": 0}}, "limits"),
        ("threatweaver", {"sub": "here"}, "installation id"),
        ({"customerName": "sub"}, {"customer": CUSTOMER}, "installation id"),
    ],
)
def test_what_would_be_read_differently_is_refused(mapping, claims, lost):
    with pytest.raises(ValueError, match=lost):
        translate(BASE | claims, parse_mapping(mapping))


def test_unread_claims_are_found_inside_groups_too():
    payload = BASE | {"maxUsers": 4, "maxHosts": 2, "customer": CUSTOMER | {"vat": "x"}}
    assert unread_claims(payload, parse_mapping("ct-ops")) == {"maxHosts": 2, "customer": {"vat": "x"}}
