"""Simulated nodes, and the annotations that steer kwok's stages."""

from collections.abc import Mapping, Sequence

from hack.localcluster.api import Json

NOT_READY = "localcluster/not-ready"
SLOW_EXIT = "localcluster/slow-exit"


def node_manifest(
    name: str, labels: Mapping[str, str] | None = None, taints: Sequence[Json] | None = None
) -> Json:
    """A Node as a kubelet would register it. kwok then gives it capacity and makes it Ready."""
    standard = {"kubernetes.io/hostname": name, "kubernetes.io/os": "linux", "kubernetes.io/arch": "amd64"}
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": {**standard, **(labels or {})}},
        "spec": {"taints": list(taints or [])},
    }


def has_joined(node: Json) -> bool:
    """Whether the node is Ready and the controller manager has lifted the taint that new nodes get."""
    conditions = node["status"].get("conditions", [])
    ready = any(each["type"] == "Ready" and each["status"] == "True" for each in conditions)
    return ready and all(
        each["key"] != "node.kubernetes.io/not-ready" for each in node["spec"].get("taints", [])
    )
