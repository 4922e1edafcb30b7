"""Which tokens count: customers, duplicates, supersession, and the last good tokens that go on."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from license_operator.rules.coverage import Candidate
from license_operator.rules.grants import Grant
from license_operator.rules.memory import LicenseKey, PoolMemory, Retirement
from license_operator.rules.snapshot import Offer, Snapshot
from license_operator.tokens.refusal import Reason, Refusal


@dataclass(frozen=True, slots=True)
class Intake:
    current: Mapping[str, Candidate | Refusal]
    """By License name: what became of the token that it holds now."""
    standing_in: Mapping[str, Candidate]
    """By License name: the last good token that goes on beside it."""
    by_pool: Mapping[str, Sequence[Candidate]]
    customers: Mapping[str, str]
    retirements: Mapping[LicenseKey, Retirement]
    """Those that have happened, and those that loaded renewals will bring."""
    keep: frozenset[str]
    """Fingerprints of the tokens to keep as last good ones. All others are withdrawn."""


@dataclass(frozen=True, slots=True)
class _Entry:
    offer: Offer
    key: LicenseKey
    candidate: Candidate

    @property
    def starts(self) -> float:
        return self.candidate.timeline.starts

    def ending(self, at: float) -> "_Entry":
        if at >= self.candidate.until:
            return self
        return replace(self, candidate=replace(self.candidate, until=at))


def take_in(snapshot: Snapshot, now: float) -> Intake:
    return _Intake(snapshot, now).run()


class _Intake:
    def __init__(self, snapshot: Snapshot, now: float) -> None:
        self.snapshot, self.now = snapshot, now
        self.offers = {offer.license: offer for offer in snapshot.offers}
        self.accepted: dict[str, _Entry] = {}
        self.refused: dict[str, Refusal] = {}
        self.holders: dict[LicenseKey, str] = {}
        self.customers: dict[str, str] = {}
        self.retirements = dict(snapshot.history.retired)

    def run(self) -> Intake:
        # 1. A License that has used an id keeps it, however old the resource that copies it.
        kept = [entry for offer in self.snapshot.last_good if (entry := self._entry(offer))]
        for entry in kept:
            if self._still_holds(entry):
                self.holders.setdefault(entry.key, entry.offer.license)

        # 2. Each token is judged alone, the oldest resource first.
        for offer in sorted(self.snapshot.offers, key=lambda offer: (offer.created, offer.license)):
            self._consider(offer)
        self._retire(list(self.accepted.values()))

        # 3. Last good tokens go on where their License no longer offers a usable one.
        kept = [entry for entry in kept if not self._wrong_customer(entry) and not self._taken(entry)]
        stand_ins = [going for entry in kept if (going := self._stand_in(entry))]
        self._retire(stand_ins)
        present = [self._bounded(entry) for entry in (*self.accepted.values(), *stand_ins)]
        orphans = [self._bounded(entry) for entry in kept if entry.offer.license not in self.offers]
        bridges = [going for entry in orphans if (going := self._bridge(entry, present))]

        by_pool: dict[str, list[Candidate]] = defaultdict(list)
        for entry in (*present, *bridges):
            by_pool[entry.offer.pool].append(entry.candidate)
        current = {entry.offer.license: entry.candidate for entry in present[: len(self.accepted)]}
        going_on = sorted(present[len(self.accepted) :], key=self._prominence)
        return Intake(
            current={**current, **self.refused},
            standing_in={entry.offer.license: entry.candidate for entry in going_on},
            by_pool=by_pool,
            customers=self.customers,
            retirements=self.retirements,
            keep=frozenset(entry.offer.fingerprint for entry in (*present, *bridges)) | self._dormant(),
        )

    def _entry(self, offer: Offer) -> _Entry | None:
        if not isinstance(offer.outcome, Grant):
            return None
        key = LicenseKey(self.snapshot.pools[offer.pool].product, offer.outcome.entitlement.id)
        candidate = Candidate(
            license=offer.license, grant=offer.outcome, feature_aliases=offer.feature_aliases
        )
        return _Entry(offer, key, candidate)

    def _still_holds(self, kept: _Entry) -> bool:
        offer = self.offers.get(kept.offer.license)
        if offer is None:
            return False
        offered = self._entry(offer)
        return offered is None or offered.key == kept.key or offered.starts > self.now

    def _consider(self, offer: Offer) -> None:
        entry = self._entry(offer)
        if entry is None:
            assert isinstance(offer.outcome, Refusal)
            self.refused[offer.license] = offer.outcome
        elif refusal := self._wrong_customer(entry) or self._taken(entry):
            self.refused[offer.license] = refusal
        else:
            self.accepted[offer.license] = entry
            self.holders[entry.key] = offer.license
            if customer := entry.candidate.grant.entitlement.customer_id:
                self.customers[offer.pool] = customer

    def _wrong_customer(self, entry: _Entry) -> Refusal | None:
        pool = self.snapshot.pools[entry.offer.pool]
        remembered = self.snapshot.memories.get(pool.name, PoolMemory()).customer_id
        expected = pool.customer_id or remembered or self.customers.get(pool.name)
        actual = entry.candidate.grant.entitlement.customer_id
        if not expected or not actual or actual == expected:
            return None
        return Refusal(
            Reason.CUSTOMER_MISMATCH,
            f"The license is for customer {actual!r}, and pool {pool.name!r} belongs to {expected!r}. "
            "Use that customer's license, or set the pool's spec.customerId to change its owner.",
        )

    def _taken(self, entry: _Entry) -> Refusal | None:
        holder = self.holders.get(entry.key, entry.offer.license)
        if holder == entry.offer.license:
            return None
        return Refusal(
            Reason.DUPLICATE,
            f"The license id {entry.key.id!r} already counts as License {holder!r}, and counts once in a "
            f"cluster. Delete one of the two. If this is a reissue, write its token over {holder!r}.",
        )

    def _retire(self, entries: list[_Entry]) -> None:
        for entry in sorted(entries, key=lambda entry: entry.candidate.recency, reverse=True):
            earlier = entry.candidate.grant.entitlement.supersedes
            own = self.retirements.get(entry.key)
            # Two licenses that name each other must not leave the pool with neither.
            if earlier is None or earlier == entry.key.id or (own and own.by == earlier):
                continue
            key, at = LicenseKey(entry.key.product, earlier), max(entry.starts, 0.0)
            if key not in self.retirements or at < self.retirements[key].at:
                self.retirements[key] = Retirement(by=entry.key.id, at=at)

    def _bounded(self, entry: _Entry) -> _Entry:
        retirement = self.retirements.get(entry.key)
        return entry.ending(retirement.at if retirement else math.inf)

    def _stand_in(self, kept: _Entry) -> _Entry | None:
        """The last good token of a License that still exists, if it goes on."""
        name = kept.offer.license
        if name in self.refused:
            return kept
        current = self.accepted.get(name)
        if current is None or current.offer.fingerprint == kept.offer.fingerprint:
            return None
        if self._bounded(current).candidate.until <= self.now:
            return kept  # A revert to a retired token is a bad edit like any other.
        if kept.starts <= self.now < current.starts:
            return kept.ending(current.starts)
        return None

    def _bridge(self, orphan: _Entry, present: list[_Entry]) -> _Entry | None:
        """The last good token of a deleted License, if the pool is left with only a pending renewal."""
        add_on = orphan.candidate.grant.entitlement.add_on
        peers = [
            entry.candidate
            for entry in present
            if entry.offer.pool == orphan.offer.pool and entry.candidate.grant.entitlement.add_on == add_on
        ]
        pending = [peer.timeline.starts for peer in peers if self.now < peer.timeline.starts < peer.until]
        if not pending or not orphan.candidate.started(self.now):
            return None
        rank = orphan.candidate.rank(self.now)
        if not add_on and any(peer.started(self.now) and peer.rank(self.now) >= rank for peer in peers):
            return None
        return orphan.ending(min(pending))

    def _prominence(self, entry: _Entry) -> tuple[bool, tuple[float, str]]:
        return entry.candidate.started(self.now), entry.candidate.recency

    def _dormant(self) -> frozenset[str]:
        """Last good tokens that cannot count just now, while a mended pool would bring them back."""
        return frozenset(
            offer.fingerprint
            for offer in self.snapshot.last_good
            if offer.license in self.refused
            and not (isinstance(offer.outcome, Refusal) and offer.outcome.reason is Reason.KEY_REVOKED)
        )
