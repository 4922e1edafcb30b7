import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from license_operator.rules.lifecycle import EARLY_START, Timeline, outlook_alone, timeline
from license_operator.rules.products import parse_product
from license_operator.rules.states import LicenseState
from license_operator.times import format_time, parse_time
from tests.unit.tokens.forging import granted
from tests.vendor import Vendor

VENDOR = Vendor()
DAY = 86400
START, END = 1000 * DAY, 1100 * DAY
ORDER = ["Pending", "Valid", "Warning", "Grace", "ReadOnly", "Expired"]


def grant_under(preset, **claims):
    return granted(VENDOR.issue(**{"nbf": START, "exp": END} | claims), VENDOR.entry(preset))


def walk(dates, now=-math.inf):
    while transition := dates.next_transition(now):
        now = transition.at
        yield transition.state, now


LIVES = {
    "staged": {"Valid": 1000, "Warning": 1070, "Grace": 1100, "ReadOnly": 1114, "Expired": 1128},
    "lockout": {"Valid": 1000, "Warning": 1070, "ReadOnly": 1100, "Expired": 1107},
    "freemium": {"Valid": 1000, "Warning": 1070, "Expired": 1100},
    "node-cap": {"Valid": 1000, "Warning": 1070, "Grace": 1100, "ReadOnly": 1130},
    "hard-stop": {"Valid": 1000, "Warning": 1070, "Expired": 1100},
}


@pytest.mark.parametrize(("preset", "days"), LIVES.items(), ids=LIVES)
def test_the_life_of_a_license(preset, days):
    assert list(walk(timeline(grant_under(preset)))) == [(state, day * DAY) for state, day in days.items()]


def test_a_term_shorter_than_the_warning_starts_in_warning():
    assert next(walk(timeline(grant_under("staged", exp=START + DAY)))) == ("Warning", START)


def test_the_time_of_issue_is_not_a_start():
    assert timeline(grant_under("staged", nbf=None, iat=START)).state_at(0) == "Valid"


@pytest.mark.parametrize("expiry", ["9999-12-31", "9999-12-31T23:59:59Z", 253402300799])
def test_a_perpetual_license_is_valid_and_overflows_nothing(expiry):
    dates, now = timeline(grant_under("staged", exp=expiry)), parse_time("2027-01-01")
    assert dates.state_at(now) == "Valid"
    assert [format_time(at)[:4] for _, at in walk(dates, now)] == ["9999"] * 4


PERIODS = st.integers(0, 5) | st.just(math.inf)


@given(st.integers(0, 20) | st.just(-math.inf), st.integers(0, 20), PERIODS, PERIODS, PERIODS)
def test_transitions_go_forward_and_tell_the_state_at_every_instant(
    starts, expires, warning, grace, read_only
):
    dates = Timeline(starts, expires - warning, expires, expires + grace, expires + grace + read_only)
    state, changes = dates.state_at(-10), {at: state for state, at in walk(dates, -10)}
    for now in (half / 2 for half in range(-20, 70)):
        if now in changes:
            assert ORDER.index(changes[now]) > ORDER.index(state)
            state = changes[now]
        assert dates.state_at(now) is state


ALONE = {
    "within the allowance for clock skew": ("staged", {}, START - EARLY_START, "Valid", True),
    "a second before that": ("staged", {}, START - EARLY_START - 1, "Pending", False),
    "read-only": ("lockout", {}, END, "ReadOnly", True),
    "expired": ("hard-stop", {}, END, "Expired", False),
    "expired, with a free tier": ("freemium", {}, END, "Expired", True),
    "expired, having signed the free tier away": (
        "freemium",
        {"policy": {"freeTier": None}},
        END,
        "Expired",
        False,
    ),
    "pending, with a free tier": ("freemium", {}, 0, "Pending", True),
    "pending, with a free tier only it would bring": (
        "staged",
        {"policy": {"freeTier": {}}},
        0,
        "Pending",
        False,
    ),
    "an add-on": ("staged", {"addOn": True}, START, "Valid", False),
    "an add-on to the free tier": ("freemium", {"addOn": True}, START, "Valid", True),
}


@pytest.mark.parametrize(("preset", "claims", "now", "state", "runs"), ALONE.values(), ids=ALONE)
def test_a_license_alone(preset, claims, now, state, runs):
    outlook = outlook_alone(grant_under(preset, **claims), parse_product(VENDOR.entry(preset)).policy, now)
    assert (outlook.state, outlook.workloads_run) == (LicenseState(state), runs)
