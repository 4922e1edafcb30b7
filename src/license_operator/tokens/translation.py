"""Writing standard claims under the names that a product's mapping reads."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from license_operator.tokens.claims import look_up, read_claims
from license_operator.tokens.mappings import ClaimMapping, parse_mapping
from license_operator.tokens.quoting import quote
from license_operator.tokens.refusal import Malformed

_READ_BY_NAME = ("iss", "aud", "realm")


def translate(claims: Mapping[str, Any], mapping: ClaimMapping) -> dict[str, Any]:
    """Raises ValueError, rather than sign something that the product would read differently."""
    standard = parse_mapping("standard")
    if mapping == standard:
        return dict(claims)
    payload = {name: claims[name] for name in _READ_BY_NAME if name in claims}
    attributes = dict(claims.get("attributes") or {})
    for field, path in mapping.paths.items():
        if field.startswith("attributes."):
            _put(payload, path, attributes.pop(field.removeprefix("attributes."), None))
        elif field != "attributes":
            _put(payload, path, look_up(claims, standard.paths[field], ()))
    if "attributes" in mapping.paths:
        _put(payload, mapping.paths["attributes"], attributes or None)
    if "customer" not in mapping.paths.values():
        _put(payload, "customer.email", look_up(claims, "customer.email", ()))

    try:
        meant = read_claims(
            claims, replace(standard, defaults=mapping.defaults, feature_aliases=mapping.feature_aliases)
        )
        read = read_claims(payload, mapping)
    except Malformed as malformed:
        raise ValueError(str(malformed)) from None
    for one in fields(meant):
        if getattr(meant, one.name) != getattr(read, one.name):
            claim = one.name.replace("_", " ")
            raise ValueError(
                f"the product's claims mapping cannot express this license's {claim}; "
                "leave that out, or change the mapping"
            )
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
