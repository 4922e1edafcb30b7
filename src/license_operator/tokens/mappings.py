"""Where a vendor's payload keeps each claim: the `claims` setting of a product."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from license_operator.tokens import values
from license_operator.tokens.entitlement import LIMITS
from license_operator.tokens.settings import at, check_keys, load_presets, split_preset

Reader = Callable[[object], Any]

_FIELDS: dict[str, tuple[str, Reader]] = {
    # The mapping's key: the standard claim, and how its value is read.
    "id": ("jti", values.identifier),
    "installationId": ("sub", values.identifier),
    "customerId": ("customer.id", values.identifier),
    "customerName": ("customer.name", values.text),
    "issuedAt": ("iat", values.instant),
    "notBefore": ("nbf", values.instant),
    "expiresAt": ("exp", values.expiry),
    "graceUntil": ("graceUntil", values.expiry),
    "supersedes": ("supersedes", values.identifier),
    "addOn": ("addOn", values.flag),
    "type": ("type", values.text),
    "tier": ("tier", values.text),
    "features": ("features", values.names),
    "roles": ("roles", values.names),
    **{f"limits.{name}": (f"limits.{name}", values.limit) for name in LIMITS},
    "tenancy.mode": ("tenancy.mode", values.text),
    "tenancy.allowed": ("tenancy.allowed", values.names),
    "tenancy.prefix": ("tenancy.prefix", values.text),
    "policy": ("policy", values.block),
    "attributes": ("attributes", values.block),
}
_GROUPS = ("limits", "tenancy", "attributes")
_OPTIONS = ("zeroMeans", "featureAliases", "defaults")


@dataclass(frozen=True, slots=True, kw_only=True)
class ClaimMapping:
    paths: Mapping[str, str]
    """By field, such as `limits.seats`. A field that is not here reads nothing."""
    defaults: Mapping[str, Any]
    zero_means: str
    feature_aliases: Mapping[str, str]


def reader_for(field: str) -> Reader:
    """A single attribute may hold anything."""
    return _FIELDS[field][1] if field in _FIELDS else lambda value: value


def claim_presets() -> Mapping[str, Mapping[str, Any]]:
    return load_presets("license_operator.tokens", "claim_presets.yaml")


def parse_mapping(setting: object) -> ClaimMapping:
    """Read a preset's name or a mapping. Raises ValueError."""
    paths = {field: path for field, (path, _) in _FIELDS.items()}
    defaults: dict[str, Any] = {}
    aliases: dict[str, str] = {}
    zero_means = "zero"
    for layer in split_preset(setting, claim_presets(), "standard"):
        for field, path in _fields(layer, _OPTIONS):
            with at(field):
                if path is None:
                    paths.pop(field, None)
                elif isinstance(path, str) and path:
                    paths[field] = path
                else:
                    raise values.wrong_type("the path of a claim, or null (values go under defaults)", path)
        with at("defaults"):
            for field, value in _fields(values.block(layer.get("defaults") or {})):
                with at(field):
                    defaults[field] = None if value is None else reader_for(field)(value)
        with at("featureAliases"):
            for alias, feature in values.block(layer.get("featureAliases") or {}).items():
                with at(alias):
                    aliases[alias] = values.text(feature)
        with at("zeroMeans"):
            zero_means = values.choice(layer.get("zeroMeans") or zero_means, ("zero", "unlimited", "absent"))
    return ClaimMapping(paths=paths, defaults=defaults, zero_means=zero_means, feature_aliases=aliases)


def _fields(layer: Mapping[str, Any], options: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Flatten `limits: {seats: x}` to `limits.seats: x`, which may also be written directly."""
    for key, value in layer.items():
        if key in options:
            continue
        members = [field for field in _FIELDS if field.startswith(f"{key}.")]
        if key in _GROUPS and isinstance(value, dict):
            found = {f"{key}.{name}": inner for name, inner in value.items()}
        elif members:  # A whole group at once: nothing, or the standard names under another claim.
            with at(key):
                prefix = value if value is None else values.text(value)
            found = {field: prefix and prefix + field.removeprefix(key) for field in members}
        else:
            found = {key: value}
        check_keys([field for field in found if not field.startswith("attributes.")], [*_FIELDS, *options])
        yield from found.items()
