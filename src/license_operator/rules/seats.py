"""Who has a seat, and why."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Self
from weakref import WeakKeyDictionary

from license_operator.rules.book import Roster
from license_operator.rules.policy import OverLimitAction
from license_operator.rules.users import Role, Status, User, fold
from license_operator.rules.verdicts import PoolVerdict


class Why(StrEnum):
    SEATED = "Seated"
    PINNED = "Pinned"
    OLDEST_SUPER_ADMIN = "OldestSuperAdmin"
    ADMIN = "Admin"
    SENIORITY = "Seniority"
    NO_SEAT = "NoSeat"
    INVITED = "Invited"
    INVITATION_EXPIRED = "InvitationExpired"
    DEACTIVATED = "Deactivated"
    NOT_ON_ROSTER = "NotOnRoster"

    @property
    def admitted(self) -> bool:
        return self in _ADMITTED


_ADMITTED = frozenset({Why.SEATED, Why.PINNED, Why.OLDEST_SUPER_ADMIN, Why.ADMIN, Why.SENIORITY})
_ADMINS = (Role.SUPER_ADMIN, Role.ADMIN)


@dataclass(frozen=True, slots=True, kw_only=True)
class SeatTerms:
    limit: int | None = None
    trim_to: int | None = None
    """Set when users past this many are blocked, as opposed to only new ones being refused."""
    pin_limit: int | None = None
    invites_hold_seats: bool = False

    @property
    def fewest(self) -> int | None:
        """The fewest seats that a trim can leave, now or at expiry."""
        return min((seats for seats in (self.pin_limit, self.trim_to) if seats is not None), default=None)

    @classmethod
    def of(cls, verdict: PoolVerdict) -> Self:
        limit, policy = verdict.limit("seats"), verdict.policy
        if policy is None:
            return cls(limit=limit, pin_limit=limit)
        # Keep acts as Trim, since a roster can be edited at will. With no grace it waits for no leader.
        due = policy.over_limit.grace == 0 or "seats" in verdict.overdue
        trims = due and policy.over_limit.then is not OverLimitAction.SUSPEND
        free_seats = policy.free_tier.limits.get("seats") if policy.free_tier else None
        return cls(
            limit=limit,
            trim_to=verdict.granted.get("seats") if trims else None,
            pin_limit=limit if free_seats is None else free_seats,
            invites_hold_seats=policy.invites_hold_seats,
        )


@dataclass(frozen=True, slots=True)
class Seats:
    roster: Roster
    terms: SeatTerms
    now: float

    @property
    def held(self) -> int:
        return self.roster.active + (self.roster.invited(self.now) if self.terms.invites_hold_seats else 0)

    @property
    def admitted(self) -> int:
        return (
            self.roster.active if self.terms.trim_to is None else min(self.roster.active, self.terms.trim_to)
        )

    @property
    def remaining(self) -> int | None:
        return None if self.terms.limit is None else max(self.terms.limit - self.held, 0)

    @property
    def ignored_pins(self) -> tuple[str, ...]:
        """The active users who are pinned past the limit on pins."""
        pins = tuple(_active_pins(self.roster))
        return () if self.terms.pin_limit is None else pins[self.terms.pin_limit :]

    def holds_seat(self, user: User | None) -> bool:
        if user is None:
            return False
        return user.status is Status.ACTIVE or (self.terms.invites_hold_seats and user.is_invited(self.now))

    def why(self, key: str) -> Why:
        user = self.roster.get(key)
        if user is None:
            return Why.NOT_ON_ROSTER
        if user.status is Status.INVITED:
            return Why.INVITED if user.is_invited(self.now) else Why.INVITATION_EXPIRED
        if user.status is Status.DEACTIVATED:
            return Why.DEACTIVATED
        seats = self.terms.trim_to
        if seats is None or self.roster.active <= seats:
            return Why.SEATED
        return _cached_order(self.roster, seats, self.terms.pin_limit).get(key, Why.NO_SEAT)

    def blocked(self, most: int) -> list[str]:
        """The ids of active users with no seat, in alphabetical order."""
        if self.admitted == self.roster.active:
            return []
        users = (item for item in self.roster.items() if self.why(item[0]) is Why.NO_SEAT)
        return [user.id for _, user in heapq.nsmallest(most, users, key=lambda item: item[0])]

    def retains_super_admin(self) -> bool | None:
        """Whether one stays in when seats are trimmed to the fewest. None if there is none to lose."""
        pins = _active_pins(self.roster)
        seats = self.terms.fewest
        if not any(
            user.role is Role.SUPER_ADMIN and user.status is Status.ACTIVE for _, user in self.roster.items()
        ):
            return None
        return (
            seats is None
            or len(pins) < seats
            or any(user.role is Role.SUPER_ADMIN for user in list(pins.values())[:seats])
        )


def order(roster: Roster, seats: int, pin_limit: int | None) -> Mapping[str, Why]:
    """Who gets the seats when there are too few."""
    pins = list(_active_pins(roster).items())[: seats if pin_limit is None else min(seats, pin_limit)]
    seated = {key: Why.PINNED for key, _ in pins}
    rest = [
        (user.role not in _ADMINS, math.inf if user.created is None else user.created, key, user.role)
        for key, user in roster.items()
        if user.status is Status.ACTIVE and key not in seated
    ]
    if len(seated) < seats and not any(user.role is Role.SUPER_ADMIN for _, user in pins):
        oldest = min((one for one in rest if one[3] is Role.SUPER_ADMIN), default=None)
        if oldest:
            seated[oldest[2]] = Why.OLDEST_SUPER_ADMIN
            rest.remove(oldest)
    for ordinary, _, key, _ in heapq.nsmallest(seats - len(seated), rest):
        seated[key] = Why.SENIORITY if ordinary else Why.ADMIN
    return seated


_orders: WeakKeyDictionary[Roster, tuple[tuple[int, int, int | None], Mapping[str, Why]]] = (
    WeakKeyDictionary()
)


def _cached_order(roster: Roster, seats: int, pin_limit: int | None) -> Mapping[str, Why]:
    inputs, cached = (roster.revision, seats, pin_limit), _orders.get(roster)
    if cached is None or cached[0] != inputs:
        cached = _orders[roster] = (inputs, order(roster, seats, pin_limit))
    return cached[1]


def _active_pins(roster: Roster) -> dict[str, User]:
    users = ((key, roster.get(key)) for key in map(fold, roster.pins))
    return {key: user for key, user in users if user and user.status is Status.ACTIVE}
