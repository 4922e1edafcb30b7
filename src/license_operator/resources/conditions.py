"""kstatus conditions, and the Events that changes in them give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from license_operator.resources.common import Condition, Status
from license_operator.times import format_time


@dataclass(frozen=True, slots=True)
class Finding:
    """A condition without its bookkeeping."""

    type: str
    holds: bool
    reason: str
    message: str
    alarming: bool = False
    """Its Event is a Warning."""
    announced: bool = True
    """A change in it gives an Event."""


def readiness(ready: bool, reason: str, message: str, *, stalled: bool, alarming: bool) -> Iterator[Finding]:
    """kstatus reads Ready=False as still in progress. Only Stalled fails a GitOps health check."""
    yield Finding("Ready", ready, reason, message, alarming, announced=False)
    if stalled and not ready:
        yield Finding("Stalled", True, reason, message, announced=False)


def conditions(findings: Iterable[Finding], before: Status, generation: int, now: float) -> list[Condition]:
    since = {(one.type, one.status == "True"): one.last_transition_time for one in before.conditions or ()}
    return [
        Condition(
            type=finding.type,
            status="True" if finding.holds else "False",
            reason=finding.reason,
            message=finding.message,
            last_transition_time=since.get((finding.type, finding.holds), format_time(now)),
            observed_generation=generation,
        )
        for finding in findings
    ]


def news(findings: Iterable[Finding], before: Status) -> Iterator[Finding]:
    """The findings that differ from the last status. A good one is no news on a new resource."""
    earlier = {one.type: one.reason for one in before.conditions or ()}
    for finding in findings:
        changed = earlier.get(finding.type) != finding.reason
        if finding.announced and changed and (finding.alarming or finding.type in earlier):
            yield finding
