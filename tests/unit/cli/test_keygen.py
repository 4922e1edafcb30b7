import stat
from pathlib import Path

import pytest

from license_operator.rules.products import parse_products
from license_operator.tokens.keys import fingerprint, load_private_key


def test_the_key_is_private_and_the_printed_products_file_trusts_it(licensectl):
    printed = licensectl("keygen k --product no --key-id 2026.10 --policy lockout").stdout
    product = parse_products(printed)["no"]
    public = load_private_key(Path("k").read_bytes()).public_key()
    assert [(key.id, key.fingerprint) for key in product.keys] == [("2026.10", fingerprint(public))]
    assert product.entry["policy"] == "lockout"
    assert stat.S_IMODE(Path("k").stat().st_mode) == 0o600


@pytest.mark.parametrize("existing", ["k", "p.yaml"])
def test_nothing_is_overwritten_or_left_half_made(licensectl, existing):
    Path(existing).write_text("precious")
    assert "never overwritten" in licensectl("keygen k --products p.yaml", exits=1).stderr
    assert {path.name: path.read_text() for path in Path().iterdir()} == {existing: "precious"}


def test_a_dangling_link_does_not_lead_the_key_elsewhere(licensectl):
    Path("k").symlink_to("elsewhere")
    licensectl("keygen k", exits=1)
    assert not Path("elsewhere").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("k --algorithm HS256", "use one of EdDSA"),
        ("k --policy stagd", "did you mean staged?"),
        ("k --product ''", "name is missing"),
        ("k --products k", "same path"),
        ("-", "never printed"),
        ("missing/k", "a folder that exists"),
    ],
)
def test_bad_usage_writes_nothing(licensectl, arguments, cause):
    assert cause in licensectl(f"keygen {arguments}", exits=2).stderr
    assert list(Path().iterdir()) == []
