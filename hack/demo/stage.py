"""What the steps share: a shell on the cluster, and the checks that several of them make."""

import math
from dataclasses import dataclass, field

from hack.demo.shell import Shell, StepFailed
from hack.installation import eventually, is_ready
from hack.localcluster import Cluster, Json
from license_operator.cluster.kinds import POD

_SHORTEST_BEAT, _LONGEST_BEAT = 6, 20


@dataclass
class Stage:
    cluster: Cluster
    shell: Shell
    patience: int = 90
    """Seconds after which a wait fails."""
    beat: int = _SHORTEST_BEAT
    """Seconds that a passing state lasts."""
    pods: set[str] = field(default_factory=set)
    """The names of the application's pods when they were last seen to start."""

    def keep_pace(self) -> None:
        """Stretch the beat to fit several commands like the last one: a license waits for no slow machine."""
        self.beat = min(max(self.beat, math.ceil(6 * self.shell.last_duration)), _LONGEST_BEAT)

    def wait(self, resource: str, condition: str) -> None:
        self.shell.run(f"kubectl wait {resource} --for={condition} --timeout={self.patience}s")

    def reach(self, state: str, *, condition: str | None = None) -> None:
        """Wait for the pool to be in that state, then to have that condition, and show it."""
        self.wait("licensepool/default", f"jsonpath='{{.status.state}}'={state}")
        if condition:
            self.wait("licensepool/default", f"condition={condition}")
        table = self.shell.run("kubectl get licensepool default")
        shown = table.splitlines()[-1].split()[1]
        self.require(shown == state, f"the pool is {shown}, not {state}")

    def apply_license(self, name: str, *, refused_as: str | None = None) -> None:
        """Apply the file NAME.jwt as the License NAME."""
        command = (
            "kubectl apply -f - <<EOF\n"
            "apiVersion: license-operator.dev/v1alpha1\n"
            "kind: License\n"
            f"metadata: {{name: {name}}}\n"
            f"spec: {{pool: default, token: $(cat {name}.jwt)}}\n"
            "EOF"
        )
        if refused_as:
            self.shell.refused(command, naming=refused_as)
        else:
            self.shell.run(command)

    def show_pods(self, count: int, status: str) -> set[str]:
        """Show the pods once there are that many, each Running or SchedulingGated, and return their names."""
        matches = {"Running": is_ready, "SchedulingGated": _is_gated}[status]

        def there() -> bool:
            pods = self.cluster.api.items(POD.path("default"))
            return len(pods) == count and all(map(matches, pods))

        try:
            eventually(there, "the pods", self.patience)
        except TimeoutError:
            self.shell.run("kubectl get pods")
            raise StepFailed(f"there are not exactly {count} pods, all {status}") from None
        rows = [line.split() for line in self.shell.run("kubectl get pods").splitlines()]
        names = {row[0] for row in rows if status in row}
        self.require(len(names) == count, f"kubectl does not show {count} pods as {status}")
        return names

    @staticmethod
    def require(holds: bool, otherwise: str) -> None:
        if not holds:
            raise StepFailed(otherwise)


def _is_gated(pod: Json) -> bool:
    return bool(pod["spec"].get("schedulingGates"))
