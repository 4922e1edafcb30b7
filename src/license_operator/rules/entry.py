"""Whether one pod or node may come in. The leader's allocator and every replica's webhooks ask alike."""

from collections.abc import Mapping
from dataclasses import dataclass

from license_operator.rules import gate
from license_operator.rules.allocator import Capacity, Hold
from license_operator.rules.book import Book
from license_operator.rules.census import Census, Group, scopes_of
from license_operator.rules.gate import Labels, Obstacle
from license_operator.rules.memory import Places
from license_operator.rules.nodes import Node, enrol
from license_operator.rules.objects import Pod, Ref
from license_operator.rules.verdicts import PoolVerdict


@dataclass(frozen=True, slots=True)
class PoolView:
    name: str
    verdict: PoolVerdict | None
    census: Census
    places: Places
    namespaces: Mapping[str, Labels]
    book: Book

    def hold(self, pod: Pod) -> Hold | None:
        """What stops the pod, apart from a place under `replicas`."""
        verdict = self.verdict
        if (obstacle := gate.pool_obstacle(self.name, verdict)) or verdict is None:
            return Hold(obstacle)
        for scope in scopes_of(pod):
            if obstacle := gate.scope_obstacle(verdict, scope, self.namespaces):
                return Hold(obstacle)
        service = self.census.groups.get(self._group(pod).service)
        counted = verdict.limit("services") is not None
        if counted and service and service.is_service and service.ref not in self.places.services:
            return Hold(gate.limit_reached(verdict, "services"), until=service.ref)
        if verdict.limit("nodes") is not None and pod.node and pod.node not in self.places.nodes:
            return Hold(gate.node_not_enrolled(verdict, pod.node), until=pod.node)
        return None

    def shortage(self, pod: Pod) -> Obstacle | None:
        """For a pod that cannot wait at the gate: why there is no place for it under `replicas` now."""
        if self.verdict is None:
            return None
        capacity, group = Capacity(self.verdict, self.places.allowance), self._group(pod)
        fits = self.has_own_place(pod) or capacity.may_borrow(self.census, group, pod)
        return None if fits and capacity.within_allowance(group, pod) else capacity.shortage(group, pod)

    def refusal(self, pod: Pod) -> Obstacle | None:
        hold = self.hold(pod)
        return hold.obstacle if hold else self.shortage(pod)

    def has_own_place(self, pod: Pod) -> bool:
        """There is a free or a kept place for it, so that it need not borrow one."""
        if self.verdict is None:
            return False
        capacity = Capacity(self.verdict, None)
        return capacity.has_free_place(self.census) or capacity.has_kept_place(self.census, self._group(pod))

    def services_full(self, ref: Ref) -> bool:
        limit = self.verdict.limit("services") if self.verdict else None
        return limit is not None and ref not in self.places.services and len(self.places.services) >= limit

    def node_refusal(
        self, node: Node, nodes: Mapping[str, Node], now: float, not_ready_delay: float
    ) -> Obstacle | None:
        """Under `admission: Deny`, why this node may not register."""
        verdict = self.verdict
        if verdict is None or not guards_registration(verdict, node):
            return None
        with_it = {**nodes, node.name: node}
        enrolment = enrol(verdict, with_it, self.census.by_node, self.places, now, not_ready_delay, self.book)
        if node.name in enrolment.enrolled:
            return None
        if verdict.enrols:
            return gate.limit_reached(verdict, "nodes")
        return Obstacle(verdict.state, f"No new node can enrol. {verdict.explanation}")

    def _group(self, pod: Pod) -> Group:
        return self.census.groups.get(pod.owner) or Group(pod.owner)


def guards_registration(verdict: PoolVerdict, node: Node) -> bool:
    pool = verdict.pool
    return (
        pool.denies_nodes
        and verdict.limit("nodes") is not None
        and node.matches(pool)
        and not node.control_plane
    )
