"""From the instant at which a license changes state to a watch seeing that state in its pool's status."""

import time

from benchmarks.measure import Measure, MeasurementError
from benchmarks.site import Site, temporary_cluster
from license_operator.cluster.kinds import POOL

ROUNDS = 3
TARGET = 1000
STATES = ("Warning", "Grace", "ReadOnly", "Suspended")
_STATE_SECONDS = 3
_LEAD_SECONDS = 5


def run() -> list[Measure]:
    samples: list[float] = []
    with temporary_cluster() as cluster:
        site = Site(cluster)
        site.populate()
        for number in range(ROUNDS):
            if number:
                site.renew()
            samples += _expire_every_pool(site)
    return [Measure("Deadline to status, seen by a watch", samples, "ms", TARGET)]


def _expire_every_pool(site: Site) -> list[float]:
    """The pools expire a second apart, so later deadlines fall while earlier pools are being stopped."""
    first = int(time.time()) + _LEAD_SECONDS
    due = {
        (pool, state): first + offset + index * _STATE_SECONDS
        for offset, pool in enumerate(site.pools)
        for index, state in enumerate(STATES)
    }
    policy = dict.fromkeys(("warning", "grace", "readOnly"), f"{_STATE_SECONDS}s")
    delays = []
    with site.cluster.api.watch(POOL.path(), timeoutSeconds=max(due.values()) - first + 30) as watch:
        for pool in site.pools:
            site.license(pool, exp=due[pool, "Grace"], policy=policy)
        if time.time() > first:
            raise MeasurementError("The first deadline passed before the licenses were applied.")
        for event in watch:
            now, seen = time.time(), (event["object"]["metadata"]["name"], event["object"]["status"]["state"])
            if deadline := due.pop(seen, None):
                if now < deadline:
                    raise MeasurementError(f"{' was '.join(seen)} {deadline - now:.3f} s early.")
                delays.append(1000 * (now - deadline))
            if not due:
                return delays
    raise MeasurementError(f"These states were never seen: {sorted(due)}.")
