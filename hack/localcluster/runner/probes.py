"""A container's startup, readiness and liveness probes."""

import asyncio
import re
import ssl
import time
from collections.abc import Callable

from hack.localcluster.api import Json
from hack.localcluster.runner import spec

# A starting pod is asked more often than its probes say, so that an install takes no longer than it must.
_EAGER_PERIOD = 0.1
_EAGER_SECONDS = 30

# A kubelet does not verify the certificate of an HTTPS probe either.
_UNVERIFIED = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
_UNVERIFIED.check_hostname = False
_UNVERIFIED.verify_mode = ssl.CERT_NONE


class Probes:
    def __init__(self, pod: Json) -> None:
        self._pod = pod
        container = spec.container(pod)
        self._startup: Json | None = container.get("startupProbe")
        self._readiness: Json | None = container.get("readinessProbe")
        self._liveness: Json | None = container.get("livenessProbe")
        for probe in filter(None, (self._startup, self._readiness, self._liveness)):
            if "httpGet" not in probe:
                raise spec.UnsupportedError("a probe other than httpGet")

    async def run(self, set_ready: Callable[[bool], None]) -> None:
        """Report readiness, and return only when the container has to be restarted."""
        if probe := self._startup:
            allowed = probe.get("initialDelaySeconds", 0) + probe["periodSeconds"] * probe["failureThreshold"]
            if not await self._passes_within(probe, allowed):
                return
        readiness = asyncio.create_task(self._follow_readiness(set_ready))
        try:
            if probe := self._liveness:
                await asyncio.sleep(probe.get("initialDelaySeconds", 0))
                await self._until(probe, passing=False)
            else:
                await asyncio.Future()
        finally:
            readiness.cancel()

    async def _follow_readiness(self, set_ready: Callable[[bool], None]) -> None:
        if not self._readiness:
            set_ready(True)
            return
        ready = await self._passes_within(self._readiness, _EAGER_SECONDS)
        while True:
            set_ready(ready)
            ready = not ready
            await self._until(self._readiness, passing=ready)

    async def _passes_within(self, probe: Json, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not await self._passes(probe):
            if time.monotonic() > deadline:
                return False
            await asyncio.sleep(_EAGER_PERIOD)
        return True

    async def _until(self, probe: Json, *, passing: bool) -> None:
        streak = 0
        while streak < probe["successThreshold" if passing else "failureThreshold"]:
            await asyncio.sleep(probe["periodSeconds"])
            streak = streak + 1 if await self._passes(probe) == passing else 0

    async def _passes(self, probe: Json) -> bool:
        request, address = probe["httpGet"], self._pod["status"]["podIP"]
        port = spec.port_number(self._pod, request["port"])
        if port is None:
            return False
        tls = _UNVERIFIED if request["scheme"] == "HTTPS" else None
        head = f"GET {request['path']} HTTP/1.1\r\nHost: {address}:{port}\r\nConnection: close\r\n\r\n"
        try:
            async with asyncio.timeout(probe["timeoutSeconds"]):
                reader, writer = await asyncio.open_connection(address, port, ssl=tls)
                try:
                    writer.write(head.encode())
                    reply = await reader.read()
                finally:
                    writer.close()
        except OSError:
            return False
        return re.match(rb"HTTP/1\.[01] [23]\d\d", reply) is not None
