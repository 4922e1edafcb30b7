"""`licensectl revoke`: sign the list of revoked licenses."""

import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from license_operator.cli import files
from license_operator.cli.options import bad_usage, text_option
from license_operator.cli.output import BAD_USAGE, Format, FormatOption, examples, fail, note, print_json
from license_operator.cli.registries import registry_at
from license_operator.cli.signing_keys import (
    KeyOption,
    PassphraseOption,
    given_passphrase,
    product_trusting,
    read_private_key,
)
from license_operator.times import format_time
from license_operator.tokens.quoting import quote

if TYPE_CHECKING:
    from license_operator.rules.products import Product


def register(app: typer.Typer) -> None:
    app.command(
        epilog=examples(
            "licensectl revoke lic-1 --key vendor.key --products products.yaml --out revoked-1.jwt",
            "licensectl revoke lic-2 --key vendor.key --products products.yaml --list revoked-1.jwt",
        )
    )(revoke)


def revoke(
    key: KeyOption,
    products: Annotated[str, typer.Option(metavar="FILE", help="The products file that trusts the key.")],
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="Licenses, or links of chains.")
    ] = None,
    product: Annotated[str | None, text_option("NAME", "Which product, if several trust this key.")] = None,
    passphrase_file: PassphraseOption = None,
    earlier: Annotated[
        str | None, text_option("FILE", "An earlier list, whose ids are carried over.", "--list")
    ] = None,
    database: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record the ids here, and list all that it has.")
    ] = None,
    expires: Annotated[str, text_option("WHEN", "A date, a time, or a duration from now.")] = "90d",
    out: files.OutOption = None,
    output: FormatOption = Format.TEXT,
) -> None:
    """Sign a revocation list. With no ids, sign the earlier ones again.

    Revoking a link revokes all below it. An operator that has seen an id keeps it revoked for good.
    """
    from license_operator.cli.payloads import moment
    from license_operator.tokens.revocations import sign_revocations

    files.one_from_stdin(key, products, passphrase_file, earlier)
    revoked, now = _ids(ids or []), time.time()
    with bad_usage("--expires"):
        if (end := moment(expires, since=int(now), expiry=True)) <= now:
            raise ValueError("is not in the future, and an operator ignores an expired list")
    private_key = read_private_key(key, given_passphrase(passphrase_file))
    target, trusted = product_trusting(private_key, files.read_products(products), product)
    if trusted.revoked:
        fail(f"the key {quote(trusted.id)} is revoked, so its list would be ignored; sign with another key")
    if earlier:
        revoked |= _carried(earlier, target)

    path = files.unless_stdout(out)
    with ExitStack() as stack:
        write = path and stack.enter_context(files.reserved(path))  # Before anything is recorded.
        registry = stack.enter_context(registry_at(database)) if database else None
        listed = revoked.union(registry.revoked_ids() if registry else ())
        try:
            # Half a second more, so that rounding cannot take the expiry to the second before.
            token = sign_revocations(listed, target, private_key, trusted.id, now, end + 0.5 - now)
            if registry:
                registry.revoke(sorted(revoked), now)
            if write:
                write(token + "\n")
        except ValueError as error:
            fail(str(error))
        except OSError as error:
            fail(f"cannot write {path}: {error.strerror}; run this again with another --out")
    if output is Format.JSON:
        print_json({"list": token, "revoked": sorted(listed), "expiresAt": format_time(end)})
    elif path is None:
        print(token)
    if path:
        note(f"Wrote the list to {path}. Ids: {len(listed)}. Sign it again before {format_time(end)}.")
    if not (earlier or database):
        note("warning: no earlier revocation is carried over; if there are any, give --list or --database")


def _ids(given: list[str]) -> set[str]:
    for text in given:
        # A license in place of its id would revoke nothing, and be published.
        if not text.strip() or not text.isprintable() or text.lstrip().startswith(("eyJ", "{")):
            fail("each ID must be a license's id, as `licensectl inspect` shows it", BAD_USAGE)
        if os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises on a long id)
            fail(
                f"{quote(text)} is a file; give the license's id, as `licensectl inspect` shows it. "
                "If that is its id too, run this in another folder",
                BAD_USAGE,
            )
        if "," in text:
            note(f"warning: {quote(text)} is taken as one id; separate several with spaces, not commas")
    return {text.strip() for text in given}


def _carried(path: str, product: "Product") -> frozenset[str]:
    from license_operator.tokens.revocations import read_revocations
    from license_operator.tokens.statements import NotAccepted

    try:
        return read_revocations(files.read(path, "the earlier list"), product, None).revoked
    except NotAccepted as error:
        fail(f"the earlier list {error}; give one that was signed for this product with a key in force")
