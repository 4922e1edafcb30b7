"""The authority's SQLite file: its schema, its migrations and its backups."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

_APPLICATION_ID = 0x4C494341
"""Marks the file as ours, so that another program's database is never migrated."""

MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        # `path` is the numbers of a license's ancestors and its own, so descendants are one range.
        # `spent` is the sum of the credits of those children that have `counts` set.
        """CREATE TABLE delegations (
            number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, parent INTEGER REFERENCES delegations,
            path TEXT NOT NULL, level TEXT NOT NULL, license_to TEXT NOT NULL, link TEXT NOT NULL,
            issued_at REAL NOT NULL, expires_at REAL NOT NULL, credits INTEGER,
            spent INTEGER NOT NULL DEFAULT 0, counts INTEGER NOT NULL, superseded_by TEXT)""",
        "CREATE INDEX delegations_by_path ON delegations (path)",
        "CREATE INDEX delegations_that_count ON delegations (parent, expires_at) WHERE counts",
        """CREATE TABLE requests (
            key TEXT PRIMARY KEY, digest TEXT NOT NULL,
            delegation INTEGER NOT NULL REFERENCES delegations) WITHOUT ROWID""",
        "CREATE TABLE revocations (id TEXT PRIMARY KEY, at REAL NOT NULL)",
        """CREATE TABLE activations (
            id TEXT PRIMARY KEY, installation_id TEXT NOT NULL, nonce TEXT NOT NULL,
            issued_at REAL NOT NULL, license TEXT NOT NULL)""",
        """CREATE TABLE check_ins (
            id TEXT PRIMARY KEY, installation_id TEXT NOT NULL, at REAL NOT NULL,
            usage TEXT NOT NULL) WITHOUT ROWID""",
    ),
)
"""The schema's version is the number of these that have been applied. A released one is never edited."""


class DatabaseError(Exception):
    pass


def open_database(path: Path, *, create: bool) -> sqlite3.Connection:
    return _open(path, create=create, migrate=True)


def _open(path: Path, *, create: bool, migrate: bool) -> sqlite3.Connection:
    try:
        if create:
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
        elif not path.is_file():
            raise DatabaseError(f"there is no database at {path}; check the path")
        connection = sqlite3.connect(path, timeout=10, isolation_level=None, check_same_thread=False)
        connection.row_factory = sqlite3.Row
        try:
            _check(connection, path)
            # FULL, because a reply promises that the license survives a power cut.
            for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
                connection.execute(f"PRAGMA {pragma}")
            if migrate:
                _migrate(connection)
        except BaseException:
            connection.close()
            raise
    except (OSError, sqlite3.Error) as error:
        raise DatabaseError(f"cannot open the database {path}: {getattr(error, 'strerror', error)}") from None
    return connection


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """It takes the write lock first, so a sum that it reads cannot change, also from another process."""
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")


def back_up(source: Path, target: Path) -> None:
    """A consistent copy in one file, also while the authority runs."""
    # Not migrated: an earlier release may be serving it, and the copy is the way back from an upgrade.
    with closing(_open(source, create=False, migrate=False)) as connection:
        try:
            os.close(os.open(target, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        except OSError as error:
            raise DatabaseError(
                f"cannot write {target}: {error.strerror}; choose a new file's name"
            ) from None
        try:
            with closing(sqlite3.connect(target)) as copy:
                connection.backup(copy)
        except sqlite3.Error as error:
            target.unlink()
            raise DatabaseError(f"the backup to {target} failed: {error}") from None


def _version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _check(connection: sqlite3.Connection, path: Path) -> None:
    ours = connection.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID
    if not ours and connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise DatabaseError(f"{path} is another program's database; check the path")
    if (version := _version(connection)) > len(MIGRATIONS):
        raise DatabaseError(
            f"{path} has the schema version {version}, from a later release; upgrade licensectl"
        )


def _migrate(connection: sqlite3.Connection) -> None:
    if _version(connection) == len(MIGRATIONS):
        return
    with transaction(connection):
        for statements in MIGRATIONS[_version(connection) :]:
            for statement in statements:
                connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
