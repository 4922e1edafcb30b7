"""What an API server that is away for minutes costs, and how soon after its return the operator acts."""

import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.backlog import Backlog
from benchmarks.measure import Measure
from benchmarks.site import Site, temporary_cluster
from hack.installation import eventually
from hack.localcluster import ApiError, Cluster
from license_operator import names
from license_operator.cluster.kinds import POD, POOL

MINUTES = 3
_AFTERMATH = 10
"""Seconds for a wrong stop to show, once the operator acts again."""


def run() -> list[Measure]:
    with temporary_cluster() as cluster:
        site = Site(cluster)
        site.populate()
        for pool in site.pools:
            # The default delay of an hour would hide a pool that passes for unlicensed.
            cluster.api.patch(POOL.path(name=pool), {"spec": {"enforcement": {"unlicensedDelay": "0s"}}})
        backlog = Backlog(site, 1)
        pods, processes = _admitted(cluster), _processes(site)

        cluster.stop_apiserver()
        time.sleep(60 * MINUTES)
        with ThreadPoolExecutor(1) as thread:
            # It also waits for the controllers to be started, which is later than the return.
            starting = thread.submit(cluster.start_apiserver)
            eventually(lambda: _is_ready(cluster), "the API server to return", timeout=120)
            returned = time.monotonic()
            _, acted = backlog.admit(1)
            starting.result()
        time.sleep(_AFTERMATH)
        lost, restarts = len(pods - _admitted(cluster)), len(_processes(site) - processes)
    name = f"API server away for {MINUTES} minutes"
    return [
        Measure(f"{name}: pods lost, of {len(pods)}", [lost], "", 0),
        Measure(f"{name}: operator restarts", [restarts], "", 0),
        Measure(f"{name}: its return to a gate lifted", [acted - returned], "s"),
    ]


def _is_ready(cluster: Cluster) -> bool:
    try:
        cluster.api.get("/readyz")
    except (ApiError, ConnectionError):
        return False
    return True


def _admitted(cluster: Cluster) -> set[str]:
    pods = cluster.api.items(POD.path(), labelSelector=names.POOL_LABEL, fieldSelector="status.phase=Running")
    return {pod["metadata"]["uid"] for pod in pods if "deletionTimestamp" not in pod["metadata"]}


def _processes(site: Site) -> set[tuple[str, int]]:
    """Every process that the operator's pods have had, as the pod's uid and the number of the restart."""
    return {
        (pod["metadata"]["uid"], restart)
        for pod in site.pods()
        for container in pod["status"].get("containerStatuses", ())
        for restart in range(container["restartCount"] + 1)
    }
