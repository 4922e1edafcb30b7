"""Compact records of pods, workloads and nodes: only what the rules read, as there are many of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from sys import intern
from typing import Any, NamedTuple

from license_operator import names
from license_operator.rules import restore

Manifest = Mapping[str, Any]

SERVICE_KINDS = frozenset({"Deployment", "StatefulSet", "DaemonSet", "CronJob"})
WORKLOAD_KINDS = SERVICE_KINDS | {"Job", "ReplicaSet"}
OWNERLESS = "Pod"
"""The kind in the `Ref` of a pod that nothing controls: it is its own workload."""


class Ref(NamedTuple):
    namespace: str
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.namespace}/{self.name}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Pod:
    uid: str
    name: str
    owner: Ref
    pool: str
    created: float
    feature: str | None = None
    revision: str | None = None
    gated: bool = False
    node: str | None = None
    """Where it runs, or the one node that a DaemonSet made it for."""
    confined: bool = False
    """It selects the pool's enrolled nodes."""
    started: float | None = None
    deleted: float | None = None
    """Its `deletionTimestamp`."""
    finished: bool = False
    succeeded: bool = False

    @property
    def namespace(self) -> str:
        return self.owner.namespace


@dataclass(frozen=True, slots=True, kw_only=True)
class Workload:
    ref: Ref
    uid: str
    pool: str | None
    created: float
    wanted: int
    """The pods that its owner asks for, whatever the operator has set in the meantime."""
    feature: str | None = None
    parent: Ref | None = None
    """The CronJob that started this Job."""
    value: int | bool | None = None
    """Its `replicas` or `suspend`, for the kinds that can be stopped by one."""
    stop: restore.Stop | None = None
    own_entry: int | None = None
    """Where the operator is still listed in its `managedFields`."""
    loses_volumes: bool = False
    finished: bool = False
    refused: bool = False
    """Its status says that pods could not be created."""
    unlabelled_pods: int = 0
    """Pods that the operator cannot see, because the pod template lacks the pool label."""


def labels_of(manifest: Manifest) -> Mapping[str, str]:
    return (manifest.get("metadata") or {}).get("labels") or {}


def timestamp(text: str | None) -> float | None:
    return datetime.fromisoformat(text).timestamp() if text else None


def created_at(manifest: Manifest) -> float:
    return timestamp(manifest["metadata"].get("creationTimestamp")) or 0.0


def controller_of(manifest: Manifest) -> Ref | None:
    meta = manifest["metadata"]
    owners = meta.get("ownerReferences") or ()
    owner = next((owner for owner in owners if owner.get("controller")), None)
    if owner is None:
        return None
    kind, group = owner["kind"], owner["apiVersion"].rpartition("/")[0]
    if group not in ("", "apps", "batch"):
        # Other projects have a StatefulSet or a Job of their own, and ours are not theirs.
        kind = f"{kind}.{group}"
    return Ref(intern(meta.get("namespace", "")), intern(kind), intern(owner["name"]))


def pod_template(kind: str, manifest: Manifest) -> Manifest:
    spec = manifest.get("spec") or {}
    if kind == "CronJob":
        spec = (spec.get("jobTemplate") or {}).get("spec") or {}
    template: Manifest = spec.get("template") or {}
    return template


def read_pod(manifest: Manifest) -> Pod:
    meta, spec, status = manifest["metadata"], manifest["spec"], manifest.get("status") or {}
    labels = labels_of(manifest)
    pool, name = intern(labels.get(names.POOL_LABEL, "")), meta.get("name", "")
    owner = controller_of(manifest)
    if owner is None or owner.kind == "Node":  # A Node owns the mirror of a static pod.
        owner = Ref(intern(meta.get("namespace", "")), OWNERLESS, name)
    template_hash = labels.get("pod-template-hash")
    if owner.kind == "ReplicaSet" and template_hash and owner.name.endswith(f"-{template_hash}"):
        owner = Ref(owner.namespace, "Deployment", intern(owner.name.removesuffix(f"-{template_hash}")))
    revision = template_hash or labels.get("controller-revision-hash")
    node = spec.get("nodeName") or (_target_node(spec) if owner.kind == "DaemonSet" else None)
    return Pod(
        uid=meta.get("uid", ""),
        name=name,
        owner=owner,
        pool=pool,
        created=created_at(manifest),
        feature=labels.get(names.FEATURE_LABEL) or None,
        revision=revision and intern(revision),
        gated=any(gate["name"] == names.GATE for gate in spec.get("schedulingGates") or ()),
        node=node and intern(node),
        confined=names.enrolled_label(pool) in (spec.get("nodeSelector") or ()),
        started=timestamp(status.get("startTime")),
        deleted=timestamp(meta.get("deletionTimestamp")),
        finished=status.get("phase") in ("Succeeded", "Failed"),
        succeeded=status.get("phase") == "Succeeded",
    )


def required_node_terms(spec: Manifest) -> list[Manifest]:
    affinity = (spec.get("affinity") or {}).get("nodeAffinity") or {}
    required = affinity.get("requiredDuringSchedulingIgnoredDuringExecution") or {}
    return required.get("nodeSelectorTerms") or []


def _target_node(spec: Manifest) -> str | None:
    for term in required_node_terms(spec):
        for match in term.get("matchFields") or ():
            if match["key"] == "metadata.name" and match["operator"] == "In":
                return str(match["values"][0])
    return None


def read_workload(kind: str, manifest: Manifest) -> Workload:
    meta, spec, status = manifest["metadata"], manifest["spec"], manifest.get("status") or {}
    pool = labels_of(manifest).get(names.POOL_LABEL)
    template_labels = labels_of(pod_template(kind, manifest))
    field = restore.FIELD_BY_KIND.get(kind)
    stop = restore.find_stop(field, manifest) if field else None
    value = spec.get(field, restore.DEFAULT_VALUE[field]) if field else None
    asked = stop.saved if stop and stop.intact and stop.saved is not None else value
    conditions = {one["type"] for one in status.get("conditions") or () if one["status"] == "True"}
    finished = kind == "Job" and not conditions.isdisjoint({"Complete", "Failed"})
    if finished or kind == "CronJob" or meta.get("deletionTimestamp"):
        wanted = 0
    elif kind == "Job":
        wanted = 0 if asked else spec.get("parallelism", 1)
    elif kind == "DaemonSet":
        wanted = status.get("desiredNumberScheduled", 0)
    else:
        wanted = spec.get("replicas", 1) if asked is None else asked
    parent = controller_of(manifest)
    retention = spec.get("persistentVolumeClaimRetentionPolicy") or {}
    return Workload(
        ref=Ref(intern(meta.get("namespace", "")), kind, intern(meta.get("name", ""))),
        uid=meta.get("uid", ""),
        pool=pool,
        created=created_at(manifest),
        wanted=wanted,
        feature=template_labels.get(names.FEATURE_LABEL) or None,
        parent=parent if parent and parent.kind == "CronJob" else None,
        value=value,
        stop=stop,
        own_entry=restore.own_entry(manifest),
        loses_volumes=retention.get("whenScaled") == "Delete",
        finished=finished,
        refused="ReplicaFailure" in conditions,
        unlabelled_pods=0 if names.POOL_LABEL in template_labels else reported_pods(kind, manifest),
    )


def reported_pods(kind: str, manifest: Manifest) -> int:
    field = {"Job": "active", "DaemonSet": "currentNumberScheduled"}.get(kind, "replicas")
    return int((manifest.get("status") or {}).get(field, 0))
