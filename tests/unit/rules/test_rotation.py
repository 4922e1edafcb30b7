from license_operator.rules.products import parse_product
from license_operator.rules.rotation import after_replies
from tests.unit.chains.making import PRODUCT, outcome
from tests.unit.rules.story import ACME, Site, token
from tests.unit.tokens.test_statements import reply
from tests.vendor import Vendor

NEW = Vendor()
NEW.key_id = "v2"


def key(vendor, **changes):
    return {"id": vendor.key_id, "publicKey": vendor.public_pem} | changes


ADD = reply(keys=[key(ACME), key(NEW)])
RETIRE = reply(NEW, keys=[key(ACME, revoked=True), key(NEW)])


def test_a_reply_brings_a_new_key():
    site = Site().put(token(vendor=NEW))
    assert site.refusal() == "UnknownKey"
    assert site.set_products(after_replies(PRODUCT, [ADD]).entry).pool.state == "Valid"


def test_a_revoked_key_withdraws_its_license_and_stays_revoked():
    back = reply(NEW, keys=[key(ACME), key(ACME, id="v3")])
    product = after_replies(PRODUCT, [ADD, RETIRE, back])
    assert {one.id for one in product.keys if not one.revoked} == {"v2"}
    site = Site().put(token()).set_products(product.entry)
    assert (site.refusal(), site.pool.state) == ("KeyRevoked", "Unlicensed")


def test_a_reply_that_cannot_be_trusted_or_says_nothing_changes_nothing():
    for text in (RETIRE, "junk", reply(keys=[]), reply(keys=[key(NEW, id="v1")])):
        assert after_replies(PRODUCT, [text]) is PRODUCT


def test_a_key_can_be_revoked_under_another_name():
    product = after_replies(PRODUCT, [ADD, reply(NEW, keys=[key(ACME, id="old", revoked=True)])])
    assert outcome(token(), product).reason == "KeyRevoked"


def test_added_keys_rest_on_the_products_file():
    product = parse_product(ACME.entry(keys=[key(ACME, revoked=True)]))
    assert after_replies(product, [ADD]) is product
