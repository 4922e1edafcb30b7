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
        return len(group.running) < allowed + (allowed > 0 and group.rolls_to(pod))

    def has_free_place(self, census: Census) -> bool:
        limit = self.verdict.limit("replicas")
        return limit is None or census.total.places < limit

    def has_kept_place(self, census: Census, group: Group) -> bool:
        granted, verdict = self.verdict.granted.get("replicas"), self.verdict
        within = granted is None or census.total.active - census.total.borrowed < granted
        tolerated = "replicas" in verdict.over_limit and not verdict.trims("replicas")
        return bool(group.kept) and (within or tolerated)

    def may_borrow(self, group: Group, pod: Pod) -> bool:
        return not group.borrowed and group.rolls_to(pod)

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
        self._lined_up: dict[str, Ref] = {}
        self._lines: dict[Ref, list[_Turn]] = {}
        """By workload, the pods that lack nothing but a place."""
        self._heads: dict[Ref, _Turn] = {}
        self._queue: list[tuple[_Turn, Ref]] = []
        """The first pod of each line."""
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

        # A workload's own kept places come first, then the free ones, then a rollout's extra pod.
        census = self._census
        for ref in touched:
            while (head := self._next(ref, 0, capacity)) and capacity.has_kept_place(
                census, census.groups[ref]
            ):
                self._admit(head, allocation, now)
            self._requeue(ref, capacity)
        while self._queue and capacity.has_free_place(census):
            turn, ref = self._queue[0]
            self._admit(census.pods[turn[2]], allocation, now)
            self._requeue(ref, capacity)
        for ref in touched:
            if (newest := self._next(ref, -1, capacity)) and capacity.may_borrow(census.groups[ref], newest):
                self._admit(newest, allocation, now, borrow=True)
                self._requeue(ref, capacity)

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
                if hold.obstacle:
                    allocation.held.append((pod, hold.obstacle))
                if hold.until is not None:
                    self._held_until[uid] = hold.until
                    self._held.setdefault(hold.until, set()).add(uid)
            else:
                bisect.insort(self._lines.setdefault(pod.owner, []), turn)
                self._lined_up[uid] = pod.owner
                touched.add(pod.owner)
                lined_up.append(pod)
        return lined_up

    def _next(self, ref: Ref, end: int, capacity: Capacity) -> Pod | None:
        if ref not in self._lines:
            return None
        pod = self._census.pods[self._lines[ref][end][2]]
        return pod if capacity.within_allowance(self._census.groups[ref], pod) else None

    def _admit(self, pod: Pod, allocation: Allocation, now: float, *, borrow: bool = False) -> None:
        self._leave_line(pod.uid)
        self._census.promise(pod, now, borrow=borrow)
        allocation.admitted.append(pod)

    def _leave_line(self, uid: str) -> Ref | None:
        if (ref := self._lined_up.pop(uid, None)) is not None:
            line = self._lines[ref]
            del line[bisect.bisect_left(line, self._turns[uid])]
            if not line:
                del self._lines[ref]
        return ref

    def _requeue(self, ref: Ref, capacity: Capacity | None) -> None:
        if (head := self._heads.pop(ref, None)) is not None:
            del self._queue[bisect.bisect_left(self._queue, (head, ref))]
        if capacity and self._next(ref, 0, capacity):
            head = self._heads[ref] = self._lines[ref][0]
            bisect.insort(self._queue, (head, ref))
