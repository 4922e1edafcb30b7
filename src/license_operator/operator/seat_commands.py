"""Reads a pool's seats as the operator does, and edits its pins. Neither needs the operator to be running."""

import asyncio
import itertools
import random
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from license_operator.cluster import rosters, stored
from license_operator.cluster.api import Api, ApiError, Object
from license_operator.cluster.kinds import CONFIG_MAP, POOL, SEAT_PINNING
from license_operator.cluster.ledger import Ledger, LedgerError
from license_operator.cluster.rosters import Declaration, Index, Source
from license_operator.cluster.seen import in_effect, read_resource
from license_operator.operator.clock import Clock
from license_operator.operator.locate import CommandError, find_one
from license_operator.resources.pool import LicensePool, LicensePoolStatus
from license_operator.resources.seat_pinning import SeatPinning, SeatPinningSpec
from license_operator.rules.book import Book
from license_operator.rules.seats import Seats, SeatTerms
from license_operator.rules.states import PoolState
from license_operator.rules.users import Status, fold
from license_operator.times import parse_time
from license_operator.tokens.quoting import quote, quote_all

_ATTEMPTS = 10
_OBJECT_NAME = re.compile(r"[a-z0-9][-a-z0-9.]*")


@dataclass(frozen=True, slots=True)
class Report:
    pool: str
    state: PoolState | None
    seats: Seats
    warnings: Sequence[str]
    changed: bool = False


Edit = Callable[[Seats], Sequence[str]]
"""Gives the new pins, or raises CommandError."""


async def read_seats(api: Api, namespace: str | None, pool: str, clock: Clock) -> Report:
    reader = await _Reader.open(api, namespace, pool, clock)
    await reader.read_pinning()
    return reader.report()


async def edit_pins(api: Api, namespace: str | None, pool: str, clock: Clock, edit: Edit) -> Report:
    reader = await _Reader.open(api, namespace, pool, clock)
    roster = reader.book.roster
    for attempt in range(_ATTEMPTS):
        await reader.read_pinning()
        before, pins = roster.pins, tuple(edit(reader.seats))
        if pins == before:
            return reader.report()
        try:
            await _write(api, pool, pins, reader.pinning, reader.pinning_names)
        except ApiError as error:
            if error.status not in (404, 409):
                raise
            await asyncio.sleep(random.uniform(0, 0.05 * attempt))
            continue
        roster.declare(roster.declared, pins)
        return reader.report(changed=True)
    raise CommandError("the pool's SeatPinning keeps changing; try again")


def pinned(ids: Sequence[str], seats: Seats) -> list[str]:
    """The pins with these added at the end, spelled as on the roster."""
    roster, limit = seats.roster, seats.terms.pin_limit
    users = {fold(one): user for one in ids if (user := roster.get(fold(one)))}
    _refuse_strangers([one for one in ids if fold(one) not in users])
    keys = set(map(fold, roster.pins))
    new = [user for key, user in users.items() if key not in keys]
    # Only an active user's pin takes a seat, so only those count.
    held = [user.id for key in keys if (user := roster.get(key)) and user.status is Status.ACTIVE]
    wanted = sum(user.status is Status.ACTIVE for user in new)
    if limit is not None and wanted and len(held) + wanted > limit:
        room = f"the limit on pins is {limit}, and this would make {len(held) + wanted}"
        if wanted > limit:
            raise CommandError(f"{room}; pin fewer users")
        raise CommandError(
            f"{room}; first unpin {len(held) + wanted - limit} of the pinned users, "
            f"who are {quote_all(sorted(held))}"
        )
    return [*roster.pins, *(user.id for user in new)]


def unpinned(ids: Sequence[str], seats: Seats) -> list[str]:
    """The pins less these. A pin can be removed after its user has left the roster."""
    roster, keys = seats.roster, set(map(fold, ids))
    pins = set(map(fold, roster.pins))
    _refuse_strangers([one for one in ids if fold(one) not in pins and not roster.get(fold(one))])
    return [pin for pin in roster.pins if fold(pin) not in keys]


def _refuse_strangers(ids: Sequence[str]) -> None:
    if ids:
        raise CommandError(
            f"the roster does not have {quote_all(ids)}; check the spelling against `licensectl seats`,"
            " or add the user first"
        )


async def _write(api: Api, pool: str, pins: Sequence[str], pinning: Object | None, taken: set[str]) -> None:
    if pinning:
        meta = pinning["metadata"]
        patch = {"metadata": {"resourceVersion": meta["resourceVersion"]}, "spec": {"pinned": pins or None}}
        await api.patch(SEAT_PINNING.path(name=meta["name"]), patch)
        return
    # Two commands at once choose the same name, so that only one of them creates it.
    names = itertools.chain([pool], (f"{pool}-{number}" for number in itertools.count(2)))
    metadata = {"name": next(name for name in names if name not in taken)}
    manifest = {"metadata": metadata, "spec": {"pool": pool, "pinned": pins}}
    await api.create(SEAT_PINNING.path(), SEAT_PINNING.typed(manifest))


class _Reader:
    def __init__(self, api: Api, namespace: str, pool: str, status: LicensePoolStatus, now: float) -> None:
        self._api, self._namespace, self._pool, self._status = api, namespace, pool, status
        self._declaration = Declaration()
        self.book = Book()
        terms = SeatTerms(**status.seat_terms.model_dump()) if status.seat_terms else SeatTerms()
        self.seats = Seats(self.book.roster, terms, now)
        self.pinning: Object | None = None
        self.pinning_names: set[str] = set()

    @classmethod
    async def open(cls, api: Api, namespace: str | None, pool: str, clock: Clock) -> "_Reader":
        manifest = await api.find(POOL.path(name=pool)) if _OBJECT_NAME.fullmatch(pool) else None
        if manifest is None:
            pools = [one["metadata"]["name"] async for one in api.items(POOL.path())]
            remedy = f"give --pool one of {quote_all(pools)}" if pools else "create one first"
            raise CommandError(f"there is no LicensePool {quote(pool)}; {remedy}")
        # A wrong namespace would otherwise pass for one in which nothing is claimed.
        mark = await find_one(api, CONFIG_MAP, namespace, {"fieldSelector": f"metadata.name={stored.CLOCK}"})
        if mark is None:
            raise CommandError(
                f"found no operator, which keeps a ConfigMap {stored.CLOCK}; check --namespace"
            )
        status = read_resource(LicensePool, manifest).resource.status
        reader = cls(api, mark["metadata"]["namespace"], pool, status, clock.wall())
        await reader._read_ledger()
        return reader

    async def read_pinning(self) -> None:
        manifests = {one["metadata"]["name"]: one async for one in self._api.items(SEAT_PINNING.path())}
        seen = in_effect(read_resource(SeatPinning, one) for one in manifests.values()).get(self._pool)
        spec = seen.resource.spec if seen else SeatPinningSpec()
        self.pinning, self.pinning_names = manifests[seen.name] if seen else None, set(manifests)

        record = await self._record(rosters.INDEX_PREFIX + self._pool)
        last_good = (record.parse(Index) if record else None) or Index()
        refs = (ref.name for ref in spec.roster_refs or ())
        sources = await self._sources({*refs, *last_good.users, *last_good.refs})
        self._declaration = rosters.declare(spec, sources.get, self._namespace, self._declaration, last_good)
        self.book.roster.declare(self._declaration.users, tuple(spec.pinned or ()))

    def report(self, *, changed: bool = False) -> Report:
        return Report(self._pool, self._status.state, self.seats, list(self._warnings()), changed)

    async def _read_ledger(self) -> None:
        ledger = Ledger(self._api, self._namespace, self._pool, self.book, lambda: None)
        record = await self._record(ledger.name)
        for _ in range(_ATTEMPTS):
            try:
                ledger.see(record)
                return await ledger.load()
            except LedgerError as error:
                # A snapshot may have replaced the segments since the head was read.
                if record == (record := await self._record(ledger.name)):
                    raise CommandError(
                        f"{error} Restore it from a backup, or use a later licensectl."
                    ) from None
        raise CommandError("the pool's claims keep changing; try again")

    async def _record(self, name: str) -> stored.Record | None:
        manifest = await self._api.find(CONFIG_MAP.path(self._namespace, name))
        return stored.read_record(manifest) if manifest else None

    async def _sources(self, names: Iterable[str]) -> dict[str, Source]:
        paths = (CONFIG_MAP.path(self._namespace, name) for name in names if _OBJECT_NAME.fullmatch(name))
        found = await asyncio.gather(*map(self._api.find, paths))
        return {source.name: source for source in map(rosters.read_source, filter(None, found))}

    def _warnings(self) -> Iterator[str]:
        seats, status = self.seats, self._status
        if status.state is None:
            yield "The operator has not seen this pool yet, so its limits are unknown."
        elif (due := status.next_transition) and parse_time(due.at) + 1 < seats.now:
            yield f"The pool's status is out of date since {due.at}. Check that the operator is running."
        if fault := self._declaration.fault:
            yield f"The last good roster, if there is one, is used. {fault.message}"
        if ignored := seats.ignored_pins:
            yield f"The limit on pins is {seats.terms.pin_limit}, so these are ignored: {quote_all(ignored)}."
        users = ((pin, seats.roster.get(fold(pin))) for pin in seats.roster.pins)
        if idle := [pin for pin, user in users if not user or user.status is not Status.ACTIVE]:
            yield f"These pins name no active user, and have no effect until they do: {quote_all(idle)}."
        if seats.retains_super_admin() is False:
            yield "No SuperAdmin would be left when seats are trimmed. Pin one, or unpin a user."
