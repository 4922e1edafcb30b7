"""Which nodes are enrolled in a pool with a `nodes` limit."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from sys import intern

from license_operator import names
from license_operator.rules.book import Book
from license_operator.rules.census import NodeUse
from license_operator.rules.memory import Places
from license_operator.rules.objects import Manifest, created_at, labels_of, timestamp
from license_operator.rules.snapshot import Pool
from license_operator.rules.verdicts import PoolVerdict

_CONTROL_PLANE = ("node-role.kubernetes.io/control-plane", "node-role.kubernetes.io/master")
_DRAINING = ("karpenter.sh/disrupted", "karpenter.sh/disruption", "ToBeDeletedByClusterAutoscaler")
"""Node autoscalers drain by these taints, where a person would cordon."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Node:
    name: str
    uid: str = ""
    created: float = 0.0
    labels: Mapping[str, str] = field(default_factory=dict)
    tainted_control_plane: bool = False
    cordoned: bool = False
    not_ready_since: float | None = None

    @property
    def control_plane(self) -> bool:
        return self.tainted_control_plane or any(role in self.labels for role in _CONTROL_PLANE)

    def matches(self, pool: Pool) -> bool:
        return pool.nodes.matches(self.labels) if pool.nodes.requirements else not self.tainted_control_plane


def read_node(manifest: Manifest) -> Node:
    spec, created = manifest.get("spec") or {}, created_at(manifest)
    conditions = (manifest.get("status") or {}).get("conditions") or ()
    ready: Manifest = next((condition for condition in conditions if condition["type"] == "Ready"), {})
    taints = {taint["key"] for taint in spec.get("taints") or ()}
    return Node(
        name=intern(manifest["metadata"].get("name", "")),
        uid=manifest["metadata"].get("uid", ""),
        created=created,
        labels={intern(key): intern(value) for key, value in labels_of(manifest).items()},
        tainted_control_plane=not taints.isdisjoint(_CONTROL_PLANE),
        cordoned=bool(spec.get("unschedulable")) or not taints.isdisjoint(_DRAINING),
        not_ready_since=(
            None if ready.get("status") == "True" else timestamp(ready.get("lastTransitionTime")) or created
        ),
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Enrolment:
    enrolled: frozenset[str] = frozenset()
    leaving: frozenset[str] = frozenset()
    """Gave up their place, and still run the pool's pods."""
    labelled: frozenset[str] = frozenset()
    """Should carry the pool's label."""
    avoided: frozenset[str] = frozenset()
    """Carry the label without a place, so new pods have to be told to keep off them."""
    surplus: frozenset[str] = frozenset()
    """Their pods go, because the limit is being trimmed to."""
    vacating: frozenset[str] = frozenset()
    """Their DaemonSet pods go, which no drain removes."""
    used: int = 0
    waiting: int = 0
    deadline: float = math.inf


def enrol(
    verdict: PoolVerdict,
    nodes: Mapping[str, Node],
    use: Mapping[str, NodeUse],
    before: Places,
    now: float,
    not_ready_delay: float,
    book: Book,
) -> Enrolment:
    """`book` has the nodes outside the cluster, which count against the same limit."""
    limit = verdict.limit("nodes")
    assert limit is not None
    limit = max(limit - book.outside_nodes, 0)
    down_at = {
        name: node.not_ready_since + not_ready_delay for name, node in nodes.items() if node.not_ready_since
    }
    down = {name for name, at in down_at.items() if now >= at}
    unavailable = down | {name for name, node in nodes.items() if node.cordoned}
    matching = {name for name, node in nodes.items() if node.matches(verdict.pool)}
    busy = use.keys() & nodes.keys()

    def age(name: str) -> tuple[float, str]:
        return nodes[name].created, name

    enrolled = set(before.nodes & matching)
    leaving = set((before.leaving_nodes | before.nodes) & busy) - enrolled
    # These run the pool's pods without a place. All but one that is leaving count as if they had one.
    outside = busy - enrolled - down

    def turn(name: str) -> tuple[bool, bool, tuple[float, str]]:
        # A node that already runs the pool's pods comes first, or the pool would be over its limit.
        return (
            name not in outside or (name in leaving and name in unavailable),
            name in unavailable,
            age(name),
        )

    # Over the limit, a node that is out of service and empty needs no successor to give up its place.
    for name in sorted((enrolled & unavailable) - busy, key=age, reverse=True)[
        : max(len(enrolled) - limit, 0)
    ]:
        enrolled.remove(name)

    drain_blocked = False
    if verdict.enrols:
        line: deque[str] = deque()
        for name in sorted(matching - enrolled, key=turn):
            taken = len(enrolled) + len(outside) - (not leaving.isdisjoint(outside))
            counted = name in outside and (name not in leaving or len(leaving & outside) > 1)
            if len(enrolled) < limit and (taken < limit or counted):
                enrolled.add(name)
                outside.discard(name)
                leaving.discard(name)
            elif name not in unavailable:
                line.append(name)
        for name in sorted(enrolled & unavailable, key=lambda name: (name in busy, age(name))):
            if not line or len(enrolled) > limit:
                break
            if name in busy and name not in down:
                if (outside & (leaving | unavailable)) - {line[0]}:
                    drain_blocked = True
                    continue
                outside.add(name)
            enrolled.remove(name)
            enrolled.add(line[0])
            outside.discard(line.popleft())
            leaving |= {name} & busy
    elif verdict.admits_pods and not before.nodes and not before.leaving_nodes:
        # The limit is first seen when no new node may enrol. Those in use already are not new.
        enrolled = set(sorted(matching & outside, key=age)[:limit])
    leaving -= enrolled

    trim_to = verdict.granted.get("nodes") if verdict.trims("nodes") else None
    if trim_to is not None:
        trim_to -= book.outside_nodes_among(trim_to, (nodes[name].created for name in enrolled))
        enrolled = set(sorted(enrolled, key=age)[:trim_to])
    running = {name for name in busy - enrolled - down if use[name].running}
    draining = min(running & (leaving | unavailable), key=age, default=None)
    strays = sorted(running - {draining}, key=age)

    label = names.enrolled_label(verdict.pool.name)
    marked = {name for name, node in nodes.items() if label in node.labels} - enrolled
    return Enrolment(
        enrolled=frozenset(enrolled),
        leaving=frozenset(leaving),
        labelled=frozenset(
            enrolled | {name for name in marked & busy if use[name].confined or name in leaving}
        ),
        avoided=frozenset(marked),
        surplus=frozenset(() if trim_to is None else strays[trim_to - len(enrolled) :]),
        vacating=frozenset(
            name
            for name in leaving - down
            if not nodes[name].cordoned or (drain_blocked and use[name].active == use[name].daemons)
        ),
        used=len(enrolled) + len(strays) + book.outside_nodes,
        waiting=len(matching - enrolled),
        deadline=min((at for at in down_at.values() if at > now), default=math.inf),
    )
