"""Which workloads hold a place under a `services` limit."""

import bisect
import math
from collections.abc import Iterable

from license_operator.rules.census import Census
from license_operator.rules.objects import Ref

COLLECTION_TIME = 30.0
"""How long the pods of a workload that left the line go on waiting, for the garbage collector to come."""


class Services:
    """A workload keeps its place until it and its pods are gone. Free places go to the oldest."""

    def __init__(self, census: Census, seated: Iterable[Ref]) -> None:
        self._census = census
        self.seated = set(seated)
        self.surplus: frozenset[Ref] = frozenset()
        self._line: list[tuple[float, Ref]] = []
        self._in_line: dict[Ref, float] = {}
        self._departing: set[Ref] = set()
        """Seated workloads that are gone, while their pods are not."""
        self._withdrawn: dict[Ref, float] = {}
        """Workloads that went while in line, and until when their pods wait, the earliest first."""
        self._trimmed_to: int | None = None

    @property
    def used(self) -> int:
        return len(self.seated) - len(self._departing)

    @property
    def waiting(self) -> int:
        return len(self._line)

    @property
    def deadline(self) -> float:
        return next(iter(self._withdrawn.values()), math.inf)

    def holds_back(self, ref: Ref) -> bool:
        """Pods outlive a deleted workload for a moment, and must not start just because it is gone."""
        return ref in self._withdrawn

    def update(self, refs: Iterable[Ref], limit: int, trim_to: int | None, now: float) -> set[Ref]:
        """Take in changes to these workloads, and return those whose pods have to be looked at again."""
        moved: set[Ref] = set()
        departing, emptied = len(self._departing), False
        for ref in refs:
            if self._review(ref, now):
                moved.add(ref)
            emptied |= ref in self.surplus and ref not in self._census.active_by_service
        if moved or emptied or departing != len(self._departing) or trim_to != self._trimmed_to:
            moved |= self._trim(trim_to, now)
        while self._line and len(self.seated) < limit:
            ref = self._line[0][1]
            self._leave_line(ref)
            self.seated.add(ref)
            moved.add(ref)
        while self.deadline <= now:
            ref = next(iter(self._withdrawn))
            del self._withdrawn[ref]
            moved.add(ref)
        return moved

    def _trim(self, limit: int | None, now: float) -> set[Ref]:
        """Mark the newest workloads past the limit as surplus. Their places go once their pods have."""
        self.surplus, self._trimmed_to = frozenset(), limit
        if limit is None:
            return set()
        groups = (self._census.groups.get(ref) for ref in self.seated)
        by_age = sorted((group.workload.created, group.ref) for group in groups if group and group.workload)
        surplus = {ref for _, ref in by_age[limit:]}
        emptied = {ref for ref in surplus if ref not in self._census.active_by_service}
        self.seated -= emptied
        self.surplus = frozenset(surplus - emptied)
        for ref in emptied:
            self._review(ref, now)
        return emptied

    def _review(self, ref: Ref, now: float) -> bool:
        group, was_seated = self._census.groups.get(ref), ref in self.seated
        has_pods, was_in_line = ref in self._census.active_by_service, ref in self._in_line
        self._leave_line(ref)
        self._departing.discard(ref)
        if group is None or group.workload is None or not group.is_service:
            if was_in_line:
                self._withdrawn.pop(ref, None)
                self._withdrawn[ref] = now + COLLECTION_TIME
            if not has_pods:
                self.seated.discard(ref)
            elif was_seated:
                self._departing.add(ref)
            return was_seated != (ref in self.seated)
        self._withdrawn.pop(ref, None)
        if has_pods:
            # Pods that run without having passed the gate still use a place.
            self.seated.add(ref)
        elif not was_seated:
            self._in_line[ref] = group.workload.created
            bisect.insort(self._line, (group.workload.created, ref))
        return was_seated != (ref in self.seated)

    def _leave_line(self, ref: Ref) -> None:
        if (created := self._in_line.pop(ref, None)) is not None:
            del self._line[bisect.bisect_left(self._line, (created, ref))]
