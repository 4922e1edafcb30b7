"""From applying a license with a higher limit to the last of the pods that it admits losing its gate."""

from benchmarks.backlog import Backlog
from benchmarks.measure import Measure
from benchmarks.site import Site, temporary_cluster

ROUNDS = 5
PODS = 20
TARGET = 2


def run() -> list[Measure]:
    samples = []
    with temporary_cluster() as cluster:
        site = Site(cluster)
        site.populate()
        backlog = Backlog(site, ROUNDS * PODS, inline=True)
        for _ in range(ROUNDS):
            applied, admitted = backlog.admit(PODS)
            samples.append(admitted - applied)
            backlog.settled()
    return [Measure(f"Higher limit to {PODS} waiting pods admitted", samples, "s", TARGET)]
