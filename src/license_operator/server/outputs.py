"""What applications are told: a pool's entitlement, and its claims."""

import math
from collections.abc import Iterator

from license_operator.cluster.api import Object
from license_operator.resources.pool import LicensePoolStatus
from license_operator.rules.access import Access, Stage
from license_operator.rules.book import Claim, Collection
from license_operator.rules.claiming import Desk
from license_operator.rules.seats import Seats
from license_operator.rules.states import PoolState
from license_operator.rules.usage import Usage
from license_operator.rules.users import User, fold
from license_operator.rules.verdicts import PoolVerdict
from license_operator.times import DAY, format_time


def entitlement(desk: Desk, status: LicensePoolStatus, now: float) -> Object:
    """Pods and workloads are counted by the leader, so their usage comes from the pool's status."""
    verdict, transition = desk.verdict, desk.verdict.next_transition
    usage = {
        name: Usage(one.used, verdict.limit(name), one.waiting) for name, one in (status.usage or {}).items()
    }
    for collection in Collection:
        waiting = usage[collection.limit].waiting if collection.limit in usage else 0
        usage[collection.limit] = Usage(desk.used(collection), verdict.limit(collection.limit), waiting)
    ends = verdict.expires_at
    return {
        "pool": verdict.pool.name,
        **_access(verdict.access),
        "reason": verdict.reason,
        "licenseId": verdict.grant.entitlement.id if verdict.grant else None,
        "customerId": verdict.customer_id,
        "tier": verdict.tier,
        "featureAliases": dict(verdict.feature_aliases),
        "attributes": dict(verdict.grant.entitlement.attributes) if verdict.grant else {},
        "usage": {
            name: {"used": one.used, "limit": one.limit, "waiting": one.waiting}
            for name, one in usage.items()
        },
        "expiresAt": _time(ends),
        "daysRemaining": None if ends is None else max(math.ceil((ends - now) / DAY), 0),
        "warnings": [*date_warnings(verdict), *_usage_warnings(usage)],
        "nextTransition": transition and {"state": transition.state, "at": _instant(transition.at)},
        "timeline": list(map(_stage, verdict.forecast())),
        "time": now,
    }


def date_warnings(verdict: PoolVerdict) -> list[str]:
    match verdict.state:
        case PoolState.WARNING:
            return [f"The license expires at {_time(verdict.expires_at)}."]
        case PoolState.GRACE | PoolState.READ_ONLY:
            return [f"The license expired at {_time(verdict.expires_at)}."]
    return []


def seat(seats: Seats, user: User) -> Object:
    key = fold(user.id)
    why = seats.why(key)
    return {
        "id": user.id,
        "role": user.role,
        "status": user.status,
        "createdAt": _time(user.created),
        "expiresAt": _time(user.expires),
        "source": "declared" if key in seats.roster.declared else "claimed",
        "admitted": why.admitted,
        "reason": why,
    }


def claim(desk: Desk, collection: Collection, one: Claim) -> Object:
    times = {"createdAt": one.created, "lastSeenAt": one.seen, "expiresAt": one.expires}
    known = {name: _time(value) for name, value in times.items() if value is not None}
    return {"id": one.id, **known, "admitted": not desk.is_surplus(collection, one)}


def _usage_warnings(usage: dict[str, Usage]) -> Iterator[str]:
    for name, one in usage.items():
        if one.near_limit:
            yield f"{one.used} of {one.limit} {name} are in use."


def _stage(stage: Stage) -> Object:
    return {
        "at": _instant(stage.at),
        **_access(stage.access),
        "licenseId": stage.in_force.id if stage.in_force else None,
        "tier": stage.tier,
        "limits": dict(stage.limits),
        "attributes": dict(stage.in_force.attributes) if stage.in_force else {},
        "expiresAt": _time(stage.expires_at),
    }


def _access(access: Access) -> Object:
    return {
        "state": access.state,
        "features": sorted(access.features),
        "roles": None if access.roles is None else sorted(access.roles),
        "development": access.development,
    }


def _time(instant: float | None) -> str | None:
    return None if instant is None else format_time(instant)


def _instant(at: float) -> str:
    """Rounded up, so that a client which acts on it by itself never acts early."""
    return format_time(math.ceil(at))
