"""A sweep that can be held in mid-run, for the tests that disturb one."""

import time
from pathlib import Path

import xarray as xr

import electrodekit as ek

# A plugin that logs each row that it builds, and that stalls at row 20 while the file `stall` exists.
PLUGIN = """
import os, pathlib, time
import electrodekit as ek

def problem(height, folder):
    folder = pathlib.Path(folder)
    with open(folder / "rows", "a") as log:
        print(height, file=log)
    time.sleep(0.04)
    if height == 20 and (folder / "stall").exists():
        (folder / "pid").write_text(str(os.getpid()))
        (folder / "pid").rename(folder / "stalled")
        while (folder / "stall").exists():
            time.sleep(0.02)
    return ek.PlanarProblem([(0, 0), (0.3, 0), (1, 0), (1, height), (0, height)], [1, None, None, 0, None])

ek.register(ek.Geometry("slow", "", [ek.Size("height", "height", example=1), ek.Text("folder", "log")], problem))
"""
# It has a tie, a tied point and a formula, so that these too are resumed and sent to workers.
STUDY = """
geometry = "slow"
quantities = ["conductance", "field"]
parameters = {{ folder = "{folder}", height = "step * 1 m" }}
over = {{ step = {{ start = 1, stop = {rows}, count = {rows} }} }}
points = {{ x = [0.1, 0.5], y = "height / 2" }}
formulas = {{ drop = "field_y * height * conductance" }}
"""


def wait_for(path):
    for _ in range(6000):
        if path.exists():
            return
        time.sleep(0.02)
    raise AssertionError(f"{path} never appeared")


def assert_equals_an_unbroken_run(cli):
    cli("sweep study.toml -o unbroken.nc")
    with ek.open_sweep("out.nc") as resumed, ek.open_sweep("unbroken.nc") as unbroken:
        xr.testing.assert_equal(resumed, unbroken)
    assert not list(Path().glob("out.nc.*"))
