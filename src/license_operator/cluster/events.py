"""The manifest of a Kubernetes Event."""

import hashlib
import uuid
from dataclasses import dataclass

from license_operator import names
from license_operator.cluster.api import Object
from license_operator.cluster.kinds import POD, WORKLOADS, Kind
from license_operator.rules.objects import Pod, Workload
from license_operator.times import format_time

_MAX_MESSAGE = 1024


@dataclass(frozen=True, slots=True)
class Subject:
    kind: Kind
    name: str
    uid: str = ""
    namespace: str = ""

    @classmethod
    def of(cls, thing: Pod | Workload) -> "Subject":
        if isinstance(thing, Pod):
            return cls(POD, thing.name, thing.uid, thing.namespace)
        return cls(WORKLOADS[thing.ref.kind], thing.ref.name, thing.uid, thing.ref.namespace)

    def __str__(self) -> str:
        return (
            f"{self.kind.name} {self.namespace}/{self.name}"
            if self.namespace
            else f"{self.kind.name} {self.name}"
        )


def event_manifest(
    subject: Subject,
    reason: str,
    message: str,
    *,
    warning: bool,
    at: float,
    reporter: str,
    once: bool = False,
) -> Object:
    """With `once`, the same words about the same object get the same name, so a repeat is refused."""
    identity = repr((subject, reason, message)) if once else str(uuid.uuid4())
    name = f"{subject.name[:200].rstrip('.-')}.{hashlib.sha256(identity.encode()).hexdigest()[:16]}"
    return {
        "metadata": {"name": name, "namespace": subject.namespace or "default"},
        "involvedObject": {
            "apiVersion": subject.kind.api_version,
            "kind": subject.kind.name,
            "name": subject.name,
            "namespace": subject.namespace,
            "uid": subject.uid,
        },
        "type": "Warning" if warning else "Normal",
        "reason": reason,
        "message": message[:_MAX_MESSAGE],
        "source": {"component": names.APP},
        "reportingComponent": names.APP,
        "reportingInstance": reporter,
        "firstTimestamp": format_time(at),
        "lastTimestamp": format_time(at),
        "count": 1,
    }
