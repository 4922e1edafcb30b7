"""Mistakes around a valid license stop nothing, also across a restart."""

import time

import pytest

from hack import manifests
from hack.installation import NAMESPACE, eventually
from license_operator import names
from license_operator.cluster import kinds
from tests.integration.scene import DAY, condition
from tests.vendor import Vendor

AT_ONCE = {"enforcement": {"unlicensedDelay": "0s"}}
"""With no delay, a pool that lost its license for a single moment would lose its pods."""


def run_on_secret(scene, vendor=None, **claims):
    scene.put_license_in_secret(scene.token(jti=f"good-{scene.name}", vendor=vendor, **claims))
    scene.put_pool(product=(vendor or scene.vendor).name, **AT_ONCE)
    scene.wait_pool(state="Valid")
    scene.deploy(replicas=2)
    return scene.wait_pods(2)


def kept_tokens(scene):
    return scene.api.items(kinds.SECRET.path(NAMESPACE), labelSelector=f"{names.RECORD_LABEL}=token")


@pytest.fixture
def other_vendor(site):
    vendor = Vendor("other")
    site.upgrade(products=[*site.products, vendor.entry()])
    yield vendor
    site.upgrade(products=site.products)


def test_a_secret_edit_takes_effect_at_once(scene):
    run_on_secret(scene)

    scene.put_secret(scene.token("Suspended"))
    scene.wait_pods(0)
    scene.put_secret(("LICENSE_KEY=" + scene.token(jti="renewed") + "\r\n").encode("utf-16"))

    scene.wait_pool(state="Valid", licenseId="renewed")
    scene.wait_pods(2)


def test_no_mistake_stops_a_pod_before_or_after_a_restart(site, new_scene, other_vendor):
    bad_edit, vanished, dated_ahead, replaced, dropped = scenes = [new_scene() for _ in range(5)]
    pods = {scene: run_on_secret(scene, other_vendor if scene is dropped else None) for scene in scenes}

    bad_edit.put_secret(bad_edit.token()[:-20])
    vanished.api.delete(kinds.SECRET.path(NAMESPACE, vanished.name))
    dated_ahead.put_secret(dated_ahead.token(nbf=time.time() + 30 * DAY))
    replaced.put_license(replaced.token(nbf=time.time() + 30 * DAY), f"{replaced.name}-next")
    replaced.api.delete(kinds.LICENSE.path(name=replaced.name))
    new_key = {"id": "v2", "publicKey": Vendor().public_pem}
    site.upgrade(products=[*site.products, other_vendor.entry(keys=[new_key])])

    assert "last good token" in bad_edit.wait_condition(bad_edit.license, "Ready", status="False")["message"]
    vanished.wait_condition(vanished.license, "Verified", reason="SecretNotFound")
    dropped.wait_condition(dropped.license, "Verified", reason="UnknownKey")
    assert dated_ahead.wait_license(state="Pending")["lastGood"]["licenseId"] == f"good-{dated_ahead.name}"
    assert dropped.wait_event("License", "UnknownKey", dropped.name)["type"] == "Warning"

    for restart in (False, True):
        if restart:
            site.upgrade(products=site.products)  # Now the whole product is gone.
            site.restart()
        scenes[0].catch_up()
        for scene in scenes:
            scene.wait_pool(state="Valid", licenseId=f"good-{scene.name}")
            assert scene.running() == pods[scene]
    assert condition(dropped.license(), "Verified")["reason"] == "ProductNotFound"


def test_the_last_good_token_still_runs_out(scene):
    run_on_secret(scene, exp=time.time() + 8, policy={"warning": "0s", "grace": "1s", "readOnly": "1s"})
    scene.put_secret("not a license")

    scene.wait_pool(state="Suspended")
    scene.wait_pods(0)


def test_revoking_the_key_withdraws_the_last_good_token_for_good(site, scene, other_vendor):
    run_on_secret(scene, other_vendor)
    scene.put_secret("not a license")
    scene.wait_license(state="Invalid")
    (key,) = other_vendor.entry()["keys"]

    site.upgrade(products=[*site.products, other_vendor.entry(keys=[key | {"revoked": True}])])

    scene.wait_pool(state="Unlicensed")
    scene.wait_pods(0)
    eventually(lambda: not kept_tokens(scene), "the kept token to go")


def test_deleting_a_license_withdraws_its_token(scene):
    run_on_secret(scene)
    assert kept_tokens(scene)

    scene.api.delete(kinds.LICENSE.path(name=scene.name))

    scene.wait_pool(state="Unlicensed", reason="NoLicense")
    eventually(lambda: not kept_tokens(scene), "the kept token to go")


def test_a_broken_products_file_keeps_the_last_good_one_also_across_a_restart(site, scene):
    pods = run_on_secret(scene)
    try:
        site.upgrade(products=[site.vendor.entry(policy="stagged")])
        assert "stagged" in scene.wait_condition(scene.pool, "ProductsValid", status="False")["message"]
        scene.wait_event("LicensePool", "ProductsInvalid", scene.name)
        site.restart()

        scene.put_secret(scene.token(jti="renewed"))
        scene.wait_pool(state="Valid", licenseId="renewed")
        assert scene.running() == pods
    finally:
        site.upgrade(products=site.products)
    scene.wait_condition(scene.pool, "ProductsValid", status="True")


def test_a_rotated_key_verifies_once_it_is_listed(site, scene, other_vendor):
    run_on_secret(scene, other_vendor)
    rotated = Vendor("other")
    rotated.key_id = "v2"
    scene.put_secret(scene.token(jti="rotated", vendor=rotated))
    scene.wait_condition(scene.license, "Verified", reason="UnknownKey")

    keys = other_vendor.entry()["keys"] + rotated.entry()["keys"]
    site.upgrade(products=[*site.products, other_vendor.entry(keys=keys)])

    scene.wait_license(state="Valid", keyId="v2", lastGood=None)
    scene.wait_pool(licenseId="rotated")


def test_a_typo_in_the_pool_name_stops_nothing(scene):
    pods = run_on_secret(scene)

    scene.apply(manifests.license(scene.name, "no-such-pool", secretRef={"name": scene.name}))

    scene.wait_condition(scene.license, "Verified", reason="PoolNotFound")
    scene.catch_up()
    assert scene.pool()["status"]["state"] == "Valid"
    assert scene.running() == pods


def test_recreating_a_license_beside_an_expired_one_stops_nothing(scene):
    token = scene.start()
    scene.put_license(scene.token("Suspended"), f"{scene.name}-old")
    scene.deploy(replicas=2)
    pods = scene.wait_pods(2)

    scene.api.delete(kinds.LICENSE.path(name=scene.name))
    scene.wait_pool(state="Suspended")
    scene.catch_up()
    scene.put_license(token)

    scene.wait_pool(state="Valid")
    assert scene.running() == pods
