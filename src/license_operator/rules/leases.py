"""A runtime license as a signed, short-lived link below the pool's own license."""

import math

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from license_operator.times import format_time
from license_operator.tokens.chains.attributes import Attribute
from license_operator.tokens.chains.claims import LEASE, LEASE_ENDS
from license_operator.tokens.chains.issuing import Wish, delegate
from license_operator.tokens.chains.links import MAX_NAME_LENGTH, Chain, Level
from license_operator.tokens.chains.narrowing import EXPIRY


def sign_lease(
    chain: Chain, owner_key: Ed25519PrivateKey, runtime_id: str, expires: float, now: float
) -> str:
    """Raises WrongOwnerKey, or BrokenRule where the license's own attributes allow no such child."""
    attributes = {LEASE: Attribute("true")}
    if math.ceil(expires) < chain.leaf.expires_at:
        movable = chain.leaf.attributes[EXPIRY].properties.isdisjoint("rd")
        attributes[EXPIRY if movable else LEASE_ENDS] = Attribute(format_time(math.ceil(expires)))
    if credits := chain.leaf.attributes.get("credits"):
        # A lease is a leaf, so a figure that may not fall can stand as it is: it is never spent again.
        attributes["credits"] = Attribute("1" if credits.properties.isdisjoint("ri") else credits.value)
    wish = Wish(license_to=runtime_id[:MAX_NAME_LENGTH], level=Level.RUNTIME, attributes=attributes)
    return delegate(chain, owner_key, wish, now).chain.text
