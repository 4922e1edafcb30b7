"""SeatPinnings and their rosters, read into each pool's book."""

import asyncio
from collections.abc import Mapping

from license_operator.cluster import rosters
from license_operator.cluster.api import Api
from license_operator.cluster.kinds import CONFIG_MAP, SEAT_PINNING
from license_operator.cluster.mirror import Mirror
from license_operator.cluster.rosters import Declaration, Index, Source
from license_operator.cluster.seen import Seen, in_effect, read_resource
from license_operator.cluster.stored import Record
from license_operator.operator.claims import Claims
from license_operator.operator.inbox import Inbox, Topic
from license_operator.resources.seat_pinning import SeatPinning


class Seating:
    def __init__(
        self, api: Api, namespace: str, records: Mirror[Record], claims: Claims, inbox: Inbox
    ) -> None:
        self._namespace, self._records, self._claims, self._inbox = namespace, records, claims, inbox
        self.pinnings = Mirror(
            api, SEAT_PINNING.path(), lambda one: read_resource(SeatPinning, one), self._pinning_changed
        )
        self.sources = Mirror(
            api, CONFIG_MAP.path(namespace), rosters.read_source, self._source_changed, rosters.SOURCES
        )
        self.in_effect: Mapping[str, Seen[SeatPinning]] = {}
        """By pool, as they were when their rosters were last read."""
        self.declarations: dict[str, Declaration] = {}
        self._changed = asyncio.Event()
        self._reading = asyncio.Lock()

    async def follow(self) -> None:
        while True:
            await self._changed.wait()
            await self.read()

    async def read(self) -> None:
        async with self._reading:
            self._changed.clear()
            pinnings, sources = in_effect(self.pinnings), {source.name: source for source in self.sources}
            declarations = {}
            for pool, seen in pinnings.items():
                before = self.declarations.get(pool)
                last_good = before.index if before else self.stored_index(pool) or Index()
                # A large roster takes long enough to read that the webhooks would notice.
                declarations[pool] = await asyncio.to_thread(
                    rosters.declare,
                    seen.resource.spec,
                    sources.get,
                    self._namespace,
                    before or Declaration(),
                    last_good,
                )
            for pool in pinnings.keys() | self.declarations.keys():
                pins = pinnings[pool].resource.spec.pinned if pool in pinnings else None
                self._claims.book(pool).roster.declare(
                    declarations.get(pool, Declaration()).users, tuple(pins or ())
                )
                self._inbox.post(Topic.CLAIMS, pool)
            self.in_effect, self.declarations = pinnings, declarations
            self._inbox.post(Topic.ROSTERS)
            for seen in self.pinnings:
                self._inbox.post(Topic.PINNING_STATUS, seen.name)

    def stored_index(self, pool: str) -> Index | None:
        record = self._records.get(rosters.INDEX_PREFIX + pool, self._namespace)
        return record.parse(Index) if record else None

    def _pinning_changed(self, old: Seen[SeatPinning] | None, new: Seen[SeatPinning] | None) -> None:
        if old and new and old.same_spec(new):
            self._inbox.post(Topic.PINNING_STATUS, new.name)
        else:
            self._changed.set()

    def _source_changed(self, old: Source | None, new: Source | None) -> None:
        source = new or old
        assert source is not None
        refs = (ref for seen in self.pinnings for ref in seen.resource.spec.roster_refs or ())
        if source.is_copy:
            self._inbox.post(Topic.ROSTERS)
        elif any(ref.name == source.name for ref in refs):
            self._changed.set()
