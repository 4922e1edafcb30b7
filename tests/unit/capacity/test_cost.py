"""A pod event costs the same in a large pool as in a small one. The measure is lines of Python run."""

import sys

import pytest

from license_operator.rules.objects import Ref, Workload
from tests.unit.capacity.driver import POOL, Cluster, ownerless


def filled(size, workloads):
    """`size` pods, of which a fifth wait, on a tenth as many nodes. Each workload has its own namespace."""
    cluster = Cluster("Trim")
    cluster.paused = True
    cluster.follower.put = lambda pod, now: None
    nodes = [f"n{index}" for index in range(size // 10)]
    cluster.add_nodes(*nodes, "spare")
    refs = [Ref(f"ns{index}", "Deployment", f"w{index}") for index in range(workloads)]
    for index, ref in enumerate(refs):
        cluster.put_workload(Workload(ref=ref, uid=ref.name, pool=POOL, created=index, wanted=size))
    running = size * 4 // 5
    for index in range(size):
        placed = {"gated": False, "node": nodes[index % len(nodes)]} if index < running else {}
        cluster.create(refs[index * workloads // size], **placed)
    limits = {"replicas": running, "services": max(workloads * 4 // 5, 1), "nodes": len(nodes)}
    return cluster, refs, limits


def lines_run(action):
    count = 0

    def trace(frame, event, arg):
        nonlocal count
        count += 1
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(earlier)
    return count


def costs(size, workloads):
    cluster, refs, limits = filled(size, workloads)
    first, spent = cluster.running(refs[0]), {}

    def measure(terms):
        cluster.paused = False
        cluster.settle()
        pods = []
        events = {
            "create": lambda: pods.append(cluster.create(refs[0])),
            "create in the last workload": lambda: pods.append(cluster.create(refs[-1])),
            "create in a new namespace": lambda: pods.append(cluster.create(Ref(terms, "Pod", "shell"))),
            "update": lambda: cluster.update(first[-1], started=cluster.now + len(spent)),
            "terminate": lambda: cluster.terminate(first[-1]),
            "delete, and admit the replacement": lambda: cluster.remove(first[-1]),
            "delete the new pods": lambda: cluster.remove(*pods[1:]),
        }
        spent.update({(terms, name): lines_run(event) for name, event in events.items()})
        first[-1] = next(reversed(cluster.census.groups[refs[0]].running))
        cluster.paused = True

    cluster.license(**limits)
    measure("all three limits")
    # An ownerless surplus pod is never deleted, so this trim does not end.
    for name in "abc":
        cluster.create(ownerless(name), gated=False)
    cluster.license(replicas=limits["replicas"])
    cluster.paused = False
    cluster.settle()
    assert cluster.verdict.trims("replicas")
    spent["a lasting trim", "create"] = lines_run(lambda: cluster.create(refs[0]))
    cluster.paused = True
    cluster.license(services=limits["services"], nodes=limits["nodes"])
    measure("room under replicas")
    return spent


@pytest.mark.parametrize("pods_each", [None, 5], ids=["one big workload", "many small ones"])
def test_a_pod_event_costs_the_same_among_10_000_pods_as_among_100(pods_each):
    small, large = (costs(size, size // (pods_each or size)) for size in (100, 10_000))
    assert {event: (small[event], cost) for event, cost in large.items() if cost > small[event] * 1.1} == {}
