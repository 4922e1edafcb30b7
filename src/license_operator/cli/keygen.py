"""`licensectl keygen`: a vendor's signing key, and the products file that trusts it."""

import json
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from license_operator.cli import files
from license_operator.cli.options import ALGORITHM_NAMES, algorithm_named, bad_usage
from license_operator.cli.output import BAD_USAGE, examples, fail, note
from license_operator.cli.signing_keys import PassphraseOption, new_passphrase


def register(app: typer.Typer) -> None:
    app.command(epilog=examples("licensectl keygen vendor.key --product acme --products products.yaml"))(
        keygen
    )


def keygen(
    key_file: Annotated[Path, typer.Argument(metavar="KEY_FILE", help="Where to write the private key.")],
    product: Annotated[str, typer.Option(metavar="NAME", help="The product's name.")] = "my-product",
    key_id: Annotated[str, typer.Option(metavar="ID", help="The key's id, which licenses name.")] = "v1",
    algorithm: Annotated[str, typer.Option(metavar="NAME", help=f"One of {ALGORITHM_NAMES}.")] = "EdDSA",
    policy: Annotated[
        str, typer.Option(metavar="PRESET", help="staged, lockout, freemium, node-cap or hard-stop.")
    ] = "staged",
    products: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the products file here instead of printing it.")
    ] = None,
    encrypt: Annotated[
        bool, typer.Option("--encrypt", help="Encrypt the key. Asks for a passphrase if none is given.")
    ] = False,
    passphrase_file: PassphraseOption = None,
) -> None:
    """Make a signing key, and a products file that trusts it.

    Only its owner can read the key, and a passphrase from any source encrypts it. No file is overwritten.
    """
    from license_operator.rules.products import parse_products
    from license_operator.tokens import signing

    if str(key_file) == files.STDIN:
        fail("a private key is never printed; give the name of a file to write it to", BAD_USAGE)
    if products == key_file:
        fail("the key and the products file have the same path; give each its own", BAD_USAGE)
    files.check_absent(key_file)
    key = signing.generate_key(algorithm_named(algorithm))
    text = _products_file(product, key_id, signing.public_pem(key.public_key()), policy)
    with bad_usage():
        parse_products(text)

    passphrase = new_passphrase(passphrase_file, required=encrypt)
    files.create(key_file, signing.private_pem(key, passphrase), files.OWNER_ONLY)
    if products is None or str(products) == files.STDIN:
        print(text, end="")
    else:
        try:
            files.create(products, text)
        except SystemExit:
            key_file.unlink()  # Nothing trusts it yet, and it would block the corrected command.
            raise
        note(f"Wrote the products file {products}. It is public: ship it with the product.")
    how = ", encrypted with the passphrase" if passphrase else ""
    note(f"Wrote the private key {key_file}{how}. Keep it secret, and back it up.")


def _products_file(product: str, key_id: str, public_pem: str, policy: str) -> str:
    return (
        "products:\n"
        f"  - name: {_scalar(product)}\n"
        "    keys:\n"
        f"      - id: {_scalar(key_id)}\n"
        "        publicKey: |\n"
        f"{textwrap.indent(public_pem, ' ' * 10)}"
        f"    policy: {_scalar(policy)}\n"
    )


def _scalar(text: str) -> str:
    """Quoted only where YAML would read something else, as it does for `2026.10` and `no`."""
    import yaml

    return text if yaml.safe_dump([text]) == f"- {text}\n" else json.dumps(text)
