import asyncio
import time
from pathlib import Path

import pytest

from license_operator.cli import activation_token
from license_operator.cluster.kinds import POOL
from license_operator.tokens.activation import Activation, read_activation

ISSUE = "issue --key k --products p.yaml --expires 90d --activation-token"


class Cluster:
    def __init__(self, pool):
        self.objects = {
            POOL.path(name="default"): pool,
            "/api/v1/namespaces/kube-system": {"metadata": {"uid": "uid-1"}},
        }

    async def find(self, path):
        return self.objects.get(path)

    get = find


@pytest.mark.parametrize(
    ("status", "expected"), [({"status": {"installationId": "own"}}, "own"), ({}, "uid-1")]
)
def test_the_pool_says_what_to_bind_to(licensectl, monkeypatch, status, expected):
    cluster = Cluster({"spec": {"product": "acme"}, **status})
    monkeypatch.setattr(activation_token, "in_cluster", lambda _, work: asyncio.run(work(cluster, None)))
    [line] = licensectl("activation-token").stdout.splitlines()
    found = read_activation(line, time.time())
    assert (found.product, found.installation_id) == ("acme", expected)


@pytest.mark.parametrize(
    "arguments", ["--product a", "--installation-id b", "--pool p --product a --installation-id b"]
)
def test_half_of_the_offline_form_is_bad_usage(licensectl, arguments):
    assert "give either" in licensectl(f"activation-token {arguments}", exits=2).stderr


def test_a_token_or_its_file_binds_the_license(licensectl, vendor):
    token = licensectl("activation-token --product acme --installation-id here").stdout
    Path("t").write_text(token)
    for given in (token, "t"):
        issued = licensectl(f"{ISSUE} {given}").stdout
        licensectl("verify - --products p.yaml --installation-id here", stdin=issued)
        refused = licensectl("verify - --products p.yaml --installation-id there", stdin=issued, exits=1)
        assert "WrongInstallation" in refused.stderr


@pytest.mark.parametrize(
    ("product", "days", "slip", "cause"),
    [("other", 0, "", 'for the product "other"'), ("acme", 31, "", "30 days"), ("acme", 0, "0", "mistyped")],
)
def test_a_token_that_does_not_fit_is_refused(licensectl, vendor, product, days, slip, cause):
    token = Activation(installation_id="here", product=product, time=time.time() - days * 86400).token()
    assert cause in licensectl(f"{ISSUE} {token}{slip}", exits=1).stderr
