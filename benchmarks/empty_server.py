"""The yardstick for the API: an empty aiohttp handler with a replica's TLS, in its own process."""

import contextlib
import multiprocessing
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass

from aiohttp import web

from benchmarks.vendor import DAY
from hack.application import SERVER_NAME, Address
from license_operator.cluster import certificates
from license_operator.server.tls import ServingCertificate


@dataclass(frozen=True)
class EmptyServer:
    address: Address
    ca: str
    pid: int


@contextlib.contextmanager
def empty_server(path: str) -> Iterator[EmptyServer]:
    material = certificates.renew({}, [SERVER_NAME], DAY, time.time(), trusted=True)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.get_context("spawn").Process(target=_serve, args=(listener, material, path))
        process.start()
        try:
            assert process.pid
            yield EmptyServer(listener.getsockname(), material[certificates.CA].decode(), process.pid)
        finally:
            process.kill()
            process.join()


def _serve(listener: socket.socket, material: certificates.Material, path: str) -> None:
    async def nothing(_: web.Request) -> web.Response:
        return web.Response()

    certificate, app = ServingCertificate(), web.Application()
    certificate.update(material)
    app.router.add_get(path, nothing)
    # asyncio turns Nagle's algorithm off only on sockets that name their protocol, as a replica's do.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    web.run_app(app, sock=listener, ssl_context=certificate.context, access_log=None, print=None)
