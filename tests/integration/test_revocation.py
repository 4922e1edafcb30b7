"""Revocation lists, by Secret and by URL."""

import ipaddress
import json
import struct
import time
from pathlib import Path

from hack.installation import NAMESPACE, eventually
from license_operator.cluster import certificates, kinds, stored
from license_operator.server.tls import ServingCertificate
from tests.integration.scene import DAY
from tests.integration.vendors import Endpoint, trust
from tests.vendor import Vendor

SETTINGS = {"revocationInterval": "1s", "vendorTimeout": "2s"}
CURRENT = "RevocationListCurrent"


def signed_list(vendor, *revoked, **claims):
    now = time.time()
    return vendor.issue(
        **{"aud": f"{vendor.name}/licence-revocations", "iat": now, "exp": now + DAY, "revoked": revoked}
        | claims
    )


def remote_ends(pid):
    """Of the process's open TCP connections."""
    inodes = {link.readlink().name[8:-1] for link in Path(f"/proc/{pid}/fd").iterdir() if link.is_symlink()}
    for row in map(str.split, Path(f"/proc/{pid}/net/tcp").read_text().splitlines()[1:]):
        local_port, (address, port) = int(row[1].split(":")[1], 16), row[2].split(":")
        if row[9] in inodes and local_port not in (10250, 8080):
            yield f"{ipaddress.ip_address(struct.pack('<I', int(address, 16)))}:{int(port, 16)}"


def test_with_no_url_configured_the_operator_connects_to_the_api_server_only(site, scene, new_scene):
    with Endpoint() as proxy:
        # Any call outside would go to this proxy, however briefly its connection lived.
        site.upgrade(extraEnv=[{"name": name, "value": proxy.url} for name in ("HTTP_PROXY", "HTTPS_PROXY")])
        site.settled()
        scene.start(pool={"revocationListRef": {"name": scene.name, "key": "list"}})
        scene.catch_up()

        for name in site.replicas():
            ends = eventually(
                lambda name=name: read_quietly(remote_ends(site.cluster.pod_pid(NAMESPACE, name))),
                "its sockets",
            )
            assert ends == {site.cluster.server.removeprefix("https://")}
        assert proxy.requests == []

        with Endpoint() as unused:
            trust(
                scene := new_scene(),
                Vendor("proxied"),
                revocationUrl=f"{unused.url}/list",
            )
            eventually(lambda: proxy.requests, "a configured call to use the proxy")
            assert (proxy.requests[0][0], unused.requests) == (f"{unused.url}/list", [])
        site.upgrade(extraEnv=[], products=site.products)
        site.settled()


def read_quietly(ends):
    try:
        return set(ends)
    except FileNotFoundError:  # A socket closed while they were being listed.
        return None


def test_a_list_in_a_secret_revokes_for_good_and_no_bad_list_changes_anything(site, scene):
    vendor = scene.vendor
    scene.start(jti="leaked", pool={"revocationListRef": {"name": f"{scene.name}-list", "key": "list"}})
    scene.deploy(replicas=2)
    pods = scene.wait_pods(2)
    scene.wait_condition(scene.pool, CURRENT, reason="SecretNotFound")

    def import_list(token, reason):
        scene.put_secret(token, f"{scene.name}-list", "list")
        scene.wait_condition(scene.pool, CURRENT, reason=reason)

    import_list(signed_list(vendor, "someone-else"), "ListAccepted")
    import_list(signed_list(vendor, "leaked", iat=time.time() - DAY), "Older")
    import_list(signed_list(vendor, "leaked", exp=time.time() - 1), "Expired")
    import_list(signed_list(Vendor(), "leaked"), "BadSignature")
    import_list(signed_list(vendor, "leaked", aud="strict/licence-revocations"), "WrongAudience")
    import_list(signed_list(vendor, "leaked").rpartition(".")[0] + ".", "Malformed")
    scene.catch_up()
    assert (scene.pool()["status"]["state"], scene.running()) == ("Valid", pods)

    import_list(signed_list(vendor, "leaked"), "ListAccepted")
    scene.wait_pool(state="Revoked")
    scene.wait_pods(0)
    assert "revoked" in scene.denied(lambda: scene.deploy(name="new"))

    scene.put_secret(signed_list(vendor), f"{scene.name}-list", "list")
    token = scene.license()["spec"]["token"]
    scene.api.delete(kinds.LICENSE.path(name=scene.name))
    scene.wait_pool(state="Unlicensed")
    site.restart()
    assert scene.get()["spec"]["replicas"] == 0
    scene.put_license(token)
    scene.wait_pool(state="Revoked")

    scene.put_license(scene.token(), f"{scene.name}-new")
    scene.wait_pods(2)
    scene.wait_condition(scene.license, "Ready", status="True", reason="Replaced")


def test_an_endpoint_that_hangs_errors_or_never_ends_is_reported_and_delays_nothing(scene):
    with Endpoint() as endpoint:
        trust(scene, vendor := Vendor("flaky"), revocationUrl=endpoint.url.replace("//", "//user:hunter2@"))
        scene.relicense(jti="fine")

        for answer, report in (
            (500, "HTTP 500"),
            (Endpoint.ENDLESS, "more than 1024 KiB"),
            (Endpoint.HANG, "did not answer"),
        ):
            endpoint.answer = lambda request, answer=answer: answer
            eventually(lambda report=report: report in str(scene.pool()["status"]), report)
            scene.catch_up()
        assert scene.pool()["status"]["state"] == "Valid"
        assert "hunter2" not in str(scene.pool()) + "".join(scene.cluster.pod_logs().values())

        endpoint.answer = lambda request: signed_list(vendor, "fine")
        scene.wait_pool(state="Revoked")


def test_a_vendors_own_ca_is_trusted_once_it_is_configured(site, scene):
    material, tls = (
        certificates.renew({}, ["localhost"], 3600, time.time(), trusted=False),
        ServingCertificate(),
    )
    tls.update(material)
    with Endpoint(tls.context) as endpoint:
        vendor = Vendor("private-ca")
        endpoint.answer = lambda request: signed_list(vendor)
        trust(scene, vendor, revocationUrl=endpoint.url)
        assert "not trusted" in scene.wait_condition(scene.pool, CURRENT, status="False")["message"]

        site.upgrade(vendorCa=material["ca.crt"].decode())

        scene.wait_condition(scene.pool, CURRENT, status="True")


def test_a_list_from_the_future_bars_no_later_one_and_a_lost_record_is_written_again(site, scene):
    trust(scene, vendor := Vendor("wrong-clock"))
    scene.put_pool(product=vendor.name, revocationListRef={"name": f"{scene.name}-list", "key": "list"})
    scene.relicense(jti="late")
    scene.put_secret(signed_list(vendor, "early", iat=time.time() + 365 * DAY), f"{scene.name}-list", "list")
    scene.wait_condition(scene.pool, CURRENT, reason="ListAccepted")
    scene.put_secret(signed_list(vendor, "late"), f"{scene.name}-list", "list")
    scene.wait_pool(state="Revoked")
    path = kinds.CONFIG_MAP.path(NAMESPACE, stored.vendor_name(vendor.name))

    def revoked():
        found = [
            one
            for one in scene.api.get(kinds.CONFIG_MAP.path(NAMESPACE))["items"]
            if path.endswith(one["metadata"]["name"])
        ]
        return found and json.loads(found[0]["data"][stored.DOCUMENT_KEY])["revoked"]

    eventually(lambda: revoked() == ["early", "late"], "the record")
    scene.api.delete(path)
    eventually(lambda: revoked() == ["early", "late"], "the record to be written again")
    scene.api.patch(path, {"data": {stored.DOCUMENT_KEY: stored.VendorDocument(product=vendor.name).text()}})
    eventually(lambda: revoked() == ["early", "late"], "an emptied record to be filled again")
