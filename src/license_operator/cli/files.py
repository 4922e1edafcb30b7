"""Reading and creating the files that commands are given. `-` is standard input."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from license_operator.cli.output import BAD_USAGE, fail

if TYPE_CHECKING:
    from license_operator.rules.products import Product

STDIN = "-"

# Past every reader's own limit, so that the reader is the one to refuse, and an endless stream ends.
_READ_AT_MOST = 2 * 1024 * 1024


def read(path: str, what: str) -> bytes:
    if path == STDIN:
        return sys.stdin.buffer.read(_READ_AT_MOST)
    try:
        with Path(path).open("rb") as file:
            return file.read(_READ_AT_MOST)
    except OSError as error:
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


def check_absent(path: Path) -> None:
    if os.path.lexists(path):
        _refuse_to_overwrite(path)


def create(path: Path, text: str, mode: int = 0o666) -> None:
    """Write a new file that has its permissions from the first byte on."""
    try:
        with os.fdopen(
            os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w", encoding="utf-8"
        ) as file:
            file.write(text)
    except FileExistsError:
        _refuse_to_overwrite(path)
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}; choose a folder that exists and is writable", BAD_USAGE)


def _refuse_to_overwrite(path: Path) -> NoReturn:
    fail(f"{path} exists, and is never overwritten; choose another name, or move it away")


def _looks_like_content(path: str) -> bool:
    return len(path) > 255 or any(mark in path for mark in ("eyJ", "-----BEGIN", '{"', "\n"))
