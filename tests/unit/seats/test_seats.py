"""Who has a seat."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from license_operator.rules.book import Roster
from license_operator.rules.seats import Seats, SeatTerms, Why
from license_operator.rules.users import Role, Status, User
from license_operator.times import DAY
from tests.unit.rules.story import END, START
from tests.unit.seats.office import Office, roster_of, user

ROLES = {4: "Admin", 5: "SuperAdmin", 6: "SuperAdmin", 7: "Admin", 8: "Service"}
TEAM = [user(0, "SuperAdmin", "Deactivated"), *(user(n, ROLES.get(n, "User")) for n in range(1, 14))]

# The seats, the pins, and who gets in.
ORDERS = {
    "the oldest active SuperAdmin comes before an older Admin": (1, [], {5}),
    "the other admins follow, oldest first": (3, [], {5, 4, 6}),
    "then everyone else, oldest first": (6, [], {5, 4, 6, 7, 1, 2}),
    "pins come first, in the order listed": (2, [13, 2, 1], {13, 2}),
    "a SuperAdmin is added when no pin is one": (2, [13], {13, 5}),
    "and not when one is": (2, [6], {6, 4}),
    "a pin past the limit on pins is ignored": (4, [1, 2, 3, 13], {1, 2, 3, 5}),
    "a repeated, unknown or inactive pin takes no place": (3, [1, 1, 99, 0, 2, 3], {1, 2, 3}),
    "no seats admit nobody": (0, [1], set()),
}

TERMS = {
    "staged trims at once": ("staged", {}, SeatTerms(limit=5, trim_to=5, pin_limit=5)),
    "lockout suspends instead": ("lockout", {}, SeatTerms(limit=5, pin_limit=5)),
    "freemium pins as many as its free tier seats": (
        "freemium",
        {},
        SeatTerms(limit=5, trim_to=5, pin_limit=3, invites_hold_seats=True),
    ),
    "a pool's own limit only refuses new users": (
        "staged",
        {"limits": {"seats": 2}},
        SeatTerms(limit=2, trim_to=5, pin_limit=2),
    ),
}


def ids(numbers):
    return [f"user-{number}" for number in numbers]


def trimmed(roster, seats, pin_limit=3):
    return Seats(roster, SeatTerms(limit=seats, trim_to=seats, pin_limit=pin_limit), START)


def admitted(seats):
    return {key for key, _ in seats.roster.items() if seats.why(key).admitted}


@pytest.mark.parametrize("sentence", ORDERS)
def test_the_order(sentence):
    seats, pins, expected = ORDERS[sentence]

    assert admitted(trimmed(roster_of(TEAM, map(str.upper, ids(pins))), seats)) == set(ids(expected))


def test_ties_go_by_id_and_a_user_with_no_date_is_the_newest():
    roster = roster_of([User("a"), User("C", created=1.0), User("b", created=1.0)])

    assert [admitted(trimmed(roster, seats)) for seats in (1, 2)] == [{"b"}, {"b", "c"}]


@pytest.mark.parametrize("sentence", TERMS)
def test_the_terms(sentence):
    policy, pool, expected = TERMS[sentence]

    assert Office(policy, pool, limits={"seats": 5}).desk.seats.terms == expected


def test_thirteen_get_in_then_three_at_expiry_then_thirteen_on_renewal():
    office = Office("freemium", limits={"seats": 13})
    office.declare(TEAM, ids([2, 6, 13]))
    assert len(office.at(END - 1).admitted()) == 13

    assert office.at(END).admitted() == set(ids([2, 6, 13]))

    office.relicense(exp=END + 365 * DAY, limits={"seats": 13})
    assert len(office.admitted()) == 13
    assert [one for _, one in office.book.roster.items()] == TEAM


@pytest.mark.parametrize("then", ["Keep", "Trim"])
def test_everyone_stays_until_the_countdown_ends_and_keep_acts_as_trim(then):
    office = Office()
    office.relicense(limits={"seats": 2}, policy={"overLimit": {"grace": "1d", "then": then}})
    office.declare(TEAM)
    office.site.exceed("seats")

    assert len(office.at(START + DAY - 1).admitted()) == 13
    assert office.at(START + DAY).admitted() == set(ids([5, 4]))


def test_a_stranger_is_blocked_only_under_a_limit_and_while_the_claims_can_be_read():
    limited = Office(limits={"seats": 5})
    assert limited.desk.seat_denial("user-1").code == "SEAT_BLOCKED"
    assert Office().desk.seat_denial("user-1") is None

    limited.book.complete = False
    assert limited.desk.seat_denial("user-1") is None


@pytest.mark.parametrize(("now", "why", "held"), [(9, Why.INVITED, 1), (10, Why.INVITATION_EXPIRED, 0)])
def test_an_invitation_holds_a_seat_until_its_instant(now, why, held):
    roster = roster_of([user(1, status="Invited", expires=10)])
    seats = Seats(roster, SeatTerms(limit=1, invites_hold_seats=True), now)

    assert (seats.why("user-1"), seats.held, seats.remaining) == (why, held, 1 - held)
    assert Seats(roster, SeatTerms(limit=1), now).held == 0


names = st.sampled_from("abcdefgh")
users = st.builds(
    User,
    names,
    st.sampled_from(Role),
    st.sampled_from([*Status, Status.ACTIVE]),
    st.sampled_from([None, 1, 2]),
)
teams = st.lists(users, unique_by=lambda one: one.id)
pin_lists, counts = st.lists(names, max_size=5), st.integers(0, 5)


@given(teams, pin_lists, counts, counts, st.data())
def test_exactly_the_limit_get_in_however_the_roster_was_built(team, pins, limit, pin_limit, data):
    seats = trimmed(roster_of(team, pins), limit, pin_limit)
    claimed = Roster()
    claimed.declare({}, tuple(pins))
    for one in data.draw(st.permutations(team)):
        claimed.put(one.id, one)
        admitted(trimmed(claimed, limit, pin_limit))  # An order that was remembered must not go stale.

    active = {one.id for one in team if one.status is Status.ACTIVE}
    assert len(admitted(seats)) == seats.admitted == min(limit, len(active))
    assert seats.blocked(99) == sorted(active - admitted(seats))
    assert admitted(trimmed(claimed, limit, pin_limit)) == admitted(seats)


@given(teams, pin_lists, counts, counts)
def test_one_more_seat_blocks_nobody(team, pins, limit, pin_limit):
    roster = roster_of(team, pins)

    assert admitted(trimmed(roster, limit, pin_limit)) <= admitted(trimmed(roster, limit + 1, pin_limit))


@given(teams, pin_lists, counts)
def test_the_forecast_of_a_retained_super_admin_comes_true(team, pins, free_seats):
    roster = roster_of(team, pins)
    supers = {one.id for one in team if (one.role, one.status) == (Role.SUPER_ADMIN, Status.ACTIVE)}

    forecast = trimmed(roster, 99, free_seats).retains_super_admin()

    assert forecast == (bool(supers & admitted(trimmed(roster, free_seats, free_seats))) if supers else None)
