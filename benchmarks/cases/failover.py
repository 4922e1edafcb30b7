"""From the loss of the leader to the next one lifting a gate."""

import signal
import time
from collections.abc import Callable

from benchmarks.backlog import Backlog
from benchmarks.measure import Measure, MeasurementError
from benchmarks.site import Site, temporary_cluster
from hack.installation import NAMESPACE, eventually
from license_operator import names
from license_operator.cluster.kinds import LEASE, POD

ROUNDS = 3
LOSS_TARGET = 20
HANDOVER_TARGET = 3


def run() -> list[Measure]:
    losses: list[tuple[str, Callable[[Site, Backlog, str], float], float]] = [
        ("Leader gone for good", _freeze, LOSS_TARGET),
        ("Leader killed and restarted", _kill, LOSS_TARGET),
        ("Leader stopped gracefully", _stop, HANDOVER_TARGET),
    ]
    measures = []
    with temporary_cluster() as cluster:
        site = Site(cluster)
        site.populate()
        backlog = Backlog(site, ROUNDS * len(losses))
        for name, lose, target in losses:
            samples = []
            for _ in range(ROUNDS):
                samples.append(lose(site, backlog, site.leader()))
                site.settled()
                backlog.settled()
            measures.append(Measure(f"{name}, to a gate lifted", samples, "s", target))
    return measures


def _freeze(site: Site, backlog: Backlog, leader: str) -> float:
    """As when its node dies: nothing gives the Lease up, and no connection is closed."""
    lost = _signal_after_a_renewal(site, leader, signal.SIGSTOP)
    acted = _successor_acts(backlog, leader)
    site.cluster.signal_pod(NAMESPACE, leader, signal.SIGKILL)
    site.cluster.api.delete(POD.path(NAMESPACE, leader), gracePeriodSeconds=0)
    return acted - lost


def _kill(site: Site, backlog: Backlog, leader: str) -> float:
    """Its pod starts a new process, which finds its own name in the Lease."""
    lost = _signal_after_a_renewal(site, leader, signal.SIGKILL)
    _, acted = backlog.admit(1)
    return acted - lost


def _stop(site: Site, backlog: Backlog, leader: str) -> float:
    lost = time.monotonic()
    site.cluster.api.delete(POD.path(NAMESPACE, leader))
    # Any sooner, and the old leader would do the work itself.
    eventually(lambda: site.holder() != leader, "the leader to give up the Lease")
    return _successor_acts(backlog, leader) - lost


def _signal_after_a_renewal(site: Site, leader: str, number: int) -> float:
    """That is the worst moment, since the whole of the Lease has yet to run out."""
    selector = f"metadata.name={names.APP}"
    with site.cluster.api.watch(LEASE.path(NAMESPACE), fieldSelector=selector, timeoutSeconds=30) as watch:
        renewal = next((event["object"] for event in watch if event["type"] == "MODIFIED"), None)
    if renewal is None or renewal["spec"]["holderIdentity"] != leader:
        raise MeasurementError(f"{leader} did not renew its Lease.")
    lost = time.monotonic()
    site.cluster.signal_pod(NAMESPACE, leader, number)
    return lost


def _successor_acts(backlog: Backlog, leader: str) -> float:
    earlier = len(backlog.lifters())
    _, acted = backlog.admit(1)
    if leader in eventually(lambda: backlog.lifters()[earlier:], "the write to reach the audit log"):
        raise MeasurementError(f"The old leader, {leader}, lifted the gate.")
    return acted
