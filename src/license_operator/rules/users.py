"""A user who may hold a seat."""

import unicodedata
from dataclasses import dataclass
from enum import StrEnum

MAX_ID_LENGTH = 254
"""That of the longest email address."""


class Role(StrEnum):
    SUPER_ADMIN = "SuperAdmin"
    ADMIN = "Admin"
    USER = "User"
    SERVICE = "Service"


class Status(StrEnum):
    ACTIVE = "Active"
    INVITED = "Invited"
    DEACTIVATED = "Deactivated"


@dataclass(frozen=True, slots=True)
class User:
    id: str
    role: Role = Role.USER
    status: Status = Status.ACTIVE
    created: float | None = None
    expires: float | None = None
    """When an invitation lapses."""

    def is_invited(self, now: float) -> bool:
        return self.status is Status.INVITED and (self.expires is None or now < self.expires)


def fold(user_id: str) -> str:
    """The form in which ids are compared: without regard to case, or to how an accent is encoded."""
    folded = user_id.lower() if user_id.isascii() else unicodedata.normalize("NFC", user_id.casefold())
    return user_id if folded == user_id else folded  # One string then serves as both id and key.
