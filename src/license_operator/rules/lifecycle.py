"""The states that one license passes through, by its dates alone."""

import math
from dataclasses import dataclass

from license_operator.rules.grants import Grant
from license_operator.rules.policy import FreeTier, Policy
from license_operator.rules.states import LicenseState, Transition

EARLY_START = 300.0
"""How early a license may be used where nothing else covers, since the vendor's clock is not ours."""


@dataclass(frozen=True, slots=True)
class Timeline:
    """Each state starts at its instant exactly. An instant that never comes is infinite."""

    starts: float
    warns: float
    expires: float
    grace_ends: float
    read_only_ends: float

    def state_at(self, now: float) -> LicenseState:
        if now < self.starts:
            return LicenseState.PENDING
        if now >= self.read_only_ends:
            return LicenseState.EXPIRED
        if now >= self.grace_ends:
            return LicenseState.READ_ONLY
        if now >= self.expires:
            return LicenseState.GRACE
        return LicenseState.WARNING if now >= self.warns else LicenseState.VALID

    def next_transition(self, now: float) -> Transition | None:
        """The next change of state after `now`. A state of no length is never entered."""
        present = self.state_at(now)
        for instant in sorted((self.starts, self.warns, self.expires, self.grace_ends, self.read_only_ends)):
            if now < instant < math.inf and (state := self.state_at(instant)) is not present:
                return Transition(state, instant)
        return None


def timeline(grant: Grant) -> Timeline:
    entitlement, policy = grant.entitlement, grant.policy
    grace_ends = entitlement.expires_at + policy.grace
    return Timeline(
        starts=-math.inf if entitlement.not_before is None else entitlement.not_before,
        warns=entitlement.expires_at - policy.warning,
        expires=entitlement.expires_at,
        grace_ends=grace_ends,
        read_only_ends=grace_ends + policy.read_only,
    )


@dataclass(frozen=True, slots=True)
class Outlook:
    """What a license allows when it is the only one there is."""

    state: LicenseState
    next_transition: Transition | None
    covers: bool
    """The license itself lets workloads run."""
    free_tier: FreeTier | None
    """Set when the license does not cover, and the policy has a free tier to fall back on."""

    @property
    def workloads_run(self) -> bool:
        return self.covers or self.free_tier is not None


def outlook_alone(grant: Grant, product_policy: Policy, now: float) -> Outlook:
    dates = timeline(grant)
    if dates.starts - EARLY_START <= now < dates.starts:
        now = dates.starts
    state = dates.state_at(now)
    has_applied = state is not LicenseState.PENDING and not grant.entitlement.add_on
    covers = has_applied and state is not LicenseState.EXPIRED
    # A license's signed terms count only once it has been the one in force, which an add-on never is.
    policy = grant.policy if has_applied else product_policy
    return Outlook(state, dates.next_transition(now), covers, None if covers else policy.free_tier)
