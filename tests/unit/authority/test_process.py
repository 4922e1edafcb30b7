"""Starting, killing, backing up and re-keying the real process."""

import socket
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jwt
import pytest
import urllib3

from hack.authority import RunningAuthority
from license_operator.cluster import certificates
from license_operator.rules.products import parse_product
from license_operator.rules.rotation import after_replies
from license_operator.tokens.signing import generate_key
from tests.unit.authority.support import KEY, PRODUCT, check_in, credits, done, entry, root, statuses


def licensectl(folder, *arguments):
    command = [Path(sys.executable).with_name("licensectl"), "authority", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False, timeout=60)


def test_a_kill_loses_nothing_that_was_answered_and_leaves_no_owner_key(own_authority):
    authority, answered, busy = own_authority, {}, threading.Event()
    parent = root(authority, **credits(300))

    def ask(number):
        try:
            answered[number] = done(authority.child(parent, credits(1), f"key-{number}"))
        except urllib3.exceptions.HTTPError:
            return
        if len(answered) >= 20:
            busy.set()

    with ThreadPoolExecutor(8) as threads:
        asked = threads.map(ask, range(200))
        assert busy.wait(60)
        authority.kill()
        list(asked)

    files = [*authority.folder.glob("authority.db*"), authority.log]
    assert {file.name for file in files} >= {"authority.db", "authority.db-wal"}
    assert {file.stat().st_mode & 0o777 for file in files[:-1]} == {0o600}
    written = b"".join(file.read_bytes() for file in files)
    assert authority.staff_token.encode() not in written
    for body in (parent, *answered.values()):
        assert body["ownerKeyHex"].encode() not in written
        assert bytes.fromhex(body["ownerKeyHex"]) not in written

    authority.start()
    for number, body in answered.items():
        assert done(authority.child(parent, credits(1), f"key-{number}"))["license"] == body["license"]
    done(authority.child(parent, credits(300 - len(statuses(authority, parent)))))
    assert authority.child(parent, credits(1)).outcome == (409, "CREDITS_EXHAUSTED")


def test_a_backup_made_while_it_runs_can_be_served(authority, tmp_path):
    parent = root(authority)
    child = done(authority.child(parent))
    backup = ("backup", f"--database={authority.database}", "--out=authority.db")
    assert licensectl(tmp_path, *backup).returncode == 0
    assert [file.name for file in tmp_path.iterdir()] == ["authority.db"]
    done(authority.child(parent))
    with RunningAuthority(tmp_path, entry(), [KEY]) as restored:
        assert statuses(restored, parent) == {child["licenseId"]: "active"}
    assert restored.process.returncode == 0


def test_it_listens_on_loopback_and_refuses_plain_http_beyond(authority):
    assert "Listening on http://127.0.0.1:" in authority.log.read_text()
    # The database cannot be made, so nothing would listen even if the refusal were gone.
    files = ("--database=missing/authority.db", "--products=products.json", "--key=0.key")
    run = licensectl(authority.folder, "serve", *files, "--bind-address=*")
    assert run.returncode == 2
    assert "must not cross a network in plain HTTP" in run.stderr


def test_tls(tmp_path):
    material = certificates.renew({}, ["localhost"], 86400, time.time(), trusted=False)
    (tmp_path / "tls.crt").write_bytes(material[certificates.CERTIFICATE])
    (tmp_path / "tls.key").write_bytes(material[certificates.KEY])
    context = ssl.create_default_context(cadata=material[certificates.CA].decode())
    with RunningAuthority(tmp_path, entry(), [KEY], "--tls-cert=tls.crt", "--tls-key=tls.key") as authority:
        with pytest.raises(urllib3.exceptions.HTTPError):
            authority.send("GET", "/healthz")
        plain = socket.create_connection(("127.0.0.1", authority.port), timeout=60)
        with context.wrap_socket(plain, server_hostname="localhost") as connection:
            connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert connection.recv(4096).startswith(b"HTTP/1.1 200")
    assert "Traceback" not in authority.log.read_text()


def test_the_signing_key_through_a_rotation(own_authority):
    authority, second = own_authority, generate_key("ES256")
    old_root = root(authority)

    def reply(*known):
        return done(check_in(authority, keyIds=known))["token"]

    def signers():
        listed = done(authority.send("GET", "/v1/revocations"))["token"]
        tokens = (reply("first"), reply("first", "second"), reply("second"), reply(), listed)
        return [jwt.get_unverified_header(token)["kid"] for token in tokens]

    authority.stop()
    authority.start(entry(first=KEY, second=second), [KEY, second])
    assert signers() == ["first", "first", "second", "first", "first"]
    assert jwt.get_unverified_header(root(authority)["license"].split("~")[0])["kid"] == "second"
    done(authority.child(old_root))

    authority.stop()
    authority.start(rotated := entry(["first"], first=KEY, second=second), [KEY, second])
    assert signers() == ["first", "second", "second", "second", "second"]
    assert after_replies(PRODUCT, [reply("first")]).keys == parse_product(rotated).keys
    assert authority.child(old_root).outcome == (422, "LICENSE_REFUSED")
