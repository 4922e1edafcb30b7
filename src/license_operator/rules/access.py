"""Whether an application may serve a request. The operator's API and the SDK decide by these same rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from license_operator.rules.states import PoolState
from license_operator.tokens.entitlement import EVERY_FEATURE, Entitlement
from license_operator.tokens.quoting import quote

SAFE_METHODS = frozenset({"GET", "HEAD", "OPTIONS"})

_LOCKS = {
    PoolState.SUSPENDED: ("LICENSE_LOCKED", "The license no longer allows use."),
    PoolState.REVOKED: ("LICENSE_REVOKED", "The license has been revoked."),
    PoolState.UNLICENSED: ("LICENSE_REQUIRED", "No license is installed."),
}


@dataclass(frozen=True, slots=True)
class Denial:
    """Its text may reach the application's own users, so it names nothing of the cluster."""

    status: int
    code: str
    detail: str


READ_ONLY = Denial(
    403, "LICENSE_READ_ONLY", "The license has expired, so nothing can be changed until it is renewed."
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Access:
    """What a pool allows at one time."""

    state: PoolState
    features: frozenset[str] = frozenset()
    feature_aliases: Mapping[str, str] = field(default_factory=dict)
    roles: frozenset[str] | None = None
    """None when the license does not restrict them."""
    development: bool = False

    @property
    def lock(self) -> Denial | None:
        if self.development or self.state not in _LOCKS:
            return None
        code, cause = _LOCKS[self.state]
        return Denial(423, code, f"{cause} An administrator has to apply a valid one.")

    def has_feature(self, feature: str) -> bool:
        if self.development or EVERY_FEATURE in self.features:
            return True
        return self.feature_aliases.get(feature, feature) in self.features

    def denial(
        self, method: str = "GET", feature: str | None = None, role: str | None = None
    ) -> Denial | None:
        """Everything but the seat, in the order in which it is reported."""
        if lock := self.lock:
            return lock
        if self.state is PoolState.READ_ONLY and method.upper() not in SAFE_METHODS:
            return READ_ONLY
        if feature and not self.has_feature(feature):
            return Denial(
                403, "MODULE_DISABLED", f"The license does not include the feature {quote(feature)}."
            )
        if role and self.roles is not None and role not in self.roles:
            return Denial(403, "ROLE_NOT_LICENSED", f"The license does not include the role {quote(role)}.")
        return None


@dataclass(frozen=True, slots=True)
class Stage:
    """What a pool will allow from an instant on, if no license is added."""

    at: float = field(compare=False)
    access: Access
    tier: str | None = None
    limits: Mapping[str, int] = field(default_factory=dict)
    in_force: Entitlement | None = None
    expires_at: float | None = None
