"""Tokens put together by hand, and verdicts on them."""

import base64
import json

from license_operator.rules.grants import Grant, verify_license
from license_operator.rules.products import parse_product
from license_operator.tokens.refusal import Refusal

EXP = 1821536000


def b64url(data: bytes | str) -> str:
    return base64.urlsafe_b64encode(data.encode() if isinstance(data, str) else data).decode().rstrip("=")


def jws(vendor, payload: dict | str, **header) -> str:
    """Signed with the vendor's key, whatever the header says. A payload given as text goes in as it is."""
    text = payload if isinstance(payload, str) else json.dumps(payload)
    signed = f"{b64url(json.dumps({'alg': 'EdDSA'} | header))}.{b64url(text)}"
    return f"{signed}.{b64url(vendor.private_key.sign(signed.encode()))}"


def bundle(vendor, payload: dict | str, *, signed: bytes | None = None) -> str:
    """The signature covers `signed`, and by default the payload as it is written."""
    text = (
        payload
        if isinstance(payload, str)
        else json.dumps(payload, separators=(",", ":"), ensure_ascii=False)
    )
    signature = base64.b64encode(vendor.private_key.sign(signed or text.encode())).decode()
    return (
        f'{{"schema_version":1,"signature_algorithm":"ED25519","payload":{text},"signature":"{signature}"}}'
    )


def granted(token, entry, installation_id=None) -> Grant:
    verdict = verify_license(token, parse_product(entry), installation_id)
    assert isinstance(verdict, Grant), verdict
    return verdict


def refused(token, entry, installation_id=None) -> Refusal:
    verdict = verify_license(token, parse_product(entry), installation_id)
    assert isinstance(verdict, Refusal), verdict
    check_message(verdict.message)
    return verdict


def check_message(message: str) -> None:
    assert message.isprintable()
    assert len(message) < 1000
    assert ". " in message, "a cause, then a remedy"
    assert "eyJ" not in message
