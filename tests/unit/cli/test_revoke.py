import json
from pathlib import Path

import jwt
import pytest

from license_operator.tokens.keys import load_private_key

REVOKE = "revoke --key k --products p.yaml"
pytestmark = pytest.mark.usefixtures("vendor")


def listed(result):
    return jwt.decode(result.stdout.strip(), options={"verify_signature": False})


def test_a_list_lasts_90_days_and_carries_an_expired_one_over(licensectl):
    old = {"aud": "acme/licence-revocations", "exp": 1, "revoked": ["a"]}
    Path("old").write_text(jwt.encode(old, load_private_key(Path("k").read_text()), "EdDSA"))
    new = listed(licensectl(f"{REVOKE} c b --list old"))
    assert (new["aud"], new["revoked"]) == (old["aud"], ["a", "b", "c"])
    assert new["exp"] - new["iat"] == pytest.approx(90 * 86400, abs=1.001)
    assert listed(licensectl(f"{REVOKE} --list old --expires 2090-01-01T00:00:00Z"))["exp"] == 3786912000


def test_the_database_remembers_and_a_failed_command_records_nothing(licensectl):
    assert "no database" in licensectl(f"{REVOKE} a --database db", exits=2).stderr
    licensectl("delegate --key k --to Acme --expires 1d --owner-key-out o --database db")
    licensectl(f"{REVOKE} a --database db")
    licensectl(f"{REVOKE} b --database db --out k", exits=1)
    assert listed(licensectl(f"{REVOKE} --database db"))["revoked"] == ["a"]


def test_verify_takes_only_the_products_own_list(licensectl):
    licensectl("issue --key k --id a --expires 90d --out license")
    licensectl("keygen k2 --product acme --products p2.yaml")
    licensectl("revoke a --key k2 --products p2.yaml --out foreign")
    licensectl(f"{REVOKE} a --out this")
    licensectl(f"{REVOKE} b --out another")
    verify = "verify license --products p.yaml -o json --revocations"
    assert json.loads(licensectl(f"{verify} this", exits=1).stdout)["state"] == "Revoked"
    assert json.loads(licensectl(f"{verify} another").stdout)["state"] == "Valid"
    assert "not signed by a key" in licensectl(f"{verify} foreign", exits=2).stderr
    assert "not signed by a key" in licensectl(f"{REVOKE} --list foreign", exits=1).stderr


def test_a_list_that_would_do_nothing_is_not_signed(licensectl, vendor):
    assert "license's id" in licensectl(f"{REVOKE} ''", exits=2).stderr
    assert "not in the future" in licensectl(f"{REVOKE} a --expires 2001-01-01", exits=2).stderr
    vendor(keys=[vendor()["keys"][0] | {"revoked": True}])
    assert "is revoked" in licensectl(f"{REVOKE} a", exits=1).stderr


def test_a_file_is_no_id_and_a_comma_separates_nothing(licensectl):
    Path("license.jwt").touch()
    assert "is a file" in licensectl(f"{REVOKE} license.jwt", exits=2).stderr
    joined = licensectl(f"{REVOKE} a,b")
    assert "taken as one id" in joined.stderr and listed(joined)["revoked"] == ["a,b"]


def test_a_full_list_is_an_error_that_leaves_no_file(licensectl, monkeypatch):
    licensectl("delegate --key k --to Acme --expires 1d --owner-key-out o --database db")
    monkeypatch.setattr("license_operator.authority.registry.LIST_ROOM", 2)
    assert "LIST_FULL: The revocation" in licensectl(f"{REVOKE} a --database db --out list", exits=1).stderr
    assert not Path("list").exists()
