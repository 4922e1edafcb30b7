"""What the writers of one term of leadership share."""

from collections.abc import Callable
from dataclasses import dataclass, field

from license_operator.cluster.api import Api
from license_operator.operator.store import Store
from license_operator.operator.writers.events import Events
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

    def enforcement(self, pool: str | None) -> Enforcement | None:
        self.settle()
        return None if pool is None else self.enforcements.get(pool)

    async def confirm(self) -> None:
        """Call before stopping anything: a renewal that the watches have not shown yet still counts."""
        await self.store.licensing.refresh(_FRESH_ENOUGH)
