import json
import time

import pytest

from hack.authority import RunningAuthority
from license_operator.authority.signer import Signer
from license_operator.rules.products import parse_product
from license_operator.tokens.activation import Activation
from license_operator.tokens.signing import generate_key
from tests.unit.authority.support import EXPIRY, KEY, entry


@pytest.mark.parametrize(
    ("policy", "status", "cause"),
    [('{"readonly": "1d"}', 400, "did you mean readOnly?"), ("[", 422, "policy")],
)
def test_a_root_with_a_wrong_policy_is_not_issued(authority, policy, status, cause):
    reply = authority.staff("root", licenseTo="Acme", metaData=EXPIRY | {"policy": f"{policy}!!"})
    assert reply.status == status and cause in reply.body["detail"]


@pytest.mark.parametrize(("algorithm", "is_bundle"), [("EdDSA", True), ("ES256", False)])
def test_activation_gives_a_bundle_where_the_product_reads_one(algorithm, is_bundle):
    key, now = generate_key(algorithm), time.time()
    product = parse_product({"name": "acme", "keys": entry(first=key)["keys"], "claims": "telovix"})
    activation = Activation(installation_id="site-1", product="acme", time=now)
    _, text = Signer(product, [key]).bound_license(activation, {"exp": 2**33}, now)
    assert text.startswith("eyJ") != is_bundle
    assert not is_bundle or "site-1" in json.loads(text)["payload"].values()


def test_a_key_in_force_that_is_not_held_is_logged(tmp_path):
    listed = entry(["gone"], gone=generate_key("EdDSA"), old=generate_key("EdDSA"), new=KEY)
    with RunningAuthority(tmp_path, listed, [KEY]) as running:
        [warning] = (line for line in running.log.read_text().splitlines() if "is in force" in line)
    assert "WARNING The key 'old'" in warning
