import shlex

import pytest
from typer.testing import CliRunner

from license_operator.cli.main import app


@pytest.fixture
def licensectl(tmp_path, monkeypatch):
    """Runs a command line in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(line, *, stdin=None, exits=0):
        result = CliRunner().invoke(app, shlex.split(line), input=stdin, catch_exceptions=False)
        assert result.exit_code == exits, result.output
        return result

    return run
