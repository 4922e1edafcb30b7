import json
from pathlib import Path

import pytest
import yaml

from tests.vendor import Vendor

VENDOR, OTHER = Vendor(), Vendor("other")
TERM = {"nbf": "2027-01-01", "exp": "2027-12-31"}
TOKEN = VENDOR.issue(**TERM)


@pytest.fixture
def verify(licensectl):
    def run(token, arguments="", *, entries=None, exits=0):
        Path("p.yaml").write_text(
            yaml.safe_dump({"products": [VENDOR.entry()] if entries is None else entries})
        )
        return licensectl(f"verify - --products p.yaml --at 2027-06-01 {arguments}", stdin=token, exits=exits)

    return run


def test_the_json_report(verify):
    token = VENDOR.issue(jti="lic-1", tier="pro", features=["b", "a"], limits={"seats": 5}, **TERM)
    assert json.loads(verify(token, "-o json").stdout) == {
        "verified": True,
        "reason": None,
        "message": "The license is authentic and in date.",
        "state": "Valid",
        "workloadsRun": True,
        "product": "acme",
        "keyId": "v1",
        "licenseId": "lic-1",
        "customer": {"id": None, "name": None},
        "tier": "pro",
        "addOn": False,
        "installationId": None,
        "installationChecked": False,
        "notBefore": "2027-01-01T00:00:00Z",
        "expiresAt": "2028-01-01T00:00:00Z",
        "nextTransition": {"state": "Warning", "at": "2027-12-02T00:00:00Z"},
        "limits": {"seats": 5},
        "features": ["a", "b"],
        "freeTier": None,
    }


@pytest.mark.parametrize(
    ("at", "state", "exits"),
    [
        ("2026-12-31T23:54:59Z", "Pending", 1),
        ("2026-12-31T23:55:00Z", "Valid", 0),
        ("2027-12-31T23:59:59Z", "Warning", 0),
        ("2028-01-01", "Grace", 0),
        ("2028-01-15", "ReadOnly", 0),
        ("2028-01-29", "Expired", 1),
    ],
)
def test_it_exits_0_while_workloads_may_run(verify, at, state, exits):
    assert verify(TOKEN, f"--at {at}", exits=exits).stdout.startswith(f"{state}: ")


def test_an_expired_license_falls_back_on_the_free_tier(verify):
    report = json.loads(verify(TOKEN, "--at 2030-01-01 -o json", entries=[VENDOR.entry("freemium")]).stdout)
    assert (report["state"], report["freeTier"]["limits"]) == ("Expired", {"seats": 3})


def test_a_forgery_fails_even_with_a_free_tier_and_reports_the_same_keys(verify):
    forged = verify(OTHER.issue(**TERM), "-o json", entries=[VENDOR.entry("freemium")], exits=1)
    report = json.loads(forged.stdout)
    assert (report["verified"], report["reason"], report["state"]) == (False, "BadSignature", "Invalid")
    assert report.keys() == json.loads(verify(TOKEN, "-o json").stdout).keys()


def test_an_add_on_alone_runs_nothing(verify):
    assert "together with a main license" in verify(VENDOR.issue(addOn=True, **TERM), exits=1).stdout


def test_a_binding_is_checked_when_it_can_be_and_pointed_out_when_not(verify):
    bound = VENDOR.issue(sub="here", **TERM)
    assert verify(bound, "--installation-id here").stderr == ""
    assert "WrongInstallation" in verify(bound, "--installation-id there", exits=1).stderr
    assert "--installation-id" in verify(bound).stderr


def test_among_several_products_the_license_finds_its_own(verify):
    assert "acme" in verify(TOKEN, entries=[OTHER.entry(), VENDOR.entry()]).stdout
    assert "WrongRealm" in verify(TOKEN, entries=[OTHER.entry(), VENDOR.entry(realm="prod")], exits=1).stderr


def test_two_products_that_both_accept_it_need_a_choice(verify):
    entries = [VENDOR.entry(), VENDOR.entry(name="twin")]
    assert "choose one with --product" in verify(TOKEN, entries=entries, exits=2).stderr
    assert "twin" in verify(TOKEN, "--product twin", entries=entries).stdout


def test_a_product_that_is_not_there(verify):
    assert "ProductNotFound" in verify(TOKEN, "--product nope", exits=1).stderr
    assert "ProductNotFound" in verify(TOKEN, entries=[], exits=1).stderr


def test_a_customers_name_stays_text(verify):
    printed = verify(VENDOR.issue(customer={"name": "[red]\x1b]0;x\x07" + "y" * 9000}, **TERM)).stdout
    assert r"[red]\x1b]0;x\x07yyy" in printed
    assert len(printed) < 2000


MISTAKES = {
    "a missing license": ("nope.jwt --products p.yaml", "cannot read the license nope.jwt"),
    "a folder as the license": (". --products p.yaml", "cannot read the license"),
    "the license in place of its path": (f"{TOKEN} --products p.yaml", "looks like its content"),
    "the two files swapped": ("p.yaml --products l.jwt", "no list under the key products"),
    "both on standard input": ("- --products -", "only one file"),
    "a time in words": ("l.jwt --products p.yaml --at tomorrow", "is not a time"),
    "an unset variable as the installation": ("l.jwt --products p.yaml --installation-id ''", "is empty"),
}


@pytest.mark.parametrize(("arguments", "cause"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_one_line_without_the_token(licensectl, arguments, cause):
    Path("l.jwt").write_text(TOKEN)
    Path("p.yaml").write_text(yaml.safe_dump({"products": [VENDOR.entry()]}))
    [line] = licensectl(f"verify {arguments}", exits=2).stderr.splitlines()
    assert cause in line
    assert not any(part in line for part in TOKEN.split("."))
