"""Reserves one cluster's ports and its share of 127.0.0.0/8, so that clusters can run side by side."""

import itertools
import socket
from collections.abc import Iterator
from ipaddress import IPv4Network

from hack.localcluster.errors import ClusterError


class Network:
    """Every reservation is an open socket, which the kernel frees however this process ends."""

    def __init__(self) -> None:
        self._held: list[socket.socket] = []
        block = self._reserve_block()
        self.service_range = f"127.{block}.0.0/20"
        self.simulated_pod_range = f"127.{block}.128.0/17"
        self.pod_addresses: Iterator[str] = itertools.cycle(
            map(str, IPv4Network(f"127.{block}.16.0/20").hosts())
        )
        self.etcd_url = f"http://127.0.0.1:{self._reserve_port()}"
        self.etcd_peer_url = f"http://127.0.0.1:{self._reserve_port()}"
        self.api_port = self._reserve_port()
        self.server = f"https://127.0.0.1:{self.api_port}"

    def _reserve_block(self) -> int:
        # An abstract socket name is unique in the network namespace, as the addresses are, across users.
        claim = socket.socket(socket.AF_UNIX)
        self._held.append(claim)
        for block in range(10, 250):
            try:
                claim.bind(f"\0license-operator-cluster-{block}")
            except OSError:
                continue
            return block
        raise ClusterError("Every block of loopback addresses is taken by another local cluster.")

    def _reserve_port(self) -> int:
        # Bound but not listening: the kernel hands the port to nobody else, even while the API server is
        # stopped, yet a server that asks for it by number gets it.
        claim = socket.socket()
        self._held.append(claim)
        claim.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        claim.bind(("127.0.0.1", 0))
        return int(claim.getsockname()[1])
