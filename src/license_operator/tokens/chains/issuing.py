"""Making a root, and delegating from a chain."""

import uuid
from dataclasses import dataclass, field, replace
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from license_operator.tokens import wrapping
from license_operator.tokens.algorithms import PrivateKey, algorithms_for
from license_operator.tokens.chains.attributes import Attribute
from license_operator.tokens.chains.checking import descend
from license_operator.tokens.chains.links import FORMAT_VERSION, Chain, Level, Step, open_links
from license_operator.tokens.chains.narrowing import EXPIRY, Attributes, BrokenRule
from license_operator.tokens.envelopes import CHAIN_LINK_TYP, LINK_END
from license_operator.tokens.refusal import Malformed


class WrongOwnerKey(ValueError):
    pass


@dataclass(frozen=True, slots=True, kw_only=True)
class Wish:
    """What is asked for a new link."""

    license_to: str
    attributes: Attributes = field(default_factory=dict)
    level: Level | None = None
    """By default, the next."""
    id: str = field(default_factory=lambda: str(uuid.uuid4()))
    supersedes: str | None = None

    def in_realm(self, realm: str | None) -> "Wish":
        """For a root: with the product's realm, fixed for every link below, unless it states its own."""
        stated = {"realm": Attribute(realm, frozenset("r"))} if realm else {}
        return replace(self, attributes={**stated, **self.attributes})


@dataclass(frozen=True, slots=True)
class Issued:
    chain: Chain
    owner_key: Ed25519PrivateKey = field(repr=False)
    """It signs this license's children. Nothing else keeps a copy."""


def owner_key_hex(key: Ed25519PrivateKey) -> str:
    return key.private_bytes_raw().hex()


def load_owner_key(source: bytes | str) -> Ed25519PrivateKey:
    """Raises WrongOwnerKey, whose text completes the sentence "<the key> ..." and holds no part of it."""
    try:
        return Ed25519PrivateKey.from_private_bytes(
            bytes.fromhex(wrapping.unwrap(source[:4096]).removeprefix("0x"))
        )
    except ValueError:
        raise WrongOwnerKey("must be an owner key: 64 hex digits") from None


def owns(key: Ed25519PrivateKey, chain: Chain) -> bool:
    return key.public_key().public_bytes_raw() == chain.leaf.link.owner


def issue_root(
    wish: Wish,
    key: PrivateKey,
    now: float,
    *,
    key_id: str | None,
    issuer: str | None = None,
    audience: str | None = None,
) -> Issued:
    """Signed by a product key. Raises BrokenRule."""
    recipient = {claim: value for claim, value in (("iss", issuer), ("aud", audience)) if value}
    return _extend(Chain((), ""), wish, Level.ROOT, key, now, recipient, {"kid": key_id} if key_id else {})


def delegate(parent: Chain, owner_key: Ed25519PrivateKey, wish: Wish, now: float) -> Issued:
    """Raises WrongOwnerKey or BrokenRule. Adding up its siblings' credits is the caller's part."""
    if not owns(owner_key, parent):
        raise WrongOwnerKey("is not the owner key of that license")
    above = parent.leaf.link
    if above.level is Level.RUNTIME:
        raise BrokenRule("level", "has none below it", above.level.name)
    return _extend(parent, wish, Level(above.level + 1), owner_key, now, {"parent": above.digest}, {})


def _extend(
    parent: Chain,
    wish: Wish,
    default_level: Level,
    key: PrivateKey,
    now: float,
    claims: dict[str, Any],
    header: dict[str, str],
) -> Issued:
    level, stated = default_level if wish.level is None else wish.level, dict(wish.attributes)
    if filled := next((name for name, one in stated.items() if one.changed_by), None):
        raise BrokenRule(filled, "must leave changedBy empty, for the issuer to fill in")
    if EXPIRY in stated:
        stated[EXPIRY] = replace(stated[EXPIRY], properties=stated[EXPIRY].properties | {"i"})
    attributes = descend(list(parent.steps), wish.id, level, stated)
    owner_key = Ed25519PrivateKey.generate()
    payload = {
        "v": FORMAT_VERSION,
        "jti": wish.id,
        "level": level.name,
        "licenseTo": wish.license_to,
        "iat": round(now, 3),  # Finer than seconds, since the later of two children is the one refused.
        "owner": owner_key.public_key().public_bytes_raw().hex(),
        **claims,
        **({"supersedes": wish.supersedes} if wish.supersedes else {}),
        "attributes": {name: _written(name, attributes[name]) for name in stated},
    }
    algorithm = algorithms_for(key.public_key())[0]
    link_text = jwt.encode(payload, key, algorithm, {"typ": CHAIN_LINK_TYP, **header}) + LINK_END
    if wrapping.too_large(parent.text + link_text):
        raise BrokenRule("attributes", f"would make the license larger than {wrapping.MAX_BYTES // 1024} KiB")
    try:
        (link,) = open_links(link_text)
    except Malformed as malformed:
        raise BrokenRule("link", f"could not be read back. {malformed}") from None
    return Issued(Chain((*parent.steps, Step(link, attributes)), parent.text + link_text), owner_key)


def _written(name: str, attribute: Attribute) -> str:
    try:
        return attribute.text()
    except ValueError as error:
        raise BrokenRule(name, str(error)) from None
