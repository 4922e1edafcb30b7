"""The SeatPinning resource."""

from typing import Literal

from pydantic import Field

from license_operator.resources.common import Column, KeyRef, Model, PoolName, Resource, Status, Time
from license_operator.rules.users import MAX_ID_LENGTH


class User(Model):
    id: str = Field(min_length=1, max_length=MAX_ID_LENGTH, description="Compared without regard to case.")
    role: Literal["SuperAdmin", "Admin", "User", "Service"] = Field(
        default="User", description="Admins come first when seats are trimmed."
    )
    status: Literal["Active", "Invited", "Deactivated"] = Field(
        default="Active", description="Active users hold a seat."
    )
    created_at: Time | None = Field(
        default=None, description="Older users come first when seats are trimmed."
    )
    expires_at: Time | None = Field(default=None, description="When an invitation lapses.")


class SeatPinningSpec(Model):
    pool: PoolName = Field(default="default", description="The LicensePool whose seats these are.")
    pinned: list[str] | None = Field(
        default=None, description="Users who keep their seats first, in this order."
    )
    users: list[User] | None = Field(default=None, description="The declared users.")
    roster_refs: list[KeyRef] | None = Field(
        default=None, description="ConfigMaps with more users, as CSV, JSON or YAML."
    )


class SeatPinningStatus(Status):
    limit: int | None = Field(default=None, description="The seats in force; absent when unlimited.")
    active: int | None = Field(default=None, description="Active users.")
    invited: int | None = Field(default=None, description="Invitations that have not lapsed.")
    admitted: int | None = Field(default=None, description="Users who are let in.")
    blocked: int | None = Field(default=None, description="Users who are kept out for want of a seat.")
    remaining: int | None = Field(default=None, description="Free seats; absent when unlimited.")
    blocked_sample: list[str] | None = Field(default=None, description="The ids of some blocked users.")


class SeatPinning(Resource):
    """A pool's users, and those who keep a seat first."""

    plural = "seatpinnings"
    short_name = "seats"
    columns = (
        Column("Pool", ".spec.pool"),
        Column("Reason", '.status.conditions[?(@.type=="Ready")].reason'),
        Column("Limit", ".status.limit", "integer"),
        Column("Admitted", ".status.admitted", "integer"),
        Column("Blocked", ".status.blocked", "integer"),
        Column("Remaining", ".status.remaining", "integer"),
    )

    spec: SeatPinningSpec = Field(description="The users and the pins.")
    status: SeatPinningStatus = Field(default=SeatPinningStatus(), description="What the operator found.")
