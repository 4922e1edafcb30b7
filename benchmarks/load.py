"""A load generator. It works on bare TLS sockets, as an HTTP library would cost more than the server does."""

import contextlib
import itertools
import re
import selectors
import socket
import ssl
import time
from collections.abc import Iterable, Iterator, Sequence

from benchmarks.measure import MeasurementError
from hack.application import SERVER_NAME, Address

_PATIENCE = 30
_LENGTH = re.compile(rb"\r\nContent-Length: (\d+)")


def request(method: str, path: str, token: str) -> bytes:
    """One with no body."""
    return (
        f"{method} {path} HTTP/1.1\r\nHost: {SERVER_NAME}\r\nAuthorization: Bearer {token}\r\n\r\n".encode()
    )


class Load:
    """Each connection has one request in flight, and sends the next when that is answered."""

    def __init__(self, connections: Sequence[ssl.SSLSocket]) -> None:
        self._connections = connections

    def send(self, requests: Iterable[bytes], *, within: float) -> None:
        """Returns when the last is answered. Every answer has to be 200."""
        deadline, waiting = time.monotonic() + within, iter(requests)
        with selectors.DefaultSelector() as in_flight:
            for connection in self._connections:
                for first in itertools.islice(waiting, 1):
                    connection.sendall(first)
                    in_flight.register(connection, selectors.EVENT_READ, connection)
            while in_flight.get_map():
                if (left := deadline - time.monotonic()) < 0:
                    raise MeasurementError(f"The requests were not all answered in {within:g} s.")
                for key, _ in in_flight.select(left):
                    _read_answer(key.data)
                    if following := next(waiting, None):
                        key.data.sendall(following)
                    else:
                        in_flight.unregister(key.data)


@contextlib.contextmanager
def connect(addresses: Sequence[Address], ca: str, each: int) -> Iterator[Load]:
    tls = ssl.create_default_context(cadata=ca)
    with contextlib.ExitStack() as cleanup:

        def connection(address: Address) -> ssl.SSLSocket:
            plain = cleanup.enter_context(socket.create_connection(address, _PATIENCE))
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return cleanup.enter_context(tls.wrap_socket(plain, server_hostname=SERVER_NAME))

        yield Load([connection(address) for _ in range(each) for address in addresses])


def _read_answer(connection: ssl.SSLSocket) -> None:
    received = b""
    while chunk := connection.recv(16384):
        head, ended, body = (received := received + chunk).partition(b"\r\n\r\n")
        if ended and len(body) >= (int(length[1]) if (length := _LENGTH.search(head)) else 0):
            if not head.startswith(b"HTTP/1.1 200 "):
                raise MeasurementError(f"A request got {head.splitlines()[0].decode()}: {body.decode()}")
            return
    raise MeasurementError("The server closed a connection.")
