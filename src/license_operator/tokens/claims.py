"""Reading a payload into an entitlement, by a product's mapping."""

from collections.abc import Collection, Mapping
from typing import Any

from license_operator.tokens import canonical, values
from license_operator.tokens.entitlement import Entitlement, Tenancy
from license_operator.tokens.mappings import ClaimMapping, reader_for
from license_operator.tokens.quoting import printable
from license_operator.tokens.refusal import Malformed
from license_operator.tokens.settings import SettingError, at

_REMEDY = "Ask the vendor for a corrected license, or correct the product's claims mapping."


def read_claims(payload: Mapping[str, Any], mapping: ClaimMapping) -> Entitlement:
    """Raises Malformed. Claims that the mapping does not name are ignored."""
    try:
        found = _read_fields(payload, mapping)
    except SettingError as error:
        raise Malformed(f"The license's claim {error}. {_REMEDY}") from None
    if "expiresAt" not in found:
        claim = printable(mapping.paths.get("expiresAt", "exp"))
        raise Malformed(
            f"The license has no expiry ({claim}); a perpetual one is dated 9999-12-31. {_REMEDY}"
        )

    return Entitlement(
        id=found.get("id") or canonical.digest(payload),
        expires_at=found["expiresAt"],
        issued_at=found.get("issuedAt"),
        not_before=found.get("notBefore"),
        grace_until=found.get("graceUntil"),
        installation_id=found.get("installationId"),
        customer_id=found.get("customerId"),
        customer_name=found.get("customerName"),
        supersedes=found.get("supersedes"),
        add_on=found.get("addOn", False),
        type=found.get("type"),
        tier=found.get("tier"),
        features=frozenset(mapping.feature_aliases.get(name, name) for name in found.get("features", ())),
        roles=frozenset(found["roles"]) if "roles" in found else None,
        limits=_group(found, "limits."),
        tenancy=Tenancy(**_group(found, "tenancy.")),
        policy=found.get("policy", {}),
        attributes=found.get("attributes", {}) | _group(found, "attributes."),
    )


def _read_fields(payload: Mapping[str, Any], mapping: ClaimMapping) -> dict[str, Any]:
    found = dict(mapping.defaults)
    for field, path in mapping.paths.items():
        written = look_up(payload, path, mapping.paths.values())
        reader = reader_for(field)
        # Typed languages write an unset string as "". That never stands for a limit or a list.
        if written is None or (written == "" and reader not in (values.limit, values.names)):
            continue
        with at(path):
            value = reader(written)
        if reader is not values.limit or value != 0 or mapping.zero_means == "zero":
            found[field] = value
        elif mapping.zero_means == "unlimited":
            found[field] = None
    return {field: value for field, value in found.items() if value is not None}


def look_up(claims: Mapping[str, Any], path: str, mapped: Collection[str]) -> Any:
    """Follow a dotted path. A name may hold dots itself, as in `https://acme.example/tier`."""
    if path in claims:
        return claims[path]
    for name in (path[:index] for index, character in enumerate(path) if character == "."):
        inner = claims.get(name)
        # With `customerName: customer`, that claim is text, and the standard `customer.id` is just absent.
        if inner is None or (name in mapped and not isinstance(inner, dict)):
            continue
        with at(name):
            # PHP writes an empty object as [].
            return None if inner == [] else look_up(values.block(inner), path[len(name) + 1 :], ())
    return None


def _group(found: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {field.removeprefix(prefix): value for field, value in found.items() if field.startswith(prefix)}
