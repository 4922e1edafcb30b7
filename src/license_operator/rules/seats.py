"""Who has a seat, and why."""

import bisect
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice
from typing import Self

from license_operator.rules.book import Rank, Roster, rank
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
        ahead = self._ahead(seats)
        if key in ahead:
            return ahead[key][1]
        own = rank(key, user)
        before_it = bisect.bisect_left(self.roster.ranking, own) + sum(
            other > own for other, _ in ahead.values()
        )
        if before_it >= seats:
            return Why.NO_SEAT
        return Why.SENIORITY if own[0] else Why.ADMIN

    def counts(self) -> dict[str, int | None]:
        """As a SeatPinning's status and `licensectl seats` show them."""
        return {
            "limit": self.terms.limit,
            "active": self.roster.active,
            "invited": self.roster.invited(self.now),
            "admitted": self.admitted,
            "blocked": self.roster.active - self.admitted,
            "remaining": self.remaining,
        }

    def blocked(self, most: int) -> list[str]:
        """The ids of the active users who are last in line for a seat, in alphabetical order."""
        if self.terms.trim_to is None or self.admitted == self.roster.active:
            return []
        ahead = self._ahead(self.terms.trim_to)
        last_first = (key for _, _, key in reversed(self.roster.ranking) if key not in ahead)
        keys = sorted(islice(last_first, min(most, self.roster.active - self.admitted)))
        return [user.id for key in keys if (user := self.roster.get(key))]

    def retains_super_admin(self) -> bool | None:
        """Whether one stays in when seats are trimmed to the fewest. None if there is none to lose."""
        if not self.roster.super_admins:
            return None
        if (seats := self.terms.fewest) is None:
            return True
        users = map(self.roster.get, self._ahead(seats))
        return any(user and user.role is Role.SUPER_ADMIN for user in users)

    def _ahead(self, seats: int) -> dict[str, tuple[Rank, Why]]:
        """Those who come before the ranking: the pins, then the oldest SuperAdmin if no pin is one."""
        most = seats if self.terms.pin_limit is None else min(seats, self.terms.pin_limit)
        pins = list(islice(_active_pins(self.roster).items(), most))
        ahead = {key: (rank(key, user), Why.PINNED) for key, user in pins}
        if len(ahead) < seats and not any(user.role is Role.SUPER_ADMIN for _, user in pins):
            ahead |= {oldest[2]: (oldest, Why.OLDEST_SUPER_ADMIN) for oldest in self.roster.super_admins[:1]}
        return ahead


def _active_pins(roster: Roster) -> dict[str, User]:
    users = ((key, roster.get(key)) for key in map(fold, roster.pins))
    return {key: user for key, user in users if user and user.status is Status.ACTIVE}
