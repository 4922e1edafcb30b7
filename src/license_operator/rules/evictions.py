"""Which running pods and workloads of a pool have to stop, when, and why."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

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
    surplus_jobs: Mapping[Ref, Obstacle] = field(default_factory=dict)
    """Jobs with a surplus pod. They are suspended until it has gone, since deleting it could fail them."""

    def with_surplus_jobs(self, census: Census) -> "Grounds":
        pods: Iterable[Pod] = filter(None, map(census.runs, self.surplus_pods))
        if self.surplus_services or self.surplus_nodes:
            pods = (pod for group in census.groups.values() for pod in group.running.values())
        groups = ((pod, census.groups[pod.owner]) for pod in pods if pod.owner.kind == "Job")
        jobs = {
            pod.owner: one.why
            for pod, group in groups
            if group.workload and (one := self._surplus(pod, group))
        }
        return replace(self, surplus_jobs=jobs) if jobs else self

    def stop(self, workload: Workload) -> Obstacle | None:
        """Why the workload has to be stopped through its own spec."""
        if not stops_by_spec(workload, self.verdict):
            return None
        if self.verdict.stopped:
            return Obstacle(self.verdict.state, self.verdict.explanation)
        scopes = (f"namespace/{workload.ref.namespace}", f"feature/{workload.feature}")
        lapses = (self.lapsed[scope].why for scope in scopes if scope in self.lapsed)
        return next(lapses, self.surplus_jobs.get(workload.ref)) if workload.ref.kind == "Job" else None

    def eviction(self, pod: Pod, group: Group) -> Eviction | None:
        verdict = self.verdict
        patience = self.stop_timeout if group.workload and self.stop(group.workload) else 0.0
        if verdict.stopped:
            return Eviction(self.stopped_at + patience, Obstacle(verdict.state, verdict.explanation))
        for scope in scopes_of(pod):
            if lapse := self.lapsed.get(scope):
                return Eviction(lapse.at + patience, lapse.why)
        if pod.owner not in self.surplus_jobs and (surplus := self._surplus(pod, group)):
            return surplus
        if verdict.development is not None and pod.started is not None:
            began = max(pod.started, verdict.unlicensed_since or pod.started)
            message = f"Its development term of {format_duration(verdict.development)} has ended."
            return Eviction(began + verdict.development, Obstacle("Development", message))
        return None

    def _surplus(self, pod: Pod, group: Group) -> Eviction | None:
        if pod.uid in self.surplus_pods:
            return Eviction(-math.inf, gate.limit_reached(self.verdict, "replicas"), surplus=True)
        if group.service in self.surplus_services:
            return Eviction(-math.inf, gate.limit_reached(self.verdict, "services"), surplus=True)
        vacates = pod.node in self.vacating_nodes and pod.owner.kind == "DaemonSet"
        if pod.node and (vacates or pod.node in self.surplus_nodes):
            return Eviction(-math.inf, gate.node_not_enrolled(self.verdict, pod.node))
        return None


class SurplusPods:
    """The newest pods past the `replicas` limit, while it is being trimmed to."""

    def __init__(self, census: Census) -> None:
        self._census = census
        self._chosen: frozenset[str] = frozenset()
        self._running: set[str] = set()

    def update(
        self, verdict: PoolVerdict, changed: Iterable[str], services: frozenset[Ref]
    ) -> frozenset[str]:
        """The pods of the surplus `services` go in any case, so they are taken first."""
        census, limit = self._census, verdict.granted.get("replicas")
        if limit is None or not verdict.trims("replicas") or census.total.settled <= limit:
            self._chosen, self._running = frozenset(), set()
            return self._chosen
        self._running.difference_update([uid for uid in changed if not census.runs(uid)])
        excess = census.total.settled - limit
        if excess != len(self._running):

            def rank(pods: tuple[Pod, ...]) -> tuple[bool, bool, float, str]:
                # Those chosen before stay so, since their deletion may be under way.
                chosen = any(pod.uid in self._running for pod in pods)
                return chosen, census.groups[pods[0].owner].service in services, pods[0].created, pods[0].name

            places = sorted((pods for group in census.groups.values() for pods in _places(group)), key=rank)
            self._chosen = frozenset(pod.uid for pods in places[-excess:] for pod in pods)
            self._running = set(self._chosen)
        return self._chosen


def _places(group: Group) -> Iterator[tuple[Pod, ...]]:
    """The running pods, by the place that they fill.

    Removing a rollout's extra pod frees no place, so it goes only together with its workload's oldest.
    """
    pods = sorted(group.running.values(), key=lambda pod: (pod.created, pod.name))
    if extra := next((pod for pod in reversed(pods) if pod.revision != pods[0].revision), None):
        yield pods.pop(0), extra
    yield from ((pod,) for pod in pods if pod is not extra)
