"""Reading and creating the files that commands are given. `-` is standard input."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from license_operator.cli.output import BAD_USAGE, fail
from license_operator.tokens.quoting import quote_all

if TYPE_CHECKING:
    from license_operator.rules.products import Product

STDIN = "-"
OWNER_ONLY = 0o600

OutOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a new file instead of printing.")]

# Past every reader's own limit, so that the reader is the one to refuse, and an endless stream ends.
_READ_AT_MOST = 2 * 1024 * 1024


def read(path: str, what: str, *, secret: bool = False) -> bytes:
    """A `secret` looks like any other text, so its path is never echoed: it may be the secret itself."""
    if path == STDIN:
        return sys.stdin.buffer.read(_READ_AT_MOST)
    try:
        with Path(path).open("rb") as file:
            return file.read(_READ_AT_MOST)
    except OSError as error:
        if secret:
            fail(
                f"cannot read {what}: {error.strerror}; give the path of a file, or pipe it in with -",
                BAD_USAGE,
            )
        if _looks_like_content(path):  # It must not be echoed into a log.
            fail(
                f"expected the path of {what}, but got what looks like its content; pipe it in with -",
                BAD_USAGE,
            )
        fail(f"cannot read {what} {path}: {error.strerror}; check the path and its permissions", BAD_USAGE)


def one_from_stdin(*paths: str | None) -> None:
    if paths.count(STDIN) > 1:
        fail("only one file can be standard input (-); give the other by its path", BAD_USAGE)


def read_products(path: str) -> Mapping[str, "Product"]:
    from license_operator.rules.products import ProductsError, parse_products

    try:
        return parse_products(read(path, "the products file"))
    except ProductsError as error:
        fail(f"{path}: {error}", BAD_USAGE)


def choose_product(products: Mapping[str, "Product"], name: str | None) -> "Product":
    if name is None and len(products) == 1:
        [name] = products
    if name is None or name not in products:
        fail(f"choose one of the file's products with --product: {quote_all(products)}", BAD_USAGE)
    return products[name]


def unless_stdout(path: Path | None) -> Path | None:
    return None if str(path) == STDIN else path


def check_absent(path: Path) -> None:
    if os.path.lexists(path):
        _refuse_to_overwrite(path)


def create(path: Path, text: str, mode: int = 0o666) -> None:
    """Write a new file that has its permissions from the first byte on."""
    with reserved(path, mode) as write:
        try:
            write(text)
        except OSError as error:
            _cannot_write(path, error)


@contextmanager
def reserved(path: Path, mode: int = 0o666) -> Iterator[Callable[[str], None]]:
    """A new file, and a function that fills it or raises OSError. It is removed again unless filled."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    except FileExistsError:
        _refuse_to_overwrite(path)
    except OSError as error:
        _cannot_write(path, error)
    filled = False

    def write(text: str) -> None:
        nonlocal filled
        with os.fdopen(descriptor, "w", encoding="utf-8", closefd=False) as file:
            file.write(text)
        os.fsync(descriptor)
        filled = True

    try:
        yield write
    finally:
        os.close(descriptor)
        if not filled:
            path.unlink(missing_ok=True)


def _cannot_write(path: Path, error: OSError) -> NoReturn:
    fail(f"cannot write {path}: {error.strerror}; choose a folder that exists and is writable", BAD_USAGE)


def _refuse_to_overwrite(path: Path) -> NoReturn:
    fail(f"{path} exists, and is never overwritten; choose another name, or move it away")


def _looks_like_content(path: str) -> bool:
    return len(path) > 255 or any(mark in path for mark in ("eyJ", "-----BEGIN", '{"', "\n"))
