"""Which workloads hold a place under a `services` limit."""

import bisect
from collections.abc import Iterable

from license_operator.rules.census import Census
from license_operator.rules.objects import Ref


class Services:
    """A workload keeps its place until it and its pods are gone. Free places go to the oldest."""

    def __init__(self, census: Census, seated: Iterable[Ref]) -> None:
        self._census = census
        self.seated = set(seated)
        self.surplus: frozenset[Ref] = frozenset()
        self._line: list[tuple[float, Ref]] = []
        self._in_line: dict[Ref, float] = {}

    @property
    def waiting(self) -> int:
        return len(self._line)

    def update(self, refs: Iterable[Ref], limit: int) -> set[Ref]:
        """Take in changes to these workloads, and return those that gained or lost a place."""
        moved = {ref for ref in refs if self._review(ref)}
        while self._line and len(self.seated) < limit:
            ref = self._line[0][1]
            self._leave_line(ref)
            self.seated.add(ref)
            moved.add(ref)
        return moved

    def trim(self, limit: int | None) -> set[Ref]:
        """Mark the newest workloads past the limit as surplus. Their places go once their pods have."""
        self.surplus = frozenset()
        if limit is None:
            return set()
        groups = (self._census.groups.get(ref) for ref in self.seated)
        by_age = sorted((group.workload.created, group.ref) for group in groups if group and group.workload)
        surplus = {ref for _, ref in by_age[limit:]}
        emptied = surplus - self._census.active_by_service.keys()
        self.seated -= emptied
        self.surplus = frozenset(surplus - emptied)
        for ref in emptied:
            self._review(ref)
        return emptied

    def _review(self, ref: Ref) -> bool:
        group, was_seated = self._census.groups.get(ref), ref in self.seated
        has_pods = ref in self._census.active_by_service
        self._leave_line(ref)
        if group is None or group.workload is None or not group.is_service:
            if not has_pods:
                self.seated.discard(ref)
        elif has_pods:
            # Pods that run without having passed the gate still use a place.
            self.seated.add(ref)
        elif not was_seated:
            self._in_line[ref] = group.workload.created
            bisect.insort(self._line, (group.workload.created, ref))
        return was_seated != (ref in self.seated)

    def _leave_line(self, ref: Ref) -> None:
        if (created := self._in_line.pop(ref, None)) is not None:
            del self._line[bisect.bisect_left(self._line, (created, ref))]
