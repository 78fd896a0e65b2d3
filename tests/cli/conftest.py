import pytest
from typer.testing import CliRunner

from ensofit.cli.commands import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, stdin=None):
        return CliRunner().invoke(
            app, list(map(str, arguments)), input=stdin, catch_exceptions=False
        )

    return invoke
