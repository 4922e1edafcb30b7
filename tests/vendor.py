"""A vendor for tests. It signs with PyJWT directly, so no test relies on the signer that it checks."""

import json
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat


class Vendor:
    def __init__(self, name: str = "acme") -> None:
        self.name = name
        self.key_id = "v1"
        self.private_key = Ed25519PrivateKey.generate()

    @property
    def public_pem(self) -> str:
        return (
            self.private_key.public_key()
            .public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
            .decode()
        )

    def entry(self, policy: str | dict[str, Any] = "staged", **overrides: Any) -> dict[str, Any]:
        """This vendor's entry in a products file."""
        keys = [{"id": self.key_id, "publicKey": self.public_pem}]
        return {"name": self.name, "keys": keys, "policy": policy} | overrides

    def issue(self, **claims: Any) -> str:
        """A JWT of exactly these claims, right or wrong."""
        return jwt.api_jws.encode(
            json.dumps(claims).encode(), self.private_key, "EdDSA", headers={"kid": self.key_id}
        )
