"""Runs a `Pod` for each of the operator's pods that the scheduler has bound to a node."""

import asyncio
from functools import partial

from hack.localcluster.api import Json
from hack.localcluster.errors import ClusterError
from hack.localcluster.runner.client import mirror
from hack.localcluster.runner.pod import Pod
from hack.localcluster.runner.sandbox import Host


class Kubelet:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._pods: dict[str, Pod] = {}
        self._seen: set[str] = set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            await mirror(
                self._host.api,
                "/api/v1/pods",
                partial(self._sync, group),
                labelSelector="app.kubernetes.io/name=license-operator",
                fieldSelector="spec.nodeName!=",
            )

    def serving(self) -> list[Pod]:
        return [pod for pod in self._pods.values() if pod.serving]

    def pid(self, namespace: str, name: str) -> int:
        for pod in reversed(self._pods.values()):
            if (pod.namespace, pod.name) == (namespace, name) and pod.pid:
                return pod.pid
        raise ClusterError(f"The pod {namespace}/{name} has no running process.")

    async def rotate_tokens(self) -> None:
        await asyncio.gather(*(pod.rotate_token() for pod in self._pods.values()))

    def _sync(self, group: asyncio.TaskGroup, manifests: list[Json]) -> None:
        current = {manifest["metadata"]["uid"]: manifest for manifest in manifests}
        # A finalizer can keep an object after its pod has ended, and that pod must not start again.
        for uid in current.keys() - self._seen:
            self._pods[uid] = Pod(self._host, current[uid])
            group.create_task(self._run_pod(uid))
        self._seen |= current.keys()
        for uid, pod in self._pods.items():
            pod.observe(current.get(uid))

    async def _run_pod(self, uid: str) -> None:
        await self._pods[uid].run()
        del self._pods[uid]
