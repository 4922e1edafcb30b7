"""The schemas of replies. They only describe: outputs.py writes plain dicts, which is much faster."""

from typing import Any, Generic, Literal, TypeVar

from pydantic import Field

from license_operator.resources.common import Count, Model, Time
from license_operator.rules.seats import Why
from license_operator.rules.states import PoolState
from license_operator.rules.users import Role, Status
from license_operator.server.codes import CODES


class Problem(Model):
    title: str = Field(description="The status in words.")
    status: int = Field(description="The true status, even when `denyStatus` has changed the reply's.")
    code: str = Field(description="What programs match on.", json_schema_extra={"enum": [*CODES]})
    detail: str = Field(description="The cause and what to do, for people.")
    field: str | None = Field(default=None, description="The part of the request that is at fault.")


class Access(Model):
    state: PoolState
    features: list[str] = Field(description="The licensed features. `*` stands for all.")
    roles: list[str] | None = Field(description="The licensed roles. Null when they are not restricted.")
    development: bool = Field(description="In development mode nothing is locked, and every feature is on.")


class Stage(Access):
    at: Time = Field(description="When it begins.")
    license_id: str | None
    tier: str | None
    limits: dict[str, Count] = Field(description="Those that are unlimited are left out.")
    attributes: dict[str, Any]
    expires_at: Time | None


class Transition(Model):
    state: PoolState
    at: Time


class Usage(Model):
    used: Count
    limit: Count | None = Field(description="Null when it is unlimited.")
    waiting: Count = Field(description="Pods, workloads or cluster nodes that wait for a place.")


class Entitlement(Access):
    pool: str
    reason: str = Field(description="Why the pool is in its state, as one word.")
    license_id: str | None
    customer_id: str | None
    tier: str | None
    feature_aliases: dict[str, str] = Field(description="Old names of features, each with its present one.")
    attributes: dict[str, Any] = Field(description="The vendor's own values, as the license gives them.")
    usage: dict[str, Usage] = Field(description="By the name of the limit. Runtimes are under `credits`.")
    expires_at: Time | None
    days_remaining: Count | None = Field(description="Until `expiresAt`, rounded up.")
    warnings: list[str] = Field(description="About the expiry and limits that are near, for people.")
    next_transition: Transition | None
    timeline: list[Stage] = Field(description="What the pool will allow later, if no license is added.")
    time: float = Field(description="The operator's clock, in seconds since the epoch.")


class Allowed(Model):
    allowed: Literal[True]
    state: PoolState
    warnings: list[str] = Field(description="About the expiry, for people.")


class Seat(Model):
    id: str = Field(description="As it was first written. Ids compare without regard to case.")
    role: Role
    status: Status
    created_at: Time | None
    expires_at: Time | None = Field(description="When an invitation lapses.")
    source: Literal["declared", "claimed"] = Field(description="A SeatPinning, or this API.")
    admitted: bool = Field(description="Whether the user has a seat now.")
    reason: Why


class Claim(Model):
    id: str
    created_at: Time
    admitted: bool = Field(description="False when it is among the newest past a limit that is trimmed to.")


class Node(Claim):
    last_seen_at: Time = Field(description="The last heartbeat that was stored. Not every one is.")


class Tenant(Claim):
    pass


class Runtime(Claim):
    expires_at: Time = Field(description="When it lapses, unless it is renewed.")
    license: str | None = Field(
        default=None, description="In the reply to a PUT, with `ownerKeyRef`: a signed RUNTIME license."
    )


Item = TypeVar("Item", bound=Model)


class Page(Model, Generic[Item]):
    items: list[Item] = Field(description="In the order of their ids.")
    total: Count = Field(description="The entries on all pages.")
    used: Count = Field(description="What counts against the limit.")
    limit: Count | None = Field(description="The pool's limit. Null when it is unlimited.")
    next_page: str | None = Field(alias="continue", description="Asks for the next page. Null on the last.")


class SeatPage(Page[Seat]):
    pass


class NodePage(Page[Node]):
    pass


class TenantPage(Page[Tenant]):
    pass


class RuntimePage(Page[Runtime]):
    pass
