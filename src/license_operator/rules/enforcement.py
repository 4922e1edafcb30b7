"""One pool's enforcement: from its verdict and its census to the pods that start, wait and go."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from license_operator.rules import gate
from license_operator.rules.allocator import Allocation, Allocator, Capacity, Hold
from license_operator.rules.book import Book, Collection
from license_operator.rules.census import Census, Changes, Group, NodeUse
from license_operator.rules.claiming import Desk
from license_operator.rules.entry import PoolView
from license_operator.rules.evictions import Eviction, Grounds, SurplusPods
from license_operator.rules.gate import Labels
from license_operator.rules.memory import Places
from license_operator.rules.nodes import Enrolment, Node, enrol
from license_operator.rules.objects import OWNERLESS, Pod, Ref, Workload
from license_operator.rules.policy import OverLimitAction
from license_operator.rules.services import Services
from license_operator.rules.states import PoolState
from license_operator.rules.usage import Usage, countdowns
from license_operator.rules.verdicts import PoolVerdict


@dataclass(frozen=True, slots=True)
class Waits:
    stop_timeout: float = 60.0
    """How long a scaled-down workload's pods get to start terminating before they are deleted."""
    not_ready_delay: float = 300.0
    """How long a node is NotReady before it gives its place to a waiting one."""


@dataclass(slots=True)
class Plan:
    allocation: Allocation = field(default_factory=Allocation)
    pods: list[Pod] = field(default_factory=list)
    """Running pods whose fate may have changed."""
    workloads: list[Workload] = field(default_factory=list)
    """Workloads that may have to stop or be restored."""
    unresolved: list[Ref] = field(default_factory=list)
    """Owners of pods that no watch has shown."""
    enrolment: Enrolment | None = None
    """Set when the nodes were looked at again."""
    over_limit: Mapping[str, float] = field(default_factory=dict)


class Enforcement:
    """Only the leader has one. It does no I/O. Under one verdict, its work follows the size of a change."""

    def __init__(
        self,
        name: str,
        census: Census,
        places: Places,
        namespaces: Mapping[str, Labels],
        nodes: Mapping[str, Node],
        waits: Waits,
        book: Book,
    ) -> None:
        self.name, self.census, self.places, self.book = name, census, places, book
        self._outside_nodes = book.outside_nodes
        self._now = 0.0
        self._namespaces, self._nodes, self._waits = namespaces, nodes, waits
        self.verdict: PoolVerdict | None = None
        self.grounds: Grounds | None = None
        self.enrolment: Enrolment | None = None
        self._allocator = Allocator(census)
        self._surplus = SurplusPods(census)
        self._services: Services | None = None
        self._deferred: set[str] = set()
        self._review_all = self._review_nodes = True
        self._changes = census.changes = Changes()

    def namespaces_changed(self) -> None:
        self._review_all |= bool(self.verdict and self.verdict.pool.namespaces.requirements)

    def nodes_changed(self) -> None:
        self._review_nodes = True

    def defer(self, uid: str, now: float) -> None:
        """Lifting this pod's gate was refused, so others get its place until `reconsider`."""
        self._deferred.add(uid)
        self.census.withdraw(uid, now)

    def reconsider(self, uid: str) -> None:
        self._deferred.discard(uid)
        self._changes.pods[uid] = None

    @property
    def deadline(self) -> float:
        """When `step` has work to do with no further event."""
        deadlines = [self.census.deadline, self.enrolment.deadline if self.enrolment else math.inf]
        deadlines.append(self.book.deadline(self._now))
        if self._services:
            deadlines.append(self._services.deadline)
        if grounds := self.grounds:
            lapses = (since for scope, since in self.places.lapsed.items() if scope not in grounds.lapsed)
            deadlines += (since + grounds.verdict.pool.unlicensed_delay for since in lapses)
        return min(deadlines)

    def step(self, verdict: PoolVerdict | None, now: float, license_time: float) -> Plan:
        """`license_time` dates the countdowns. It differs from `now` only while the clock is behind it."""
        census, plan, grounds = self.census, Plan(), self.grounds
        census.advance(now)
        self._now = now
        if verdict and self.verdict is None:
            explained = "replicas" in verdict.over_limit
            census.recognise_extra_pods(None if explained else verdict.limit("replicas"))
        everything = self._adopt(verdict)
        changes, self._changes = self._changes, Changes()
        census.changes = self._changes
        if everything:
            changes.pods |= dict.fromkeys(census.pods)
            changes.groups |= census.groups.keys()
        groups = [group for ref in changes.groups if (group := census.groups.get(ref))]
        plan.unresolved = [group.ref for group in groups if not group.resolved]

        woken: set[Hashable] = {("owner", group.ref) for group in groups if group.resolved}
        woken |= {ref for ref in changes.groups if self._needs_no_seat(ref)}
        if verdict:
            self._set_allowance(verdict)
            woken |= self._seat_services(verdict, changes.groups, now)
            if everything or self._nodes_are_due(changes, now):
                woken |= self._enrol(verdict, now)
                plan.enrolment = self.enrolment
            scopes = census.scopes.keys() | self.places.lapsed.keys() if everything else changes.scopes
            self._track_lapses(verdict, scopes, now)
            self.grounds = self._find_grounds(verdict, changes, now)
            plan.over_limit = self._countdowns(verdict, license_time)
            if self._services and grounds and grounds.surplus_services != self.grounds.surplus_services:
                changes.pods |= dict.fromkeys(census.pods)

        waiting = changes.pods | {uid: None for key in woken for uid in self._allocator.held_until(key)}
        capacity = Capacity(verdict, self.places.allowance) if verdict else None
        plan.allocation = self._allocator.allocate(waiting, changes.groups, capacity, self._hold, now)
        if self.grounds != grounds:
            changes.pods, groups = dict.fromkeys(census.pods), list(census.groups.values())
        plan.pods = [pod for uid in changes.pods if (pod := census.runs(uid))]
        plan.workloads = [group.workload for group in groups if group.workload]
        return plan

    def eviction(self, pod: Pod) -> Eviction | None:
        return self.grounds.eviction(pod, self.census.groups[pod.owner]) if self.grounds else None

    def usage(self) -> Mapping[str, Usage]:
        verdict, total, settled = self.verdict, self.census.total, self._settled()
        if verdict is None:
            return {}
        amounts = {
            "replicas": (total.active, total.waiting),
            "services": (settled["services"], self._services.waiting if self._services else 0),
        }
        if self.enrolment:
            amounts["nodes"] = (self.enrolment.used, self.enrolment.waiting)
        for name, used in settled.items():
            if name not in amounts and (used or verdict.limit(name) is not None):
                amounts[name] = (used, 0)
        usage = {}
        for name, (used, waiting) in amounts.items():
            limit = verdict.limit(name)
            over = name in verdict.over_limit or (limit is not None and settled[name] > limit)
            wanted = self._demand() if over and verdict.stopped and name == "replicas" else None
            usage[name] = Usage(used, limit, waiting, over, wanted)
        return usage

    def _adopt(self, verdict: PoolVerdict | None) -> bool:
        """Take the verdict, and say whether everything has to be looked at again."""
        before, self.verdict = self.verdict, verdict
        everything, self._review_all = (
            self._review_all or (before is not verdict and before != verdict),
            False,
        )
        if before and before.stopped and not (verdict and verdict.stopped):
            self.census.release_kept_places()  # After a stop, every workload starts from the same line.
        if verdict is None:
            self.grounds = self.enrolment = self._services = None
            self.places = Places()
        return everything

    def _hold(self, pod: Pod) -> Hold | None:
        group = self.census.groups[pod.owner]
        if hold := PoolView(
            self.name, self.verdict, self.census, self.places, self._namespaces, self.book
        ).hold(pod):
            return hold
        if self.grounds and group.service in self.grounds.surplus_services:
            return Hold(gate.limit_reached(self.grounds.verdict, "services"), until=group.service)
        if not group.resolved and (self._services or self.places.allowance is not None):
            return Hold(until=("owner", group.ref))
        if self._services and self._services.holds_back(group.service):
            return Hold(until=group.service)
        return Hold() if pod.uid in self._deferred else None

    def _needs_no_seat(self, ref: Ref) -> bool:
        if self._services and self._services.holds_back(ref):
            return False
        group = self.census.groups.get(ref)
        return group is None or not group.is_service

    def _set_allowance(self, verdict: PoolVerdict) -> None:
        if verdict.state is PoolState.READ_ONLY and self.places.allowance is None:
            allowance = {
                ref: _pods_wanted(group) for ref, group in self.census.groups.items() if ref.kind != OWNERLESS
            }
            self.places = replace(self.places, allowance=allowance)
        elif (
            verdict.state is not PoolState.READ_ONLY
            and verdict.admits_pods
            and self.places.allowance is not None
        ):
            self.places = replace(self.places, allowance=None)

    def _seat_services(self, verdict: PoolVerdict, changed: set[Ref], now: float) -> set[Ref]:
        limit = verdict.limit("services")
        if limit is None:
            self._services = None
            if verdict.admits_pods and self.places.services:
                self.places = replace(self.places, services=frozenset())
            return set()
        if self._services is None:
            self._services = Services(self.census, self.places.services)
            changed = changed | self.places.services
        trim_to = verdict.granted.get("services") if verdict.trims("services") else None
        moved = self._services.update(changed, limit, trim_to, now)
        if moved and self._services.seated != self.places.services:
            self.places = replace(self.places, services=frozenset(self._services.seated))
        return moved

    def _nodes_are_due(self, changes: Changes, now: float) -> bool:
        if (enrolment := self.enrolment) is None:
            return False
        # Pods that come and go on an enrolled node in service change nothing.
        use = self.census.by_node
        changed = (name for name, shape in changes.nodes.items() if use.get(name, NodeUse()).shape() != shape)
        nodes = (node for name in changed if (node := self._nodes.get(name)))
        moved = any(node.cordoned or node.name not in enrolment.enrolled for node in nodes)
        moved |= self._outside_nodes != self.book.outside_nodes
        return self._review_nodes or moved or now >= enrolment.deadline

    def _enrol(self, verdict: PoolVerdict, now: float) -> frozenset[str]:
        self._review_nodes, self._outside_nodes, before = False, self.book.outside_nodes, self.places
        if verdict.limit("nodes") is None:
            self.enrolment = None
            if verdict.admits_pods and (before.nodes or before.leaving_nodes):
                # Pods spread while there is no limit, and a later one has to start from where they are.
                self.places = replace(before, nodes=frozenset(), leaving_nodes=frozenset())
            return frozenset()
        after = enrol(
            verdict, self._nodes, self.census.by_node, before, now, self._waits.not_ready_delay, self.book
        )
        self.enrolment = after
        if (after.enrolled, after.leaving) != (before.nodes, before.leaving_nodes):
            self.places = replace(before, nodes=after.enrolled, leaving_nodes=after.leaving)
        return after.enrolled - before.nodes

    def _track_lapses(self, verdict: PoolVerdict, scopes: Iterable[str], now: float) -> None:
        before, changed = self.places.lapsed, {}
        for scope in scopes:
            # An Unlicensed pool has no features at all, and a delay of its own. It only prolongs a lapse.
            watched = scope in self.census.scopes and (verdict.admits_pods or scope in before)
            lost = watched and gate.scope_obstacle(verdict, scope, self._namespaces)
            if (since := min(before.get(scope, now), now) if lost else None) != before.get(scope):
                changed[scope] = since
        if changed:
            lapsed = {scope: since for scope, since in {**before, **changed}.items() if since is not None}
            self.places = replace(self.places, lapsed=lapsed)

    def _find_grounds(self, verdict: PoolVerdict, changes: Changes, now: float) -> Grounds:
        services = self._services.surplus if self._services else frozenset()
        before, delay = self.grounds, verdict.pool.unlicensed_delay
        grounds = Grounds(
            verdict=verdict,
            stop_timeout=self._waits.stop_timeout,
            stopped_at=min(before.stopped_at if before else now, now) if verdict.stopped else math.inf,
            lapsed={
                scope: Eviction(since + delay, why)
                for scope, since in self.places.lapsed.items()
                if now >= since + delay and (why := gate.scope_obstacle(verdict, scope, self._namespaces))
            },
            surplus_pods=self._surplus.update(verdict, changes.pods, services),
            surplus_services=services,
            surplus_nodes=self.enrolment.surplus if self.enrolment else frozenset(),
            vacating_nodes=self.enrolment.vacating if self.enrolment else frozenset(),
        )
        return grounds.with_surplus_jobs(self.census)

    def _settled(self) -> dict[str, int]:
        # Claims that cannot be read are not measured, so a countdown on them neither starts nor clears.
        desk = Desk(self.verdict, self.book, self._now) if self.verdict and self.book.complete else None
        return ({one.limit: desk.used(one) for one in Collection} if desk else {}) | {
            "replicas": self.census.total.settled,
            "services": self._services.used if self._services else self.census.services,
            "nodes": self.enrolment.used if self.enrolment else self.book.outside_nodes,
        }

    def _countdowns(self, verdict: PoolVerdict, now: float) -> Mapping[str, float]:
        if verdict.countdown_key is None:
            return {}
        # A suspension stops the pods, which must not pass for compliance.
        claimed = self._demand() if verdict.stopped else self.census.total.claimed
        settled = self._settled()
        if verdict.policy and verdict.policy.over_limit.then is OverLimitAction.SUSPEND:
            # Workloads that ask for no more than the limit would be stopped only to be restored at once.
            demand = self._demand()
            settled["replicas"], claimed = min(settled["replicas"], demand), min(claimed, demand)
        return countdowns(verdict, settled, {"replicas": claimed}, now)

    def _demand(self) -> int:
        """A DaemonSet's pods for nodes that are not enrolled never run, and no owner can scale them away."""
        census = self.census
        if self.enrolment is None:
            return census.total.demand
        elsewhere = census.waiting_by_node.keys() - self.enrolment.enrolled
        return census.total.demand - sum(map(census.waiting_by_node.__getitem__, elsewhere))


def _pods_wanted(group: Group) -> int:
    if group.wanted is not None:
        return group.wanted
    # A waiting pod is taken for the replacement of one that is going or has just gone.
    return len(group.running) + max(len(group.waiting), len(group.terminating) + len(group.kept))
