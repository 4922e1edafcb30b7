import base64
import platform
import stat
import time

import pytest

from license_operator import sdk
from license_operator.sdk.cache import load, store
from license_operator.times import DAY
from tests.unit.sdk.drivers import WsgiSite
from tests.unit.sdk.peer import DROP

POOL_IN_FORMAT_1 = """
TE9TQwHGjEWmI10LXg0dkP7K6c1hTVD3wBzHUObFXt1dHqnMHoLbFlBcqGa26KHo+iXRDTxvjzodSXWrBx4lp5YG8M4dqra7lcv3
GoB9f7DGwQDM60NP7LulE9pj4ieDF2Iyen4UlWziHo2kK5AgwYuu40hPC43Zc4zenLoDn7WIX7UoRqwJ0K2q4acFDccKsuU+kO9q
J1qldzynJQojfpTVXq/+M9aMjcKWjUmiZI0fa2J376lVouUuVuGnxQE2RzwAOQVHpAYTDRJMj4tiVA0I2I6tX3dFPWc/iSMlpxyT
+B3l5vJ+MemL67EwiG6KUWeXXWsLXY3sSmD6qMt7iEZMSmNzN3Q29QhRglGx6lG+69MzPcH7p+UJdgH/ZdmHoVmOH87zWCVdWdR/
sqWKaxAEBiw5j6FxqzhTySLn7QLXdgWQT2UjNKOs0ZgLMWI=
"""
LICENSES_IN_FORMAT_1 = """
TE9TQwFI6uthXgEG3plg0VI4hi1bITrz62s+phtEp96p1+12Ol2Hj+CqGxsm6hBJE9yKfzMy0XIEKeltnt2ThU2FhU1A+p+/kBVq
6KCLDtNAibwAmhpkBOIEDpar80r0nEKTiUbnHXWyhXKPCHyuqGMC8MprQfo/yfNFIWvEaMzzU0v7Zg7VtIFl4X+DUmY7N6E9FxBP
WgXyPnIWr3ePK+DzTluyy9GrrWGosigYJxuvyQFbMhy52XTOumTzp3gEKIfjmeV92v6JU0jFP+uXmMM/9brTjcW6gEExa4OCJUMm
cfEHErx9myHuk490UX1Hcqkmqh5PVNhJ7ed/Blk0PH/SYdjr3gvlxwxm9h/ocOrfZe63NEb1kjKHVfAKT6aN4tJEpfm7tXpWTD0m
dOYZxo6IDGIGIg0azIlnaxTYPW4UU4M=
"""
ITS_KEY = "1F+s6yO3ndj8DiCkAVlM031GV4geKWPia2w6O9Cb8vk="


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "cache"


def stored(tmp_path, literal):
    (tmp_path / "cache").write_bytes(base64.b64decode(literal))
    return sdk.DiskCache(tmp_path / "cache", machine_id="machine-1")


def test_a_pools_answer_in_format_1_opens(tmp_path, peer):
    peer.always = DROP
    site = WsgiSite(peer.client(), cache=stored(tmp_path, POOL_IN_FORMAT_1), fail_open=False)
    assert (site.ask("/feature/sso"), site.ask("/feature/audit")) == (200, (403, "MODULE_DISABLED"))
    site.close()


def test_a_license_in_format_1_opens(tmp_path):
    found = sdk.verify([], keys=ITS_KEY, cache=stored(tmp_path, LICENSES_IN_FORMAT_1))
    assert (found.state, found.license_id) == ("Valid", "lic-1")


def test_it_is_encrypted_and_for_its_owner_alone(path):
    store(sdk.DiskCache(path), "subject", {"tier": "enterprise"})
    assert load(sdk.DiskCache(path), "subject") == {"tier": "enterprise"}
    assert b"enterprise" not in path.read_bytes()
    assert [stat.S_IMODE(one.stat().st_mode) for one in path.parent.iterdir()] == [0o600]


def test_a_copy_is_ignored(path, monkeypatch):
    store(sdk.DiskCache(path), "subject", {"tier": "pro"})
    assert load(sdk.DiskCache(path), "another subject") is None
    assert load(sdk.DiskCache(path, machine_id="machine-2"), "subject") is None
    monkeypatch.setattr(platform, "node", lambda: "another-host")
    assert load(sdk.DiskCache(path), "subject") is None


def test_any_altered_byte_or_cut_is_ignored(path):
    cache = sdk.DiskCache(path)
    store(cache, "subject", {"tier": "pro"})
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], whole + b"\0"):
            path.write_bytes(damaged)
            assert load(cache, "subject") is None


def test_a_cache_that_cannot_be_written_harms_nothing(vendor, path, caplog):
    path.mkdir(parents=True)
    found = sdk.verify(vendor.issue(exp=time.time() + DAY), keys=vendor.public_pem, cache=sdk.DiskCache(path))
    assert found.state == "Warning"
    assert "cannot be written" in caplog.text
    assert list(path.parent.iterdir()) == [path]


def test_setting_the_clock_back_revives_nothing(vendor, path, clocks):
    token, products = vendor.issue(exp=time.time() + 600), vendor.entry("hard-stop")
    running = sdk.verify(token, products=products, cache=sdk.DiskCache(path))
    clocks.wait(600)
    assert running.state == "Suspended"
    clocks.set_wall(-DAY)
    assert sdk.verify(token, products=products, cache=sdk.DiskCache(path)).state == "Suspended"
    assert sdk.verify(token, products=products).state == "Warning"


def test_the_last_good_license_stands_in_until_its_key_is_revoked(vendor, path):
    cache, products = sdk.DiskCache(path), vendor.entry()
    sdk.verify(vendor.issue(jti="lic-1", exp=time.time() + DAY), products=products, cache=cache)
    for licenses in (["garbage"], ["garbage", vendor.issue(jti="lic-0", exp=time.time() - 99 * DAY)]):
        found = sdk.verify(licenses, products=products, cache=cache)
        assert (found.license_id, [one.reason for one in found.refusals]) == ("lic-1", ["Malformed"])
    products["keys"][0]["revoked"] = True
    assert sdk.verify("garbage", products=products, cache=cache).state == "Unlicensed"
