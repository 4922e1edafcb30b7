"""Forwards each port of a Service's ClusterIP to its ready pods.

It reads the pods themselves, because EndpointSlices refuse loopback addresses.
"""

import asyncio
import contextlib
import logging
import random
from asyncio import StreamReader, StreamWriter
from dataclasses import dataclass
from functools import partial

from hack.localcluster.api import Api, Json
from hack.localcluster.runner import spec
from hack.localcluster.runner.client import mirror
from hack.localcluster.runner.kubelet import Kubelet

Address = tuple[str, int]


@dataclass(frozen=True)
class Route:
    namespace: str
    selector: dict[str, str]
    target_port: int | str


class Proxy:
    def __init__(self, api: Api, kubelet: Kubelet) -> None:
        self._api = api
        self._kubelet = kubelet
        self._routes: dict[Address, Route] = {}
        self._listeners: dict[Address, asyncio.Task[None]] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            await mirror(self._api, "/api/v1/services", partial(self._sync, group))

    def _sync(self, group: asyncio.TaskGroup, services: list[Json]) -> None:
        self._routes = {
            (service["spec"]["clusterIP"], port["port"]): Route(
                service["metadata"]["namespace"], service["spec"]["selector"], port["targetPort"]
            )
            for service in services
            if service["spec"].get("selector") and service["spec"].get("clusterIP", "None") != "None"
            for port in service["spec"]["ports"]
        }
        for address in self._listeners.keys() - self._routes.keys():
            self._listeners.pop(address).cancel()
        for address in self._routes.keys() - self._listeners.keys():
            self._listeners[address] = group.create_task(self._listen(address))

    async def _listen(self, address: Address) -> None:
        try:
            server = await asyncio.start_server(partial(self._forward, address), *address, backlog=1024)
        except OSError as error:
            logging.warning("The Service port %s:%d is not forwarded: %s", *address, error)
            return
        with contextlib.closing(server):
            await asyncio.Future()

    def _backends(self, route: Route) -> list[Address]:
        return [
            (pod.address, port)
            for pod in self._kubelet.serving()
            if pod.namespace == route.namespace
            and route.selector.items() <= pod.manifest["metadata"]["labels"].items()
            and (port := spec.port_number(pod.manifest, route.target_port))
        ]

    async def _forward(self, address: Address, from_client: StreamReader, to_client: StreamWriter) -> None:
        with contextlib.closing(to_client), contextlib.suppress(OSError):
            route = self._routes.get(address)
            if not (route and (backends := self._backends(route))):
                return
            from_pod, to_pod = await asyncio.open_connection(*random.choice(backends))
            with contextlib.closing(to_pod):
                upstream = asyncio.create_task(_copy(from_client, to_pod))
                await _copy(from_pod, to_client)
                upstream.cancel()


async def _copy(source: StreamReader, sink: StreamWriter) -> None:
    try:
        while data := await source.read(1 << 16):
            sink.write(data)
            await sink.drain()
        sink.write_eof()
    except OSError:
        sink.close()
