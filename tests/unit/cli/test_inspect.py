import json

from tests.vendor import Vendor

CLAIMS = {"exp": 1798761600, "customer": {"name": "[bold]Example\x1b[2J\nLtd"}, "iat": 1798761600000}
TOKEN = Vendor().issue(**CLAIMS)


def test_claims_are_marked_unverified_and_stay_text(licensectl):
    printed = licensectl("inspect -", stdin=TOKEN).stdout
    assert printed.startswith("UNVERIFIED")
    assert r"customer.name:  [bold]Example\x1b[2J\nLtd" in printed
    assert "1798761600 (2027-01-01T00:00:00Z)" in printed
    assert not any(part in printed for part in TOKEN.split("."))


def test_json_has_the_payload_as_written(licensectl):
    assert json.loads(licensectl("inspect - -o json", stdin=TOKEN).stdout) == {
        "verified": False,
        "envelope": "jwt",
        "algorithm": "EdDSA",
        "keyId": "v1",
        "claims": CLAIMS,
    }


def test_a_malformed_license_is_a_refusal_in_either_format(licensectl):
    assert licensectl("inspect -", stdin=TOKEN[:-9], exits=1).stderr.startswith("error: Malformed: ")
    assert json.loads(licensectl("inspect - -o json", stdin="", exits=1).stdout)["reason"] == "Malformed"
