"""Every pool's claims, as this replica knows them. Whichever replica gets a claim commits it."""

import asyncio
import contextlib
from functools import partial

from license_operator.cluster.api import Api, ApiError
from license_operator.cluster.commits import Commits, Decide
from license_operator.cluster.ledger import Ledger, LedgerError
from license_operator.cluster.ledger_format import HEAD_PREFIX
from license_operator.cluster.mirror import Mirror
from license_operator.cluster.stored import Record, RequestDocument
from license_operator.operator.clock import Clock
from license_operator.operator.inbox import Inbox, Topic
from license_operator.rules.book import Book, Collection
from license_operator.rules.claiming import Outcome

_RETRY = 1.0


class Claims:
    def __init__(self, api: Api, namespace: str, mirror: Mirror[Record], clock: Clock, inbox: Inbox) -> None:
        self._api, self._namespace, self._mirror = api, namespace, mirror
        self._clock, self._inbox = clock, inbox
        self._ledgers: dict[str, Ledger] = {}
        self._commits: dict[str, Commits] = {}
        self._promised: dict[str, tuple[str, str]] = {}
        self._behind = asyncio.Event()

    def ledger(self, pool: str) -> Ledger:
        if pool not in self._ledgers:
            changed = partial(self._inbox.post, Topic.CLAIMS, pool)
            self._ledgers[pool] = Ledger(self._api, self._namespace, pool, Book(), changed)
        return self._ledgers[pool]

    def book(self, pool: str) -> Book:
        return self.ledger(pool).book

    async def commit(self, pool: str, decide: Decide) -> Outcome:
        if pool not in self._commits:
            self._commits[pool] = Commits(self._api, self.ledger(pool), self._mirror, self._clock.wall)
        return await self._commits[pool].submit(decide)

    async def confirm(self, pool: str) -> None:
        """Catch up with every claim that any replica has answered."""
        await self.commit(pool, lambda now: None)

    def head_changed(self, name: str, record: Record | None) -> None:
        ledger = self.ledger(name.removeprefix(HEAD_PREFIX))
        ledger.see(record)
        if ledger.behind:
            self._behind.set()

    def promise(self, name: str, request: RequestDocument | None) -> None:
        """Count a granted outside node until its claim is seen, or the request is deleted."""
        if request and request.granted and request.outside_node and name not in self._promised:
            pool, node = self._promised[name] = request.outside_node
            if node not in self.book(pool).registers[Collection.NODES].claims:
                self.book(pool).promised_nodes[node] = name
        elif request is None and name in self._promised:
            pool, node = self._promised.pop(name)
            if self.book(pool).promised_nodes.get(node) == name:
                del self.book(pool).promised_nodes[node]
        else:
            return
        self._inbox.post(Topic.CLAIMS, pool)

    async def load(self) -> None:
        """Raises ApiError. A ledger that is damaged has said so itself."""
        for ledger in list(self._ledgers.values()):
            with contextlib.suppress(LedgerError):
                await ledger.load()

    async def load_through_outages(self) -> None:
        while True:
            with contextlib.suppress(ApiError):
                return await self.load()
            await asyncio.sleep(_RETRY)

    async def follow(self) -> None:
        while True:
            await self._behind.wait()
            self._behind.clear()
            await self.load_through_outages()
            if any(ledger.behind for ledger in self._ledgers.values()):
                self._behind.set()
                await asyncio.sleep(_RETRY)
