"""`electrodekit new-plugin`."""

import dataclasses
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

import electrodekit as ek
from electrodekit.hooks import registry
from support import close_to


def run(*command, path, folder):
    environment = os.environ | {"PYTHONPATH": str(path)}
    return subprocess.run([sys.executable, "-m", *command], env=environment, cwd=folder, capture_output=True, text=True)


def test_a_new_plugin_installs_checks_and_sweeps(cli, tmp_path):
    cli("new-plugin my-strip")
    assert "File exists" in cli("new-plugin my-strip", status=1).stderr
    assert (
        "taken" in cli("new-plugin dep", status=1).stderr and "Use letters" in cli("new-plugin ../x", status=1).stderr
    )
    Path("study.toml").write_text(
        'geometry = "my-strip"\nquantities = ["conductance"]\nparameters = {width = "9 um", height = "3 um"}\n'
        'over = {strip_width = ["1 um", "8 um"]}'
    )
    for command in (
        "pip install --no-deps --no-build-isolation --no-index --target site ./electrodekit-my-strip",
        "electrodekit check-plugin my-strip",
        "pytest -q electrodekit-my-strip",
        "electrodekit sweep study.toml",
    ):
        result = run(*command.split(), path=tmp_path / "site", folder=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
    with ek.open_sweep("study.nc") as dataset:
        half = ek.model("cell", width=4.5, height=3, anode_width=0.5).evaluate("conductance")
        assert dataset.conductance[0] == close_to(2 * half, rel=1e-12)
        assert "electrodekit-my-strip" in dataset.attrs["plugins"]


def test_every_other_kind_of_plugin_passes_its_own_tests_once_installed(cli, tmp_path):
    kinds = ("surface", "solver", "physics")
    checks = [cli(f"new-plugin my-{kind} --kind {kind}").stdout.splitlines()[-1] for kind in kinds]
    folders = " ".join(f"./electrodekit-my-{kind}" for kind in kinds)
    for command in (
        f"pip install --no-deps --no-build-isolation --no-index --target site {folders}",
        f"pytest -q {folders}",
        checks[1],
    ):
        result = run(*command.split(), path=tmp_path / "site", folder=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
    assert "my-solver solved" in result.stdout


@pytest.mark.parametrize("name", ["plugins", "Plugins", "traps"])
def test_a_new_plugin_s_module_is_none_of_ours(cli, name):
    cli(f"new-plugin {name}")
    (module,) = Path(f"electrodekit-{name}/src").iterdir()
    assert importlib.util.find_spec(module.name) is None


def test_a_new_plugin_may_have_the_name_of_a_later_built_in(cli):
    installed = registry.installed()
    later = dataclasses.replace(installed.find("geometry", "dep"), name="later")
    installed.add("geometry", later, installed.origins["geometry", "dep"])
    assert "Wrote" in cli("new-plugin later").stdout
