"""How a workload is stopped, and when it is put back."""

from enum import Enum, auto

from license_operator import names
from license_operator.rules import restore
from license_operator.rules.objects import Workload
from license_operator.rules.verdicts import PoolVerdict


class Step(Enum):
    """The next write that a workload needs."""

    STOP = auto()
    YIELD = auto()
    """Record that someone else has set the value. `kubectl scale` back to 0 would leave no other trace."""
    RESTORE = auto()
    UNMARK = auto()
    """Someone else has set the value since, so only the operator's marks go."""
    DISOWN = auto()
    """Leave `managedFields`, so that Helm and server-side apply meet no conflict."""
    DAMAGED = auto()
    """It should be restored, and the saved value cannot be read."""


def stops_by_spec(workload: Workload, verdict: PoolVerdict) -> bool:
    """Whether it is stopped through its own spec. If not, its pods are deleted."""
    if workload.ref.kind == "Job":
        return True  # A deleted pod would use up one of its retries.
    return (
        workload.ref.kind in restore.FIELD_BY_KIND and not verdict.pool.holds and not workload.loses_volumes
    )


def next_step(workload: Workload, *, must_stop: bool, stopped_before: bool) -> Step | None:
    """`stopped_before` covers a tool that replaces the whole object, marks included: it is not fought."""
    if workload.own_entry is not None:
        return Step.DISOWN
    if workload.stop is None:
        field = restore.FIELD_BY_KIND.get(workload.ref.kind)
        runs = field is not None and workload.value != restore.STOPPED_VALUE[field] and not workload.finished
        return Step.STOP if must_stop and runs and not stopped_before else None
    if must_stop:
        return None if workload.stop.intact or workload.stop.yielded else Step.YIELD
    if not workload.stop.intact or workload.finished:
        return Step.UNMARK
    return Step.DAMAGED if workload.stop.saved is None else Step.RESTORE


def may_be_backing_off(workload: Workload, pods: int) -> bool:
    """Its controller may have had pods refused, and would wait up to 16 minutes before trying again."""
    reports_refusals = workload.ref.kind in ("Deployment", "ReplicaSet")
    return pods < workload.wanted and (workload.refused or not reports_refusals)


def damaged_message(workload: Workload) -> str:
    field = restore.FIELD_BY_KIND[workload.ref.kind]
    return (
        f"The annotation {names.RESTORE_ANNOTATION} is damaged, so the earlier spec.{field} is not known. "
        f"Set spec.{field} yourself, or mend the annotation."
    )
