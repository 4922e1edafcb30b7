"""Which running pods and workloads of a pool have to stop, when, and why."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from license_operator.rules import gate
from license_operator.rules.census import Census, Group, scopes_of
from license_operator.rules.gate import Obstacle
from license_operator.rules.objects import Pod, Ref, Workload
from license_operator.rules.stopping import stops_by_spec
from license_operator.rules.verdicts import PoolVerdict
from license_operator.times import format_duration


@dataclass(frozen=True, slots=True)
class Eviction:
    at: float
    why: Obstacle
    surplus: bool = False
    """Its place is not kept for a replacement."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Grounds:
    """Every ground that a pool has for stopping something. While they are equal, no pod's fate changes."""

    verdict: PoolVerdict
    stop_timeout: float
    stopped_at: float = math.inf
    lapsed: Mapping[str, Eviction] = field(default_factory=dict)
    """By scope, the features and namespaces that have been lost for the whole delay."""
    surplus_pods: frozenset[str] = frozenset()
    surplus_services: frozenset[Ref] = frozenset()
    surplus_nodes: frozenset[str] = frozenset()
    vacating_nodes: frozenset[str] = frozenset()

    def stop(self, workload: Workload) -> Obstacle | None:
        """Why the workload has to be stopped through its own spec."""
        if not stops_by_spec(workload, self.verdict):
            return None
        if self.verdict.stopped:
            return Obstacle(self.verdict.state, self.verdict.explanation)
        scopes = (f"namespace/{workload.ref.namespace}", f"feature/{workload.feature}")
        lapses = (self.lapsed[scope].why for scope in scopes if scope in self.lapsed)
        return next(lapses, None) if workload.ref.kind == "Job" else None

    def eviction(self, pod: Pod, group: Group) -> Eviction | None:
        verdict = self.verdict
        patience = self.stop_timeout if group.workload and self.stop(group.workload) else 0.0
        if verdict.stopped:
            return Eviction(self.stopped_at + patience, Obstacle(verdict.state, verdict.explanation))
        for scope in scopes_of(pod):
            if lapse := self.lapsed.get(scope):
                return Eviction(lapse.at + patience, lapse.why)
        if pod.uid in self.surplus_pods:
            return Eviction(-math.inf, gate.limit_reached(verdict, "replicas"), surplus=True)
        if group.service in self.surplus_services:
            return Eviction(-math.inf, gate.limit_reached(verdict, "services"), surplus=True)
        vacates = pod.node in self.vacating_nodes and pod.owner.kind == "DaemonSet"
        if pod.node and (vacates or pod.node in self.surplus_nodes):
            return Eviction(-math.inf, gate.node_not_enrolled(verdict, pod.node))
        if verdict.development is not None and pod.started is not None:
            began = max(pod.started, verdict.unlicensed_since or pod.started)
            message = f"Its development term of {format_duration(verdict.development)} has ended."
            return Eviction(began + verdict.development, Obstacle("Development", message))
        return None


def surplus_pods(verdict: PoolVerdict, census: Census, chosen: frozenset[str]) -> frozenset[str]:
    """The newest pods past the limit. Those already `chosen` stay so, or a tie in age could cost two."""
    if not verdict.trims("replicas") or "replicas" not in verdict.granted:
        return frozenset()
    excess = max(census.total.settled - verdict.granted["replicas"], 0)
    running = [pod for group in census.groups.values() for pod in group.running.values()]
    running.sort(key=lambda pod: (pod.uid in chosen, pod.created))
    return frozenset(pod.uid for pod in running[len(running) - excess :])
