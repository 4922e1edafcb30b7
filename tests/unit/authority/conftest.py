import pytest

from hack.authority import RunningAuthority
from tests.unit.authority.support import KEY, entry


@pytest.fixture(scope="package")
def authority(tmp_path_factory):
    """Shared: each test works below a root of its own."""
    with RunningAuthority(tmp_path_factory.mktemp("authority"), entry(), [KEY]) as running:
        yield running
    assert "Traceback" not in running.log.read_text()


@pytest.fixture
def own_authority(tmp_path):
    with RunningAuthority(tmp_path, entry(), [KEY]) as running:
        yield running
