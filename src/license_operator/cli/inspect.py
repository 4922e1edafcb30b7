"""`licensectl inspect`: what a license says, with no key and so with no promise that it is true."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import typer

from license_operator.cli import files
from license_operator.cli.options import LicenseFile
from license_operator.cli.output import REFUSED, Format, FormatOption, examples, fail, print_json, print_rows
from license_operator.times import format_time
from license_operator.tokens import values
from license_operator.tokens.refusal import Malformed

_TIME_CLAIMS = ("iat", "nbf", "exp", "graceUntil")


def register(app: typer.Typer) -> None:
    app.command(epilog=examples("licensectl inspect license.jwt"))(inspect)


def inspect(file: LicenseFile, output: FormatOption = Format.TEXT) -> None:
    """Show a license's claims, or a chain link by link, without verifying them."""
    from license_operator.cli.inspect_chain import show_chain
    from license_operator.tokens.chains.links import open_links
    from license_operator.tokens.envelopes import is_chain, license_text, open_plain

    try:
        if is_chain(text := license_text(files.read(file, "the license"))):
            show_chain(open_links(text), output)
            return
        envelope = open_plain(text)
    except Malformed as malformed:
        refusal = malformed.refusal
        if output is Format.TEXT:
            fail(f"{refusal.reason}: {refusal.message}")
        print_json({"verified": False, "reason": refusal.reason, "message": refusal.message})
        raise typer.Exit(REFUSED) from None

    if output is Format.JSON:
        print_json(
            {
                "verified": False,
                "envelope": envelope.kind,
                "algorithm": envelope.algorithm,
                "keyId": envelope.key_id,
                "claims": envelope.payload,
            }
        )
        return
    print("UNVERIFIED: anyone can write these claims. Check them with `licensectl verify`.\n")
    print_rows([("Envelope", envelope.kind), ("Algorithm", envelope.algorithm), ("Key id", envelope.key_id)])
    print()
    print_rows(_rows(envelope.payload))


def _rows(claims: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """By dotted path, as a product's claims mapping would name them."""
    for name, value in claims.items():
        path = prefix + name
        if isinstance(value, dict) and value:
            yield from _rows(value, f"{path}.")
        elif isinstance(value, str) and value:
            yield path, value
        else:
            text = json.dumps(value, ensure_ascii=False)
            if path in _TIME_CLAIMS:
                with suppress(ValueError):
                    text += f" ({format_time(values.instant(value))})"
            yield path, text
