"""Particles at walls and in balance, in built-in geometries and in a new kind of problem."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.constants import epsilon_0

import electrodekit as ek
from support import close_to

BEAD = {"particle_radius": 3e-6, "particle_permittivity": 2.56, "particle_conductivity": 1e-4, "particle_density": 1050}
BEAD |= {"permittivity": 78, "conductivity": 0.01, "density": 1000, "viscosity": 1e-3, "frequency": 1e6}
ARRAY = {"width": 50e-6, "gap": 50e-6, "height": 200e-6}
PAD = [(0, 0), (1e-4, 0), (0, 1e-4)]
RING = {"inner_radius": 30e-6, "outer_radius": 80e-6}


@pytest.mark.parametrize(
    ("geometry", "sizes", "foot"), [("dep", ARRAY, [20e-6]), ("ring", RING | {"voltage": 2}, [35e-6, 0])]
)
def test_a_bead_on_the_floor_lifts_like_one_just_above_it(geometry, sizes, foot):
    model = ek.model(geometry, **sizes, **BEAD)
    paths = model.trajectories([[*foot, 3e-6], [*foot, 3e-6 * (1 - 1e-15)], [*foot, 3.0001e-6]], "2 s", samples=3)
    heights = paths[model.coordinates[-1]].values[:, -1]
    assert heights[0] > 10e-6 and heights == close_to([heights[2]] * 3, 1e-3)
    assert set(paths.fate.values) == {"moving"}


def test_a_bead_sinks_from_the_lid_and_stays_on_the_floor():
    paths = ek.model("dep", **ARRAY, **BEAD, voltage=0).trajectories([[0, 197e-6], [0, 3e-6]], "300 s", samples=2)
    assert paths.end_time.values == close_to([194e-6 / (2 * 50 * 9.80665 * 3e-6**2 / 9e-3), 0], 1e-6)


@pytest.mark.parametrize(
    ("geometry", "sizes", "start"),
    [
        ("dep", ARRAY, [20e-6, 1e-6]),
        ("dep", ARRAY, [20e-6, 199e-6]),
        ("cell", {"width": 1e-4, "height": 1e-4, "anode_width": 5e-5}, [99e-6, 50e-6]),
        ("hull_cell", {"anode_length": 1e-4, "near": 1e-4, "far": 2e-4}, [148e-6, 49e-6]),
        ("ring", RING, [0, 0, 2e-6]),
        ("layout", {"electrodes": {"pad": PAD}, "voltages": {"pad": 1}, "cover_height": 1e-4}, [0, 0, 98e-6]),
    ],
)
def test_a_sphere_that_overlaps_a_wall_has_no_force_and_does_not_start(geometry, sizes, start):
    model = ek.model(geometry, **sizes, **BEAD)
    point = dict(zip(model.coordinates, start, strict=True))
    assert model.evaluate("wall_clearance", **point) < 0
    assert np.isnan(model.evaluate("force", **point)).all() and np.isnan(model.evaluate("torque", **point)).all()
    with pytest.warns(ek.ElectrodekitWarning, match="1 of 1 points the particle overlaps"):
        assert model.trajectories(start, 1).end_time.item() == 0


def test_a_map_of_the_force_is_blank_just_where_the_sphere_does_not_fit():
    fixed = {name: value for name, value in (ARRAY | BEAD).items() if name not in ("height", "particle_radius")}
    over = {"height": [20e-6, 30e-6], "particle_radius": [1e-6, 3e-6]}
    swept = ek.sweep(
        "dep", parameters=fixed, over=over, points={"x": [1e-5], "y": np.arange(31) * 1e-6}, quantities="force"
    )
    fits = np.minimum(swept.y, swept.height - swept.y) > swept.particle_radius - 1e-12
    assert (np.isfinite(swept.force_y) == fits).all()
    model = ek.model("dep", **fixed, height=30e-6, particle_radius=3e-6)
    closed = ek.lambdify(["x", "y"], model.expression("force"))(1e-5, 3e-6)
    assert swept.force_y.sel(height=30e-6, particle_radius=3e-6)[3].item() == close_to(closed[1], 1e-10)


@pytest.mark.parametrize(
    ("geometry", "parameters", "outcome"),
    [
        ("dep", ARRAY | {"width": 20e-6, "gap": 80e-6, "voltage": 0.5}, "ends on a wall"),
        ("dep", ARRAY | {"width": 20e-6, "gap": 80e-6, "voltage": 0.5, "levitation_above": 5e-6}, "ends on a wall"),
        ("dep", ARRAY | {"width": 20e-6, "gap": 80e-6, "voltage": 1.5}, "changes its height"),
        ("disc", {"radius": 30e-6, "voltage": 2}, "ends on a wall"),
        ("dep", ARRAY | {"width": 20e-6, "gap": 80e-6, "voltage": 1.5, "levitation_above": 50e-6}, None),
        ("dep", ARRAY | {"width": 20e-6, "gap": 30e-6, "voltage": 5}, None),
        ("ring", RING, None),
    ],
)
def test_levitation_warns_if_a_bead_released_there_ends_elsewhere(geometry, parameters, outcome):
    model = ek.model(geometry, **parameters, **BEAD)
    if outcome:
        with pytest.warns(ek.AccuracyWarning, match=outcome):
            height = model.evaluate("levitation_height")
    else:
        height = model.evaluate("levitation_height")
    start = [parameters.get("levitation_above", 0) + 2e-6, *[0] * (len(model.coordinates) - 2), height]
    end = model.trajectories(start, "3000 s", samples=2, tolerance=1e-3).isel(particle=0, time=-1)
    assert (end.fate != "moving") == (outcome == "ends on a wall")
    assert (abs(end[model.coordinates[-1]] / height - 1) > 0.01) == bool(outcome)


def test_a_travelling_wave_levitates_with_no_warning():
    model = ek.model("twdep", width=20e-6, gap=20e-6, height=200e-6, **BEAD | {"particle_conductivity": 5e-3})
    assert 20e-6 < model.evaluate("levitation_height") < 200e-6


def test_a_balance_just_under_the_lid_is_found():
    """The top electrode's edge repels a bead that floats up, and holds it 0.5 µm from the lid."""
    sizes = {"channel_length": 4e-4, "height": 4e-4, "bottom_width": 1e-4, "top_width": 2e-5}
    model = ek.model("facing_electrodes", **sizes, **BEAD, levitation_above=1e-5)
    weight = model.evaluate("force", x=1e-5, y=396.5e-6)[1]
    light = model.replace(gravity=weight / (50 * 4 / 3 * math.pi * 3e-6**3))
    with pytest.warns(ek.AccuracyWarning, match="sideways"):
        assert light.evaluate("levitation_height") == close_to(396.5e-6, 1e-9)


@dataclass(frozen=True)
class Wave(ek.Problem):
    """The potential cos(x/size) exp(−y/size). It gives only what every problem must."""

    size: float
    coordinates = ("x", "y")
    electrode_names = ()

    def validate(self):
        pass

    def window(self, fixed):
        return {"x": (-3 * self.size, 3 * self.size), "y": (0, 3 * self.size)} | dict(fixed)


class WaveOverFloor(Wave):
    def distance_to_wall(self, x, y):
        return y


class WaveSolution(ek.Solution):
    quantities = tuple(ek.FIELD_QUANTITIES[name] for name in ("potential", "field", "field_gradient"))

    def __init__(self, problem):
        self.size = problem.size

    def evaluate(self, quantity, x, y):
        wave = np.exp((1j * x - y) / self.size)
        if quantity == "field_gradient":
            return [part / self.size**2 for part in (wave.real, -wave.imag, -wave.imag, -wave.real)]
        return [wave.real] if quantity == "potential" else [wave.imag / self.size, wave.real / self.size]


def test_a_new_kind_of_problem_gets_forces_and_with_walls_motion():
    """|E|² = exp(−2y/size)/size², so the force is straight up."""
    size = 20e-6
    ek.register(ek.Solver("one_wave", "a single harmonic", Wave, WaveSolution))
    ek.register(ek.Geometry("wave", "no walls", [], lambda: Wave(size)))
    ek.register(ek.Geometry("wave_over_floor", "a floor", [], lambda: WaveOverFloor(size)))
    bare, walled = ek.model("wave", **BEAD), ek.model("wave_over_floor", **BEAD)
    at_floor = -2 * math.pi * 3e-6**3 * 78 * epsilon_0 * bare.evaluate("clausius_mossotti").real / size**3
    assert bare.evaluate("force", x=1e-6, y=1e-6)[1] == close_to(at_floor * math.exp(-0.1), 1e-8)
    with pytest.raises(ek.UnsupportedError, match="where its walls are"):
        bare.evaluate("levitation_height")
    height = size / 2 * math.log(at_floor / (50 * 9.80665 * 4 / 3 * math.pi * 3e-6**3))
    assert walled.evaluate("levitation_height") == close_to(height, 1e-8)
    assert walled.trajectories([0, 3e-6], "200 s").y[0, -1] == close_to(height, 1e-6)
    assert walled.replace(particle_density=1e6).trajectories([0, 1e-5], "1 s").fate.item() == "wall"
