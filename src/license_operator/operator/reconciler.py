"""The leader's loop: it wakes on a change or a deadline, asks the rules, and hands the writers their jobs."""

import asyncio
import contextlib
import logging
import math
from dataclasses import replace
from typing import Any

from license_operator.cluster import stored
from license_operator.cluster.api import Api
from license_operator.operator.inbox import Topic
from license_operator.operator.installation import BINDING_LAG
from license_operator.operator.store import Store
from license_operator.operator.vendor_calls import VendorCalls
from license_operator.operator.writers.answers import AnswerWriter
from license_operator.operator.writers.ca_copies import CaCopyWriter
from license_operator.operator.writers.certificates import CertificateWriter
from license_operator.operator.writers.check_ins import CheckInWriter
from license_operator.operator.writers.events import Events
from license_operator.operator.writers.nodes import NodeWriter
from license_operator.operator.writers.pods import PodWriter
from license_operator.operator.writers.queue import Queue
from license_operator.operator.writers.revocations import RevocationWriter
from license_operator.operator.writers.rosters import RosterWriter
from license_operator.operator.writers.selectors import SelectorWriter
from license_operator.operator.writers.state import StateWriter
from license_operator.operator.writers.status import StatusWriter
from license_operator.operator.writers.term import Term
from license_operator.operator.writers.tokens import TokenWriter
from license_operator.operator.writers.workloads import WorkloadWriter
from license_operator.resources.conditions import Finding
from license_operator.rules.book import Book
from license_operator.rules.enforcement import Enforcement, Plan
from license_operator.rules.memory import Places
from license_operator.rules.verdicts import PoolVerdict, Verdict

logger = logging.getLogger(__name__)

_LONGEST_SLEEP = 1.0
"""A deadline is a wall-clock time and a timer is not, so a jump of the clock has to be noticed."""
_PASSES = 10
_USAGE_DELAY = 0.2
"""Changes of usage within this time share one status write."""


class Reconciler:
    def __init__(self, api: Api, store: Store) -> None:
        self._store = store
        self._verdict: Verdict | None = None
        self._faults: object = None
        self._deadlines: dict[str, float] = {}
        self._deadline = math.inf
        self._events = Events(api, store.settings.identity, store.clock.wall)
        self._term = term = Term(api, store, self._events, self.settle)
        self._state, self._tokens = StateWriter(term), TokenWriter(term)
        self._certificates, self._selectors = CertificateWriter(term), SelectorWriter(term)
        calls = VendorCalls(store.settings.vendor_timeout, store.settings.vendor_ca)
        self._revocations, self._check_ins = RevocationWriter(term, calls), CheckInWriter(term, calls)
        self._status = StatusWriter(term, self._saved, self._vendor_findings)
        self._workloads = WorkloadWriter(term, self._saved)
        self._pods = PodWriter(term, self._state.records.attempted)
        self._nodes = NodeWriter(term, self._state.records.attempted)
        self._rosters, self._ca_copies = RosterWriter(term), CaCopyWriter(term)
        self._answers = AnswerWriter(term, self._workloads.look_up)

    async def run(self) -> None:
        store, inbox = self._store, self._store.inbox
        inbox.open = True
        try:
            for topic in (Topic.VERDICT, Topic.CERTIFICATES, Topic.ROSTERS):
                inbox.post(topic)
            for pool in store.inventory.censuses:
                inbox.post(Topic.POOL, pool)
            for name in self._state.names():
                inbox.post(Topic.REQUEST if name in store.requests.open else Topic.RECORD, name)
            self._workloads.strays.add(None)
            self.settle()
            async with asyncio.TaskGroup() as tasks:
                for queue in (*self._term.queues, self._events.queue):
                    tasks.create_task(queue.run())
                while True:
                    self.settle()
                    self._notice_faults()
                    await asyncio.sleep(0)
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(self._time_to_sleep()):
                            await inbox.wake.wait()
        finally:
            self._step_down()

    async def finish(self) -> None:
        """Let the writes under way land, so that the next leader sees them, and start no others."""
        for queue in self._term.queues:
            queue.close()
        for queue in self._term.awaited:
            await queue.attempted()

    async def send_events(self) -> None:
        await self._events.queue.attempted()

    def settle(self) -> None:
        store = self._store
        # Each pass can change the verdict. The bound keeps rules that never agree from hanging the replica.
        for _ in range(_PASSES):
            verdict, now = store.licensing.verdict(), store.clock.wall()
            if verdict is self._verdict and not store.inbox.wake.is_set() and now < self._deadline:
                return
            posted = store.inbox.take()
            if Topic.HISTORY in posted:
                self._state.time_has_mattered()
                self._state.records.add(stored.HISTORY)
            due = {pool for pool, deadline in self._deadlines.items() if deadline <= now}
            pools = posted[Topic.POOL] | posted[Topic.CLAIMS] | due
            for pool in posted[Topic.CLAIMS] | due:
                if pinning := store.seating.in_effect.get(pool):
                    self._status.pinnings.add(pinning.name, _USAGE_DELAY)
            if posted[Topic.NAMESPACES] or Topic.CERTIFICATES in posted:
                self._ca_copies.reviewing.add(None)
            if verdict is not self._verdict:
                pools |= self._adopt(verdict)
            for name, enforcement in self._term.enforcements.items():
                if enforcement.verdict and _selection_changed(enforcement.verdict, posted[Topic.NAMESPACES]):
                    enforcement.namespaces_changed()
                    pools.add(name)
                if Topic.NODES in posted:
                    enforcement.nodes_changed()
                    pools.add(name)
            for name in pools:
                self._step(name, verdict.pools.get(name), now)
            self._deadline = min(self._deadlines.values(), default=math.inf)
            self._dispatch(posted)

    async def _saved(self) -> None:
        await self._state.records.attempted()
        await self._selectors.queue.attempted()
        await self._tokens.saving.attempted()
        await self._rosters.queue.attempted()

    def _vendor_findings(self, verdict: PoolVerdict) -> list[Finding]:
        return list(filter(None, (self._revocations.finding(verdict.pool), self._check_ins.finding(verdict))))

    def _time_to_sleep(self) -> float:
        if self._store.licensing.verdict() is not self._verdict:
            return 0.01
        wall = self._store.clock.wall()
        deadline = min(self._deadline, self._verdict.deadline if self._verdict else math.inf)
        return min(max(deadline - wall, 0.001), _LONGEST_SLEEP)

    def _adopt(self, verdict: Verdict) -> set[str]:
        """Take a new verdict, and return the pools that it changes."""
        before, self._verdict = self._verdict, verdict
        licenses, pools = (before.licenses, before.pools) if before else ({}, {})
        records, licensing = self._store.records, self._store.licensing
        changed = {
            name for name in verdict.pools.keys() | pools.keys() if verdict.pools.get(name) != pools.get(name)
        }
        for name in verdict.pools.keys() | records.memories.keys():
            seen = licensing.pools.get(name)
            if not licensing.remembers(name):
                records.places.pop(name, None)
                self._retire(name)
                changed.add(name)
            elif records.memories[name] == verdict.memories[name]:
                continue
            if seen:
                records.memories[name], records.pool_uids[name] = verdict.memories[name], seen.uid
            else:
                del records.memories[name], records.pool_uids[name]
            self._state.records.add(stored.POOL_PREFIX + name)
        if records.history != verdict.history:
            records.history = verdict.history
            self._state.records.add(stored.HISTORY)

        moved = {name for name, one in verdict.licenses.items() if one != licenses.get(name)}
        if changed or moved:
            self._state.time_has_mattered()
        self._selectors.queue.add(None)
        self._state.records.add(stored.PRODUCTS)
        self._tokens.review()
        self._revocations.review()
        self._check_ins.review()
        for pinning in self._store.seating.pinnings:
            if before is None or pinning.resource.spec.pool in changed:
                self._status.pinnings.add(pinning.name)
        for name in moved:
            self._status.licenses.add(name)
        for name in changed:
            self._status.pools.add(name)
            if not (name in verdict.pools and verdict.pools[name].stopped):
                self._workloads.waking.add(name, BINDING_LAG)
        return changed

    def _step(self, name: str, verdict: PoolVerdict | None, now: float) -> None:
        store, enforcements = self._store, self._term.enforcements
        inventory, records = store.inventory, store.records
        if name not in enforcements:
            places = records.places.get(name, Places())
            enforcements[name] = Enforcement(
                name,
                inventory.census(name),
                places,
                inventory.namespaces,
                inventory.nodes,
                store.settings.waits,
                store.claims.book(name) if verdict else Book(),
            )
        enforcement = enforcements[name]
        plan = enforcement.step(verdict, now, store.clock.now())
        self._deadlines[name] = enforcement.deadline
        if verdict:
            self._remember(enforcement, verdict, plan)
            self._status.pools.add(name, _USAGE_DELAY)
        self._pods.carry_out(plan.allocation)
        for ref in plan.unresolved:
            self._workloads.owners.add((name, ref))
        for workload in plan.workloads:
            self._workloads.review(workload)
        for pod in plan.pods:
            self._pods.review(enforcement, pod)
        if plan.enrolment:
            self._nodes.review(name, plan.enrolment)
        if verdict is None and not enforcement.census:
            self._retire(name)
            del inventory.censuses[name]

    def _remember(self, enforcement: Enforcement, verdict: PoolVerdict, plan: Plan) -> None:
        records, name = self._store.records, enforcement.name
        if records.places.get(name) is not enforcement.places:
            records.places[name] = enforcement.places
            self._state.records.add(stored.POOL_PREFIX + name)
        if verdict.countdown_key and plan.over_limit != verdict.over_limit:
            countdowns = {**records.history.over_limit, verdict.countdown_key: plan.over_limit}
            running = {key: limits for key, limits in countdowns.items() if limits}
            records.history = replace(records.history, over_limit=running)
            records.revision += 1
            self._state.time_has_mattered()
            self._state.records.add(stored.HISTORY)

    def _retire(self, pool: str) -> None:
        self._deadlines.pop(pool, None)
        if enforcement := self._term.enforcements.pop(pool, None):
            enforcement.census.changes = None

    def _dispatch(self, posted: dict[Topic, set[Any]]) -> None:
        queues: dict[Topic, Queue[Any]] = {
            Topic.LICENSE_STATUS: self._status.licenses,
            Topic.POOL_STATUS: self._status.pools,
            Topic.PINNING_STATUS: self._status.pinnings,
            Topic.ROSTERS: self._rosters.queue,
            Topic.CA_COPIES: self._ca_copies.reviewing,
            Topic.RECORD: self._state.records,
            Topic.BINDING: self._selectors.queue,
            Topic.CERTIFICATES: self._certificates.queue,
            Topic.WORKLOAD_LEFT: self._workloads.queue,
            Topic.POD_LEFT: self._pods.freeing,
            Topic.REQUEST: self._answers.queue,
        }
        for topic, subjects in posted.items():
            if queue := queues.get(topic):
                for subject in subjects:
                    queue.add(subject)

    def _notice_faults(self) -> None:
        store = self._store
        if (faults := (store.licensing.products.error, store.clock.fault())) != self._faults:
            self._faults = faults
            for pool in store.licensing.verdict().pools:
                self._status.pools.add(pool)

    def _step_down(self) -> None:
        store = self._store
        store.inbox.open = False
        store.inbox.take()
        for queue in (*self._term.queues, self._events.queue):
            queue.close()
        for pool, enforcement in list(self._term.enforcements.items()):
            for uid in list(enforcement.census.promised):
                enforcement.census.withdraw(uid, store.clock.wall())
            self._retire(pool)
        store.records.reload()


def _selection_changed(verdict: PoolVerdict, changes: set[Any]) -> bool:
    """Each change is a namespace's labels before and after, with None where it did not exist."""
    matches = verdict.pool.namespaces.matches
    return any(
        len({labels is not None and matches(dict(labels)) for labels in change}) > 1 for change in changes
    )
