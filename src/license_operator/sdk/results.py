"""The plain values that the SDK returns."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from license_operator.rules.states import PoolState

SeatRole = Literal["SuperAdmin", "Admin", "User", "Service"]
SeatStatus = Literal["Active", "Invited", "Deactivated"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Usage:
    used: int
    limit: int | None
    waiting: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Transition:
    state: PoolState
    at: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class Authorization:
    state: PoolState
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Seat:
    id: str
    role: SeatRole
    status: SeatStatus
    admitted: bool
    reason: str
    """Why the user is admitted or blocked."""
    source: Literal["declared", "claimed"]
    created_at: datetime | None
    expires_at: datetime | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Claim:
    """An outside node, a tenant or a runtime license."""

    id: str
    admitted: bool
    created_at: datetime | None
    last_seen_at: datetime | None
    expires_at: datetime | None
    license: str | None = field(default=None, repr=False)
    """From `put_runtime`, where the operator has an owner key: a signed license that `verify` accepts."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Refusal:
    """Why `verify` left a license out."""

    index: int
    """Its place among the licenses that were given."""
    reason: str
    message: str
