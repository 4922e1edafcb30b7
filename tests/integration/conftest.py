"""Each test file gets a cluster of its own with the chart installed, and each test a namespace and a pool."""

import itertools

import pytest

from hack.installation import Installation
from hack.localcluster import Cluster
from tests.integration import invariants
from tests.integration.scene import Scene
from tests.vendor import Vendor

_scenes = itertools.count(1)


class Site(Installation):
    def __init__(self, cluster, settings):
        self.vendor, self.tokens = Vendor(), set()
        self.products = [self.vendor.entry(), self.vendor.entry("freemium", name="free")]
        self.products.append(self.vendor.entry("hard-stop", name="strict"))
        super().__init__(cluster, products=self.products, settings={"shutdownDelay": "1s", **settings})
        self.settled()


@pytest.fixture(scope="module")
def site(request, tmp_path_factory):
    """A test file can shorten the chart's waits with SETTINGS, and ask for other than three NODES."""
    nodes, settings = getattr(request.module, "NODES", 3), getattr(request.module, "SETTINGS", {})
    with Cluster.start(tmp_path_factory.mktemp("cluster"), nodes=nodes) as cluster:
        yield Site(cluster, settings)


@pytest.fixture
def new_scene(site):
    scenes = []

    def make():
        scenes.append(Scene(site, f"t{next(_scenes)}"))
        return scenes[-1]

    yield make
    try:
        invariants.check_statuses(site.cluster.api)
        invariants.check_no_token_leaked(site.cluster, site.tokens)
        invariants.check_no_crash_was_logged(site.cluster)
    finally:
        for scene in scenes:
            scene.clear()


@pytest.fixture
def scene(new_scene):
    return new_scene()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed and (site := item.funcargs.get("site")):
        for pod, log in site.cluster.pod_logs().items():
            report.sections.append((f"log of {pod}", "\n".join(log.splitlines()[-25:])))
    return report
