import os
import shlex

import pytest
from click.testing import CliRunner

from electrodekit.cli import main
from electrodekit.hooks import registry
from electrodekit.symbolic.compiler import fusion
from slow_sweeps import PLUGIN, STUDY

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _registrations_stay_in_their_test():
    installed = registry.installed()
    declared, origins = {kind: dict(items) for kind, items in installed.declared.items()}, dict(installed.origins)
    yield
    installed.declared, installed.origins = declared, origins


@pytest.fixture
def loops(monkeypatch):
    """For each run of a fused loop, whether it left any point to NumPy."""
    seen, run = [], fusion.Loop.run
    monkeypatch.setattr(fusion.Loop, "run", lambda *arguments: seen.append(run(*arguments)) or seen[-1])
    return seen


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command line in an empty folder. Anything but a clean exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def folder(cli, tmp_path):
    """The working folder, with a study of the geometry `slow`."""
    exec(PLUGIN, {"__name__": "__main__"})
    (tmp_path / "study.toml").write_text(STUDY.format(folder=tmp_path, rows=24))
    return tmp_path
