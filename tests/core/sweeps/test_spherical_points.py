"""Sweeps of surface geometries at r, theta and phi."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import electrodekit as ek
from support import close_to

TRIANGLE = {"vertices": [[0, 0], [2, 0], [0.3, 1]]}


def in_cartesian(r, theta, phi):
    x, y, z = r * np.sin(theta) * np.cos(phi), r * np.sin(theta) * np.sin(phi), r * np.cos(theta)
    return ek.model("polygon", **TRIANGLE).evaluate("potential", x=x, y=y, z=z)


def test_a_grid_in_a_study_file_and_its_repeat(cli):
    Path("a.toml").write_text("""
        geometry = "polygon"
        quantities = ["potential"]
        parameters = { vertices = [["0 m", "0 m"], ["2 m", "0 m"], ["0.3 m", "1 m"]] }
        points = { r = ["1 m", "2 m"], theta = { start = 0, stop = "80 deg", count = 3 }, phi = ["30 deg", 4] }
        formulas = { height = "z" }
    """)
    assert cli("sweep a.toml").stderr == cli("sweep a.nc -o b.nc").stderr == ""
    with ek.open_sweep("a.nc") as swept, ek.open_sweep("b.nc") as again:
        xr.testing.assert_equal(swept, again)
        assert swept.potential.dims == ("phi", "theta", "r") and (swept.r.units, swept.phi.units) == ("m", "rad")
        phi, theta, r = np.meshgrid([np.pi / 6, 4], np.radians([0, 40, 80]), [1, 2], indexing="ij")
        assert swept.potential.values == close_to(in_cartesian(r, theta, phi), rel=1e-12)
        assert swept.height.values == close_to(r * np.cos(theta), rel=1e-14)
        assert ek.plot(swept, along="theta").axes[0].get_xlabel() == "theta (rad)"


def test_a_table_of_points(cli):
    Path("points.csv").write_text("r (mm),θ (deg),phi [rad]\n500,30,1\n1500,60,2\n", "utf-8")
    with ek.sweep("polygon", parameters=TRIANGLE, quantities="potential", points="points.csv", path="a.nc") as swept:
        expected = in_cartesian(np.array([0.5, 1.5]), np.radians([30, 60]), np.array([1, 2]))
        assert swept.potential.values == close_to(expected, rel=1e-12)
    assert cli("sweep a.nc -o b.nc").stderr == ""


def test_a_distance_that_is_tied_to_the_radius():
    points = {"r": "2 * radius", "theta": 0, "phi": 0}
    swept = ek.sweep("disc", over={"radius": [1e-4, 1e-3]}, quantities="potential", points=points)
    assert swept.potential.values == close_to([1 - 2 / 5**0.5] * 2, rel=1e-13)


@pytest.mark.parametrize(
    ("geometry", "points", "message"),
    [
        ("disc", {"r": 1, "theta": 0, "z": 1}, "mix two systems"),
        ("disc", {"r": 1, "theta": 0}, "give phi"),
        ("disc", {"r": 1, "theta": [10, 45], "phi": 0}, "For degrees"),
        ("disc", {"r": -1, "theta": 0, "phi": 0}, "not negative"),
        ("dep", {"r": 1, "theta": 0, "phi": 0}, "Unknown coordinate 'r'"),
    ],
)
def test_refusals(geometry, points, message):
    parameters = {"radius": 1} if geometry == "disc" else {"width": 1, "gap": 1, "height": 1}
    with pytest.raises(ek.ParameterError, match=message):
        ek.sweep(geometry, parameters=parameters, quantities="potential", points=points)
