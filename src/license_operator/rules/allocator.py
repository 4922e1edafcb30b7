"""The one allocator behind the gate: which waiting pods take which places, oldest first."""

import bisect
import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field

from license_operator.rules import gate
from license_operator.rules.census import Census, Group
from license_operator.rules.gate import Obstacle
from license_operator.rules.objects import Pod, Ref
from license_operator.rules.verdicts import PoolVerdict

_Turn = tuple[float, int, str]
"""Creation time, order of arrival (creation times are whole seconds), and uid."""


@dataclass(slots=True)
class Allocation:
    admitted: list[Pod] = field(default_factory=list)
    held: list[tuple[Pod, Obstacle]] = field(default_factory=list)
    """Pods that were looked at and have to wait."""


@dataclass(frozen=True, slots=True)
class Capacity:
    verdict: PoolVerdict
    allowance: Mapping[Ref, int] | None

    def within_allowance(self, group: Group, pod: Pod) -> bool:
        if self.allowance is None or group.parent is not None:
            return True
        allowed = self.allowance.get(group.ref, 0)
        return len(group.running) < allowed + (allowed > 0 and group.rolls_to(pod, from_running=True))

    def has_free_place(self, census: Census) -> bool:
        limit = self.verdict.limit("replicas")
        return limit is None or census.total.places < limit

    def honours_kept_places(self, census: Census) -> bool:
        granted, verdict = self.verdict.granted.get("replicas"), self.verdict
        within = granted is None or census.total.active - census.total.borrowed < granted
        return within or ("replicas" in verdict.over_limit and not verdict.trims("replicas"))

    def has_kept_place(self, census: Census, group: Group) -> bool:
        return bool(group.kept) and self.honours_kept_places(census)

    def may_borrow(self, census: Census, group: Group, pod: Pod) -> bool:
        if group.borrowed or not group.rolls_to(pod):
            return False
        # The extra pod takes over an old pod's place, and one that is being trimmed away leaves none.
        return not census.evicted or group.terminating.keys().isdisjoint(census.evicted)

    def shortage(self, group: Group, pod: Pod) -> Obstacle:
        if self.allowance is not None and not self.within_allowance(group, pod):
            return gate.beyond_allowance(self.verdict, group.ref, self.allowance.get(group.ref, 0))
        return gate.limit_reached(self.verdict, "replicas")


@dataclass(frozen=True, slots=True)
class Hold:
    """A pod waits for something other than a place under `replicas`."""

    obstacle: Obstacle | None = None
    """None while the decision is only put off."""
    until: Hashable = None
    """Names the change after which to look again. A new verdict always is one."""


class Allocator:
    def __init__(self, census: Census) -> None:
        self._census = census
        self._arrivals = itertools.count()
        self._turns: dict[str, _Turn] = {}
        self._lined_up: dict[str, Pod] = {}
        self._lines: dict[Ref, dict[str | None, list[_Turn]]] = {}
        """By workload and revision, the pods that lack nothing but a place."""
        self._heads: dict[Ref, _Turn] = {}
        self._queue: list[tuple[_Turn, Ref]] = []
        """The first pod of each workload."""
        self._owed: dict[Ref, None] = {}
        """Workloads with a pod in line and a kept place, which they may not be able to use yet."""
        self._held: dict[Hashable, set[str]] = {}
        self._held_until: dict[str, Hashable] = {}

    def held_until(self, change: Hashable) -> Iterable[str]:
        return self._held.get(change, ())

    def allocate(
        self,
        pods: Iterable[str],
        groups: Iterable[Ref],
        capacity: Capacity | None,
        check: Callable[[Pod], Hold | None],
        now: float,
    ) -> Allocation:
        """Look again at these pods and workloads, and hand out the places that there are."""
        allocation, touched = Allocation(), set(groups)
        lined_up = self._sort_out(pods, check, allocation, touched)
        if capacity is None:
            for ref in touched:
                self._requeue(ref, None)
            return allocation

        census = self._census

        def offer(pod: Pod, *, borrow: bool = False) -> None:
            self._leave_line(pod.uid)
            # Its workload or its node may have lost its place since the pod joined the line.
            if hold := check(pod):
                self._hold_back(pod, hold, allocation)
            else:
                census.promise(pod, now, borrow=borrow)
                allocation.admitted.append(pod)
            touched.add(pod.owner)
            self._requeue(pod.owner, capacity)

        for ref in sorted(touched):
            self._requeue(ref, capacity)

        # A workload's own kept places come first, then the free ones, then a rollout's extra pod.
        while self._owed and capacity.honours_kept_places(census):
            offer(census.pods[self._heads[next(reversed(self._owed))][2]])
        while self._queue and capacity.has_free_place(census):
            offer(census.pods[self._queue[0][0][2]])
        for ref in sorted(touched):
            while extra := self._extra_pod(ref, capacity):
                offer(extra, borrow=True)

        for pod in lined_up:
            if pod.uid in self._lined_up:
                allocation.held.append((pod, capacity.shortage(census.groups[pod.owner], pod)))
        return allocation

    def _sort_out(
        self,
        uids: Iterable[str],
        check: Callable[[Pod], Hold | None],
        allocation: Allocation,
        touched: set[Ref],
    ) -> list[Pod]:
        lined_up = []
        for uid in uids:
            if ref := self._leave_line(uid):
                touched.add(ref)
            if (change := self._held_until.pop(uid, None)) is not None:
                self._held[change].discard(uid)
                if not self._held[change]:
                    del self._held[change]
            pod = self._census.pods.get(uid)
            if pod is None or not pod.gated:
                self._turns.pop(uid, None)
                continue
            turn = self._turns.setdefault(uid, (pod.created, next(self._arrivals), uid))
            if hold := check(pod):
                self._hold_back(pod, hold, allocation)
            else:
                bisect.insort(self._lines.setdefault(pod.owner, {}).setdefault(pod.revision, []), turn)
                self._lined_up[uid] = pod
                touched.add(pod.owner)
                lined_up.append(pod)
        return lined_up

    def _hold_back(self, pod: Pod, hold: Hold, allocation: Allocation) -> None:
        if hold.obstacle:
            allocation.held.append((pod, hold.obstacle))
        if hold.until is not None:
            self._held_until[pod.uid] = hold.until
            self._held.setdefault(hold.until, set()).add(pod.uid)

    def _allowed_lines(self, ref: Ref, capacity: Capacity) -> list[list[_Turn]]:
        return [
            line
            for line in self._lines.get(ref, {}).values()
            if capacity.within_allowance(self._census.groups[ref], self._census.pods[line[0][2]])
        ]

    def _extra_pod(self, ref: Ref, capacity: Capacity) -> Pod | None:
        """The revision that was asked for last is the one that the workload rolls to."""
        census = self._census
        for line in sorted(self._allowed_lines(ref, capacity), key=lambda line: line[-1], reverse=True):
            if capacity.may_borrow(census, census.groups[ref], pod := census.pods[line[0][2]]):
                return pod
        return None

    def _leave_line(self, uid: str) -> Ref | None:
        if (pod := self._lined_up.pop(uid, None)) is None:
            return None
        lines = self._lines[pod.owner]
        line = lines[pod.revision]
        del line[bisect.bisect_left(line, self._turns[uid])]
        if not line:
            del lines[pod.revision]
        if not lines:
            del self._lines[pod.owner]
        return pod.owner

    def _requeue(self, ref: Ref, capacity: Capacity | None) -> None:
        self._owed.pop(ref, None)
        if (head := self._heads.pop(ref, None)) is not None:
            del self._queue[bisect.bisect_left(self._queue, (head, ref))]
        if capacity and (lines := self._allowed_lines(ref, capacity)):
            head = self._heads[ref] = min(line[0] for line in lines)
            bisect.insort(self._queue, (head, ref))
            if self._census.groups[ref].kept:
                self._owed[ref] = None
