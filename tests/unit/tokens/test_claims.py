import pytest

from license_operator.tokens.entitlement import Entitlement, Tenancy
from tests.unit.tokens.forging import EXP, bundle, granted, jws, refused
from tests.vendor import Vendor

VENDOR = Vendor()
NEW_YEAR = 1798761600  # 2027-01-01T00:00:00Z


def read(mapping="standard", /, **claims):
    return granted(VENDOR.issue(**{"exp": EXP} | claims), VENDOR.entry(claims=mapping)).entitlement


def test_every_standard_claim_is_read():
    shared = {
        "type": "customer",
        "tier": "enterprise",
        "supersedes": "lic-0",
        "limits": {"seats": 50, "nodes": 10, "services": 5, "replicas": 20, "tenants": 3, "credits": 0},
        "policy": {"grace": "30d"},
        "attributes": {"any": "thing"},
    }
    assert read(
        jti="lic-1",
        sub="here",
        iat=1,
        nbf=2,
        graceUntil=EXP + 5,
        customer={"id": "cust-7", "name": "Example Ltd", "email": "it@example.com"},
        features=["sso"],
        roles=["admin"],
        tenancy={"mode": "multi", "allowed": ["t_a"], "prefix": "t_"},
        addOn=True,
        **shared,
    ) == Entitlement(
        id="lic-1",
        installation_id="here",
        issued_at=1,
        not_before=2,
        expires_at=EXP,
        grace_until=EXP + 5,
        customer_id="cust-7",
        customer_name="Example Ltd",
        features=frozenset({"sso"}),
        roles=frozenset({"admin"}),
        tenancy=Tenancy("multi", ("t_a",), "t_"),
        add_on=True,
        **shared,
    )


def test_only_the_expiry_is_required_and_null_is_absent():
    assert read(jti="a", limits=None, features=None, customer=None) == Entitlement(id="a", expires_at=EXP)


READINGS = {
    "a fractional time": ({"exp": 1.5}, "expires_at", 1.5),
    "an RFC 3339 time": ({"exp": "2027-01-01T01:00:00+01:00"}, "expires_at", NEW_YEAR),
    "a bare date as expiry lasts through it": ({"exp": "2026-12-31"}, "expires_at", NEW_YEAR),
    "a bare date as start begins with it": ({"nbf": "2027-01-01"}, "not_before", NEW_YEAR),
    "a start at the epoch is not absent": ({"nbf": 0}, "not_before", 0),
    "a numeric id": ({"jti": 42}, "id", "42"),
    "a whole limit written as a float": ({"limits": {"seats": 5.0}}, "limits", {"seats": 5}),
    "a limit too large for JSON": ({"limits": {"seats": 2**64}}, "limits", {"seats": 2**53 - 1}),
    "a limit that only a newer issuer knows": ({"limits": {"gpus": "8"}}, "limits", {}),
    "PHP's empty object": ({"limits": []}, "limits", {}),
    "no roles at all is not silence about roles": ({"roles": []}, "roles", frozenset()),
}


@pytest.mark.parametrize(("claims", "field", "expected"), READINGS.values(), ids=READINGS)
def test_a_claim_is_read(claims, field, expected):
    assert getattr(read(**claims), field) == expected


WRONG = {
    "no expiry": ({"exp": None}, "no expiry (exp)"),
    "an expiry in milliseconds": (
        {"exp": EXP * 1000},
        "exp lies past the year 9999, so it looks like milliseconds",
    ),
    "a start in milliseconds": ({"nbf": EXP * 1000}, "milliseconds"),
    "an expiry in words": ({"exp": "never"}, "exp must be seconds since 1970 or an RFC 3339 time"),
    "an expiry of true": ({"exp": True}, "not true"),
    "an ambiguous date": ({"exp": "01/02/2027"}, '"01/02/2027"'),
    "features as text": ({"features": "sso"}, "features must be a list"),
    "a feature that is a number": ({"features": ["sso", 1]}, "the number 1"),
    "limits as a number would be no limit": ({"limits": 5}, "limits must be a mapping"),
    "a limit as text": ({"limits": {"seats": "5"}}, "limits.seats must be a whole number"),
    "an empty limit would be no limit": ({"limits": {"seats": ""}}, "limits.seats"),
    "a negative limit": ({"limits": {"seats": -1}}, "limits.seats"),
    "half a seat": ({"limits": {"seats": 0.5}}, "limits.seats"),
    "a limit of true": ({"limits": {"seats": True}}, "limits.seats"),
    "a binding as a list would be no binding": ({"sub": ["a"]}, "sub must be text"),
    "addOn as text": ({"addOn": "false"}, "addOn must be true or false"),
    "policy as a name": ({"policy": "lockout"}, "policy must be a mapping"),
}


@pytest.mark.parametrize(("claims", "cause"), WRONG.values(), ids=WRONG)
def test_a_wrong_claim_is_malformed_and_named(claims, cause):
    refusal = refused(VENDOR.issue(**{"exp": EXP} | claims), VENDOR.entry())
    assert (refusal.reason, refusal.conclusive) == ("Malformed", True)
    assert cause in refusal.message


def test_re_encoding_a_license_without_an_id_does_not_make_a_second_one():
    claims = {"exp": EXP, "tier": "a"}
    copies = [
        VENDOR.issue(**claims),
        jws(VENDOR, claims) + "==",
        bundle(VENDOR, {"tier": "a", "exp": float(EXP)}),
    ]
    assert {granted(copy, VENDOR.entry()).entitlement.id for copy in copies} == {read(tier="a").id}
    assert read(tier="a").id != read(tier="b").id


MAPPINGS = {
    "a dotted path": ({"tier": "plan.name"}, {"plan": {"name": "pro"}}, "tier", "pro"),
    "a name with dots in it": ({"tier": "a.example/x.tier"}, {"a.example/x": {"tier": "pro"}}, "tier", "pro"),
    "null reads nothing": ({"installationId": None}, {"sub": "Example Ltd"}, "installation_id", None),
    "a key left out reads the standard claim": (
        {"limits": {"seats": "users"}},
        {"users": 5, "limits": {"nodes": 2, "seats": 9}},
        "limits",
        {"seats": 5, "nodes": 2},
    ),
    "a dotted key": ({"limits.seats": "users"}, {"users": 5}, "limits", {"seats": 5}),
    "a whole group moved": ({"limits": "quota"}, {"quota": {"nodes": 5}}, "limits", {"nodes": 5}),
    "a whole group switched off": ({"limits": None}, {"limits": "anything"}, "limits", {}),
    "a standard name put to another use": (
        {"customerName": "customer"},
        {"customer": "X"},
        "customer_name",
        "X",
    ),
    "a default fills a gap": ({"defaults": {"tier": "free"}}, {}, "tier", "free"),
    "a default yields to a claim": ({"defaults": {"tier": "free"}}, {"tier": "pro"}, "tier", "pro"),
    "a default expiry": ({"defaults": {"expiresAt": "2026-12-31"}}, {"exp": None}, "expires_at", NEW_YEAR),
    "zero as unlimited passes over the default": (
        {"zeroMeans": "unlimited", "defaults": {"limits": {"seats": 3}}},
        {"limits": {"seats": 0}},
        "limits",
        {},
    ),
    "a preset with a change": (
        {"preset": "ct-ops", "limits": {"nodes": "n"}},
        {"n": 2},
        "limits",
        {"seats": 3, "nodes": 2},
    ),
}


@pytest.mark.parametrize(("mapping", "claims", "field", "expected"), MAPPINGS.values(), ids=MAPPINGS)
def test_a_mapping_reads_another_vendors_payload(mapping, claims, field, expected):
    assert getattr(read(mapping, **claims), field) == expected


@pytest.mark.parametrize(("claims", "seats"), [({"maxUsers": 13}, 13), ({"maxUsers": 0}, 3), ({}, 3)])
def test_ct_ops_counts_the_total_of_seats_and_ignores_hosts(claims, seats):
    entitlement = read("ct-ops", sub="here", tier="community", maxHosts=7, **claims)
    assert (entitlement.limits, entitlement.tier, entitlement.installation_id) == (
        {"seats": seats},
        "community",
        "here",
    )


def test_threatweaver_binds_to_nothing_and_renames_old_modules():
    assert read(
        "threatweaver",
        jti="tw-1",
        sub="someone",
        type="internal",
        deploymentId="d-1",
        allowedModules=["cloud", "identity", "ai-security", "ai", "appsec"],
        maxUsers=0,
        tenancyMode="multi",
        maxSchemas=4,
        allowedSchemas=["t_a"],
        schemaPrefix="t_",
    ) == Entitlement(
        id="tw-1",
        expires_at=EXP,
        type="internal",
        features=frozenset({"cloud_security", "identity_security", "ai_security", "ai_features", "appsec"}),
        limits={"tenants": 4},
        tenancy=Tenancy("multi", ("t_a",), "t_"),
        attributes={"deploymentId": "d-1"},
    )


@pytest.mark.parametrize("console", ["c-1", None])
def test_telovix_is_a_bundle_with_names_of_its_own(console):
    payload = {
        "license_id": "t-2",
        "customer_id": "cust-7",
        "workspace_id": "w-1",
        "supersedes_license_id": "t-1",
        "plan": "team",
        "max_protected_nodes": 25,
        "allowed_roles": ["sensor"],
        "support_tier": "standard",
        "issued_at": "1970-01-01T00:00:01Z",
        "valid_from": "1970-01-01T00:00:02Z",
        "valid_until": "2027-01-01T00:00:00Z",
        "grace_until": "2027-01-01T00:01:00Z",
        "console_id": console,
    }
    assert granted(bundle(VENDOR, payload), VENDOR.entry(claims="telovix"), "c-1").entitlement == Entitlement(
        id="t-2",
        customer_id="cust-7",
        supersedes="t-1",
        tier="team",
        limits={"nodes": 25},
        roles=frozenset({"sensor"}),
        issued_at=1,
        not_before=2,
        expires_at=NEW_YEAR,
        grace_until=NEW_YEAR + 60,
        installation_id=console,
        attributes={"workspace_id": "w-1", "support_tier": "standard"},
    )
