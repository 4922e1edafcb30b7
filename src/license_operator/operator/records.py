"""What the operator has stored about licenses and pools, as this replica knows it."""

import logging
from collections.abc import Callable

from license_operator import names
from license_operator.cluster import stored
from license_operator.cluster.api import Api
from license_operator.cluster.kinds import CONFIG_MAP
from license_operator.cluster.ledger_format import HEAD_PREFIX
from license_operator.cluster.mirror import Mirror
from license_operator.cluster.rosters import INDEX_PREFIX
from license_operator.cluster.stored import Record, VendorDocument
from license_operator.operator.clock import Clock
from license_operator.operator.inbox import Inbox, Topic
from license_operator.rules.memory import History, Places, PoolMemory

logger = logging.getLogger(__name__)


class Records:
    """A follower reads these from the ConfigMaps. The leader changes them here, and the ConfigMaps follow."""

    def __init__(self, api: Api, namespace: str, clock: Clock, inbox: Inbox) -> None:
        self._clock, self._inbox = clock, inbox
        selector = {"labelSelector": f"{names.RECORD_LABEL}=state"}
        self.mirror = Mirror(api, CONFIG_MAP.path(namespace), stored.read_record, self._changed, selector)
        self.history = History()
        self.memories: dict[str, PoolMemory] = {}
        self.places: dict[str, Places] = {}
        self.pool_uids: dict[str, str] = {}
        """Which pool each memory is of: a new pool under an old name starts afresh."""
        self.vendors: dict[str, VendorDocument] = {}
        """By product: all that this process has learned, whatever has become of the ConfigMaps."""
        self.unsaved_vendors: set[str] = set()
        self.revision = 0
        """Changes whenever an input of the state machine does."""
        self.on_products: Callable[[str], None] | None = None
        self.on_vendor: Callable[[], None] | None = None
        self.on_ledger: Callable[[str, Record | None], None] | None = None
        self.on_request: Callable[[str, stored.RequestDocument | None], None] | None = None

    def reload(self) -> None:
        """Drop what a leader had not saved yet."""
        self.history, self.memories, self.places, self.pool_uids = History(), {}, {}, {}
        for record in self.mirror:
            self._load(record.name, record)
        self.revision += 1

    def learn(self, product: str, change: Callable[[VendorDocument], VendorDocument]) -> None:
        """It counts at once, so a failed write neither loses it nor has the vendor asked again."""
        before = self.vendors.get(product) or VendorDocument(product=product)
        if (after := change(before)) != before:
            self.vendors[product] = after
            self.unsaved_vendors.add(product)
            if self.on_vendor:
                self.on_vendor()

    def _vendor_changed(self, name: str, record: Record | None) -> None:
        if record is None:
            self.unsaved_vendors.update(one for one in self.vendors if stored.vendor_name(one) == name)
        elif saved := _parse(record, VendorDocument):
            known = self.vendors[saved.product] = self.vendors.get(saved.product, saved).joined(saved)
            if known == saved:
                self.unsaved_vendors.discard(saved.product)
            else:
                self.unsaved_vendors.add(saved.product)
        if self.on_vendor:
            self.on_vendor()

    def _changed(self, old: Record | None, new: Record | None) -> None:
        record = new or old
        assert record is not None
        name = record.name
        if name.startswith(HEAD_PREFIX):
            if self.on_ledger:
                self.on_ledger(name, new)
            return
        if name.startswith(stored.VENDOR_PREFIX):
            self._vendor_changed(name, new)
            return
        if name.startswith(INDEX_PREFIX):
            self._inbox.post(Topic.ROSTERS)
            return
        if name.startswith(stored.REQUEST_PREFIX):
            if self.on_request:
                self.on_request(name, _parse(new, stored.RequestDocument))
            return
        if name == stored.CLOCK and (clock := _parse(new, stored.ClockDocument)):
            self._clock.recall(clock.latest, clock.resets)
        elif (
            name == stored.PRODUCTS
            and self.on_products
            and (products := _parse(new, stored.ProductsDocument))
        ):
            self.on_products(products.content)
        elif not self._inbox.open:
            self._load(name, new)
        self._inbox.post(Topic.RECORD, name)

    def _load(self, name: str, record: Record | None) -> None:
        if name == stored.HISTORY:
            self.history = (_parse(record, stored.HistoryDocument) or stored.HistoryDocument()).history()
            self.revision += 1
        elif name.startswith(stored.POOL_PREFIX):
            pool, document = name.removeprefix(stored.POOL_PREFIX), _parse(record, stored.PoolDocument)
            before = (self.memories.pop(pool, None), self.pool_uids.pop(pool, None))
            self.places.pop(pool, None)
            if document:
                self.memories[pool], self.places[pool] = document.memory(), document.places()
                self.pool_uids[pool] = document.uid
            self.revision += before != (self.memories.get(pool), self.pool_uids.get(pool))


def _parse(record: Record | None, document: type[stored.D]) -> stored.D | None:
    if record is None:
        return None
    parsed = record.parse(document)
    if parsed is None:
        logger.error("The ConfigMap %s is damaged or from a later release, so it is not used.", record.name)
    return parsed
