"""The authority's database, for the commands that work on its file."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from license_operator.cli.output import BAD_USAGE, fail, note

if TYPE_CHECKING:
    from license_operator.authority.registry import Registry

DatabaseOption = Annotated[Path, typer.Option(metavar="FILE", help="The authority's SQLite file.")]


@contextmanager
def registry_at(path: Path, *, create: bool = False) -> Iterator["Registry"]:
    """Safe while the authority serves the same file. A rejection is one line, and exit code 1."""
    import sqlite3

    from license_operator.authority.database import DatabaseError, open_database
    from license_operator.authority.registry import Registry
    from license_operator.authority.rejection import Rejection

    try:
        is_new = not path.exists()
        with closing(open_database(path, create=create)) as connection:
            if is_new:  # A mistyped path would otherwise pass for a database in which nothing is spent.
                note(f"Created the database {path}. It knows of no earlier license.")
            yield Registry(connection)
    except Rejection as rejection:
        fail(f"{rejection.code}: {rejection}")
    except (DatabaseError, OSError) as error:
        fail(str(error), BAD_USAGE)
    except sqlite3.Error as error:
        fail(f"cannot use the database {path}: {error}")
