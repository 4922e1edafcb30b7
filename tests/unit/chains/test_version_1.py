"""What has been issued or stored must keep opening. Never regenerate version_1.json."""

import json
from pathlib import Path

from license_operator.cluster.stored import HistoryDocument, Record, VendorDocument
from license_operator.rules.memory import CheckIn, LicenseKey
from license_operator.rules.products import parse_product
from license_operator.rules.rotation import after_replies
from license_operator.tokens.activation import read_activation
from license_operator.tokens.check_in import read_reply
from license_operator.tokens.revocations import RevocationList, read_revocations
from tests.unit.chains.making import outcome

KEPT = json.loads(Path(__file__).with_name("version_1.json").read_text())
PRODUCT = parse_product(KEPT["product"])
NOW = 1_800_000_000


def test_a_chain():
    grant = outcome(KEPT["chain"], PRODUCT)
    assert (grant.ids, grant.entitlement.limits) == (["root", "leaf"], {"seats": 5})


def test_a_list():
    assert read_revocations(KEPT["list"], PRODUCT, NOW) == RevocationList(frozenset({"a"}), NOW, NOW + 60)


def test_a_reply():
    reply = read_reply(KEPT["reply"], PRODUCT)
    assert (reply.license_id, reply.installation_id, reply.nonce, reply.revoked) == ("a", "here", "n", True)


def test_an_activation_token():
    assert read_activation(KEPT["activation"], NOW).installation_id == "here"


def test_a_vendor_document():
    document = Record("", KEPT["vendor"]).parse(VendorDocument)
    assert (document.revoked, document.list_issued_at, document.list_expires_at) == (("a",), NOW, NOW + 60)
    assert [key.id for key in after_replies(PRODUCT, document.replies).keys] == ["v1", "v2"]


def test_a_history_with_check_ins():
    history = Record("", KEPT["history"]).parse(HistoryDocument).history()
    assert history.check_ins == {LicenseKey("acme", "a"): CheckIn(1, 2, 3)}
