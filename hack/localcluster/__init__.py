"""A real Kubernetes control plane made of plain processes on loopback.

`Cluster` is the handle that tests, the demo and the benchmarks hold. It starts one supervisor process,
which owns the control plane and the runner of the chart's pods. See docs/local-cluster.md.
"""

from hack.localcluster.api import Api, Json, Watch
from hack.localcluster.cluster import Cluster
from hack.localcluster.errors import ApiError, ClusterError, CommandError
from hack.localcluster.nodes import NOT_READY, SLOW_EXIT, node_manifest

__all__ = [
    "NOT_READY",
    "SLOW_EXIT",
    "Api",
    "ApiError",
    "Cluster",
    "ClusterError",
    "CommandError",
    "Json",
    "Watch",
    "node_manifest",
]
