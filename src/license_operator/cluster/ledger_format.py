"""How a pool's claims are stored: a head with the latest changes, and immutable segments with the rest.

Changes are numbered from 1. Every commit is a compare-and-swap on the head, which stays small: when
it fills, its changes move to a new segment, and when segments pile up, a snapshot replaces them.
"""

import uuid
from collections.abc import Iterable, Sequence
from typing import Any

import orjson

from license_operator import names
from license_operator.cluster import stored
from license_operator.cluster.api import Object
from license_operator.resources.common import Model
from license_operator.rules.book import Change, Claim, Collection
from license_operator.rules.claiming import key_of
from license_operator.rules.users import Role, Status, User

HEAD_PREFIX = f"{names.APP}-ledger-"
POOL_LABEL = f"{names.GROUP}/ledger"
EPOCH_LABEL = f"{names.GROUP}/epoch"

Row = list[Any]
"""`[collection, id]` for a removal. Otherwise the entry's other fields follow, in their own order."""


class Segment(Model):
    name: str
    last: int
    """The number of the last change that it accounts for."""
    snapshot: bool = False


class Head(stored.Document):
    id: str
    """Tells a ledger from an earlier one of the same name."""
    epoch: int = 0
    """Counts the changes to `segments`. A segment can only join the epoch that it was made in."""
    time: float = 0.0
    """Of the last commit, so that replicas agree on what has lapsed."""
    segments: tuple[Segment, ...] = ()
    changes: tuple[Row, ...] = ()

    @property
    def base(self) -> int:
        return self.segments[-1].last if self.segments else 0

    @property
    def last(self) -> int:
        return self.base + len(self.changes)


def encode(change: Change) -> Row:
    collection, key, entry = change
    if isinstance(entry, User):
        return [
            collection.value,
            entry.id,
            entry.role.value,
            entry.status.value,
            entry.created,
            entry.expires,
        ]
    return (
        [collection.value, key, entry.created, entry.seen, entry.expires]
        if entry
        else [collection.value, key]
    )


def decode(rows: Iterable[Row]) -> list[Change]:
    """Raises ValueError for a row that is damaged."""
    try:
        return [_decode(*row) for row in rows]
    except (TypeError, AttributeError):
        raise ValueError("a row has the wrong shape") from None


def _decode(name: str, entry_id: str, *fields: Any) -> Change:
    collection = Collection(name)
    key = key_of(collection, entry_id.strip())
    if not fields:
        return Change(collection, key, None)
    if collection is Collection.SEATS:
        role, status, created, expires = fields
        return Change(
            collection, key, User(entry_id, Role(role), Status(status), _time(created), _time(expires))
        )
    created, seen, expires = fields
    return Change(collection, key, Claim(entry_id, float(created), _time(seen), _time(expires)))


def _time(value: Any) -> float | None:
    return None if value is None else float(value)


def segment_manifest(pool: str, epoch: int, rows: Sequence[Row]) -> Object:
    metadata = stored.own_metadata(f"{names.APP}-claims-{pool}-{uuid.uuid4().hex[:12]}", "segment")
    metadata["labels"] |= {POOL_LABEL: pool, EPOCH_LABEL: str(epoch)}
    text = orjson.dumps({"version": 1, "changes": rows}).decode()
    return {"metadata": metadata, "immutable": True, "data": {stored.DOCUMENT_KEY: text}}


def read_segment(manifest: Object) -> list[Change]:
    document = orjson.loads(stored.read_record(manifest).text)
    if not isinstance(document, dict) or document.get("version") != 1:
        raise ValueError("a segment is damaged or from a later release")
    return decode(document.get("changes", 0))
