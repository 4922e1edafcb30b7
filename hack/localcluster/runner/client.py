"""The runner's use of the API server. All of it outlasts an outage."""

import asyncio
import contextlib
import threading
from collections.abc import Callable

from hack.localcluster.api import Api, Json, Watch
from hack.localcluster.errors import ApiError

_RETRY_DELAY = 0.25


async def persist(call: Callable[[], Json]) -> Json:
    """Make a blocking call until the API server gives a verdict on it."""
    while True:
        try:
            return await asyncio.to_thread(call)
        except ApiError as error:
            if error.status < 500 and error.status != 429:
                raise
        except ConnectionError:
            pass
        await asyncio.sleep(_RETRY_DELAY)


async def mirror(api: Api, path: str, on_change: Callable[[list[Json]], None], **selectors: str) -> None:
    """Call `on_change` with all the matching objects, at first and after each change, until cancelled."""
    loop = asyncio.get_running_loop()
    snapshots: asyncio.Queue[list[Json]] = asyncio.Queue()
    cancelled = threading.Event()
    watch: Watch | None = None

    def publish(objects: dict[str, Json]) -> None:
        with contextlib.suppress(RuntimeError):  # The loop closes at exit, before this thread ends.
            loop.call_soon_threadsafe(snapshots.put_nowait, list(objects.values()))

    def list_and_watch() -> None:
        nonlocal watch
        listing = api.get(path, **selectors)
        objects = {each["metadata"]["uid"]: each for each in listing["items"]}
        publish(objects)
        with api.watch(path, resourceVersion=listing["metadata"]["resourceVersion"], **selectors) as watch:
            if cancelled.is_set():
                return
            for event in watch:
                uid = event["object"]["metadata"]["uid"]
                objects[uid] = event["object"]
                if event["type"] == "DELETED":
                    del objects[uid]
                publish(objects)

    def follow() -> None:
        while not cancelled.is_set():
            with contextlib.suppress(ApiError, ConnectionError):
                list_and_watch()
            cancelled.wait(_RETRY_DELAY)

    threading.Thread(target=follow, daemon=True).start()
    try:
        while True:
            on_change(await snapshots.get())
    finally:
        cancelled.set()
        if watch:
            watch.close()
