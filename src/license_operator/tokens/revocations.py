"""The vendor's signed list of revoked licenses."""

from collections.abc import Iterable
from dataclasses import dataclass

from license_operator.times import format_time
from license_operator.tokens import values
from license_operator.tokens.algorithms import PrivateKey
from license_operator.tokens.envelopes import REVOCATION_AUDIENCE_SUFFIX
from license_operator.tokens.signing import sign_jwt
from license_operator.tokens.statements import NotAccepted, open_statement
from license_operator.tokens.verification import Trust

MAX_BYTES = 2**20
"""What a Secret holds: about 19,000 ids of a UUID's length."""


@dataclass(frozen=True, slots=True)
class RevocationList:
    revoked: frozenset[str]
    issued_at: float | None
    expires_at: float


def audience_for(trust: Trust) -> str:
    return (trust.audience or trust.name) + REVOCATION_AUDIENCE_SUFFIX


def sign_revocations(
    revoked: Iterable[str], trust: Trust, key: PrivateKey, key_id: str | None, now: float, lifetime: float
) -> str:
    """Raises ValueError when the list would be too large to be read."""
    payload = {
        "aud": audience_for(trust),
        "iat": round(now, 3),
        "exp": int(now + lifetime),
        "revoked": sorted(set(revoked)),
    }
    token = sign_jwt(payload | ({"iss": trust.issuer} if trust.issuer else {}), key, key_id=key_id)
    if len(token) > MAX_BYTES:
        raise ValueError("the list would be larger than 1 MiB; leave out licenses that have long expired")
    return token


def read_revocations(token: bytes | str, trust: Trust, now: float | None) -> RevocationList:
    """With no `now`, an expired list is read too. Raises NotAccepted."""
    payload = open_statement(token, trust, audience_for(trust), MAX_BYTES).payload
    try:
        if not isinstance(payload.get("revoked"), list):
            raise ValueError
        issued = None if payload.get("iat") is None else values.instant(payload["iat"])
        found = RevocationList(
            frozenset(map(values.identifier, payload["revoked"])), issued, values.instant(payload.get("exp"))
        )
    except ValueError:
        raise NotAccepted("Malformed", "needs a list of ids under revoked, and a time under exp") from None
    if now is not None and now >= found.expires_at:
        raise NotAccepted("Expired", f"expired at {format_time(found.expires_at)}")
    return found
