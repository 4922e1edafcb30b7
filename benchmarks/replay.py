"""Stands in for the API server, so that the operator's own code can be timed in this process."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping, Sequence

import orjson

from license_operator.cluster.api import Api, Object, Params


class Replay(Api):
    """It serves lists by path, and one watch."""

    def __init__(
        self, collections: Mapping[str, Sequence[Object]], version: int, after_each: Callable[[], None]
    ) -> None:
        self._collections, self._version, self._after_each = collections, version, after_each
        self._batches: asyncio.Queue[Sequence[bytes]] = asyncio.Queue()

    async def send(self, events: Sequence[bytes]) -> None:
        """Returns once the watcher has handled the last one."""
        self._batches.put_nowait(events)
        await self._batches.join()

    async def pages(self, path: str, params: Params | None = None) -> AsyncIterator[Object]:
        yield {"metadata": {"resourceVersion": str(self._version)}, "items": self._collections.get(path)}

    async def watch(self, path: str, params: Params, since: int, timeout: float) -> AsyncIterator[Object]:
        while True:
            for line in await self._batches.get():
                yield orjson.loads(line)
                self._after_each()
            self._batches.task_done()
