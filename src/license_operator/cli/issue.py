"""`licensectl issue`: sign a license with standard claims."""

import time
import uuid
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from license_operator.cli import files
from license_operator.cli.options import algorithm_named, bad_usage, not_blank
from license_operator.cli.output import BAD_USAGE, examples, fail, note
from license_operator.times import format_time
from license_operator.tokens.quoting import quote, quote_all

if TYPE_CHECKING:
    from license_operator.rules.products import Product
    from license_operator.tokens.algorithms import PrivateKey


class EnvelopeKind(StrEnum):
    JWT = "jwt"
    BUNDLE = "bundle"


def register(app: typer.Typer) -> None:
    app.command(
        epilog=examples(
            "licensectl issue --key vendor.key --products products.yaml --expires 2027-12-31 \\",
            '  --customer "Example Ltd" --feature sso --limit replicas=20 --out license.jwt',
            "licensectl issue --key vendor.key --key-id v1 --plan trial",
        )
    )(issue)


def _text(metavar: str, description: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=description, callback=not_blank)


def _many(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{description} Repeatable.")


def issue(
    key: Annotated[str, typer.Option(metavar="FILE", help="The private key, or - for standard input.")],
    products: Annotated[
        str | None,
        _text("FILE", "Take the key id, issuer, audience and realm from here, and check the result."),
    ] = None,
    product: Annotated[str | None, _text("NAME", "Which product, if several trust this key.")] = None,
    key_id: Annotated[str | None, _text("ID", "The key's id in the products file (kid).")] = None,
    plan: Annotated[
        str | None, _text("NAME", "Start from trial, professional, enterprise or internal.")
    ] = None,
    expires: Annotated[
        str | None,
        _text("WHEN", "A date (lasts through it), a time, or a duration from the start: 365d, forever."),
    ] = None,
    not_before: Annotated[
        str | None, _text("WHEN", "The start: a date, a time, or a duration from now.")
    ] = None,
    issued_at: Annotated[str | None, _text("WHEN", "The time of issue. Default: now.")] = None,
    license_id: Annotated[
        str | None, _text("ID", "The license's id. Default: a random UUID.", "--id")
    ] = None,
    customer: Annotated[
        str | None, _text("NAME", "The customer's name.", "--customer", "--customer-name")
    ] = None,
    customer_id: Annotated[str | None, _text("ID", "The customer's id, which a pool holds to.")] = None,
    customer_email: Annotated[str | None, _text("ADDRESS", "The customer's contact.")] = None,
    installation_id: Annotated[str | None, _text("ID", "Bind the license to this installation.")] = None,
    issuer: Annotated[str | None, _text("TEXT", "The claim iss.")] = None,
    audience: Annotated[str | None, _text("TEXT", "The claim aud.")] = None,
    realm: Annotated[str | None, _text("TEXT", "The realm, such as prod.")] = None,
    license_type: Annotated[
        str | None, _text("TEXT", "The type, which picks a block of the product's policy.", "--type")
    ] = None,
    tier: Annotated[str | None, _text("TEXT", "The tier, such as enterprise.")] = None,
    feature: Annotated[list[str] | None, _many("NAME", "A feature, or * for all.")] = None,
    role: Annotated[list[str] | None, _many("NAME", "A licensed role.")] = None,
    limit: Annotated[
        list[str] | None,
        _many("NAME=N", "seats, nodes, services, replicas, tenants or credits; N or unlimited."),
    ] = None,
    tenancy_mode: Annotated[str | None, _text("TEXT", "The tenancy mode, such as multi.")] = None,
    tenant: Annotated[list[str] | None, _many("NAME", "An allowed tenant.")] = None,
    tenant_prefix: Annotated[str | None, _text("TEXT", "What tenants' names must start with.")] = None,
    attribute: Annotated[list[str] | None, _many("NAME=TEXT", "Anything else for the application.")] = None,
    supersedes: Annotated[str | None, _text("ID", "The license that this one retires.")] = None,
    add_on: Annotated[
        bool, typer.Option("--add-on", help="Add to another license instead of replacing it.")
    ] = False,
    warning: Annotated[str | None, _text("DURATION", "Warn this long before expiry.")] = None,
    grace: Annotated[str | None, _text("DURATION", "Keep working this long after expiry.")] = None,
    read_only: Annotated[str | None, _text("DURATION", "Then stay read-only this long.")] = None,
    policy: Annotated[
        list[str] | None, _many("KEY=VALUE", "Any policy key, such as overLimit.then=Trim.")
    ] = None,
    envelope: Annotated[EnvelopeKind, typer.Option(help="The form of the license.")] = EnvelopeKind.JWT,
    algorithm: Annotated[
        str | None, _text("NAME", "For an RSA key: RS256 (default) to RS512, PS256 to PS512.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a new file instead of printing the license.")
    ] = None,
) -> None:
    """Sign a license.

    It needs an expiry, from --expires or from a plan. A limit that is not given is unlimited.
    """
    from license_operator.cli import payloads
    from license_operator.tokens.keys import load_private_key

    files.one_from_stdin(key, products)
    if product and not products:
        fail("--product names an entry of a products file; add --products FILE", BAD_USAGE)
    with bad_usage("--key"):
        private_key = load_private_key(files.read(key, "the private key"))
    target = None
    if products:
        target, trusted_id = _product_trusting(private_key, files.read_products(products), product)
        key_id, issuer = key_id or trusted_id, issuer or target.issuer
        audience, realm = audience or target.audience, realm or target.realm

    with bad_usage("--plan"):
        chosen = payloads.plan_named(plan)
    of_plan = chosen.get("claims", {})
    with bad_usage("--limit"):
        limits = payloads.limits(limit or (), of_plan.get("limits", {}))
    with bad_usage("--attribute"):
        attributes = payloads.pairs(attribute or ())
    periods = {"warning": warning, "grace": grace, "readOnly": read_only}
    with bad_usage("the policy's"):
        signed = payloads.policy(
            [*(policy or ()), *(f"{name}={text}" for name, text in periods.items() if text)]
        )

    claims = {
        "jti": license_id or str(uuid.uuid4()),
        "iss": issuer,
        "aud": audience,
        "realm": realm,
        "sub": installation_id,
        **_dates(issued_at, not_before, expires or chosen.get("term")),
        "customer": {"id": customer_id, "name": customer, "email": customer_email},
        "type": license_type,
        "tier": tier,
        "features": payloads.names(feature or ()),
        "roles": payloads.names(role or ()),
        "limits": limits,
        "tenancy": {"mode": tenancy_mode, "allowed": payloads.names(tenant or ()), "prefix": tenant_prefix},
        "supersedes": supersedes,
        "addOn": add_on or None,
        "attributes": attributes,
    }
    if supersedes == claims["jti"]:
        fail("a license cannot supersede itself; give it an --id of its own", BAD_USAGE)
    payload = payloads.assemble(of_plan, claims, signed)
    token = _sign(payload, private_key, envelope, algorithm and algorithm_named(algorithm), key_id)
    _check(token, target)

    if out is None or str(out) == files.STDIN:
        print(token)
    else:
        files.create(out, token + "\n")
        note(f"Wrote the license {payload['jti']} to {out}. It expires at {format_time(payload['exp'])}.")


def _product_trusting(
    key: "PrivateKey", products: Mapping[str, "Product"], name: str | None
) -> tuple["Product", str]:
    """The product to issue for, and its id for the key."""
    from license_operator.tokens.keys import fingerprint
    from license_operator.tokens.mappings import parse_mapping

    if name is not None and name not in products:
        fail(f"the products file has no product {quote(name)}; it has {quote_all(products)}", BAD_USAGE)
    wanted = fingerprint(key.public_key())
    ids = {
        product.name: trusted.id
        for product in products.values()
        for trusted in product.keys
        if trusted.fingerprint == wanted and name in (None, product.name)
    }
    if not ids:
        who = f"the product {quote(name)} does not trust" if name else "no product in the file trusts"
        fail(f"{who} this key; add its public half to the products file, or sign with another key")
    if len(ids) > 1:
        fail(f"the products {quote_all(ids)} all trust this key; choose one with --product", BAD_USAGE)
    [(name, key_id)] = ids.items()
    if products[name].claims.paths != parse_mapping("standard").paths:
        fail(
            f"the product {quote(name)} maps its claims, and could misread the standard ones that this "
            "command writes; set its claims to standard, or issue with the vendor's own tool"
        )
    return products[name], key_id


def _dates(issued_at: str | None, not_before: str | None, expires: str | None) -> dict[str, int | None]:
    from license_operator.cli.payloads import moment

    if expires is None:
        fail("a license needs an expiry; give --expires (2027-12-31, 365d or forever) or a --plan", BAD_USAGE)
    now = int(time.time())
    with bad_usage("--issued-at"):
        issued = moment(issued_at, since=now) if issued_at else now
    with bad_usage("--not-before"):
        start = moment(not_before, since=now) if not_before else None
    with bad_usage("--expires"):
        end = moment(expires, since=now if start is None else start, expiry=True)
    if start is not None and end <= start:
        fail(
            f"the license would expire at {format_time(end)}, and start only at {format_time(start)}; "
            "give a later --expires",
            BAD_USAGE,
        )
    if end <= now:
        note(f"warning: this license has already expired, at {format_time(end)}")
    return {"iat": issued, "nbf": start, "exp": end}


def _sign(
    payload: Mapping[str, Any],
    key: "PrivateKey",
    envelope: EnvelopeKind,
    algorithm: str | None,
    key_id: str | None,
) -> str:
    from license_operator.tokens import signing

    with bad_usage():
        if envelope is EnvelopeKind.JWT:
            return signing.sign_jwt(payload, key, algorithm=algorithm, key_id=key_id)
        if algorithm not in (None, "EdDSA"):
            raise ValueError("a bundle is signed with Ed25519; leave out --algorithm, or issue a JWT")
        return signing.sign_bundle(payload, key)


def _check(token: str, product: "Product | None") -> None:
    """A license that would be refused is better found here than by the customer."""
    from license_operator.rules.grants import verify_license
    from license_operator.tokens.refusal import Refusal
    from license_operator.tokens.verification import check_form

    verdict = check_form(token) if product is None else verify_license(token, product, None)
    if isinstance(verdict, Refusal):
        fail(f"not issued, since it would be refused as {verdict.reason}: {verdict.message}")
