"""However a license or a key is passed, the result is the clean one."""

import base64
import json
import textwrap

import pytest
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from jwt.algorithms import OKPAlgorithm

from license_operator.tokens.keys import load_private_key, load_public_key
from tests.unit.tokens.forging import EXP, b64url, bundle, granted, refused
from tests.vendor import Vendor

VENDOR = Vendor()
CLAIMS = {"exp": EXP, "customer": {"name": "Müller & Söhne #1"}, "limits": {"seats": 5}}
JWT = VENDOR.issue(**CLAIMS)
BUNDLE = json.dumps(json.loads(bundle(VENDOR, CLAIMS)), indent=2, ensure_ascii=False)
PUBLIC = VENDOR.private_key.public_key()

WAYS = {
    "as text": lambda text: text,
    "as bytes": str.encode,
    "with a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "with a byte-order mark, already decoded": lambda text: "\ufeff" + text,
    "in UTF-16": lambda text: text.encode("utf-16"),
    "in big-endian UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "in UTF-16, with a line feed appended by a shell": lambda text: text.encode("utf-16") + b"\n",
    "in Windows-1252": lambda text: text.encode("cp1252"),
    "with CRLF": lambda text: text.replace("\n", "\r\n") + "\r\n",
    "with blank space around it": lambda text: f"\n\n \t\xa0{text}\u200b \n",
    "with no-break spaces as indentation": lambda text: textwrap.indent(text, "\xa0\xa0"),
    "in double quotes": lambda text: f'"{text}"',
    "in single quotes": lambda text: f"'{text}'",
    "in a word processor's quotes": lambda text: f"\u201c{text}\u201d",
    "in a chat's code block": lambda text: f"```text\n{text}\n```\n",
    "as a JSON string": json.dumps,
    "after LICENSE_KEY=": lambda text: f"LICENSE_KEY={text}",
    "as a line of an .env file": lambda text: f"# Production\nexport LICENSE_KEY='{text}'\n",
    "as a quoted assignment": lambda text: f'"LICENSE_KEY={text}"',
    "in base64": lambda text: base64.b64encode(text.encode()),
    "in wrapped base64, with echo's line feed inside": lambda text: base64.encodebytes(f"{text}\n".encode()),
    "in base64url": b64url,
    "in base64 of UTF-16, as PowerShell makes it": lambda text: base64.b64encode(text.encode("utf-16-le")),
    "in base64 after LICENSE_KEY=": lambda text: b"LICENSE_KEY=" + base64.b64encode(text.encode()),
}
every_way = pytest.mark.parametrize("passed", WAYS.values(), ids=WAYS)

PUBLIC_FORMS = {
    "PEM": VENDOR.public_pem,
    "PEM on one line": VENDOR.public_pem.replace("\n", " "),
    "PEM with escaped line breaks": VENDOR.public_pem.replace("\n", "\\n"),
    "the body of a PEM": VENDOR.public_pem.splitlines()[1],
    "JWK": OKPAlgorithm.to_jwk(PUBLIC),
    "raw base64": base64.b64encode(PUBLIC.public_bytes_raw()).decode(),
    "raw base64url": b64url(PUBLIC.public_bytes_raw()),
    "raw hex": PUBLIC.public_bytes_raw().hex(),
}


@every_way
@pytest.mark.parametrize("token", [JWT, BUNDLE], ids=["a JWT", "a bundle"])
def test_a_license_passed(token, passed):
    assert granted(passed(token), VENDOR.entry()) == granted(JWT, VENDOR.entry())


@every_way
def test_a_public_key_passed(passed):
    assert [name for name, form in PUBLIC_FORMS.items() if load_public_key(passed(form)) != PUBLIC] == []


@every_way
def test_a_private_key_passed(passed):
    pem = VENDOR.private_key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
    for form in (pem, OKPAlgorithm.to_jwk(VENDOR.private_key)):
        assert load_private_key(passed(form)).public_key() == PUBLIC


@pytest.mark.parametrize("line_break", ["\n", "\r\n", " ", "\n  ", "\n> ", " \\\n", "\\n"])
def test_a_jwt_wrapped_over_lines(line_break):
    wrapped = line_break.join(JWT[start : start + 60] for start in range(0, len(JWT), 60))
    assert granted(wrapped, VENDOR.entry()) == granted(JWT, VENDOR.entry())


@pytest.mark.parametrize("layout", [{"indent": "\t"}, {"indent": 8, "sort_keys": True}, {}])
def test_a_bundle_laid_out_again(layout):
    signed = json.dumps(CLAIMS, separators=(",", ":"), sort_keys=True, ensure_ascii=False).encode()
    token = json.dumps(json.loads(bundle(VENDOR, CLAIMS, signed=signed)), **layout)
    assert granted(token, VENDOR.entry()) == granted(JWT, VENDOR.entry())


def test_two_extra_layers_of_base64_are_one_too_many():
    assert refused(b64url(b64url(JWT)), VENDOR.entry()).reason == "Malformed"
