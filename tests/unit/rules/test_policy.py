import math
from dataclasses import replace

import pytest

from license_operator.rules.policy import CheckIn, FreeTier, OverLimit, OverLimitAction, Policy, parse_terms

HOUR, DAY = 3600, 86400
KEEP, TRIM, SUSPEND = OverLimitAction
STAGED = Policy(
    warning=30 * DAY,
    grace=14 * DAY,
    grace_blocks_enrollment=False,
    read_only=14 * DAY,
    free_tier=None,
    over_limit=OverLimit(0, KEEP),
    invites_hold_seats=False,
    check_in=CheckIn(72 * HOUR, 24 * HOUR, 7 * DAY),
    development=None,
)
LOCKOUT = replace(STAGED, grace=0, read_only=7 * DAY, over_limit=OverLimit(14 * DAY, SUSPEND))
HARD_STOP = replace(STAGED, grace=0, read_only=0, over_limit=OverLimit(0, TRIM), development=HOUR)
FREEMIUM = replace(
    HARD_STOP, development=None, free_tier=FreeTier("community", {"seats": 3}), invites_hold_seats=True
)


@pytest.mark.parametrize(
    ("preset", "license_type", "expected"),
    [
        (None, None, STAGED),
        ("staged", "trial", STAGED),
        ("lockout", "customer", LOCKOUT),
        ("lockout", "trial", replace(LOCKOUT, read_only=0)),
        ("lockout", "internal", replace(LOCKOUT, check_in=CheckIn(168 * HOUR, 24 * HOUR, 7 * DAY))),
        ("freemium", None, FREEMIUM),
        ("node-cap", None, replace(STAGED, grace=30 * DAY, grace_blocks_enrollment=True, read_only=math.inf)),
        ("hard-stop", None, HARD_STOP),
    ],
)
def test_a_preset(preset, license_type, expected):
    assert parse_terms(preset).policy(license_type) == expected


def test_the_signed_policy_wins_over_the_type_which_wins_over_the_product():
    terms = parse_terms(
        {
            "warning": "1s",
            "grace": "1s",
            "readOnly": "1s",
            "types": {"trial": {"grace": "2s", "readOnly": "2s"}},
        }
    )
    assert terms.policy("trial", {"readOnly": "3s"}) == replace(STAGED, warning=1, grace=2, read_only=3)
    assert terms.policy() == replace(STAGED, warning=1, grace=1, read_only=1)


def test_a_products_type_block_adds_to_the_presets():
    terms = parse_terms({"preset": "lockout", "types": {"trial": {"warning": "3d"}}})
    assert terms.policy("trial") == replace(LOCKOUT, read_only=0, warning=3 * DAY)


SIGNED = {
    "a nested block merges key by key": ({"overLimit": {"grace": "1s"}}, {"over_limit": OverLimit(1, TRIM)}),
    "at any depth": (
        {"freeTier": {"limits": {"nodes": 1}}},
        {"free_tier": FreeTier("community", {"seats": 3, "nodes": 1})},
    ),
    "null turns the free tier off": ({"freeTier": None}, {"free_tier": None}),
    "null leaves a period alone": ({"warning": None}, {}),
    "zero needs no unit": ({"warning": 0}, {"warning": 0}),
    "a newer issuer's keys are ignored": ({"burst": 1, "overLimit": {"notify": True}}, {}),
    "a license cannot swap the preset": ({"preset": "node-cap"}, {}),
}


@pytest.mark.parametrize(("signed", "changes"), SIGNED.values(), ids=SIGNED)
def test_a_signed_policy(signed, changes):
    assert parse_terms("freemium").policy(None, signed) == replace(FREEMIUM, **changes)


def test_the_free_tiers_features_go_by_their_current_names():
    terms = parse_terms({"freeTier": {"features": ["cloud"]}}, {"cloud": "cloud_security"})
    assert terms.policy().free_tier == FreeTier(features=frozenset({"cloud_security"}))
