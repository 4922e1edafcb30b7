"""Labelled pods and workloads, nodes and namespaces, as this replica knows them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from license_operator import names
from license_operator.cluster.api import Api, Object
from license_operator.cluster.kinds import NAMESPACE, NODE, POD, WORKLOADS
from license_operator.cluster.mirror import Mirror
from license_operator.cluster.stored import RequestDocument
from license_operator.operator.clock import Clock
from license_operator.operator.inbox import Inbox, Topic
from license_operator.rules.census import Census
from license_operator.rules.nodes import Node, read_node
from license_operator.rules.objects import Pod, Ref, Workload, labels_of, read_pod, read_workload

_Namespace = tuple[str, Mapping[str, str]]


def enforced_namespaces(own_namespace: str) -> str:
    """As a field selector."""
    return ",".join(f"metadata.namespace!={name}" for name in sorted({names.EXEMPT_NAMESPACE, own_namespace}))


class Inventory:
    def __init__(self, api: Api, own_namespace: str, clock: Clock, inbox: Inbox) -> None:
        self._clock, self._inbox = clock, inbox
        self.censuses: dict[str, Census] = {}
        self.namespaces: dict[str, Mapping[str, str]] = {}
        self.nodes: dict[str, Node] = {}
        """With those that were granted a place and have not registered yet."""
        self._reserved: dict[str, RequestDocument] = {}

        labelled = {"labelSelector": names.POOL_LABEL, "fieldSelector": enforced_namespaces(own_namespace)}
        # A Deployment's ReplicaSets inherit its labels, and its pods are counted without them.
        bare = labelled | {"labelSelector": f"{names.POOL_LABEL},!pod-template-hash"}
        self.workloads = {
            name: Mirror(
                api,
                kind.path(),
                partial(read_workload, name),
                self._workload_changed,
                bare if name == "ReplicaSet" else labelled,
            )
            for name, kind in WORKLOADS.items()
        }
        self.pod_mirror = Mirror(api, POD.path(), read_pod, self._pod_changed, labelled)
        self.node_mirror = Mirror(api, NODE.path(), read_node, self._node_changed)
        self.namespace_mirror = Mirror(api, NAMESPACE.path(), _read_namespace, self._namespace_changed)

    def census(self, pool: str) -> Census:
        if pool not in self.censuses:
            self.censuses[pool] = Census()
        return self.censuses[pool]

    def workload(self, ref: Ref) -> Workload | None:
        mirror = self.workloads.get(ref.kind)
        return mirror.get(ref.name, ref.namespace) if mirror else None

    def reserve(self, name: str, request: RequestDocument | None) -> None:
        """Count a granted request as its pod or node until that is seen, or the request is deleted."""
        if request and request.granted and name not in self._reserved:
            self._reserved[name] = request
            if (pod := request.pod) and not self._exists(pod):
                self.census(pod.pool).put(pod, self._clock.wall(), borrow=request.borrowed)
                self._touch(pod.pool)
            if (node := request.node) and node.name not in self.nodes:
                self._node_changed(None, replace(node, not_ready_since=None))
        elif request is None and (ended := self._reserved.pop(name, None)):
            if (pod := ended.pod) and not self._exists(pod):
                self.census(pod.pool).remove(pod.uid, self._clock.wall(), keep_place=False)
                self._touch(pod.pool)
            if (node := ended.node) and self.node_mirror.get(node.name) is None:
                self._node_changed(node, None)

    def _exists(self, pod: Pod) -> bool:
        known = self.pod_mirror.get(pod.name, pod.namespace)
        return known is not None and known.uid == pod.uid

    def _touch(self, pool: str) -> None:
        self._inbox.post(Topic.POOL, pool)
        if (census := self.censuses[pool]).changes is None:  # Otherwise the leader does this.
            census.advance(self._clock.wall())
            if not census:
                del self.censuses[pool]

    def _pod_changed(self, old: Pod | None, new: Pod | None) -> None:
        now = self._clock.wall()
        if old and not (new and (new.uid, new.pool) == (old.uid, old.pool)):
            self.census(old.pool).remove(old.uid, now)
            self._touch(old.pool)
            if new is None and old.gated and old.deleted is None:
                self._inbox.post(Topic.POD_LEFT, old)
        if new:
            self.census(new.pool).put(new, now)
            self._touch(new.pool)

    def _workload_changed(self, old: Workload | None, new: Workload | None) -> None:
        if old and old.pool is not None and not (new and new.pool == old.pool):
            self.census(old.pool).remove_workload(old.ref)
            self._touch(old.pool)
            if old.stop or old.own_entry is not None:
                self._inbox.post(Topic.WORKLOAD_LEFT, old.ref)
        if new and new.pool is not None:
            self.census(new.pool).put_workload(new)
            self._touch(new.pool)

    def _node_changed(self, old: Node | None, new: Node | None) -> None:
        if new:
            self.nodes[new.name] = new
        elif old:
            self.nodes.pop(old.name, None)
        self._inbox.post(Topic.NODES)

    def _namespace_changed(self, old: _Namespace | None, new: _Namespace | None) -> None:
        if new:
            self.namespaces[new[0]] = new[1]
        elif old:
            del self.namespaces[old[0]]
        self._inbox.post(Topic.NAMESPACES, tuple(one and frozenset(one[1].items()) for one in (old, new)))


def _read_namespace(manifest: Object) -> _Namespace:
    return manifest["metadata"]["name"], labels_of(manifest)
