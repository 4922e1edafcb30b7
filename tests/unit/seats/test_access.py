import pytest

from license_operator.rules.access import Access
from license_operator.rules.states import PoolState

LOCKED, REVOKED, REQUIRED = ((423, f"LICENSE_{word}") for word in ("LOCKED", "REVOKED", "REQUIRED"))
READ_AND_WRITE = {
    PoolState.VALID: (None, None),
    PoolState.WARNING: (None, None),
    PoolState.GRACE: (None, None),
    PoolState.FREE_TIER: (None, None),
    PoolState.READ_ONLY: (None, (403, "LICENSE_READ_ONLY")),
    PoolState.SUSPENDED: (LOCKED, LOCKED),
    PoolState.REVOKED: (REVOKED, REVOKED),
    PoolState.UNLICENSED: (REQUIRED, REQUIRED),
}

SSO = {"features": frozenset({"sso"}), "feature_aliases": {"saml": "sso", "old": "scan"}}
CASES = {
    "a licensed feature passes": (SSO, {"feature": "sso"}, None),
    "so does its old name": (SSO, {"feature": "saml"}, None),
    "another is disabled": (SSO, {"feature": "scan"}, "MODULE_DISABLED"),
    "and so is that one's old name": (SSO, {"feature": "old"}, "MODULE_DISABLED"),
    "a star is every feature": ({"features": frozenset("*")}, {"feature": "scan"}, None),
    "asking for a star gains nothing": (SSO, {"feature": "*"}, "MODULE_DISABLED"),
    "with no list of roles any passes": ({}, {"role": "sensor"}, None),
    "a listed role passes": ({"roles": frozenset({"sensor"})}, {"role": "sensor"}, None),
    "an empty list allows none": ({"roles": frozenset()}, {"role": "sensor"}, "ROLE_NOT_LICENSED"),
    "a lock is reported first": ({"state": PoolState.SUSPENDED}, {"feature": "scan"}, "LICENSE_LOCKED"),
    "development needs no license": (
        {"state": PoolState.UNLICENSED, "development": True},
        {"method": "POST", "feature": "scan"},
        None,
    ),
}


@pytest.mark.parametrize("state", PoolState)
def test_what_each_state_lets_through(state):
    def outcomes(*methods):
        denials = map(Access(state=state).denial, methods)
        return {denial and (denial.status, denial.code) for denial in denials}

    read, write = READ_AND_WRITE[state]
    assert outcomes("GET", "HEAD", "OPTIONS", "get") == {read}
    assert outcomes("POST", "PUT", "PATCH", "DELETE", "PURGE") == {write}


@pytest.mark.parametrize("sentence", CASES)
def test_features_and_roles(sentence):
    granted, asked, code = CASES[sentence]

    denial = Access(**{"state": PoolState.VALID} | granted).denial(**asked)

    assert (denial and denial.code) == code
