"""What `issue --renew` takes from the earlier license."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from license_operator.cli.output import fail
from license_operator.rules.products import Product
from license_operator.tokens.algorithms import PrivateKey
from license_operator.tokens.entitlement import Entitlement
from license_operator.tokens.envelopes import Envelope, is_chain, license_text, open_plain
from license_operator.tokens.keys import TrustedKey, fingerprint
from license_operator.tokens.mappings import ClaimMapping
from license_operator.tokens.refusal import Refused
from license_operator.tokens.translation import standard_claims, unread_claims
from license_operator.tokens.verification import Trust, verify


@dataclass(frozen=True, slots=True)
class Earlier:
    envelope: Envelope
    entitlement: Entitlement
    claims: Mapping[str, Any]
    """Under their standard names, without its id and its dates."""
    unread: Mapping[str, Any]
    """What only the vendor's own software reads."""


def read_earlier(token: bytes, product: Product | None, key: PrivateKey, mapping: ClaimMapping) -> Earlier:
    """With no product to say whom to trust, the key at hand must have signed it."""
    try:
        if is_chain(text := license_text(token)):
            fail("a delegated license is renewed by its parent's owner, with `delegate --supersedes`")
        envelope, public = open_plain(text), key.public_key()
        own = TrustedKey(id=envelope.key_id or "--key", public_key=public, fingerprint=fingerprint(public))
        trust = product or Trust(name="of --key", keys=(own,), claims=mapping)
        entitlement = verify(text, trust, None).entitlement
    except Refused as refused:
        hint = "" if product else " If another key signed it, or it has other claims, give --products."
        fail(f"not renewed, since the earlier license is {refused.refusal.reason}: {refused}{hint}")
    payload = envelope.payload
    return Earlier(
        envelope, entitlement, standard_claims(entitlement, payload), unread_claims(payload, mapping)
    )
