"""`licensectl authority`: the vendor's service, and the upkeep of its database."""

import ipaddress
import logging
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from license_operator.cli import authority_offline, files, logs
from license_operator.cli.options import bad_usage
from license_operator.cli.output import BAD_USAGE, examples, fail, note
from license_operator.cli.registries import DatabaseOption
from license_operator.cli.signing_keys import PassphraseOption, given_passphrase, read_private_key

if TYPE_CHECKING:
    import ssl

logger = logging.getLogger(__name__)

_SHORTEST_STAFF_TOKEN = 16
_SERVE = "licensectl authority serve --database authority.db --products products.yaml --key vendor.key"

group = typer.Typer(no_args_is_help=True, rich_markup_mode=None, epilog=examples(_SERVE))


def register(app: typer.Typer) -> None:
    authority_offline.register(group)
    app.add_typer(group, name="authority", help="Run the vendor's service, and look after its database.")


@group.command(epilog=examples(f"{_SERVE} \\", "  --staff-tokens staff.txt"))
def serve(
    database: DatabaseOption,
    products: Annotated[
        str, typer.Option(metavar="FILE", help="The products file, whose keys check-ins hand on.")
    ],
    key: Annotated[list[str], typer.Option(metavar="FILE", help="A private key of the product. Repeatable.")],
    product: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which product, if there are several.")
    ] = None,
    passphrase_file: PassphraseOption = None,
    staff_tokens: Annotated[
        str | None, typer.Option(metavar="FILE", help="Bearer tokens for the staff routes, one a line.")
    ] = None,
    bind_address: Annotated[str, typer.Option(help="The address to listen on, or * for all.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8444,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate chain, as PEM.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate's key, as PEM.")
    ] = None,
    behind_proxy: Annotated[
        bool,
        typer.Option("--behind-proxy", help="Allow plain HTTP beyond loopback, where a proxy does the TLS."),
    ] = False,
) -> None:
    """Serve delegation, activation, revocation and check-in for one product. It creates the database."""
    import asyncio

    from license_operator.authority.database import DatabaseError, open_database
    from license_operator.authority.http import Authority
    from license_operator.authority.registry import Registry
    from license_operator.authority.service import Service
    from license_operator.authority.signer import Signer

    files.one_from_stdin(products, passphrase_file, staff_tokens, *key)
    target = files.choose_product(files.read_products(products), product)
    passphrase = given_passphrase(passphrase_file)
    with bad_usage():
        signer = Signer(target, [read_private_key(path, passphrase) for path in key])
    tls, staff = _tls(tls_cert, tls_key), _staff_tokens(staff_tokens) if staff_tokens else []
    if not (tls or behind_proxy or _is_loopback(bind_address)):
        fail(
            "owner keys must not cross a network in plain HTTP; give --tls-cert, or --behind-proxy", BAD_USAGE
        )
    logs.set_up()
    for key_id in signer.missing_key_ids():
        logger.warning(
            "The key %r is in force, but no --key is its private half. "
            "An installation that knows only that key refuses every reply.",
            key_id,
        )
    try:
        with closing(open_database(database, create=True)) as connection:
            authority = Authority(Service(Registry(connection), signer, time.time), staff)
            asyncio.run(authority.serve(None if bind_address == "*" else bind_address, port, tls))
    except DatabaseError as error:
        fail(str(error))
    except OSError as error:
        fail(
            f"cannot listen on {bind_address} port {port}: {error.strerror}; change --bind-address or --port"
        )


@group.command(epilog=examples("licensectl authority backup --database authority.db --out backup.db"))
def backup(
    database: DatabaseOption, out: Annotated[Path, typer.Option(metavar="FILE", help="A new file.")]
) -> None:
    """Copy the database, also while the authority runs. To restore, serve the copy."""
    from license_operator.authority.database import DatabaseError, back_up

    try:
        back_up(database, out)
    except DatabaseError as error:
        fail(str(error))
    note(f"Wrote the backup {out}.")


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _tls(certificate: Path | None, key: Path | None) -> "ssl.SSLContext | None":
    import ssl

    if certificate is None:
        return fail("--tls-key needs --tls-cert", BAD_USAGE) if key else None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password=b"")
    except OSError as error:
        fail(
            f"--tls-cert and --tls-key must be a PEM certificate and its unencrypted key: {error.strerror}",
            BAD_USAGE,
        )
    return context


def _staff_tokens(path: str) -> list[str]:
    from license_operator.tokens.wrapping import decode_text

    with bad_usage("--staff-tokens"):
        try:
            lines = map(str.strip, decode_text(files.read(path, "the staff tokens")).splitlines())
        except UnicodeDecodeError:
            raise ValueError("must be a text file") from None
        tokens = [line for line in lines if line and not line.startswith("#")]
        if not tokens or min(map(len, tokens)) < _SHORTEST_STAFF_TOKEN:
            raise ValueError(
                f"needs one token a line, each of {_SHORTEST_STAFF_TOKEN} random characters or more"
            )
        return tokens
