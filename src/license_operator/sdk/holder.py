"""A pool's entitlement: the last answer, in memory and on disk."""

import logging
import math
import time

from license_operator.rules.states import PoolState
from license_operator.sdk import replies
from license_operator.sdk.cache import DiskCache, load, store
from license_operator.sdk.client import Client, fetch_entitlement
from license_operator.sdk.clock import Clock
from license_operator.sdk.entitlement import Entitlement
from license_operator.sdk.errors import LicenseError, Unavailable
from license_operator.times import parse_time

logger = logging.getLogger(__package__)

_STORED_EVERY = 60.0
_REJECTED_FOR = 86400.0
"""Time to mend a role binding. With no end, deleting one would hide every revocation."""


class Holder:
    def __init__(self, client: Client, cache: DiskCache | None) -> None:
        self.entitlement: Entitlement | None = None
        self.fault: LicenseError | None = None
        """Why the operator is not to be asked for seats. The next refresh that succeeds clears it."""
        self.rejected_at: float | None = None
        """The first fault since the last answer that was no outage, by the operator's clock."""
        self._client, self._cache, self._subject = client, cache, f"pools/{client.pool}"
        self._body: replies.Json = {}
        self._clock, self._skew, self._store_at = Clock(0.0), 0.0, -math.inf
        self._restore()

    @property
    def is_rejected(self) -> bool:
        """A wrong set-up is no outage. It would otherwise go unnoticed, and turn licensing off for good."""
        fault = self.fault
        return fault is not None and not isinstance(fault, Unavailable)

    def usable(self) -> Entitlement | None:
        since = self.rejected_at
        if since is not None and self.is_rejected and self._clock.now() - since >= _REJECTED_FOR:
            return None
        return self.entitlement

    def refresh(self) -> None:
        self._store()
        try:
            _, body = fetch_entitlement(self._client)
        except LicenseError as error:
            if error.code != "POOL_NOT_FOUND":
                self.report(error)
                self._store()
                return
            body = _no_pool()
        if self.fault:
            logger.info("The license operator answers again.")
        if self.rejected_at is not None or {**body, "time": None} != {**self._body, "time": None}:
            self._store_at = -math.inf
        self.rejected_at = None
        self._hold(body, body["time"])
        self.fault, self._skew = None, body["time"] - time.time()
        self._store()

    def report(self, fault: LicenseError) -> None:
        if self.fault is None or self.fault.code != fault.code:
            logger.warning("The license cannot be refreshed: %s", fault)
        if self.rejected_at is None and not isinstance(fault, Unavailable):
            self.rejected_at, self._store_at = self._clock.now(), -math.inf
        self.fault = fault

    def until_change(self) -> float:
        """How long the present stage lasts."""
        now = self._clock.now()
        starts = (parse_time(stage["at"]) for stage in self._body.get("timeline", ()))
        return min((at - now for at in starts if at > now), default=math.inf)

    def _hold(self, body: replies.Json, now: float) -> None:
        clock = Clock(now)
        self.entitlement, self._body, self._clock = replies.entitlement(body, clock), body, clock

    def _restore(self) -> None:
        if kept := self._cache and load(self._cache, self._subject):
            try:
                self._skew, self.rejected_at = kept["skew"], kept.get("rejected")
                self._hold(kept["entitlement"], max(kept["seen"], time.time() + self._skew))
            except replies.UNREADABLE:
                logger.warning("The license cache is ignored: another version of the SDK wrote it.")

    def _store(self) -> None:
        """Also in an outage, so that a restart under a clock that was set back goes on from here."""
        now = self._clock.now()
        if self._cache and self._body and now >= self._store_at:
            self._store_at = now + min(_STORED_EVERY, self.until_change())
            times = {"seen": now, "skew": self._skew, "rejected": self.rejected_at}
            store(self._cache, self._subject, {"entitlement": self._body, **times})


def _no_pool() -> replies.Json:
    """`authorize` treats a pool that does not exist as one with no license."""
    return {"state": PoolState.UNLICENSED, "usage": {}, "warnings": [], "timeline": [], "time": time.time()}
