"""A full pool with pods waiting at the gate, which gives the leader a write to make on demand."""

import base64
import time

from benchmarks.measure import MeasurementError
from benchmarks.site import Site
from hack import manifests
from hack.installation import NAMESPACE, eventually, is_ready
from hack.localcluster import Json
from license_operator.cluster import kinds

_NAME = "backlog"
_PATIENCE = 60


class Backlog:
    def __init__(self, site: Site, waiting: int, *, inline: bool = False) -> None:
        """Unless `inline`, the token is in a Secret, whose edit needs no webhook and so no operator."""
        self._site, self._api, self._inline = site, site.cluster.api, inline
        self._limit, self._size = 1, 1 + waiting
        self._api.create(kinds.NAMESPACE.path(), {"metadata": {"name": _NAME}})
        self._api.create(kinds.POOL.path(), manifests.pool(_NAME))
        self._write_license()
        if not inline:
            self._api.create(kinds.LICENSE.path(), manifests.license(_NAME, _NAME, secretRef={"name": _NAME}))
        workload = manifests.workload("Deployment", _NAME, _NAME, replicas=self._size)
        self._api.create(kinds.WORKLOADS["Deployment"].path(_NAME), workload)
        self.settled()

    def settled(self) -> None:
        """Wait until a pod runs in every place, and the rest wait."""

        def reached() -> bool:
            pods = self._api.items(kinds.POD.path(_NAME))
            counts = sum(map(is_ready, pods)), sum(map(_is_gated, pods))
            return counts == (self._limit, self._size - self._limit)

        eventually(reached, f"{self._limit} of {self._size} pods to run, and the rest to wait")

    def admit(self, count: int) -> tuple[float, float]:
        """Raise the limit. Returns when that write began and the last gate was seen lifted (monotonic)."""
        listed = self._api.get(path := kinds.POD.path(_NAME))
        waiting = {pod["metadata"]["uid"] for pod in listed["items"] if _is_gated(pod)}
        if len(waiting) != self._size - self._limit:
            raise MeasurementError(f"{len(waiting)} of {self._size} pods wait at a limit of {self._limit}.")
        self._limit += count
        version = listed["metadata"]["resourceVersion"]
        with self._api.watch(path, resourceVersion=version, timeoutSeconds=_PATIENCE) as watch:
            began = time.monotonic()
            self._write_license()
            for event in watch:
                if not _is_gated(event["object"]):
                    waiting.discard(event["object"]["metadata"]["uid"])
                if len(waiting) == self._size - self._limit:
                    return began, time.monotonic()
        raise MeasurementError(f"A limit that rose by {count} did not admit as many in {_PATIENCE} s.")

    def lifters(self) -> list[str]:
        """For each gate lifted so far, the operator pod that did it, by the API server's audit log."""
        return [
            event["pod"]
            for event in self._site.cluster.audit()
            if event["verb"] == "patch"
            and event["requestURI"].startswith(kinds.POD.path(_NAME))
            and event["responseStatus"]["code"] == 200
        ]

    def _write_license(self) -> None:
        limits = {"replicas": self._limit}
        if self._inline:
            self._site.license(_NAME, limits=limits)
            return
        data = {"license": base64.b64encode(self._site.vendor.token(limits=limits).encode()).decode()}
        secret = kinds.SECRET.typed({"metadata": {"name": _NAME}, "data": data})
        self._api.patch(kinds.SECRET.path(NAMESPACE, _NAME), secret, "apply")


def _is_gated(pod: Json) -> bool:
    return bool(pod["spec"].get("schedulingGates"))
