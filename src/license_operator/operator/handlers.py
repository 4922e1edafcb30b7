"""Kopf watches the custom resources. Its handlers only feed the store: the leader's loop does the rest."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Collection, Iterator
from typing import Any, cast

import kopf

from license_operator import names
from license_operator.cluster.api import PAGE_SIZE, Api, ApiError
from license_operator.cluster.login import Login
from license_operator.operator.store import Store

logger = logging.getLogger(__name__)


class Handlers:
    def __init__(self, login: Login, api: Api, store: Store) -> None:
        self._login, self._api, self._store = login, api, store
        self._mirrors = store.resources

    async def run(self, started: Callable[[], None]) -> None:
        """Kopf is started again whenever it ends or misses a change. `started` is called after each start."""
        while True:
            await self._wait_until_served()
            stop = asyncio.Event()
            tasks = await kopf.spawn_tasks(
                registry=self._registry(),
                settings=self._settings(),
                clusterwide=True,
                standalone=True,
                # Its own guess looks the user up, and an image's user has no passwd entry.
                identity=cast(Any, self._store.settings.identity),
                stop_flag=stop,
            )
            started()
            running = asyncio.create_task(kopf.run_tasks(tasks, ignored=_EveryTask()))
            checking = asyncio.create_task(self._until_deaf())
            try:
                await asyncio.wait((running, checking), return_when=asyncio.FIRST_COMPLETED)
            finally:
                stop.set()
                checking.cancel()
                await asyncio.gather(running, checking, return_exceptions=True)
            logger.warning("Restarting the watches on the custom resources.")
            await asyncio.sleep(0.5)

    async def _wait_until_served(self) -> None:
        """Kopf looks for the resources once, and the chart creates their CRDs along with this pod."""
        complained = False
        while True:
            try:
                await asyncio.gather(*(mirror.refresh() for mirror in self._mirrors.values()))
                groups = (await self._api.get("/apis"))["groups"]
                served = (await self._api.get(f"/apis/{names.GROUP}/{names.VERSION}"))["resources"]
                plurals = {one["name"] for one in served}
                if any(one["name"] == names.GROUP for one in groups) and all(
                    k.plural in plurals for k in self._mirrors
                ):
                    return
            except ApiError as error:
                if not complained:
                    logger.warning("Cannot list the custom resources yet. Are the CRDs installed? %s", error)
                complained = True
            await asyncio.sleep(0.3)

    async def _until_deaf(self) -> None:
        """List now and then. That drops what Kopf never reports: objects deleted while it was away."""
        missed, recovered = 0, self._store.licensing.secrets.recovered
        while missed < 2:  # Once may be an event that was still on its way.
            with contextlib.suppress(TimeoutError):  # What broke our own watch has broken Kopf's too.
                await asyncio.wait_for(recovered.wait(), self._store.settings.watch_timeout)
            recovered.clear()
            try:
                changes = await asyncio.gather(*(mirror.refresh() for mirror in self._mirrors.values()))
            except ApiError:
                continue
            missed = missed + 1 if any(changes) else 0

    def _registry(self) -> kopf.OperatorRegistry:
        registry = kopf.OperatorRegistry()

        @kopf.on.login(registry=registry)
        async def log_in(**_: Any) -> kopf.AiohttpSession:
            return kopf.AiohttpSession(aiohttp_session=self._login.session(), server=self._login.server)

        # Event handlers alone: Kopf's other kinds add finalizers, or copy the token into an annotation.
        async def feed(event: kopf.RawEvent, param: Any = None, **_: Any) -> None:
            (param.forget if event["type"] == "DELETED" else param.observe)(event["object"])

        for kind, mirror in self._mirrors.items():
            kopf.on.event(
                names.GROUP, names.VERSION, kind.plural, id=kind.plural, param=mirror, registry=registry
            )(feed)
        return registry

    def _settings(self) -> kopf.OperatorSettings:
        settings, timeout = kopf.OperatorSettings(), self._store.settings.watch_timeout
        settings.posting.enabled = False
        settings.scanning.disabled = True
        settings.process.ultimate_exiting_timeout = None
        settings.persistence.finalizer = f"{names.GROUP}/unused"  # Kopf strips the one that it calls its own.
        settings.persistence.diffbase_storage = _NoDiffBase()
        settings.networking.error_backoffs = _Endless()
        settings.networking.connect_timeout = 10
        settings.watching.chunk_size = PAGE_SIZE
        settings.watching.server_timeout = int(timeout)
        settings.watching.client_timeout = timeout + min(timeout, 10)
        return settings


class _NoDiffBase(kopf.DiffBaseStorage):
    def fetch(self, *, body: kopf.Body) -> None:
        return None

    def store(self, *, body: kopf.Body, patch: kopf.Patch, essence: kopf.BodyEssence) -> None:
        return None


class _Endless:
    """Retry delays without an end, since Kopf gives up when they run out."""

    def __iter__(self) -> Iterator[float]:
        yield from (0.2, 0.5, 1)
        while True:
            yield 2


class _EveryTask(Collection[asyncio.Task[Any]]):
    """When Kopf ends it cancels every task that it is not told to ignore, ours included."""

    def __contains__(self, task: object) -> bool:
        return True

    def __iter__(self) -> Iterator[asyncio.Task[Any]]:
        return iter(asyncio.all_tasks())

    def __len__(self) -> int:
        return len(asyncio.all_tasks())
