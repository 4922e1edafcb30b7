"""What the writers of one term of leadership share."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from license_operator.cluster.api import Api
from license_operator.operator.store import Store
from license_operator.operator.writers.events import Events
from license_operator.operator.writers.queue import K, Queue
from license_operator.rules.enforcement import Enforcement

_FRESH_ENOUGH = 1.0


@dataclass(slots=True)
class Term:
    api: Api
    """It refuses to write once the Lease is lost."""
    store: Store
    events: Events
    settle: Callable[[], None]
    """Bring every decision up to date with the store."""
    enforcements: dict[str, Enforcement] = field(default_factory=dict)
    queues: list[Queue[Any]] = field(default_factory=list)
    awaited: list[Queue[Any]] = field(default_factory=list)

    def queue(
        self, doing: str, job: Callable[[K], Awaitable[None]], workers: int, *, awaited: bool = True
    ) -> Queue[K]:
        """A queue that runs for as long as this term does. A handover waits only for `awaited` ones."""
        self.queues.append(queue := Queue(doing, job, workers))
        if awaited:
            self.awaited.append(queue)
        return queue

    def enforcement(self, pool: str | None) -> Enforcement | None:
        self.settle()
        return None if pool is None else self.enforcements.get(pool)

    async def confirm(self) -> None:
        """Call before stopping anything: a renewal that the watches have not shown yet still counts."""
        await self.store.licensing.refresh(_FRESH_ENOUGH)
