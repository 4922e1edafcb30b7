"""A signing key, the product that trusts it, and its licenses."""

import time
import uuid
from typing import Any

from license_operator.tokens import signing

DAY = 86400


class Vendor:
    def __init__(self) -> None:
        self._key = signing.generate_key("EdDSA")
        keys = [{"id": "v1", "publicKey": signing.public_pem(self._key.public_key())}]
        self.product = {"name": "acme", "keys": keys}

    def token(self, **claims: Any) -> str:
        """By default it lasts a year."""
        now = time.time()
        payload = {"jti": str(uuid.uuid4()), "iat": now, "exp": int(now + 365 * DAY)} | claims
        return signing.sign_jwt(payload, self._key, key_id="v1")
