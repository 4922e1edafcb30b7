import shlex
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from license_operator.cli.main import app


@pytest.fixture
def licensectl(tmp_path, monkeypatch):
    """Runs a command line in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LICENSECTL_PASSPHRASE", raising=False)

    def run(line, *, stdin=None, exits=0):
        result = CliRunner().invoke(app, shlex.split(line), input=stdin, catch_exceptions=False)
        assert result.exit_code == exits, result.output
        return result

    return run


@pytest.fixture
def vendor(licensectl):
    """Makes the key k and the products file p.yaml. Call it to change the product's entry."""
    licensectl("keygen k --product acme --products p.yaml")

    def edit(**changes):
        [entry] = yaml.safe_load(Path("p.yaml").read_text())["products"]
        Path("p.yaml").write_text(yaml.safe_dump({"products": [entry | changes]}))
        return entry

    return edit
