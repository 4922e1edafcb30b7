import pytest

from license_operator.resources.pinning_status import BLOCKED_SAMPLE, pinning_status
from license_operator.resources.seat_pinning import SeatPinningStatus
from license_operator.rules.seats import Seats, SeatTerms
from tests.unit.seats.office import roster_of, user

TEAM = [user(1), user(2), user(3), user(4, "SuperAdmin"), user(5, status="Invited")]

# With 2 pins allowed: the users, the pins, a condition and what it says.
CONDITIONS = {
    "a free place goes to a SuperAdmin": (TEAM, [1], "AdminRetained", "True", "AdminRetained"),
    "a pinned one stays": (TEAM, [1, 4], "AdminRetained", "True", "AdminRetained"),
    "pins that leave none are told ahead": (TEAM, [1, 2], "AdminRetained", "False", "NoSuperAdminLeft"),
    "a surplus pin does not save one": (TEAM, [1, 2, 4], "AdminRetained", "False", "NoSuperAdminLeft"),
    "there may be none to lose": (TEAM[:3], [1, 2], "AdminRetained", "True", "NoSuperAdmin"),
    "pins within the limit count": (TEAM, [1, 1, 4], "PinsEffective", "True", "PinsEffective"),
    "a surplus pin is reported": (TEAM, [1, 2, 3], "PinsEffective", "False", "TooManyPins"),
    "so is one for nobody": (TEAM, [9], "PinsEffective", "False", "UnknownUser"),
    "and one for an invited user": (TEAM, [5], "PinsEffective", "False", "InactiveUser"),
}


def status_of(users=TEAM, pins=(), limit=10, fault=None, before=None, now=0):
    terms = SeatTerms(limit=limit, trim_to=limit, pin_limit=2, invites_hold_seats=True)
    seats = Seats(roster_of(users, (f"user-{number}" for number in pins)), terms, now)
    return pinning_status(seats, fault, before or SeatPinningStatus(), 1, now)


def said(status):
    return {one.type: (one.status, one.reason) for one in status.conditions}


@pytest.mark.parametrize("sentence", CONDITIONS)
def test_conditions(sentence):
    users, pins, condition, *expected = CONDITIONS[sentence]

    assert said(status_of(users, pins)[0])[condition] == tuple(expected)


@pytest.mark.parametrize(
    ("limit", "counts"),
    [(10, (4, 0, 5, None)), (2, (2, 2, 0, ["user-2", "user-3"])), (None, (4, 0, None, None))],
)
def test_counts(limit, counts):
    status, _ = status_of(limit=limit)

    assert (status.limit, status.active, status.invited) == (limit, 4, 1)
    assert (status.admitted, status.blocked, status.remaining, status.blocked_sample) == counts


def test_the_status_stays_small_however_many_are_blocked_or_pinned():
    status, _ = status_of([user(number) for number in range(2000)], pins=range(2000))

    assert (status.blocked, len(status.blocked_sample)) == (1990, BLOCKED_SAMPLE)
    assert len(status.model_dump_json()) < 2000


def test_trimming_is_announced_once_and_the_same_facts_give_the_same_status():
    healthy, events = status_of()
    assert events == []

    trimmed, events = status_of(limit=2, before=healthy, now=10)
    assert [(one.reason, one.alarming) for one in events] == [("SeatsTrimmed", True)]

    assert status_of(limit=2, before=trimmed, now=20) == (trimmed, [])


@pytest.mark.parametrize(("reason", "stalled"), [("RosterInvalid", True), ("RosterNotFound", False)])
def test_a_fault_keeps_the_counts_and_stalls_unless_it_may_pass(reason, stalled):
    status, events = status_of(fault=(reason, "Mend it."))

    assert (said(status)["Ready"], "Stalled" in said(status), status.admitted) == (
        ("False", reason),
        stalled,
        4,
    )
    assert [one.reason for one in events + status_of(before=status)[1]] == [reason, "RosterLoaded"]


def test_one_with_no_effect_loses_its_counts():
    status, _ = pinning_status(None, ("Duplicate", "Delete it."), status_of()[0], 2, 0)

    assert set(status.manifest()) == {"observedGeneration", "conditions"}
    assert set(said(status)) == {"Ready", "Stalled"}


def test_a_license_with_fewer_seats_than_pins_can_leave_no_super_admin():
    assert said(status_of(pins=[1], limit=1)[0])["AdminRetained"] == ("False", "NoSuperAdminLeft")
