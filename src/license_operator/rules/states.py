"""The states of licenses and pools, and what each allows."""

from dataclasses import dataclass
from enum import StrEnum


class LicenseState(StrEnum):
    PENDING = "Pending"
    VALID = "Valid"
    WARNING = "Warning"
    GRACE = "Grace"
    READ_ONLY = "ReadOnly"
    EXPIRED = "Expired"
    REVOKED = "Revoked"
    SUPERSEDED = "Superseded"
    INVALID = "Invalid"


class PoolState(StrEnum):
    VALID = "Valid"
    WARNING = "Warning"
    GRACE = "Grace"
    READ_ONLY = "ReadOnly"
    SUSPENDED = "Suspended"
    REVOKED = "Revoked"
    UNLICENSED = "Unlicensed"
    FREE_TIER = "FreeTier"

    @property
    def ready(self) -> bool:
        """Workloads run and may be changed."""
        return not self.blocked and self is not PoolState.READ_ONLY

    @property
    def blocked(self) -> bool:
        """No new pod starts, even while no operator is running."""
        return self in (PoolState.SUSPENDED, PoolState.REVOKED, PoolState.UNLICENSED)

    @property
    def frozen(self) -> bool:
        """Admission refuses new workloads and changed pod templates."""
        return self in (PoolState.READ_ONLY, PoolState.SUSPENDED, PoolState.REVOKED)


@dataclass(frozen=True, slots=True)
class Transition:
    state: LicenseState | PoolState
    at: float
