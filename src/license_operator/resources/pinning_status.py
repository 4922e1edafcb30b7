"""A SeatPinning's status and Events, from its pool's seats."""

from collections.abc import Iterator

from license_operator.resources.conditions import Finding, conditions, news, readiness
from license_operator.resources.seat_pinning import SeatPinningStatus
from license_operator.rules.seats import Seats, Why
from license_operator.rules.users import fold
from license_operator.tokens.quoting import quote_all

BLOCKED_SAMPLE = 20
_NOT_ACTIVE = (Why.INVITED, Why.INVITATION_EXPIRED, Why.DEACTIVATED)
_MAY_STILL_ARRIVE = ("PoolNotFound", "RosterNotFound")


def pinning_status(
    seats: Seats | None, fault: tuple[str, str] | None, before: SeatPinningStatus, generation: int, now: float
) -> tuple[SeatPinningStatus, list[Finding]]:
    """`seats` is None for one that has no effect, and `fault` is a reason with its message."""
    findings = list(_findings(seats, fault))
    status = SeatPinningStatus(
        observed_generation=generation, conditions=conditions(findings, before, generation, now)
    )
    if seats:
        counts = {**seats.counts(), "blocked_sample": seats.blocked(BLOCKED_SAMPLE) or None}
        status = status.model_copy(update=counts)
    events, ready = list(news(findings, before)), findings[0]
    was = next(((one.reason, one.message) for one in before.conditions or () if one.type == "Ready"), None)
    if (ready.reason, ready.message) != was and (was or ready.alarming):
        events.insert(0, ready)
    if status.blocked and not before.blocked:
        message = f"{status.blocked} of {status.active} active users have no seat. See `licensectl seats`."
        events.append(Finding("Ready", True, "SeatsTrimmed", message, alarming=True))
    return status, events


def _findings(seats: Seats | None, fault: tuple[str, str] | None) -> Iterator[Finding]:
    if fault:
        yield from readiness(False, *fault, stalled=fault[0] not in _MAY_STILL_ARRIVE, alarming=True)
    else:
        yield from readiness(True, "RosterLoaded", "The roster is in force.", stalled=False, alarming=False)
    if seats:
        yield _admin_retained(seats)
        yield _pins(seats)


def _admin_retained(seats: Seats) -> Finding:
    match seats.retains_super_admin():
        case None:
            return Finding(
                "AdminRetained", True, "NoSuperAdmin", "The roster has no active SuperAdmin to lose."
            )
        case True:
            return Finding(
                "AdminRetained", True, "AdminRetained", "A SuperAdmin keeps a seat when they are trimmed."
            )
        case False:
            message = (
                f"Trimmed to {seats.terms.fewest} seats, no SuperAdmin would have one. "
                "Pin one, or unpin a user."
            )
            return Finding("AdminRetained", False, "NoSuperAdminLeft", message, alarming=True)


def _pins(seats: Seats) -> Finding:
    if ignored := seats.ignored_pins:
        message = f"Only {seats.terms.pin_limit} users can be pinned, so these are not: {quote_all(ignored)}."
        return Finding("PinsEffective", False, "TooManyPins", message, alarming=True)
    if unknown := [pin for pin in seats.roster.pins if seats.roster.get(fold(pin)) is None]:
        message = f"These pins name nobody on the roster: {quote_all(unknown)}."
        return Finding("PinsEffective", False, "UnknownUser", message, alarming=True)
    if idle := [pin for pin in seats.roster.pins if seats.why(fold(pin)) in _NOT_ACTIVE]:
        message = f"These pinned users are not active, so their pins do not count: {quote_all(idle)}."
        return Finding("PinsEffective", False, "InactiveUser", message, alarming=True)
    return Finding("PinsEffective", True, "PinsEffective", "Every pin counts.")
