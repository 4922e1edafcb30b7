"""What happens around a license's expiry and limits: the product's terms, then the signed changes to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from license_operator.tokens import values
from license_operator.tokens.entitlement import LIMITS
from license_operator.tokens.settings import at, check_keys, load_presets, split_preset


class OverLimitAction(StrEnum):
    KEEP = "Keep"
    TRIM = "Trim"
    SUSPEND = "Suspend"


@dataclass(frozen=True, slots=True)
class OverLimit:
    grace: float
    then: OverLimitAction


@dataclass(frozen=True, slots=True)
class CheckIn:
    every: float
    slack: float
    read_only: float


@dataclass(frozen=True, slots=True)
class FreeTier:
    tier: str | None = None
    limits: Mapping[str, int] = field(default_factory=dict)
    features: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True, kw_only=True)
class Policy:
    """Durations are seconds, and `forever` is infinity."""

    warning: float
    grace: float
    grace_blocks_enrollment: bool
    read_only: float
    free_tier: FreeTier | None
    over_limit: OverLimit
    invites_hold_seats: bool
    check_in: CheckIn
    development: float | None


Layer = Mapping[str, Any]
"""Some of a policy's keys, with their values already read."""

_SCHEMA: Mapping[str, Any] = {
    "warning": values.duration,
    "grace": values.duration,
    "graceBlocksEnrollment": values.flag,
    "readOnly": values.duration,
    "freeTier": {
        "tier": values.text,
        "limits": dict.fromkeys(LIMITS, values.limit),
        "features": values.names,
    },
    "overLimit": {
        "grace": values.duration,
        "then": lambda value: values.choice(value, list(OverLimitAction)),
    },
    "invitesHoldSeats": values.flag,
    "checkIn": {"every": values.duration, "slack": values.duration, "readOnly": values.duration},
    "development": values.duration,
}
_REMOVABLE = ("freeTier", "development")
"""Null turns these off. Any other key keeps the value of the layer below."""


@dataclass(frozen=True, slots=True)
class Terms:
    """A product's policy, before a license is known."""

    base: Layer
    types: Mapping[str, Layer]
    feature_aliases: Mapping[str, str]

    def policy(self, license_type: str | None = None, signed: Mapping[str, Any] | None = None) -> Policy:
        """Raises ValueError for a wrong value in `signed`. Keys that a newer issuer knows are ignored."""
        for_type = self.types.get(license_type, {}) if license_type else {}
        policy = _build(merge(merge(self.base, for_type), _read(signed or {}, _SCHEMA, strict=False)))
        if policy.free_tier is None:
            return policy
        features = frozenset(self.feature_aliases.get(name, name) for name in policy.free_tier.features)
        return replace(policy, free_tier=replace(policy.free_tier, features=features))


def policy_presets() -> Mapping[str, Mapping[str, Any]]:
    return load_presets("license_operator.rules", "policy_presets.yaml")


def parse_terms(setting: object, feature_aliases: Mapping[str, str] | None = None) -> Terms:
    """Read a product's `policy`: a preset's name, or a block. Raises ValueError."""
    base: Layer = {}
    types: dict[str, Layer] = {}
    for block in split_preset(setting, policy_presets(), "staged"):
        check_keys(block, [*_SCHEMA, "preset", "types"])
        own = {key: value for key, value in block.items() if key != "types"}
        base = merge(base, _read(own, _SCHEMA, strict=True))
        with at("types"):
            for name, changes in values.block(block.get("types") or {}).items():
                with at(name):
                    types[name] = merge(types.get(name, {}), _read(changes or {}, _SCHEMA, strict=True))
    return Terms(base, types, feature_aliases or {})


def check_policy(changes: Mapping[str, Any]) -> None:
    """Raise ValueError for a wrong value or an unknown key, as an issuer should before it signs."""
    _read(changes, _SCHEMA, strict=True)


def merge(below: Layer, above: Layer) -> dict[str, Any]:
    """Nested blocks merge key by key. Any other value replaces the one below."""
    merged = dict(below)
    for key, value in above.items():
        nested = isinstance(value, dict) and isinstance(below.get(key), dict)
        merged[key] = merge(below[key], value) if nested else value
    return merged


def _read(written: object, schema: Mapping[str, Any], *, strict: bool) -> Layer:
    block = values.block(written)
    if strict:
        check_keys(block, schema)
    layer: dict[str, Any] = {}
    for key, value in block.items():
        if key not in schema:
            continue
        with at(key):
            if key in _REMOVABLE and value in (None, "none"):
                layer[key] = None
            elif value is not None:
                inner = schema[key]
                layer[key] = _read(value, inner, strict=strict) if isinstance(inner, dict) else inner(value)
    return layer


def _build(keys: Layer) -> Policy:
    free, over, check_in = keys["freeTier"], keys["overLimit"], keys["checkIn"]
    return Policy(
        warning=keys["warning"],
        grace=keys["grace"],
        grace_blocks_enrollment=keys["graceBlocksEnrollment"],
        read_only=keys["readOnly"],
        free_tier=None
        if free is None
        else FreeTier(free.get("tier"), free.get("limits", {}), frozenset(free.get("features", ()))),
        over_limit=OverLimit(over["grace"], OverLimitAction(over["then"])),
        invites_hold_seats=keys["invitesHoldSeats"],
        check_in=CheckIn(check_in["every"], check_in["slack"], check_in["readOnly"]),
        development=keys["development"],
    )
