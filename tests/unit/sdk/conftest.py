import os
import time

import pytest

from license_operator.sdk import clock, keeper
from tests.unit.sdk.drivers import AsgiSite, WsgiSite
from tests.unit.sdk.peer import Peer
from tests.vendor import Vendor


@pytest.fixture(autouse=True)
def _outside_any_cluster(monkeypatch):
    for name in os.environ:
        if name.startswith(("LICENSE_OPERATOR_", "KUBERNETES_")):
            monkeypatch.delenv(name)


@pytest.fixture
def peer(tmp_path):
    peer = Peer(tmp_path)
    yield peer
    peer.close()


@pytest.fixture
def vendor():
    return Vendor()


@pytest.fixture(params=[AsgiSite, WsgiSite])
def new_site(request):
    sites = []

    def make(source, **options):
        sites.append(request.param(source, **options))
        return sites[-1]

    yield make
    for site in sites:
        site.close()


class Clocks:
    def __init__(self, monkeypatch):
        self._passed = self._error = 0.0
        wall, uptime = time.time, clock.uptime
        monkeypatch.setattr(time, "time", lambda: wall() + self._passed + self._error)
        for module in (clock, keeper):
            monkeypatch.setattr(module, "uptime", lambda: uptime() + self._passed)

    def wait(self, seconds):
        self._passed += seconds

    def set_wall(self, error):
        self._error = error


@pytest.fixture
def clocks(monkeypatch):
    return Clocks(monkeypatch)
