"""The chart's admission objects as this replica knows them: webhook configurations, policy and binding."""

import base64
import math
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from license_operator import names
from license_operator.cluster import kinds
from license_operator.cluster.api import Api, Object
from license_operator.cluster.mirror import Mirror
from license_operator.operator.inbox import Inbox, Topic

T = TypeVar("T")

BINDING_LAG = 3.0
"""An API server goes on applying a binding for about a second after it has changed."""


class Installation:
    def __init__(self, api: Api, name: str, inbox: Inbox) -> None:
        self.name, self._inbox = name, inbox
        self._unbound_at: dict[str, float] = {}

        def mirror(
            kind: kinds.Kind, read: Callable[[Object], T], changed: Callable[[T | None, T | None], None]
        ) -> Mirror[T]:
            return Mirror(api, kind.path(), read, changed, {"fieldSelector": f"metadata.name={name}"})

        self.webhooks = {
            kind: mirror(kind, _ca_bundles, lambda old, new: inbox.post(Topic.CERTIFICATES))
            for kind in (kinds.MUTATING_WEBHOOKS, kinds.VALIDATING_WEBHOOKS)
        }
        self.policy = mirror(kinds.POLICY, _uid, lambda old, new: inbox.post(Topic.BINDING))
        self.binding = mirror(kinds.BINDING, _bound_pools, self._binding_changed)

    def ca_bundles(self) -> list[bytes]:
        """What the API server trusts, for each of our webhooks."""
        return [
            bundle for mirror in self.webhooks.values() for bundle in (mirror.get(self.name) or {}).values()
        ]

    def fails_closed(self, pool: str) -> bool:
        """The API server may refuse this pool's pods unless they carry the gate."""
        recently = time.monotonic() - self._unbound_at.get(pool, -math.inf) < BINDING_LAG
        return recently or pool in (self.binding.get(self.name) or ())

    def _binding_changed(self, old: frozenset[str] | None, new: frozenset[str] | None) -> None:
        now = time.monotonic()
        recent = {pool: at for pool, at in self._unbound_at.items() if now - at < BINDING_LAG}
        self._unbound_at = recent | dict.fromkeys(old or (), now)
        self._inbox.post(Topic.BINDING)


def binding_manifest(name: str, policy_uid: str, pools: frozenset[str]) -> Object:
    owner = {
        "apiVersion": kinds.POLICY.api_version,
        "kind": kinds.POLICY.name,
        "name": name,
        "uid": policy_uid,
    }
    selector = {"matchExpressions": [{"key": names.POOL_LABEL, "operator": "In", "values": sorted(pools)}]}
    return {
        "apiVersion": kinds.BINDING.api_version,
        "kind": kinds.BINDING.name,
        # Owned by the chart's policy, so that it goes when the chart does.
        "metadata": {"name": name, "ownerReferences": [owner]},
        "spec": {
            "policyName": name,
            "validationActions": ["Deny"],
            "matchResources": {"objectSelector": selector},
        },
    }


def _uid(manifest: Object) -> str:
    return str(manifest["metadata"]["uid"])


def _ca_bundles(manifest: Object) -> Mapping[str, bytes]:
    webhooks = manifest.get("webhooks") or ()
    return {one["name"]: base64.b64decode(one["clientConfig"].get("caBundle", "")) for one in webhooks}


def _bound_pools(manifest: Object) -> frozenset[str]:
    spec = manifest["spec"]
    selector = (spec.get("matchResources") or {}).get("objectSelector") or {}
    expressions = (selector.get("matchExpressions") or ()) if "Deny" in spec["validationActions"] else ()
    return frozenset(value for expression in expressions for value in expression.get("values") or ())
