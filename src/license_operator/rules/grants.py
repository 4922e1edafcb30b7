"""A grant: an authentic license together with the policy that applies to it."""

from dataclasses import dataclass, field, replace

from license_operator.rules.policy import Policy
from license_operator.rules.products import Product
from license_operator.tokens.chains.links import Chain
from license_operator.tokens.entitlement import Entitlement
from license_operator.tokens.envelopes import REISSUE
from license_operator.tokens.refusal import Malformed, Refusal, Refused
from license_operator.tokens.verification import verify


@dataclass(frozen=True, slots=True)
class Grant:
    entitlement: Entitlement
    policy: Policy
    """Every layer applied: the product, the license's type, and what the license itself says."""
    key_id: str
    key_fingerprint: str
    chain: Chain | None = field(default=None, repr=False, compare=False)

    @property
    def ids(self) -> list[str]:
        """Its own, after those of the links above it. Revoking any of them revokes it."""
        return self.chain.ids if self.chain else [self.entitlement.id]


def verify_license(token: bytes | str, product: Product, installation_id: str | None) -> Grant | Refusal:
    """Judge a token, whatever the time: an authentic license past its date is still a grant.

    The product's own installation id wins over the one given. With neither, a binding is not checked.
    """
    try:
        verified = verify(token, product, product.installation_id or installation_id)
        policy = _policy_for(verified.entitlement, product)
    except Refused as refused:
        return refused.refusal
    return Grant(verified.entitlement, policy, verified.key.id, verified.key.fingerprint, verified.chain)


def _policy_for(entitlement: Entitlement, product: Product) -> Policy:
    try:
        policy = product.terms.policy(entitlement.type, entitlement.policy)
    except ValueError as error:
        raise Malformed(f"In the license's signed policy, {error}. {REISSUE}") from None
    if entitlement.grace_until is None:
        return policy
    return replace(policy, grace=max(0.0, entitlement.grace_until - entitlement.expires_at))
