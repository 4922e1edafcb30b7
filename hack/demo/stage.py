"""What the steps share: a shell on the cluster, and the checks that several of them make."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from hack.demo.shell import Shell, StepFailed
from hack.installation import eventually, is_ready
from hack.localcluster import Cluster, Json
from license_operator import names
from license_operator.cluster.kinds import NODE, POD

_SHORTEST_BEAT, _LONGEST_BEAT = 4, 8
"""The short license lasts five beats, so the cap keeps the demo under two minutes on a busy machine."""
_ENROLLED = names.enrolled_label("default")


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

    def issue(self, name: str, terms: str) -> None:
        """Sign NAME.jwt with the vendor's key, and apply it."""
        self.shell.run(
            f"licensectl issue --key vendor.key --products products.yaml --id {name} --out {name}.jwt \\\n"
            f"    {terms}"
        )
        self.apply_license(name)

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

    def show_pods(self, running: int = 0, *, waiting: int = 0) -> set[str]:
        """Show the pods once these are all that there are, and return their names."""
        self.wait_for_pods(running, waiting=waiting)
        rows = [line.split() for line in self.shell.run("kubectl get pods").splitlines()]
        for count, status in ((running, "Running"), (waiting, "SchedulingGated")):
            shown = sum(status in row for row in rows)
            self.require(shown == count, f"kubectl does not show {count} pods as {status}")
        return {row[0] for row in rows[1:]}

    def wait_for_pods(self, running: int, *, waiting: int = 0) -> None:
        def there() -> bool:
            pods = self.cluster.api.items(POD.path("default"))
            counts = sum(map(is_ready, pods)), sum(map(_is_gated, pods)), len(pods)
            return counts == (running, waiting, running + waiting)

        self.until(there, f"there are not exactly {running} running and {waiting} waiting pods", "pods")

    def show_enrolled(self, *nodes: str) -> None:
        """Show the nodes once just these are enrolled, and then that no pod is on any other."""

        def there() -> bool:
            found = self.cluster.api.items(NODE.path(), labelSelector=_ENROLLED)
            return {node["metadata"]["name"] for node in found} == set(nodes)

        listing = f"nodes --label-columns {_ENROLLED}"
        self.until(there, f"the enrolled nodes are not {' and '.join(nodes)}", listing)
        self.shell.run(f"kubectl get {listing}")
        table = self.shell.run("kubectl get pods -o custom-columns=NAME:.metadata.name,NODE:.spec.nodeName")
        used = {line.split()[1] for line in table.splitlines()[1:]}
        self.require(bool(used) and used <= set(nodes), "the pods are not all on enrolled nodes")

    def until(self, check: Callable[[], bool], otherwise: str, listing: str) -> None:
        """Wait unseen. On giving up, `kubectl get LISTING` shows how things stand."""
        try:
            eventually(check, otherwise, self.patience)
        except TimeoutError:
            self.shell.run(f"kubectl get {listing}")
            raise StepFailed(otherwise) from None

    @staticmethod
    def require(holds: bool, otherwise: str) -> None:
        if not holds:
            raise StepFailed(otherwise)


def _is_gated(pod: Json) -> bool:
    return bool(pod["spec"].get("schedulingGates"))
