"""Why a license is refused: one vocabulary for conditions, Events and the command line."""

from dataclasses import dataclass
from enum import StrEnum


class Reason(StrEnum):
    MALFORMED = "Malformed"
    UNKNOWN_KEY = "UnknownKey"
    KEY_REVOKED = "KeyRevoked"
    BAD_SIGNATURE = "BadSignature"
    WRONG_ISSUER = "WrongIssuer"
    WRONG_AUDIENCE = "WrongAudience"
    WRONG_REALM = "WrongRealm"
    WRONG_INSTALLATION = "WrongInstallation"
    CUSTOMER_MISMATCH = "CustomerMismatch"
    DUPLICATE = "Duplicate"
    LEVEL_NOT_ALLOWED = "LevelNotAllowed"
    CONSTRAINT_VIOLATED = "ConstraintViolated"
    SECRET_NOT_FOUND = "SecretNotFound"
    POOL_NOT_FOUND = "PoolNotFound"
    PRODUCT_NOT_FOUND = "ProductNotFound"


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: Reason
    message: str
    """The cause and the remedy, on one line. It never holds any part of the token."""
    conclusive: bool = False
    """The token itself is at fault: it is malformed, or fails under the very key that it names."""


class Refused(Exception):
    """Carries a refusal out of the step that found it. Entry points return the refusal as a value."""

    def __init__(self, reason: Reason, message: str, *, conclusive: bool = False) -> None:
        super().__init__(message)
        self.refusal = Refusal(reason, message, conclusive)


class Malformed(Refused):
    def __init__(self, message: str) -> None:
        super().__init__(Reason.MALFORMED, message, conclusive=True)
