"""The chart's admission objects as this replica knows them: webhook configurations, policy and binding."""

import base64
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from license_operator import names
from license_operator.cluster import kinds
from license_operator.cluster.api import Api, Object
from license_operator.cluster.certificates import CA
from license_operator.cluster.mirror import Mirror
from license_operator.operator.inbox import Inbox, Topic
from license_operator.rules.objects import labels_of

T = TypeVar("T")

BINDING_LAG = 3.0
"""An API server goes on applying a binding for about a second after it has changed."""


RETRY_WEBHOOK = f"gate-retry.{names.GROUP}"


@dataclass(frozen=True, slots=True)
class Webhook:
    ca_bundle: bytes
    object_selector: Object


@dataclass(frozen=True, slots=True)
class CaCopy:
    namespace: str
    bundle: bytes
    ours: bool


class Installation:
    def __init__(self, api: Api, name: str, inbox: Inbox) -> None:
        self.name, self._inbox = name, inbox
        self._unbound_at: dict[str, float] = {}

        def mirror(
            kind: kinds.Kind, read: Callable[[Object], T], changed: Callable[[T | None, T | None], None]
        ) -> Mirror[T]:
            return Mirror(api, kind.path(), read, changed, {"fieldSelector": f"metadata.name={name}"})

        self.webhooks = {
            kind: mirror(kind, _read_webhooks, self._webhooks_changed)
            for kind in (kinds.MUTATING_WEBHOOKS, kinds.VALIDATING_WEBHOOKS)
        }
        self.ca_name = f"{name}-ca"
        self.ca_copies = Mirror(
            api,
            kinds.CONFIG_MAP.path(),
            _read_ca_copy,
            self._ca_copy_changed,
            {"fieldSelector": f"metadata.name={self.ca_name}"},
        )
        self.policy = mirror(kinds.POLICY, _uid, lambda old, new: inbox.post(Topic.BINDING))
        self.binding = mirror(kinds.BINDING, _bound_pools, self._binding_changed)

    def ca_bundles(self) -> list[bytes]:
        """What the API server trusts, for each of our webhooks."""
        configurations = (mirror.get(self.name) or {} for mirror in self.webhooks.values())
        return [webhook.ca_bundle for webhooks in configurations for webhook in webhooks.values()]

    def fails_closed(self, pool: str) -> bool:
        """The API server may refuse this pool's pods unless they carry the gate."""
        recently = time.monotonic() - self._unbound_at.get(pool, -math.inf) < BINDING_LAG
        return recently or pool in (self.binding.get(self.name) or ())

    def _webhooks_changed(self, old: object, new: object) -> None:
        self._inbox.post(Topic.CERTIFICATES)
        self._inbox.post(Topic.BINDING)

    def _ca_copy_changed(self, old: object, new: object) -> None:
        self._inbox.post(Topic.CA_COPIES)

    def _binding_changed(self, old: frozenset[str] | None, new: frozenset[str] | None) -> None:
        now = time.monotonic()
        recent = {pool: at for pool, at in self._unbound_at.items() if now - at < BINDING_LAG}
        self._unbound_at = recent | dict.fromkeys(old or (), now)
        self._inbox.post(Topic.BINDING)


def selecting(pools: frozenset[str]) -> Object:
    """A label selector for these pools' objects."""
    if pools:
        return {"matchExpressions": [{"key": names.POOL_LABEL, "operator": "In", "values": sorted(pools)}]}
    # An empty list of values is not allowed, and an empty selector would select everything.
    return {
        "matchExpressions": [{"key": names.POOL_LABEL, "operator": one} for one in ("Exists", "DoesNotExist")]
    }


def binding_manifest(name: str, policy_uid: str, pools: frozenset[str]) -> Object:
    owner = {
        "apiVersion": kinds.POLICY.api_version,
        "kind": kinds.POLICY.name,
        "name": name,
        "uid": policy_uid,
    }
    return {
        "apiVersion": kinds.BINDING.api_version,
        "kind": kinds.BINDING.name,
        # Owned by the chart's policy, so that it goes when the chart does.
        "metadata": {"name": name, "ownerReferences": [owner]},
        "spec": {
            "policyName": name,
            "validationActions": ["Deny"],
            "matchResources": {"objectSelector": selecting(pools)},
        },
    }


def _read_ca_copy(manifest: Object) -> CaCopy:
    bundle = (manifest.get("data") or {}).get(CA, "").encode()
    return CaCopy(manifest["metadata"]["namespace"], bundle, names.RECORD_LABEL in labels_of(manifest))


def _uid(manifest: Object) -> str:
    return str(manifest["metadata"]["uid"])


def _read_webhooks(manifest: Object) -> Mapping[str, Webhook]:
    return {
        one["name"]: Webhook(
            base64.b64decode(one["clientConfig"].get("caBundle", "")), one.get("objectSelector", {})
        )
        for one in manifest.get("webhooks") or ()
    }


def _bound_pools(manifest: Object) -> frozenset[str]:
    spec = manifest["spec"]
    selector = (spec.get("matchResources") or {}).get("objectSelector") or {}
    expressions = (selector.get("matchExpressions") or ()) if "Deny" in spec["validationActions"] else ()
    return frozenset(value for expression in expressions for value in expression.get("values") or ())
