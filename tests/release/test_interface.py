"""A program written against a release works in every later one. Each text file here lists one release's interface."""

import runpy
from pathlib import Path

import pytest

import electrodekit as ek
from support import close_to

HERE = Path(__file__).parent
INTERFACE = runpy.run_path(str(HERE / "interface.py"))
RELEASES = pytest.mark.parametrize("release", sorted(HERE.glob("*.txt")), ids=lambda path: path.stem)


@RELEASES
def test_every_name_argument_flag_and_entry_point_is_kept(release):
    released = {line for line in release.read_text("utf-8").splitlines() if " needs " not in line}
    assert sorted(released - INTERFACE["facts"]()) == []


@RELEASES
def test_nothing_released_needs_more_than_it_did(release):
    released = set(release.read_text("utf-8").splitlines())
    added = INTERFACE["required_arguments"]() - released
    assert sorted(line for line in added if line.partition(" needs ")[0] in released) == []


def test_every_study_key_is_kept(cli):
    Path("devices.csv").write_text("name,width [um]\nnarrow,10\nwide,30\n")
    Path("study.toml").write_text(
        """
        geometry = "dep"
        solver = "conformal"
        quantities = ["potential"]
        designs = "devices.csv"
        [parameters]
        height = "inf"
        [over]
        gap = {start = "10 um", stop = "40 um", count = 3, spacing = "log"}
        [points]
        x = ["2 um", "3 um"]
        y = "7 um"
        """
    )
    cli("sweep study.toml")
    single = ek.model("dep", width=30e-6, gap=20e-6, height="inf").evaluate("potential", x=3e-6, y=7e-6)
    with ek.open_sweep("study.nc") as dataset:
        assert dataset.potential.isel(design=1, gap=1, x=1).item() == close_to(single, 1e-13)
