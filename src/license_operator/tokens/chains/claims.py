"""What a chain's leaf is entitled to."""

from collections.abc import Mapping
from typing import Any

from license_operator.times import parse_expiry
from license_operator.tokens import strict_json
from license_operator.tokens.chains.links import Chain, Level
from license_operator.tokens.chains.narrowing import EXPIRY, is_add_on, names_in
from license_operator.tokens.entitlement import LIMITS, Entitlement
from license_operator.tokens.envelopes import REISSUE
from license_operator.tokens.refusal import Malformed

LEASE = "lease"
"""Marks a RUNTIME link that an operator gave out for a short time."""
LEASE_ENDS = "leaseEndsUTC"
"""Ends a lease early where the expiry that it inherits may not go earlier."""

_FROM_THE_ROOT = ("policy", "addOn", "type")
_READ = {
    EXPIRY,
    "features",
    "roles",
    "tier",
    "realm",
    "installationId",
    "customerId",
    *_FROM_THE_ROOT,
    *LIMITS,
}


def entitlement_of(chain: Chain, feature_aliases: Mapping[str, str]) -> Entitlement:
    """Raises Malformed. Terms that could only widen are taken from the root, which the vendor signed."""
    root, leaf = chain.steps[0], chain.leaf
    expires_at = _expiry(chain)
    features = names_in(leaf.attributes.get("features"))
    return Entitlement(
        id=leaf.link.id,
        expires_at=expires_at,
        issued_at=leaf.link.issued_at,
        installation_id=leaf.value("installationId"),
        customer_id=leaf.value("customerId"),
        customer_name=leaf.link.license_to,
        supersedes=leaf.link.supersedes,
        add_on=is_add_on(root.attributes),
        type=root.value("type"),
        tier=leaf.value("tier"),
        features=frozenset(feature_aliases.get(feature, feature) for feature in features),
        roles=names_in(leaf.attributes["roles"]) if "roles" in leaf.attributes else None,
        limits=leaf.limits,
        policy=_policy(chain, expires_at),
        attributes={name: one.value for name, one in leaf.attributes.items() if name not in _READ},
    )


def _is_lease(chain: Chain) -> bool:
    return chain.leaf.link.level is Level.RUNTIME and LEASE in chain.leaf.link.stated


def _expiry(chain: Chain) -> float:
    leaf = chain.leaf
    if not _is_lease(chain) or LEASE_ENDS not in leaf.link.stated:
        return leaf.expires_at
    try:
        return min(leaf.expires_at, parse_expiry(leaf.link.stated[LEASE_ENDS].value))
    except ValueError:
        raise Malformed(f"The lease's {LEASE_ENDS} is not a time. Ask for a new lease.") from None


def _policy(chain: Chain, expires_at: float) -> Mapping[str, Any]:
    try:
        policy = strict_json.load_object(chain.steps[0].value("policy") or "{}")
    except ValueError as error:
        raise Malformed(f"The policy of the chain's root {error}. {REISSUE}") from None
    # A lease of minutes gets no weeks of grace, unless it ends with its parent and so shares that one's.
    if _is_lease(chain) and expires_at < chain.steps[-2].expires_at:
        return policy | {"warning": "0s", "grace": "0s", "readOnly": "0s"}
    return policy
