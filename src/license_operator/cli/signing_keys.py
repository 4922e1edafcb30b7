"""Reading a vendor's private key, for every command that signs, and finding the product that trusts it."""

import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from license_operator.cli import files
from license_operator.cli.options import bad_usage, text_option
from license_operator.cli.output import BAD_USAGE, fail
from license_operator.tokens.quoting import quote, quote_all

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    from license_operator.rules.products import Product
    from license_operator.tokens.algorithms import PrivateKey
    from license_operator.tokens.keys import TrustedKey

PASSPHRASE_VARIABLE = "LICENSECTL_PASSPHRASE"
_LONGEST_PASSPHRASE = 1023  # OpenSSL's limit, in bytes.

KeyOption = Annotated[str, typer.Option(metavar="FILE", help="The private key, or - for standard input.")]
PassphraseOption = Annotated[
    str | None,
    text_option("FILE", f"Its first line is the key's passphrase. Default: ${PASSPHRASE_VARIABLE}."),
]


def read_private_key(path: str, passphrase: bytes | None = None) -> "PrivateKey":
    """`passphrase` is from `given_passphrase`. Without one, a person at a terminal is asked."""
    from license_operator.tokens.keys import PassphraseNeeded, load_private_key

    source = files.read(path, "the private key")
    with bad_usage("--key"):
        try:
            return load_private_key(source, passphrase or None)
        except PassphraseNeeded:
            return load_private_key(source, _ask(f"the key {path} is under a passphrase", f"for {path}"))


def given_passphrase(path: str | None) -> bytes | None:
    """Never an option's own value, which other users see in the list of processes."""
    from license_operator.tokens.wrapping import decode_text

    if path is None:
        return os.fsencode(os.environ[PASSPHRASE_VARIABLE]) if PASSPHRASE_VARIABLE in os.environ else None
    try:
        text = decode_text(files.read(path, "the passphrase file", secret=True))
    except UnicodeDecodeError:
        fail("--passphrase-file must be a text file", BAD_USAGE)
    return text.partition("\n")[0].removesuffix("\r").encode()


def new_passphrase(path: str | None, *, required: bool) -> bytes | None:
    passphrase = given_passphrase(path)
    if passphrase is None and required:
        passphrase = _ask("--encrypt has no terminal to ask at", "for the new key", twice=True)
    if passphrase is not None and not (passphrase.strip() and len(passphrase) <= _LONGEST_PASSPHRASE):
        fail(
            f"the passphrase is empty, or longer than {_LONGEST_PASSPHRASE} bytes; "
            f"check --passphrase-file and {PASSPHRASE_VARIABLE}",
            BAD_USAGE,
        )
    return passphrase


def _at_a_terminal() -> bool:
    return sys.stdin.isatty()


def _ask(cause: str, purpose: str, *, twice: bool = False) -> bytes:
    if not _at_a_terminal():
        fail(f"{cause}; give --passphrase-file FILE, or set {PASSPHRASE_VARIABLE}", BAD_USAGE)
    return os.fsencode(
        typer.prompt(f"Passphrase {purpose}", hide_input=True, confirmation_prompt=twice, err=True)
    )


def read_owner_key(path: str) -> "Ed25519PrivateKey":
    from license_operator.tokens.chains.issuing import load_owner_key

    with bad_usage("--owner-key"):
        return load_owner_key(files.read(path, "the owner key", secret=True))


def product_trusting(
    key: "PrivateKey", products: Mapping[str, "Product"], name: str | None
) -> tuple["Product", "TrustedKey"]:
    """The product to sign for, and its entry for the key."""
    from license_operator.tokens.keys import fingerprint

    if name is not None and name not in products:
        fail(f"the products file has no product {quote(name)}; it has {quote_all(products)}", BAD_USAGE)
    wanted = fingerprint(key.public_key())
    found = {
        product.name: trusted
        for product in products.values()
        for trusted in product.keys
        if trusted.fingerprint == wanted and name in (None, product.name)
    }
    if not found:
        who = f"the product {quote(name)} does not trust" if name else "no product in the file trusts"
        fail(f"{who} this key; add its public half to the products file, or sign with another key")
    if len(found) > 1:
        fail(f"the products {quote_all(found)} all trust this key; choose one with --product", BAD_USAGE)
    [(name, trusted)] = found.items()
    return products[name], trusted
