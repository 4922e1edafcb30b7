"""A License's status and Events, from its verdict."""

from collections.abc import Iterator

from license_operator.resources.conditions import Finding, conditions, readiness
from license_operator.resources.license import LastGoodToken, LicenseStatus, LicenseTransition
from license_operator.rules.states import LicenseState
from license_operator.rules.verdicts import LicenseVerdict
from license_operator.times import format_time
from license_operator.tokens.refusal import Reason

_MAY_STILL_ARRIVE = (Reason.SECRET_NOT_FOUND, Reason.POOL_NOT_FOUND, Reason.PRODUCT_NOT_FOUND)


def license_status(
    verdict: LicenseVerdict, before: LicenseStatus, generation: int, now: float
) -> tuple[LicenseStatus, list[Finding]]:
    findings = list(_findings(verdict))
    earlier, transition = verdict.last_good, verdict.next_transition
    status = LicenseStatus(
        observed_generation=generation,
        conditions=conditions(findings, before, generation, now),
        state=verdict.state,
        next_transition=transition
        and LicenseTransition(state=LicenseState(transition.state), at=format_time(transition.at)),
        last_good=LastGoodToken(
            license_id=earlier.grant.entitlement.id,
            state=earlier.state,
            expires_at=format_time(earlier.grant.entitlement.expires_at),
        )
        if earlier and earlier.grant
        else None,
    )
    if grant := verdict.grant:
        signed = grant.entitlement
        claims = {
            "license_id": signed.id,
            "customer": signed.customer_name or signed.customer_id,
            "tier": signed.tier,
            "key_id": grant.key_id,
            "not_before": None if signed.not_before is None else format_time(signed.not_before),
            "expires_at": format_time(signed.expires_at),
            "limits": dict(signed.limits) or None,
            "features": sorted(signed.features) or None,
        }
        status = status.model_copy(update=claims)
    ready = findings[0]
    was_ready = next((one.reason for one in before.conditions or () if one.type == "Ready"), None)
    changed = (before.state, before.license_id, was_ready) != (status.state, status.license_id, ready.reason)
    return status, [ready] if changed else []


def _findings(verdict: LicenseVerdict) -> Iterator[Finding]:
    earlier = verdict.last_good and verdict.last_good.grant
    going_on = f" Its last good token, {earlier.entitlement.id!r}, goes on." if earlier else ""
    if refusal := verdict.refusal:
        stalled = refusal.reason not in _MAY_STILL_ARRIVE
        yield from readiness(
            False, refusal.reason, refusal.message + going_on, stalled=stalled, alarming=True
        )
        yield Finding("Verified", False, refusal.reason, refusal.message)
        return
    assert verdict.grant is not None
    run_out = verdict.state in (LicenseState.READ_ONLY, LicenseState.EXPIRED, LicenseState.REVOKED)
    alarming = not verdict.replaced and (
        run_out or verdict.state in (LicenseState.WARNING, LicenseState.GRACE)
    )
    reason = "Replaced" if verdict.replaced else verdict.state
    yield from readiness(
        verdict.replaced or not run_out,
        reason,
        _describe(verdict) + going_on,
        stalled=True,
        alarming=alarming,
    )
    yield Finding("Verified", True, "Verified", f"Signed by the key {verdict.grant.key_id!r}.")


def _describe(verdict: LicenseVerdict) -> str:
    assert verdict.grant is not None
    signed = verdict.grant.entitlement
    subject, expiry = f"The license {signed.id!r}", format_time(signed.expires_at)
    if verdict.state is LicenseState.REVOKED or verdict.silent:
        fate = "is overdue for a check-in" if verdict.silent else "has been revoked by the vendor"
        remedy = "See the pool's CheckedIn condition." if verdict.silent else "Apply a new license."
        return f"{subject} {fate}. {'Its pool does not depend on it.' if verdict.replaced else remedy}"
    if verdict.replaced:
        return f"{subject} expired at {expiry}. Its pool does not depend on it."
    match verdict.state:
        case LicenseState.PENDING:
            return f"{subject} starts at {format_time(signed.not_before or 0)}."
        case LicenseState.SUPERSEDED:
            return f"{subject} is superseded by {verdict.superseded_by!r}."
        case LicenseState.VALID | LicenseState.WARNING:
            return f"{subject} expires at {expiry}."
        case _:
            return f"{subject} expired at {expiry}. Apply a renewed license."
