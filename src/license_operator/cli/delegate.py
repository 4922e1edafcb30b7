"""`licensectl delegate`: start a chain of delegated licenses, or add a link to one."""

from pathlib import Path
from typing import Annotated

import typer

from license_operator.cli import binding, files
from license_operator.cli.options import bad_usage, repeated_option, text_option
from license_operator.cli.output import BAD_USAGE, Format, FormatOption, examples, fail
from license_operator.cli.signing_keys import (
    PassphraseOption,
    given_passphrase,
    product_trusting,
    read_owner_key,
    read_private_key,
)


def register(app: typer.Typer) -> None:
    app.command(
        epilog=examples(
            "licensectl delegate --key vendor.key --products products.yaml --to Acme --expires 730d \\",
            "  --credits 1000 --feature sso --out root.lic --owner-key-out root.owner",
            "licensectl delegate --parent root.lic --owner-key root.owner --to 'Example Ltd' \\",
            "  --level PLATFORM --credits 50 --set 'region=eu!r!' --out site.lic --owner-key-out site.owner",
        )
    )(delegate)


def delegate(
    to: Annotated[str, text_option("NAME", "Whom the license is to.")],
    key: Annotated[str | None, text_option("FILE", "For a root: the product's private key.")] = None,
    passphrase_file: PassphraseOption = None,
    key_id: Annotated[str | None, text_option("ID", "For a root: the key's id (kid).")] = None,
    parent: Annotated[str | None, text_option("FILE", "For a child: the license above it.")] = None,
    owner_key: Annotated[str | None, text_option("FILE", "For a child: the parent's owner key.")] = None,
    products: Annotated[
        str | None, text_option("FILE", "Check the result. A root takes its key id and recipient from here.")
    ] = None,
    product: Annotated[str | None, text_option("NAME", "Which product, if there are several.")] = None,
    level: Annotated[
        str | None, text_option("LEVEL", "ISSUER, VENDOR, ORG, PLATFORM or RUNTIME. Default: the next.")
    ] = None,
    license_id: Annotated[str | None, text_option("ID", "Its id. Default: a random UUID.", "--id")] = None,
    supersedes: Annotated[str | None, text_option("ID", "The sibling that this one retires.")] = None,
    expires: Annotated[
        str | None, text_option("WHEN", "A date, a time, or a duration from now. Default: the parent's.")
    ] = None,
    credits: Annotated[int | None, typer.Option(min=0, help="Required if the parent has credits.")] = None,
    limit: Annotated[
        list[str] | None, repeated_option("NAME=N", "seats, nodes, services, replicas or tenants.")
    ] = None,
    feature: Annotated[list[str] | None, repeated_option("NAME", "A feature, or * for all.")] = None,
    settings: Annotated[
        list[str] | None,
        repeated_option("NAME=VALUE", "An attribute, plain or with properties: 'cpus=8!d!'.", "--set"),
    ] = None,
    activation_token: binding.ActivationOption = None,
    database: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record it here, and add up its siblings' credits.")
    ] = None,
    out: files.OutOption = None,
    owner_key_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file for the new owner key, or - to print it.")
    ] = None,
    output: FormatOption = Format.TEXT,
) -> None:
    """Make a ROOT license with --key, or a child with --parent and --owner-key.

    A child inherits what it does not set, and can only narrow. Its owner key signs its own children.
    """
    from license_operator.cli import delegation, wishes

    files.one_from_stdin(key, passphrase_file, parent, owner_key, products, activation_token)
    if (bool(key), bool(parent), bool(owner_key)) not in ((True, False, False), (False, True, True)):
        fail("give either --key, for a root, or both --parent and --owner-key, for a child", BAD_USAGE)
    if parent and (key_id or passphrase_file):
        fail("--key-id and --passphrase-file are for a root's --key; leave them out", BAD_USAGE)
    if key and not (expires or any(text.startswith("expiryDateUTC") for text in settings or ())):
        fail("a root needs an expiry; give --expires (2027-12-31, 365d or forever)", BAD_USAGE)
    if product and not products:
        fail("--product names an entry of a products file; add --products FILE", BAD_USAGE)
    known = files.read_products(products) if products else None

    private_key = read_private_key(key, given_passphrase(passphrase_file)) if key else None
    target = None
    if known is not None and private_key:
        target, trusted = product_trusting(private_key, known, product)
        key_id = key_id or trusted.id
    elif known is not None:
        target = files.choose_product(known, product)
    bound_to = None
    if activation_token:
        activation = binding.read_token(activation_token)
        bound_to = binding.installation_for(activation, target.name if target else None)
    with bad_usage():
        stated = wishes.attributes(expires, credits, limit or (), feature or (), settings or (), bound_to)
    wish = wishes.wish(to, level, license_id, supersedes, stated)

    destination = delegation.Destination(files.unless_stdout(out), owner_key_out, database, output)
    if private_key:
        delegation.make_root(wish, private_key, key_id, target, destination)
    elif parent and owner_key:
        above = files.read(parent, "the parent license")
        delegation.make_child(wish, above, read_owner_key(owner_key), target, destination)
