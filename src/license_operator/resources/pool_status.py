"""A LicensePool's status and Events, from its verdict and what enforcement sees."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

from license_operator import names
from license_operator.resources.conditions import Finding, conditions, news, readiness
from license_operator.resources.pool import LicensePoolStatus, LimitUsage, PoolTransition, SeatTermsStatus
from license_operator.rules.explanations import over_limit_remedy
from license_operator.rules.policy import OverLimitAction
from license_operator.rules.seats import SeatTerms
from license_operator.rules.states import PoolState
from license_operator.rules.usage import Usage
from license_operator.rules.verdicts import PoolVerdict
from license_operator.times import format_time
from license_operator.tokens.refusal import Reason

NEAR_LIMIT = "NearLimit"


@dataclass(frozen=True, slots=True, kw_only=True)
class Observed:
    installation_id: str
    usage: Mapping[str, Usage] = field(default_factory=dict)
    pods: int = 0
    ownerless_pods: int = 0
    unseen_pods: int = 0
    """Of workloads whose pod template lacks the pool label."""
    products_error: str | None = None
    has_products: bool = True
    ledger_fault: str | None = None
    clock_fault: tuple[str, str] | None = None
    """Its reason and its message."""
    vendor: Sequence[Finding] = ()
    """Of revocation lists and check-ins, where they are configured."""


def pool_status(
    verdict: PoolVerdict, observed: Observed, before: LicensePoolStatus, generation: int, now: float
) -> tuple[LicensePoolStatus, list[Finding]]:
    findings, transition = list(_findings(verdict, observed)), verdict.next_transition
    seats = SeatTerms.of(verdict)
    status = LicensePoolStatus(
        observed_generation=generation,
        conditions=conditions(findings, before, generation, now),
        state=verdict.state,
        reason=verdict.reason,
        license=verdict.license,
        license_id=verdict.grant.entitlement.id if verdict.grant else None,
        installation_id=observed.installation_id,
        customer_id=verdict.customer_id,
        tier=verdict.tier,
        features=sorted(verdict.features) or None,
        expires_at=None if verdict.expires_at is None else format_time(verdict.expires_at),
        next_transition=transition
        and PoolTransition(state=PoolState(transition.state), at=format_time(transition.at)),
        usage={
            name: LimitUsage(used=usage.used, limit=usage.limit, waiting=usage.waiting)
            for name, usage in observed.usage.items()
        },
        usage_summary=_summary(
            {
                name: usage
                for name, usage in observed.usage.items()
                if name == "replicas" or usage.limit is not None
            }
        ),
        last_check_in=format_time(last)
        if (last := verdict.silence and verdict.silence.record.last_reply)
        else None,
        check_in_deadline=format_time(verdict.silence.read_only_at)
        if verdict.silence and math.isfinite(verdict.silence.read_only_at)
        else None,
        seat_terms=None if seats == SeatTerms() else SeatTermsStatus(**asdict(seats)),
        over_limit_since=format_time(min(verdict.over_limit.values())) if verdict.over_limit else None,
    )
    events = list(news(findings, before))
    if (before.state, before.license_id) != (status.state, status.license_id):
        events.insert(0, replace(findings[0], reason=verdict.state))
    return status, events


def _findings(verdict: PoolVerdict, observed: Observed) -> Iterator[Finding]:
    state = verdict.state
    # An Unlicensed pool may be a moment ahead of its License in one GitOps sync.
    mends_itself = verdict.reason == "Pending" or (state is PoolState.UNLICENSED and not verdict.stopped)
    calm = state in (PoolState.VALID, PoolState.FREE_TIER)
    explanation, refused = verdict.explanation, f"The products file is refused: {observed.products_error}"
    if observed.products_error and verdict.reason == Reason.PRODUCT_NOT_FOUND:
        explanation = f"Pool {verdict.pool.name!r} is {state}. {verdict.cause} {refused}"
    yield from readiness(state.ready, state, explanation, stalled=not mends_itself, alarming=not calm)
    yield _expiring(verdict)
    if observed.ledger_fault:
        message = f"{observed.ledger_fault} Restore it from a backup, or delete it to start afresh."
        yield Finding("WithinLimits", False, "LedgerUnreadable", message, alarming=True)
    else:
        yield _within_limits(verdict, observed.usage)
    yield _enforced(verdict, observed)
    yield from observed.vendor
    if observed.products_error:
        message = (
            f"The last good products file stays in force. {refused}" if observed.has_products else refused
        )
        yield Finding("ProductsValid", False, "ProductsInvalid", message, alarming=True)
    else:
        yield Finding("ProductsValid", True, "ProductsLoaded", "The products file is in force.")
    if observed.clock_fault:
        yield Finding("ClockInSync", False, *observed.clock_fault, alarming=True)
    else:
        yield Finding(
            "ClockInSync", True, "ClockInSync", "The operator's clock agrees with the API server's."
        )


def _expiring(verdict: PoolVerdict) -> Finding:
    if verdict.expires_at is None:
        return Finding("ExpiringSoon", False, "NoLicense", "No license is in force.", announced=False)
    ends = format_time(verdict.expires_at)
    if verdict.state is PoolState.WARNING:
        return Finding("ExpiringSoon", True, "ExpiringSoon", f"Coverage ends at {ends}.", announced=False)
    if verdict.reason == "OverLimit":  # That suspension says nothing of the dates, which may have passed.
        return Finding("ExpiringSoon", False, "OverLimit", f"The end of coverage is {ends}.", announced=False)
    if verdict.reason == "Expired":
        return Finding("ExpiringSoon", True, "Expired", f"Coverage ended at {ends}.", announced=False)
    return Finding("ExpiringSoon", False, "Covered", f"Coverage lasts until {ends}.", announced=False)


def _within_limits(verdict: PoolVerdict, usage: Mapping[str, Usage]) -> Finding:
    if over := {name: one for name, one in usage.items() if one.over}:
        asked = {name: replace(one, used=one.wanted or one.used) for name, one in over.items()}
        message = f"Over the limit: {_summary(asked)}. {_consequence(verdict)}"
        return Finding("WithinLimits", False, "OverLimit", message, alarming=True)
    if near := {name: one for name, one in usage.items() if one.near_limit}:
        message = f"Pool {verdict.pool.name!r} uses 90% or more of a limit: {_summary(near)}."
        return Finding("WithinLimits", True, NEAR_LIMIT, message, alarming=True)
    return Finding("WithinLimits", True, "WithinLimits", "Usage is within every limit.")


def _consequence(verdict: PoolVerdict) -> str:
    terms = verdict.policy.over_limit if verdict.policy else None
    if terms is None or not verdict.over_limit or terms.then is OverLimitAction.KEEP:
        return "What exists stays, and nothing new is admitted."
    ends = format_time(min(verdict.over_limit.values()) + terms.grace)
    outcome = "the surplus is stopped" if terms.then is OverLimitAction.TRIM else "the pool is suspended"
    return f"From {ends} {outcome}. {over_limit_remedy(sorted(verdict.over_limit))}"


def _enforced(verdict: PoolVerdict, observed: Observed) -> Finding:
    if not verdict.stopped:
        return Finding("Enforced", False, "NotStopped", "Running pods are left to run.", announced=False)
    if not observed.pods and observed.unseen_pods:
        message = (
            f"A workload still reports pods, which cannot be stopped for good: its pod template lacks "
            f"the label {names.POOL_LABEL}."
        )
        return Finding("Enforced", False, "UnlabelledPods", message, announced=False)
    if not observed.pods:
        return Finding("Enforced", True, "PodsGone", "None of the pool's pods is left.")
    if observed.pods > observed.ownerless_pods:
        return Finding(
            "Enforced", False, "Stopping", "Some of the pool's pods are not gone yet.", announced=False
        )
    message = (
        f"Pods with no owner could not come back, so they are never deleted: {observed.pods} still running."
    )
    return Finding("Enforced", False, "OwnerlessPods", message, alarming=True)


def _summary(usage: Mapping[str, Usage]) -> str:
    return ", ".join(
        f"{one.used} {name}" if one.limit is None else f"{one.used}/{one.limit} {name}"
        for name, one in usage.items()
    )
