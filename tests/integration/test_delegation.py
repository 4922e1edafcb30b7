"""Delegated and activated licenses, from the real authority to running pods."""

import time

import pytest

from hack import manifests
from hack.authority import RunningAuthority
from hack.installation import eventually
from license_operator import sdk
from license_operator.cluster import kinds
from license_operator.tokens.chains.attributes import Attribute
from license_operator.tokens.chains.checking import read_chain
from license_operator.tokens.chains.issuing import Wish, delegate, load_owner_key
from tests.integration.application import Application
from tests.integration.scene import DAY, condition
from tests.integration.vendors import trust
from tests.vendor import Vendor

SETTINGS = {"revocationInterval": "1s"}
ROOT = {"expiryDateUTC": "2099-01-01!i!", "credits": "100!np!", "features": "sso,audit!!"}


@pytest.fixture
def authority(scene, tmp_path):
    vendor = Vendor(f"vendor-{scene.name}")
    with RunningAuthority(tmp_path, vendor.entry(realm="prod"), [vendor.private_key]) as authority:
        trust(scene, vendor, realm="prod", revocationUrl=f"{authority.url}/v1/revocations")
        yield authority


def down_to(authority, level, credits=10):
    """Each license from the root down, by level."""
    licenses = {"ROOT": (last := authority.staff("root", licenseTo="Acme", metaData=ROOT).body)}
    while last["type"] != level:
        last = authority.child(last, {"credits": f"{credits}!!"}).body
        licenses[last["type"]] = last
    return licenses


def install(scene, issued):
    scene.site.tokens |= set(issued["license"].split("~")) | {f"owner.{issued['ownerKeyHex']}"}
    scene.put_secret(issued["ownerKeyHex"] + "\n", f"{scene.name}-owner", "ownerKey")
    owner = {"name": f"{scene.name}-owner"}
    scene.apply(manifests.license(scene.name, scene.name, token=issued["license"], ownerKeyRef=owner))
    scene.wait_pool(state="Valid", licenseId=issued["licenseId"])


def test_from_root_to_runtime_then_revoked_then_back(scene, authority):
    licenses = down_to(authority, "ORG")
    assert list(licenses) == ["ROOT", "ISSUER", "VENDOR", "ORG"]
    platform = authority.child(licenses["ORG"], {"credits": "2!!", "features": "sso!!"}).body
    install(scene, platform)
    scene.deploy(replicas=2)
    scene.wait_pods(2)
    app = Application(scene)
    app.wait_state("Valid")

    leases = [app.put(f"/runtimes/worker-{number}", ttl="10m") for number in range(3)]

    assert [lease.outcome for lease in leases] == [200, 200, (409, "CREDITS_EXHAUSTED")]
    lease = leases[0].body["license"]
    assert [step.link.level.name for step in read_chain(lease).steps][-2:] == ["PLATFORM", "RUNTIME"]
    offline = sdk.verify(lease, keys={"v1": scene.vendor.public_pem}, realm="prod")
    assert (offline.state, offline.features) == ("Valid", {"sso"})
    assert offline.next_transition.state == "Suspended", "a lease has no grace"
    assert offline.expires_at.timestamp() < time.time() + 11 * 60

    assert (
        authority.holder(
            "deactivate", licenses["VENDOR"], targetLicenseId=licenses["ORG"]["licenseId"]
        ).status
        == 200
    )

    scene.wait_pool(state="Revoked")
    scene.wait_license(state="Revoked")
    scene.wait_pods(0)
    app.wait_for((423, "LICENSE_REVOKED"))
    assert authority.child(licenses["ORG"], {"credits": "1!!"}).outcome == (409, "PARENT_NOT_ACTIVE")

    organisation = authority.child(licenses["VENDOR"], {"credits": "10!!"}).body
    install(scene, authority.child(organisation, {"credits": "2!!"}).body)
    scene.wait_pods(2)


def test_a_wrong_owner_key_is_named_and_spends_no_credit(scene, authority):
    licenses = down_to(authority, "PLATFORM")
    install(scene, licenses["PLATFORM"] | {"ownerKeyHex": licenses["ORG"]["ownerKeyHex"]})
    app = Application(scene)
    app.wait_state("Valid")

    reply = app.put("/runtimes/worker")

    assert reply.outcome == (503, "OWNER_KEY_UNUSABLE")
    assert "ownerKeyRef" in reply.body["detail"]
    assert app.list("runtimes") == []


def test_a_pool_takes_no_license_that_is_for_delegating(scene, authority):
    scene.put_license(down_to(authority, "ORG")["ORG"]["license"])

    assert (
        "PLATFORM or RUNTIME"
        in scene.wait_condition(scene.license, "Verified", reason="LevelNotAllowed")["message"]
    )


def test_leaves_that_add_up_to_more_than_an_ancestor_are_refused_latest_first(scene, authority):
    organisation = down_to(authority, "ORG")["ORG"]
    parent, key = read_chain(organisation["license"]), load_owner_key(organisation["ownerKeyHex"])
    scene.put_pool(f"{scene.name}-2", product=scene.vendor.name)

    def offline_leaf(credits, issued_ago):
        wish = Wish(license_to="Example Ltd", attributes={"credits": Attribute(str(credits))})
        return delegate(parent, key, wish, time.time() - issued_ago).chain.text

    scene.put_license(offline_leaf(6, 10), f"{scene.name}-later", f"{scene.name}-2")
    scene.wait_pool(f"{scene.name}-2", state="Valid")
    scene.put_license(offline_leaf(5, 20))

    def later():
        return scene.license(f"{scene.name}-later")

    assert "5 of the 10" in scene.wait_condition(later, "Verified", reason="ConstraintViolated")["message"]
    scene.wait_pool(state="Valid")
    scene.wait_pool(f"{scene.name}-2", state="Unlicensed")
    scene.api.delete(kinds.LICENSE.path(name=scene.name))
    scene.wait_pool(f"{scene.name}-2", state="Valid")


def test_an_activated_license_works_in_that_installation_only(scene, authority):
    token = scene.cluster.licensectl("activation-token", "--pool", scene.name).stdout
    elsewhere = scene.cluster.licensectl(
        "activation-token", "--product", scene.vendor.name, "--installation-id", "other"
    ).stdout
    claims = {"exp": int(time.time() + 365 * DAY)}

    here, there = (
        authority.staff("activate", activationToken=one, claims=claims).body for one in (token, elsewhere)
    )
    scene.put_license(there["license"])
    scene.wait_condition(scene.license, "Verified", reason="WrongInstallation")
    scene.put_license(here["license"])

    assert scene.wait_pool(state="Valid")["installationId"] == here["installationId"]
    eventually(lambda: condition(scene.pool(), "RevocationListCurrent").get("status") == "True", "the list")
    assert here["license"] not in authority.log.read_text()
