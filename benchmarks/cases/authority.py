"""Issuing over HTTP with many licenses stored against few, and the authority's memory."""

import sqlite3
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from benchmarks.measure import Measure, MeasurementError
from benchmarks.process import peak_memory
from hack.application import Reply
from hack.authority import RunningAuthority
from hack.localcluster import Json
from license_operator.tokens.signing import generate_key, public_pem

FEW, MANY = 1_000, 100_000
ROUNDS, REQUESTS = 5, 60
TARGET_RATIO, TARGET_MEMORY = 1.5, 100

_ONE_CREDIT = {"credits": "1!d!"}

# Copies of one real child, under random ids and idempotency keys. Issuing never reads a sibling's link.
_FILL = """
BEGIN;
WITH RECURSIVE copies (n) AS (SELECT 3 UNION ALL SELECT n + 1 FROM copies WHERE n < {count})
INSERT INTO delegations
    SELECT n, lower(hex(randomblob(18))), parent, printf('%012d/%012d/', parent, n), level, license_to,
        link, issued_at, expires_at, credits, spent, counts, superseded_by
    FROM copies, delegations WHERE number = 2;
INSERT INTO requests
    SELECT lower(hex(randomblob(18))), lower(hex(randomblob(32))), number FROM delegations WHERE number > 2;
UPDATE delegations SET spent = {count} - 1 WHERE number = 1;
COMMIT;
"""


def run() -> list[Measure]:
    with _filled(FEW) as few, _filled(MANY) as many:
        rounds = []
        for _ in range(ROUNDS):
            pairs = [(_issue(*few), _issue(*many)) for _ in range(REQUESTS)]
            rounds.append([statistics.median(side) for side in zip(*pairs, strict=True)])
        authority, parent = many
        _done(authority.holder("descendants", parent, limit=1000))
        memory = peak_memory(authority.process.pid)
    return [
        Measure(f"Authority: issuing with {FEW:,} licenses stored", [one[0] for one in rounds], "ms"),
        Measure(f"Authority: issuing with {MANY:,} licenses stored", [one[1] for one in rounds], "ms"),
        Measure(
            f"Authority: issuing with {MANY:,} against {FEW:,}",
            [b / a for a, b in rounds],
            "times",
            TARGET_RATIO,
        ),
        Measure(f"Authority: peak memory with {MANY:,} licenses", [memory], "MiB", TARGET_MEMORY),
    ]


@contextmanager
def _filled(count: int) -> Iterator[tuple[RunningAuthority, Json]]:
    """With a root whose credits all the other licenses draw on."""
    key = generate_key("EdDSA")
    entry = {"name": "acme", "keys": [{"id": "first", "publicKey": public_pem(key.public_key())}]}
    with tempfile.TemporaryDirectory() as folder, RunningAuthority(Path(folder), entry, [key]) as authority:
        terms = {"expiryDateUTC": "2999-01-01!!", "credits": f"{2 * MANY}!d!"}
        parent = _done(authority.staff("root", licenseTo="Acme", metaData=terms))
        _issue(authority, parent)
        with closing(sqlite3.connect(authority.database)) as connection:
            connection.executescript(f"PRAGMA cache_size = -200000; {_FILL.format(count=count)}")
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            if connection.execute("SELECT count(*) FROM delegations").fetchone()[0] != count:
                raise MeasurementError(f"The database does not hold {count} licenses.")
        yield authority, parent


def _issue(authority: RunningAuthority, parent: Json) -> float:
    began = time.perf_counter()
    _done(authority.child(parent, _ONE_CREDIT))
    return (time.perf_counter() - began) * 1000


def _done(reply: Reply) -> Json:
    if reply.status != 200:
        raise MeasurementError(f"The authority answered {reply.outcome}.")
    return reply.body
