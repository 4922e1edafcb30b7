"""Chains made by hand with PyJWT, which keep no rule unless the test does."""

import hashlib
import uuid
from typing import NamedTuple

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from license_operator.rules.grants import verify_license
from license_operator.rules.products import parse_product
from license_operator.times import format_time
from tests.unit.rules.story import ACME, END, START

PRODUCT = parse_product(ACME.entry())


class Made(NamedTuple):
    text: str
    key: Ed25519PrivateKey

    def child(self, level="PLATFORM", claims=None, jti=None, **attributes):
        """Attributes are written as in a request, like `500!d!`."""
        jti, owner = jti or str(uuid.uuid4()), Ed25519PrivateKey.generate()
        payload = {
            "v": 1,
            "jti": jti,
            "level": level,
            "licenseTo": "Example Ltd",
            "iat": START,
            "owner": owner.public_key().public_bytes_raw().hex(),
            "attributes": {name: text + jti + text[-1] for name, text in attributes.items()},
        }
        if self.text:
            signed = self.text.split("~")[-2].rpartition(".")[0]
            payload["parent"] = hashlib.sha256(signed.encode()).hexdigest()
        header = {"typ": "license-chain-link+jwt"} | ({} if self.text else {"kid": "v1"})
        return Made(self.text + jwt.encode(payload | (claims or {}), self.key, "EdDSA", header) + "~", owner)


def until(instant, properties="i"):
    return {"expiryDateUTC": f"{format_time(instant)}!{properties}!"}


def root(level="ROOT", **attributes):
    return Made("", ACME.private_key).child(level, jti="root", **until(END) | attributes)


def outcome(token, product=PRODUCT):
    return verify_license(token, product, "this-installation")
