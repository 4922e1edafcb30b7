"""A chain's form: its links from root to leaf, each a JWS followed by `~`."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, TypeVar

from license_operator.times import parse_expiry
from license_operator.tokens import values
from license_operator.tokens.chains.attributes import Attribute, parse_attribute
from license_operator.tokens.chains.narrowing import EXPIRY, Attributes
from license_operator.tokens.entitlement import LIMITS
from license_operator.tokens.envelopes import (
    CHAIN_LINK_TYP,
    COPY_AGAIN,
    LINK_END,
    REISSUE,
    Envelope,
    open_jwt,
)
from license_operator.tokens.quoting import quote
from license_operator.tokens.refusal import Malformed

T = TypeVar("T")

FORMAT_VERSION = 1
MAX_ATTRIBUTES = 64
"""That one link states."""
MAX_ATTRIBUTE_LENGTH = 4096
MAX_NAME_LENGTH = 200
"""Of an id, an attribute's name, and whom a license is to."""

_PUBLIC_KEY = re.compile(r"[0-9a-fA-F]{64}")


class Level(IntEnum):
    """A child's is greater than its parent's."""

    ROOT = 0
    ISSUER = 1
    VENDOR = 2
    ORG = 3
    PLATFORM = 4
    RUNTIME = 5


@dataclass(frozen=True, slots=True, kw_only=True)
class Link:
    id: str
    level: Level
    license_to: str
    issued_at: float
    owner: bytes
    """The raw Ed25519 public key that signs its children."""
    parent: str | None
    """The digest of its parent."""
    supersedes: str | None
    stated: Attributes
    envelope: Envelope = field(repr=False, compare=False)

    @property
    def digest(self) -> str:
        """Of what was signed. A signature can be encoded in several ways."""
        return hashlib.sha256(self.envelope.signed_text.encode()).hexdigest()


@dataclass(frozen=True, slots=True)
class Step:
    """A link with all its attributes, the inherited ones too."""

    link: Link
    attributes: Attributes

    @property
    def expires_at(self) -> float:
        return parse_expiry(self.attributes[EXPIRY].value)

    @property
    def limits(self) -> Mapping[str, int]:
        return {
            name: int(float(self.attributes[name].value.strip()))
            for name in LIMITS
            if name in self.attributes
        }

    def value(self, name: str) -> str | None:
        return self.attributes[name].value or None if name in self.attributes else None


@dataclass(frozen=True, slots=True)
class Chain:
    """Its links belong together and keep every rule. Whether its root is trusted is another matter."""

    steps: Sequence[Step]
    text: str = field(repr=False, compare=False)

    @property
    def leaf(self) -> Step:
        return self.steps[-1]

    @property
    def ids(self) -> list[str]:
        """From the root down. Revoking any of them revokes the leaf."""
        return [step.link.id for step in self.steps]


def open_links(text: str) -> list[Link]:
    """Nothing is verified yet. Raises Malformed."""
    *parts, rest = text.split(LINK_END, len(Level))
    if LINK_END in rest:
        raise Malformed(f"The chain has more than {len(Level)} links, one for each level. {REISSUE}")
    if rest or not parts:
        raise Malformed(
            f"The chain is cut short, or has other text after it: it ends with {LINK_END}. {COPY_AGAIN}"
        )
    return [_read_link(open_jwt(part), number) for number, part in enumerate(parts, 1)]


def _read_link(envelope: Envelope, number: int) -> Link:
    payload = envelope.payload

    def read(claim: str, reader: Callable[[Any], T]) -> T:
        try:
            return reader(payload.get(claim))
        except ValueError as error:
            raise Malformed(f"In link {number} of the chain, {claim} {error}. {REISSUE}") from None

    if envelope.typ != CHAIN_LINK_TYP or payload.get("v") != FORMAT_VERSION:
        raise Malformed(f"Part {number} of the chain is not a link of version {FORMAT_VERSION}. {REISSUE}")
    return Link(
        id=read("jti", name),
        level=Level[read("level", lambda value: values.choice(value, Level.__members__))],
        license_to=read("licenseTo", name),
        issued_at=read("iat", values.instant),
        owner=read("owner", _public_key),
        parent=None if payload.get("parent") is None else read("parent", values.text),
        supersedes=None if payload.get("supersedes") is None else read("supersedes", name),
        stated=read("attributes", read_attributes),
        envelope=envelope,
    )


def name(value: object) -> str:
    text = values.text(value)
    if not 0 < len(text) <= MAX_NAME_LENGTH or not text.isprintable() or text != text.strip():
        raise ValueError(f"must be one line of 1 to {MAX_NAME_LENGTH} characters, with no space around it")
    return text


def read_attributes(value: object) -> dict[str, Attribute]:
    written = values.block(value)
    if len(written) > MAX_ATTRIBUTES:
        raise ValueError(f"has more than {MAX_ATTRIBUTES} entries")
    attributes = {}
    for key, text in written.items():
        try:
            if len(values.text(text)) > MAX_ATTRIBUTE_LENGTH:
                raise ValueError(f"is longer than {MAX_ATTRIBUTE_LENGTH} characters")
            attributes[name(key)] = parse_attribute(text)
        except ValueError as error:
            raise ValueError(f"has {quote(key)}, which {error}") from None
    return attributes


def _public_key(value: object) -> bytes:
    text = values.text(value)
    if not _PUBLIC_KEY.fullmatch(text):
        raise ValueError("must be an Ed25519 public key as 64 hex digits")
    return bytes.fromhex(text)
