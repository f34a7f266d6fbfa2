"""`evaluate` takes spherical coordinates, and arrays of values for parameters."""

import math

import numpy as np
import pytest
import xarray as xr

import electrodekit as ek
from support import close_to

DEP = {"width": 2e-5, "gap": 3e-5, "height": 6e-5}
BEAD = {"particle_radius": 1e-6, "particle_permittivity": 2.5, "particle_conductivity": 1e-3}
MEDIUM = {"permittivity": 78, "conductivity": 1e-2}


def test_spherical_coordinates(cli):
    disc = ek.model("disc", radius=1, voltage=[1, -2, 3j])
    theta = np.array([0.3, 1.1])
    x, y, z = 2 * np.sin(theta) * math.cos(4), 2 * np.sin(theta) * math.sin(4), 2 * np.cos(theta)
    assert disc.evaluate("field", r="200 cm", theta=theta, phi=4) == close_to(
        disc.evaluate("field", x=x, y=y, z=z), 1e-13
    )
    assert disc.evaluate("potential", r=[0.5, 2], theta="90 deg", phi="150 deg").tolist() == [-2, 0]
    assert "0.2928932188" in cli("eval disc radius=1mm r=1mm theta=0 phi=0 -q potential").stdout


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"r": 1, "theta": 30, "phi": 0}, 'write "30 deg"'),
        ({"r": -1, "theta": 0, "phi": 0}, "not negative"),
        ({"r": 1, "theta": 0, "z": 0}, "mix two systems"),
        ({"r": 1, "theta": 0}, "give phi"),
    ],
)
def test_doubtful_spherical_coordinates_are_refused(point, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.model("disc", radius=1).evaluate("potential", **point)


def test_a_parameter_called_r_wins():
    ek.register(ek.Geometry("dot", "a disc", [ek.Size("r", "radius")], lambda r: ek.SurfaceProblem([ek.PolarPatch(r)])))
    assert ek.model("dot", r=1).evaluate("potential", x=0, y=0, z=4, r=3) == close_to(1 - 4 / 5, 1e-14)


def test_arrays_of_parameters_broadcast_with_the_points():
    heights, gaps, x = [1e-6, 6e-5, "inf", 2e-6], np.array([1e-5, 4e-5]), np.array([3e-6, 2e-5, -7e-5])
    got = ek.model("dep", **DEP).evaluate("field", height=heights, gap=gaps[:, None, None], x=x[:, None], y=5e-7)
    assert got.shape == (2, 3, 4, 2)
    for i, j, k in np.ndindex(2, 3, 4):
        single = ek.model("dep", width=2e-5, gap=gaps[i], height=heights[k]).evaluate("field", x=x[j], y=5e-7)
        assert np.abs(got[i, j, k] - single).max() <= 1e-13 * np.abs(single).max()


def test_a_point_may_move_with_a_parameter():
    radii = np.array([1.0, 2, 3])
    got = ek.model("disc", radius=1).evaluate("potential", radius=radii, x=0, y=0, z=np.outer([4 / 3, 3 / 4], radii))
    assert got == close_to(np.repeat([[1 / 5], [2 / 5]], 3, axis=1), 1e-14)


def test_physics_dotted_keys_phasors_and_labelled_arrays():
    model = ek.model("dep", **DEP, **BEAD, **MEDIUM, shells=[(1e-8, 6, 1e-7)])
    frequency = xr.DataArray([1, 1e2, 1e4], dims="f", attrs={"units": "kHz"})
    thickness = xr.DataArray([1e-8, 3e-8], dims="t")
    got = model.evaluate("clausius_mossotti", frequency=frequency, **{"shells.0.thickness": thickness})
    single = model.replace(frequency=1e5, shells=[(3e-8, 6, 1e-7)]).evaluate("clausius_mossotti")
    assert got.shape == (3, 2) and got[1, 1] == close_to(single, 1e-14)
    flux = model.evaluate("flux", voltage=[2, "1 V @ 90 deg"])
    assert flux == close_to(np.outer([2, 1j], model.evaluate("flux")), 1e-14)
    assert model.evaluate("conductance", gap=3e-5) == model.evaluate("conductance")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"gap": [1e-5, -1, 2e-5]}, "Invalid gap"),
        ({"gap": [1e-5, math.nan, 2e-5]}, "Invalid gap"),
        ({"fingers": [200, 200.5, 300]}, "Invalid fingers"),
        ({"gap": []}, "no values"),
        ({"gapp": [1e-5]}, "Did you mean 'gap'"),
    ],
)
def test_one_invalid_value_is_an_error(values, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.model("dep", **DEP, fingers=200, length=1e-3).evaluate("cell_constant", **values)
