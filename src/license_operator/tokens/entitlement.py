"""What a vendor signed, in one shape whatever the envelope and the payload's own names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

LIMITS = ("seats", "nodes", "services", "replicas", "tenants", "credits")
EVERY_FEATURE = "*"


@dataclass(frozen=True, slots=True)
class Tenancy:
    mode: str | None = None
    allowed: tuple[str, ...] | None = None
    prefix: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Entitlement:
    """The claims of one license. Times are seconds since the epoch."""

    id: str
    expires_at: float
    issued_at: float | None = None
    not_before: float | None = None
    grace_until: float | None = None
    installation_id: str | None = None
    customer_id: str | None = None
    customer_name: str | None = None
    supersedes: str | None = None
    add_on: bool = False
    type: str | None = None
    tier: str | None = None
    features: frozenset[str] = frozenset()
    """Under their current names: aliases are already resolved."""
    roles: frozenset[str] | None = None
    """None when the license says nothing of roles."""
    limits: Mapping[str, int] = field(default_factory=dict)
    """An absent limit is unlimited, and 0 is zero."""
    tenancy: Tenancy = Tenancy()
    policy: Mapping[str, Any] = field(default_factory=dict)
    """The signed overrides, as written. `rules.policy` gives them meaning."""
    attributes: Mapping[str, Any] = field(default_factory=dict)
