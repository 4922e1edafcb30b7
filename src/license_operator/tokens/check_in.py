"""The vendor's signed reply to a check-in."""

from collections.abc import Sequence
from dataclasses import dataclass

import jwt

from license_operator.tokens import values
from license_operator.tokens.algorithms import PrivateKey, algorithms_for
from license_operator.tokens.envelopes import CHECK_IN_REPLY_TYP, license_text
from license_operator.tokens.keys import TrustedKey, fingerprint, load_public_key
from license_operator.tokens.signing import public_pem
from license_operator.tokens.statements import NotAccepted, open_statement
from license_operator.tokens.verification import Trust

FORMAT_VERSION = 1
MAX_BYTES = 64 * 1024
_ACTIVE, _REVOKED = "active", "revoked"


@dataclass(frozen=True, slots=True, kw_only=True)
class Reply:
    license_id: str | None
    """None in the reply to an operator that only asked for the keys."""
    installation_id: str
    nonce: str
    revoked: bool
    keys: Sequence[TrustedKey]


def sign_reply(reply: Reply, trust: Trust, key: PrivateKey, key_id: str, now: float) -> str:
    payload = {
        "v": FORMAT_VERSION,
        "aud": _audience(trust),
        "iat": int(now),
        "licenseId": reply.license_id,
        "installationId": reply.installation_id,
        "nonce": reply.nonce,
        "verdict": _REVOKED if reply.revoked else _ACTIVE,
        "keys": [
            {"id": one.id, "publicKey": public_pem(one.public_key), "revoked": one.revoked}
            for one in reply.keys
        ],
    }
    return jwt.encode(
        payload, key, algorithms_for(key.public_key())[0], {"typ": CHECK_IN_REPLY_TYP, "kid": key_id}
    )


def read_reply(token: bytes | str, trust: Trust) -> Reply:
    """Whether it answers the request that was sent is for the caller to check. Raises NotAccepted."""
    envelope = open_statement(token, trust, _audience(trust), MAX_BYTES)
    payload = envelope.payload
    try:
        if (
            envelope.typ != CHECK_IN_REPLY_TYP
            or payload.get("v") != FORMAT_VERSION
            or not isinstance(payload["keys"], list)
        ):
            raise ValueError
        return Reply(
            license_id=None if payload["licenseId"] is None else values.identifier(payload["licenseId"]),
            installation_id=values.text(payload["installationId"]),
            nonce=values.text(payload["nonce"]),
            revoked=values.choice(payload["verdict"], (_ACTIVE, _REVOKED)) == _REVOKED,
            keys=tuple(map(_key, payload["keys"])),
        )
    except (KeyError, ValueError):
        raise NotAccepted("Malformed", f"is not a check-in reply of version {FORMAT_VERSION}") from None


def compact(token: bytes | str) -> str:
    """A reply as it is kept, without whatever came around it."""
    return license_text(token, MAX_BYTES)


def _key(value: object) -> TrustedKey:
    entry = values.block(value)
    key = load_public_key(values.text(entry["publicKey"]))
    revoked = values.flag(entry.get("revoked", False))
    return TrustedKey(
        id=values.identifier(entry["id"]), public_key=key, fingerprint=fingerprint(key), revoked=revoked
    )


def _audience(trust: Trust) -> str:
    return f"{trust.audience or trust.name}/check-in"
