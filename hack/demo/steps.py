"""The story. A step is a function in `STEPS`, and its docstring is the sentence that the demo prints."""

from collections.abc import Callable

from hack.demo.stage import Stage
from license_operator.cluster.kinds import EVENT

Step = Callable[[Stage], None]

REPLICAS = 3  # As in examples/app.yaml.
MORE_REPLICAS = 5

_USERS = """\
kubectl apply -f - <<EOF
apiVersion: license-operator.dev/v1alpha1
kind: SeatPinning
metadata: {name: team}
spec:
  pool: default
  pinned: [user-5]
  users:
    - {id: user-1, role: User, createdAt: 2026-01-01T09:00:00Z}
    - {id: user-2, role: User, createdAt: 2026-01-02T09:00:00Z}
    - {id: user-3, role: SuperAdmin, createdAt: 2026-01-03T09:00:00Z}
    - {id: user-4, role: User, createdAt: 2026-01-04T09:00:00Z}
    - {id: user-5, role: User, createdAt: 2026-01-05T09:00:00Z}
EOF"""


def make_key(stage: Stage) -> None:
    """The vendor makes a signing key, and a products file that trusts it."""
    stage.shell.run("licensectl keygen vendor.key --product acme --products products.yaml")
    stage.keep_pace()


def install(stage: Stage) -> None:
    """The customer installs the operator with that products file."""
    stage.shell.run(
        "helm install license-operator charts/license-operator \\\n"
        "    --namespace license-system --create-namespace --values products.yaml --wait"
    )


def unlicensed(stage: Stage) -> None:
    """The application joins a pool that has no license yet, so its pods wait."""
    stage.shell.run("kubectl apply -f examples/pool.yaml -f examples/app.yaml")
    stage.keep_pace()
    stage.reach("Unlicensed")
    stage.show_pods(waiting=REPLICAS)


def issue(stage: Stage) -> None:
    """The vendor signs a license that lasts seconds instead of a year, and the customer applies it."""
    beat = stage.beat
    stage.issue("short", f"--expires {3 * beat}s --warning {beat}s --grace {beat}s --read-only {beat}s")


def valid(stage: Stage) -> None:
    """Valid: the pods start."""
    stage.reach("Valid")
    stage.pods = stage.show_pods(REPLICAS)


def warning(stage: Stage) -> None:
    """Warning: the license is about to expire, and nothing is restricted."""
    stage.reach("Warning")


def grace(stage: Stage) -> None:
    """Grace: the license has expired, and the application still runs."""
    stage.reach("Grace")
    _show_the_same_pods(stage)


def read_only(stage: Stage) -> None:
    """ReadOnly: a new workload is refused, and the same pods run on."""
    stage.reach("ReadOnly")
    stage.shell.refused("sed s/acme-web/acme-api/ examples/app.yaml | kubectl apply -f -", naming="ReadOnly")
    _show_the_same_pods(stage)


def suspended(stage: Stage) -> None:
    """Suspended: the application is scaled to zero, and its pods are gone."""
    stage.reach("Suspended", condition="Enforced")
    _show_deployment(stage, 0)
    stage.show_pods(0)


def forge(stage: Stage) -> None:
    """A forged license, signed with another key under the vendor's key id, is refused."""
    stage.shell.run("licensectl keygen forger.key --products forger.yaml")
    stage.shell.run(
        "licensectl issue --key forger.key --key-id v1 --id forged --expires 365d --out forged.jwt"
    )
    stage.apply_license("forged", refused_as="BadSignature")


def renew(stage: Stage) -> None:
    """The vendor signs a renewal for 3 replicas on 2 nodes, and applying it makes the pool Valid again."""
    stage.issue("renewal", f"--expires 365d --supersedes short --limit replicas={REPLICAS} --limit nodes=2")
    stage.reach("Valid")


def restored(stage: Stage) -> None:
    """The application returns by itself, with as many replicas as it had."""
    stage.wait("deployment/acme-web", f"jsonpath='{{.status.readyReplicas}}'={REPLICAS}")
    _show_deployment(stage, REPLICAS)
    stage.pods = stage.show_pods(REPLICAS)


def limit(stage: Stage) -> None:
    """Pods beyond the limit of 3 replicas wait, and say why."""
    stage.shell.run(f"kubectl scale deployment acme-web --replicas={MORE_REPLICAS}")
    pods = stage.show_pods(REPLICAS, waiting=MORE_REPLICAS - REPLICAS)
    stage.require(stage.pods < pods, "a running pod lost its place")
    waiting, stage.pods, selector = pods - stage.pods, pods, "reason=ReplicaLimit"

    def told() -> bool:
        events = stage.cluster.api.items(EVENT.path("default"), fieldSelector=selector)
        return waiting <= {event["involvedObject"]["name"] for event in events}

    stage.until(told, "a waiting pod has no Event that says why", "events")
    why = stage.shell.run(f"kubectl get events --field-selector {selector} -o custom-columns=WHY:.message")
    stage.require(f"limit of {REPLICAS} replicas" in why, "the Events do not name the limit")


def higher_limit(stage: Stage) -> None:
    """A license for 5 replicas admits the pods that wait."""
    limits = f"--limit replicas={MORE_REPLICAS} --limit nodes=2"
    stage.issue("larger", f"--expires 365d --supersedes renewal {limits}")
    _show_the_same_pods(stage)


def nodes(stage: Stage) -> None:
    """Two of the three nodes are enrolled, and the pods run on those alone."""
    stage.show_enrolled("node-1", "node-2")


def drain(stage: Stage) -> None:
    """An enrolled node is drained, and the third takes its place."""
    # The selector spares the operator's own pods, which take seconds to move and show nothing.
    stage.shell.run("kubectl drain node-1 --pod-selector app=acme-web")
    stage.wait_for_pods(MORE_REPLICAS)
    stage.show_enrolled("node-2", "node-3")


def seats(stage: Stage) -> None:
    """Five users share a license for 3 seats: the pinned one, the SuperAdmin and the oldest keep theirs."""
    stage.shell.run(_USERS)
    stage.issue("seats", "--expires 365d --supersedes larger --limit seats=3")
    stage.wait("seatpinning/team", "jsonpath='{.status.blocked}'=2")
    counts = stage.shell.run("kubectl get seatpinning").splitlines()[-1].split()[3:6]
    stage.require(counts == ["3", "3", "2"], "kubectl does not show 3 seats, 3 users admitted and 2 blocked")
    rows = [line.split() for line in stage.shell.run("licensectl seats").splitlines()]
    for seat, users in (("admitted", {"user-1", "user-3", "user-5"}), ("blocked", {"user-2", "user-4"})):
        shown = {row[0] for row in rows if row[4:5] == [seat]}
        stage.require(shown == users, f"the {seat} users are not {', '.join(sorted(users))}")


def _show_the_same_pods(stage: Stage) -> None:
    stage.require(stage.show_pods(len(stage.pods)) == stage.pods, "the pods were replaced")


def _show_deployment(stage: Stage, replicas: int) -> None:
    ready = stage.shell.run("kubectl get deployment acme-web").splitlines()[-1].split()[1]
    stage.require(ready.endswith(f"/{replicas}"), f"the Deployment does not ask for {replicas} replicas")


STEPS: list[Step] = [
    make_key,
    install,
    unlicensed,
    issue,
    valid,
    warning,
    grace,
    read_only,
    suspended,
    forge,
    renew,
    restored,
    limit,
    higher_limit,
    nodes,
    drain,
    seats,
]
