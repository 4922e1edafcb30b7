"""What the runner knows about a pod's container, in the form of a pod status."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from hack.localcluster.api import Json


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass
class Status:
    phase: str = "Pending"
    ready: bool = False
    restarts: int = 0
    state: Json = field(default_factory=lambda: {"waiting": {"reason": "ContainerCreating"}})
    last_state: Json = field(default_factory=dict)
    created_at: str = field(default_factory=_now)
    ready_changed_at: str = field(default_factory=_now)

    def set_ready(self, ready: bool) -> None:
        if ready != self.ready:
            self.ready, self.ready_changed_at = ready, _now()

    def cannot_start(self, message: str) -> None:
        self.state = {"waiting": {"reason": "CreateContainerConfigError", "message": message}}

    def started(self) -> None:
        if self.last_state:
            self.restarts += 1
        self.phase, self.state = "Running", {"running": {"startedAt": _now()}}

    def exited(self, returncode: int, *, final: bool) -> None:
        self.set_ready(False)
        terminated = {
            "exitCode": returncode if returncode >= 0 else 128 - returncode,
            "reason": "Error" if returncode else "Completed",
            "startedAt": self.state["running"]["startedAt"],
            "finishedAt": _now(),
        }
        if final:
            self.phase, self.state = "Failed" if returncode else "Succeeded", {"terminated": terminated}
        else:
            self.state, self.last_state = (
                {"waiting": {"reason": "CrashLoopBackOff"}},
                {"terminated": terminated},
            )

    def patch(self, pod: Json) -> Json:
        """A strategic merge patch. Its uid keeps it off a later pod of the same name."""
        container = pod["spec"]["containers"][0]
        readiness = {"status": str(self.ready), "lastTransitionTime": self.ready_changed_at}
        status = {
            "phase": self.phase,
            "startTime": self.created_at,
            "hostIP": "127.0.0.1",
            "podIP": pod["status"]["podIP"],
            "conditions": [
                {"type": "Initialized", "status": "True", "lastTransitionTime": self.created_at},
                {"type": "ContainersReady", **readiness},
                {"type": "Ready", **readiness},
            ],
            "containerStatuses": [
                {
                    "name": container["name"],
                    "image": container["image"],
                    "ready": self.ready,
                    "started": "running" in self.state,
                    "restartCount": self.restarts,
                    "state": self.state,
                    "lastState": self.last_state,
                }
            ],
        }
        return {"metadata": {"uid": pod["metadata"]["uid"]}, "status": status}
