"""The peak resident memory of each replica, over a start, a suspension of every pool and a renewal."""

import time

from benchmarks.measure import Measure
from benchmarks.process import peak_memory
from benchmarks.site import Site, temporary_cluster
from benchmarks.vendor import DAY
from hack.installation import NAMESPACE

ROUNDS = 3
TARGET = 150


def run() -> list[Measure]:
    leaders: list[float] = []
    followers: list[float] = []
    with temporary_cluster() as cluster:
        site = Site(cluster)
        site.populate()
        for number in range(ROUNDS):
            if number:
                site.restart()  # A peak never falls, so only new processes give a new sample.
            for pool in site.pools:
                site.license(pool, exp=int(time.time() - 60 * DAY))
            site.wait_for("Suspended", pods=0)
            site.renew()
            leader = site.leader()
            for name in site.replicas():
                (leaders if name == leader else followers).append(
                    peak_memory(cluster.pod_pid(NAMESPACE, name))
                )
    return [
        Measure("Peak resident memory, leader", leaders, "MiB", TARGET),
        Measure("Peak resident memory, follower", followers, "MiB", TARGET),
    ]
