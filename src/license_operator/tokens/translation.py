"""Writing standard claims under the names that a product's mapping reads, and the way back."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

from license_operator.times import LATEST_TIME, format_time
from license_operator.tokens.claims import look_up, read_claims
from license_operator.tokens.entitlement import Entitlement
from license_operator.tokens.mappings import ClaimMapping, parse_mapping
from license_operator.tokens.quoting import quote
from license_operator.tokens.refusal import Malformed

_READ_BY_NAME = ("iss", "aud", "realm")
_EMAIL = "customer.email"
_TIMES = ("issuedAt", "notBefore", "expiresAt", "graceUntil")
_JWT_TIMES = ("iat", "nbf", "exp")
_NULL_WHEN_ABSENT = ("installationId", "supersedes")


def is_dated_bundle(mapping: ClaimMapping) -> bool:
    """Whether it is, or builds on, the preset telovix: a bundle, with its times in RFC 3339."""
    preset = parse_mapping("telovix")
    return all(mapping.paths.get(field) == preset.paths[field] for field in _TIMES)


def translate(
    claims: Mapping[str, Any], mapping: ClaimMapping, unlimited: Collection[str] = ()
) -> dict[str, Any]:
    """Raises ValueError, rather than sign something that the product would read differently.

    An absent claim may take the mapping's default, except for the limits named in `unlimited`.
    """
    standard = parse_mapping("standard")
    if mapping == standard:
        return dict(claims)
    lifted = {f"limits.{name}" for name in unlimited} & mapping.defaults.keys()
    payload = _write(claims, mapping, standard)
    if mapping.zero_means == "unlimited":
        for field in sorted(lifted & mapping.paths.keys()):
            _put(payload, mapping.paths[field], 0)

    defaults = {field: value for field, value in mapping.defaults.items() if field not in lifted}
    try:
        meant = read_claims(
            claims, replace(standard, defaults=defaults, feature_aliases=mapping.feature_aliases)
        )
        read = read_claims(payload, mapping)
    except Malformed as malformed:
        raise ValueError(str(malformed)) from None
    # Issuers always fill these two in. They grant nothing, so a mapping may do without them.
    if "id" not in mapping.paths or "jti" not in claims:
        meant = replace(meant, id=read.id)
    if "issuedAt" not in mapping.paths:
        meant = replace(meant, issued_at=read.issued_at)
    for one in fields(meant):
        if getattr(meant, one.name) != getattr(read, one.name):
            claim = one.name.replace("_", " ")
            raise ValueError(
                f"the product's claims mapping cannot express this license's {claim}; "
                "change that, or the mapping"
            )
    return payload


def standard_claims(entitlement: Entitlement, payload: Mapping[str, Any]) -> dict[str, Any]:
    """Who a license is for and what it grants: all but its id, its dates and what it supersedes."""
    customer, tenancy = payload.get("customer"), entitlement.tenancy
    claims = {name: payload[name] for name in _READ_BY_NAME if payload.get(name)}
    for path, value in {
        "sub": entitlement.installation_id,
        "customer.id": entitlement.customer_id,
        "customer.name": entitlement.customer_name,
        _EMAIL: customer.get("email") if isinstance(customer, dict) else None,
        "type": entitlement.type,
        "tier": entitlement.tier,
        "features": sorted(entitlement.features) or None,
        "roles": None if entitlement.roles is None else sorted(entitlement.roles),
        "limits": dict(entitlement.limits) or None,
        "tenancy.mode": tenancy.mode,
        "tenancy.allowed": None if tenancy.allowed is None else list(tenancy.allowed),
        "tenancy.prefix": tenancy.prefix,
        "addOn": entitlement.add_on or None,
        "policy": dict(entitlement.policy) or None,
        "attributes": dict(entitlement.attributes) or None,
    }.items():
        _put(claims, path, value)
    return claims


def unread_claims(payload: Mapping[str, Any], mapping: ClaimMapping) -> dict[str, Any]:
    """What the mapping does not name, such as ct-ops's maxHosts. A JWT's own id and dates are left out."""
    return _without(payload, {*mapping.paths.values(), *_READ_BY_NAME, _EMAIL, "jti", *_JWT_TIMES}, "")


def _without(claims: Mapping[str, Any], paths: Collection[str], prefix: str) -> dict[str, Any]:
    kept = {}
    for name, value in claims.items():
        if (path := prefix + name) in paths:
            continue
        if not any(other.startswith(f"{path}.") for other in paths):
            kept[name] = value
        elif isinstance(value, dict) and (inner := _without(value, paths, f"{path}.")):
            kept[name] = inner
    return kept


def _write(claims: Mapping[str, Any], mapping: ClaimMapping, standard: ClaimMapping) -> dict[str, Any]:
    payload = {name: claims[name] for name in _READ_BY_NAME if name in claims}
    attributes, dated = dict(claims.get("attributes") or {}), is_dated_bundle(mapping)
    for field, path in mapping.paths.items():
        if field.startswith("attributes."):
            _put(payload, path, attributes.pop(field.removeprefix("attributes."), None))
        elif field != "attributes":
            value = look_up(claims, standard.paths[field], ())
            if dated and field in _TIMES and type(value) is int and 0 <= value <= LATEST_TIME:
                value = format_time(value)
            if dated and field in _NULL_WHEN_ABSENT and "." not in path:
                payload.setdefault(path, None)
            _put(payload, path, value)
    if "attributes" in mapping.paths:
        _put(payload, mapping.paths["attributes"], attributes or None)
    if "customer" not in mapping.paths.values():
        _put(payload, _EMAIL, look_up(claims, _EMAIL, ()))
    return payload


def _put(payload: dict[str, Any], path: str, value: Any) -> None:
    if value is None:
        return
    *groups, name = [path] if "/" in path else path.split(".")  # A URL names one claim, dots and all.
    for group in groups:
        payload = payload.setdefault(group, {})
        if not isinstance(payload, dict):
            raise ValueError(
                f"the product's claims mapping uses {quote(group)} both as a claim and as a group"
            )
    payload[name] = value
