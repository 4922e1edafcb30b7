from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization as pem

from license_operator.cli import signing_keys
from license_operator.tokens.keys import load_private_key
from license_operator.tokens.signing import generate_key

SIGNING = (
    "issue --expires 1d",
    "delegate --to Acme --expires 1d --owner-key-out o",
    "revoke",
    "authority serve --database missing/a.db",
)


@pytest.mark.parametrize("command", SIGNING)
def test_every_command_that_signs_needs_the_right_passphrase(licensectl, monkeypatch, command):
    Path("right").write_bytes("sésame ouvre\r\n".encode())
    licensectl("keygen k --products p.yaml --passphrase-file right")
    line = f"{command} --key k --products p.yaml"
    assert "set LICENSECTL_PASSPHRASE" in licensectl(line, exits=2).stderr
    monkeypatch.setenv("LICENSECTL_PASSPHRASE", "guess")
    assert "the passphrase is wrong" in licensectl(line, exits=2).stderr
    assert "hunter2" not in licensectl(f"{line} --passphrase-file hunter2", exits=2).stderr

    serves = "serve" in command  # It gets past the key, and stops at the database.
    result = licensectl(f"{line} --passphrase-file right", exits=int(serves))
    assert "cannot open the database" in result.stderr if serves else result.stdout.startswith("eyJ")


def test_a_person_is_asked_twice_for_a_new_key_and_once_to_sign(licensectl, monkeypatch):
    monkeypatch.setattr(signing_keys, "_at_a_terminal", lambda: True)
    made = licensectl("keygen k --encrypt --products p.yaml", stdin="sesame\nsesam\nsesame\nsesame\n")
    assert "do not match" in made.output and "sesame" not in made.output
    pem.load_pem_private_key(Path("k").read_bytes(), b"sesame")
    assert Path("k").stat().st_mode & 0o777 == 0o600
    licensectl("issue --key k --expires 1d --out l", stdin="sesame\n")
    licensectl("verify l --products p.yaml")


def test_a_key_is_never_left_unencrypted_by_mistake(licensectl, monkeypatch):
    assert "no terminal" in licensectl("keygen k --encrypt", exits=2).stderr
    monkeypatch.setenv("LICENSECTL_PASSPHRASE", "")
    assert "is empty" in licensectl("keygen k", exits=2).stderr
    assert not Path("k").exists()


def test_the_older_encrypted_pem_is_read():
    key = generate_key("ES256")
    text = key.private_bytes(
        pem.Encoding.PEM, pem.PrivateFormat.TraditionalOpenSSL, pem.BestAvailableEncryption(b"x")
    )
    assert load_private_key(text, b"x").public_key() == key.public_key()
