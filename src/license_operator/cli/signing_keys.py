"""Reading a vendor's private key, for every command that signs."""

from typing import TYPE_CHECKING

from license_operator.cli import files
from license_operator.cli.options import bad_usage

if TYPE_CHECKING:
    from license_operator.tokens.algorithms import PrivateKey


def read_private_key(path: str) -> "PrivateKey":
    from license_operator.tokens.keys import load_private_key

    with bad_usage("--key"):
        return load_private_key(files.read(path, "the private key"))
