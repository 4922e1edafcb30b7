"""What holds a license down whatever its dates: revocation, and silence where it has to check in."""

from dataclasses import dataclass

from license_operator.rules.grants import Grant
from license_operator.rules.memory import CheckIn, LicenseKey
from license_operator.rules.snapshot import Snapshot
from license_operator.rules.states import LicenseState


@dataclass(frozen=True, slots=True)
class Silence:
    """When a license that gets no good reply becomes ReadOnly, and when it stops its pool."""

    record: CheckIn
    read_only_at: float
    stops_at: float

    @classmethod
    def of(cls, record: CheckIn, grant: Grant) -> "Silence":
        terms = grant.policy.check_in
        deadline = record.since + terms.every + terms.slack
        return cls(record, deadline, deadline + terms.read_only)

    def state_at(self, failed_at: float | None) -> LicenseState | None:
        """Time alone proves nothing, as the operator may not have been running. A failed attempt does."""
        if failed_at is None or failed_at < self.read_only_at:
            return None
        return LicenseState.READ_ONLY if failed_at < self.stops_at else LicenseState.EXPIRED

    @property
    def state(self) -> LicenseState | None:
        return self.state_at(self.record.failed_at)


def patience(grant: Grant) -> float:
    """How long attempts have to go on failing before they count. A cluster's DNS may start after we do."""
    return min(grant.policy.check_in.slack / 2, 900.0)


def is_revoked(snapshot: Snapshot, product: str, grant: Grant) -> bool:
    return not snapshot.revoked.get(product, frozenset()).isdisjoint(grant.ids)


def silence_of(snapshot: Snapshot, key: LicenseKey, grant: Grant) -> Silence | None:
    product, record = snapshot.products.get(key.product), snapshot.history.check_ins.get(key)
    return Silence.of(record, grant) if product and product.check_in_url and record else None
