"""What becomes of a claim for a seat, an outside node, a tenant or a runtime license."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace

from license_operator.rules.access import READ_ONLY, Denial
from license_operator.rules.book import Book, Change, Claim, Collection
from license_operator.rules.nodes import Node
from license_operator.rules.seats import Seats, SeatTerms, Why
from license_operator.rules.states import PoolState
from license_operator.rules.users import Status, User, fold
from license_operator.rules.verdicts import PoolVerdict
from license_operator.tokens.entitlement import Tenancy
from license_operator.tokens.quoting import quote

MAX_ENTRIES = 200_000
"""Of one collection in one pool, so that an unlimited license cannot fill the operator's memory."""
HEARTBEAT_STORED_EVERY = 300.0

Outcome = Change | Denial | None
"""None when the claim already stands as asked."""

NEEDS_PLACE = Denial(503, "UNAVAILABLE", "No place could be had for this node just now. Try again.")
"""An outside node shares its limit with the cluster's own, whose places only the leader gives."""

_LIMIT_CODES = {
    Collection.SEATS: "SEAT_LIMIT",
    Collection.NODES: "NODE_LIMIT",
    Collection.TENANTS: "TENANT_LIMIT",
    Collection.RUNTIMES: "CREDITS_EXHAUSTED",
}
_NO_SEAT = {
    Why.NO_SEAT: "There are more users than licensed seats, and this one has none.",
    Why.INVITED: "This user's invitation has not been accepted.",
    Why.INVITATION_EXPIRED: "This user's invitation has expired.",
    Why.DEACTIVATED: "This user is deactivated.",
    Why.NOT_ON_ROSTER: "This user has not been given a seat.",
}


def key_of(collection: Collection, claim_id: str) -> str:
    return fold(claim_id) if collection is Collection.SEATS else claim_id


@dataclass(slots=True)
class Desk:
    """One pool's claims at one instant."""

    verdict: PoolVerdict
    book: Book
    now: float
    enrolled: Set[str] = frozenset()
    """The cluster's own nodes that have a place."""
    nodes: Mapping[str, Node] = field(default_factory=dict)

    @property
    def seats(self) -> Seats:
        return Seats(self.book.roster, SeatTerms.of(self.verdict), self.now)

    def used(self, collection: Collection) -> int:
        if collection is Collection.SEATS:
            return self.seats.held
        if collection is Collection.NODES:
            return self.book.outside_nodes + len(self.enrolled)
        return self.book.registers[collection].count(self.now)

    def seat_denial(self, user_id: str) -> Denial | None:
        return seat_denial(self.book, SeatTerms.of(self.verdict), user_id, self.now)

    def is_surplus(self, collection: Collection, claim: Claim) -> bool:
        """It is among the newest past a limit that is being trimmed to."""
        limit = self.verdict.granted.get(collection.limit)
        if limit is None or not self.verdict.trims(collection.limit):
            return False
        elders = self.book.registers[collection].elders(claim, self.now)
        if collection is Collection.NODES:
            elders += sum(
                self.nodes[name].created <= claim.created for name in self.enrolled & self.nodes.keys()
            )
        return elders >= limit

    def put_seat(self, user: User) -> Outcome:
        key, roster, seats = fold(user.id), self.book.roster, self.seats
        old = roster.get(key)
        if user.status is not Status.DEACTIVATED and (lock := self.verdict.access.lock):
            return lock
        if old and key in roster.declared:
            if old.status is not user.status:
                return _declared(old)
            # A claim that the declaration hides would otherwise come back when the user leaves the roster.
            hidden = roster.claimed.get(key)
            if hidden and user.status is Status.DEACTIVATED is not hidden.status:
                return Change(Collection.SEATS, key, replace(hidden, status=user.status))
            return None
        created = user.created if user.created is not None else old.created if old else self.now
        user = replace(user, id=old.id if old else user.id, created=created)
        if user == old:
            return None
        if old is None and (full := self._full(Collection.SEATS)):
            return full
        if seats.holds_seat(user) and not seats.holds_seat(old):
            return self.no_room(Collection.SEATS) or Change(Collection.SEATS, key, user)
        accepts = old is not None and old.status is Status.INVITED and user.status is Status.ACTIVE
        if accepts and seats.terms.trim_to is not None and roster.active >= seats.terms.trim_to:
            return self.limit_reached(Collection.SEATS)  # It would take the seat of someone who is working.
        if user.status is Status.INVITED and not (
            old and (old.status is Status.ACTIVE or old.is_invited(self.now))
        ):
            return self._closed() or Change(Collection.SEATS, key, user)
        return Change(Collection.SEATS, key, user)

    def put_node(self, node_id: str, customer_id: str | None, role: str | None) -> Outcome:
        if denial := self.verdict.access.denial(role=role):
            return denial
        if customer_id and self.verdict.customer_id and customer_id != self.verdict.customer_id:
            return Denial(
                403, "CUSTOMER_MISMATCH", f"The license is not for the customer {quote(customer_id)}."
            )
        if old := self.book.registers[Collection.NODES].live(node_id, self.now):
            fresh = old.seen is not None and 0 <= self.now - old.seen < HEARTBEAT_STORED_EVERY
            return self._again(Collection.NODES, old, old if fresh else replace(old, seen=self.now))
        new = Change(Collection.NODES, node_id, Claim(node_id, self.now, seen=self.now))
        if node_id in self.book.promised_nodes or self.verdict.limit("nodes") is None:
            return self._closed() or self._full(Collection.NODES) or new
        return self.no_room(Collection.NODES) or self._full(Collection.NODES) or NEEDS_PLACE

    def put_tenant(self, name: str) -> Outcome:
        register = self.book.registers[Collection.TENANTS]
        old = register.live(name, self.now)
        others = register.elders(old, self.now) if old else register.count(self.now)
        tenancy = self.verdict.grant.entitlement.tenancy if self.verdict.grant else Tenancy()
        if denial := self.verdict.access.lock or _tenant_not_allowed(tenancy, name, others):
            return denial
        if old:
            return self._again(Collection.TENANTS, old, old)
        return self._first(Collection.TENANTS, Claim(name, self.now))

    def put_runtime(self, runtime_id: str, time_to_live: float) -> Outcome:
        if lock := self.verdict.access.lock:
            return lock
        expires = self.now + time_to_live
        if old := self.book.registers[Collection.RUNTIMES].live(runtime_id, self.now):
            return self._again(Collection.RUNTIMES, old, replace(old, expires=expires))
        return self._first(Collection.RUNTIMES, Claim(runtime_id, self.now, expires=expires))

    def limit_reached(self, collection: Collection) -> Denial:
        limit = self.verdict.limit(collection.limit)
        return Denial(
            409,
            _LIMIT_CODES[collection],
            f"The limit of {limit} {collection.limit} is reached. Release one, or apply a license with more.",
        )

    def _first(self, collection: Collection, claim: Claim) -> Outcome:
        return self.no_room(collection) or self._full(collection) or Change(collection, claim.id, claim)

    def _again(self, collection: Collection, old: Claim, new: Claim) -> Outcome:
        if self.is_surplus(collection, old):
            return self.limit_reached(collection)
        return None if new == old else Change(collection, new.id, new)

    def _closed(self) -> Denial | None:
        if self.verdict.enrols:
            return None
        if self.verdict.state is PoolState.GRACE:
            return Denial(403, "ENROLLMENT_BLOCKED", "The license has expired, so nothing new can be added.")
        return self.verdict.access.lock or READ_ONLY

    def no_room(self, collection: Collection) -> Denial | None:
        limit = self.verdict.limit(collection.limit)
        full = limit is not None and self.used(collection) >= limit
        return self._closed() or (self.limit_reached(collection) if full else None)

    def _full(self, collection: Collection) -> Denial | None:
        if self.book.size(collection) < MAX_ENTRIES:
            return None
        return Denial(
            409, "LEDGER_FULL", f"A pool stores at most {MAX_ENTRIES} {collection}. Delete unused ones."
        )


def seat_denial(book: Book, terms: SeatTerms, user_id: str, now: float) -> Denial | None:
    if terms.limit is None or (why := Seats(book.roster, terms, now).why(fold(user_id))).admitted:
        return None
    if why is Why.NOT_ON_ROSTER and not book.complete:
        return None  # Their claim may be among those that cannot be read.
    return Denial(403, "SEAT_BLOCKED", f"{_NO_SEAT[why]} Ask an administrator.")


def release(book: Book, collection: Collection, claim_id: str) -> Outcome:
    """Allowed in every state."""
    key = key_of(collection, claim_id)
    declared = book.roster.declared.get(key) if collection is Collection.SEATS else None
    if declared and key not in book.roster.claimed:
        return _declared(declared)
    return Change(collection, key, None) if book.get(collection, key) else None


def _declared(user: User) -> Denial:
    return Denial(
        409,
        "SEAT_DECLARED",
        f"The user {quote(user.id)} is declared as {user.status} in the pool's roster. Change it there.",
    )


def _tenant_not_allowed(tenancy: Tenancy, name: str, others: int) -> Denial | None:
    if tenancy.allowed and name not in tenancy.allowed:
        cause = f"does not list the tenant {quote(name)}"
    elif tenancy.prefix and not name.startswith(tenancy.prefix):
        cause = f"is for tenants whose names begin with {quote(tenancy.prefix)}"
    elif others and (tenancy.mode or "").lower().startswith("single"):
        cause = "is for a single tenant, and there is one already"
    else:
        return None
    return Denial(403, "TENANT_NOT_ALLOWED", f"The license {cause}.")
